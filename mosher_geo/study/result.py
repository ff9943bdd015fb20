"""What `assign` returns."""

from __future__ import annotations

import html
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from mosher_geo.model.errors import MosherGeoError
from mosher_geo.model.notes import Note
from mosher_geo.results import link_tables, zone_tables
from mosher_geo.results.loads import Loads
from mosher_geo.results.run import Run
from mosher_geo.results.summary import run_notes, summarise
from mosher_geo.solve.problem import Round

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes

    from mosher_geo.write.atomic import PathLike


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A loaded network. Each table is made when it is first asked for."""

    _run: Run

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The totals, as `--json` prints them."""
        return summarise(self._run)

    @property
    def converged(self) -> bool:
        """Whether the gap that was asked for was reached."""
        return self._run.solution.converged

    @property
    def relative_gap(self) -> float:
        """The gap at the flows returned."""
        return self._run.solution.relative_gap

    @property
    def total_cost(self) -> float:
        """What all the loaded trips pay."""
        return float(self.summary["total_cost"])

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """What was assumed, repaired or left out."""
        return run_notes(self._run)

    @cached_property
    def links(self) -> gpd.GeoDataFrame:
        """One row for each direction of each link, in input order, with the user's columns."""
        return link_tables.link_table(self._run)

    @cached_property
    def connectors(self) -> gpd.GeoDataFrame:
        """One row for each direction of each connector."""
        return link_tables.connector_table(self._run)

    @cached_property
    def zones(self) -> gpd.GeoDataFrame:
        """The zone layer with each zone's trips. Empty where zones are nodes."""
        return zone_tables.zone_table(self._run)

    @cached_property
    def centroids(self) -> gpd.GeoDataFrame:
        """Where each zone's trips start and end."""
        return zone_tables.centroid_table(self._run)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Trips, trips served and the cost of a trip, for each pair of zones."""
        return zone_tables.pair_table(self._run)

    @cached_property
    def unserved_pairs(self) -> gpd.GeoDataFrame:
        """The trips that were not loaded, and why."""
        return zone_tables.unserved_table(self._run)

    @cached_property
    def saturated(self) -> gpd.GeoDataFrame:
        """Where the demand does not fit: the links that are full, and the capacity to add."""
        return link_tables.saturated_table(self._run)

    @cached_property
    def convergence(self) -> pd.DataFrame:
        """The gap after each iteration."""
        return pd.DataFrame(list(self._run.solution.history), columns=list(Round._fields))

    def to_geopackage(self, path: PathLike, *, driving_side: str = "right") -> tuple[Note, ...]:
        """Write every layer, styled for QGIS. The file's other layers are kept.

        Returns notes on any column that had to be renamed.
        """
        from mosher_geo.results.stored_state import STATE_TABLE, state_table
        from mosher_geo.write.geopackage import write_geopackage

        tables = {STATE_TABLE: state_table(self._run)}
        return write_geopackage(self._loads, path, tables=tables, driving_side=driving_side)

    def to_file(self, path: PathLike, *, driving_side: str = "right") -> tuple[Note, ...]:
        """Write by the file's ending: everything as .gpkg, the map as .html, or the links as
        .csv, .xlsx, .shp, .geojson or .parquet.

        Returns notes on what the format could not hold as it was.
        """
        from mosher_geo.write.export import check_target, write_frame

        inputs = self._run.case.files
        check_target(path, inputs)
        if str(path).lower().endswith(".gpkg"):
            return self.to_geopackage(path, driving_side=driving_side)
        if str(path).lower().endswith(".html"):
            self.map(driving_side=driving_side).save(path)
            return ()
        return write_frame(self.links, path, inputs=inputs)

    def map(
        self, *, driving_side: str = "right", tiles: Any = None, leaflet: PathLike | None = None
    ) -> folium.Map:
        """The loads as a web map: width by flow, colour by volume over capacity.

        `tiles` is an xyzservices name or a URL to show beneath. `leaflet` is the folder of a local
        copy of Leaflet to embed, for use with no connection.
        """
        from mosher_geo.write.web_map import loads_map

        return loads_map(self._loads, driving_side=driving_side, tiles=tiles, leaflet=leaflet)

    def plot(self, ax: Axes | None = None, *, driving_side: str = "right") -> Axes:
        """The map's picture in Matplotlib, for print."""
        from mosher_geo.write.plots import plot_loads

        return plot_loads(self._loads, ax=ax, driving_side=driving_side)

    def plot_convergence(self, ax: Axes | None = None) -> Axes:
        """The gap after each iteration."""
        from mosher_geo.write.plots import plot_convergence

        return plot_convergence(self.convergence, ax=ax)

    @cached_property
    def _loads(self) -> Loads:
        case = self._run.case
        return Loads(
            links=self.links,
            connectors=self.connectors,
            zones=self.zones,
            centroids=self.centroids,
            pairs=self.pairs,
            unserved=self.unserved_pairs,
            saturated=self.saturated,
            convergence=self.convergence,
            summary=self.summary,
            settings=case.settings.record(),
            notes=self.notes,
            road_units=case.network.road_units,
            synthetic=any(each.demand.synthetic for each in case.classes),
            credit=case.network.credit,
            inputs=case.files,
        )

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return (
            f"<Result {self._run.case.network.source}: {state} at gap {self.relative_gap:.1e}, "
            f"total cost {self.total_cost:,.2f}, {self.summary['unserved']:,.2f} trips unserved>"
        )

    def _repr_html_(self) -> str:
        if self._run.case.network.geometry is None:
            table = pd.DataFrame(self.links.drop(columns="geometry")).to_html(max_rows=20)
            return f"<p>{html.escape(repr(self))}</p>{table}"
        return str(self.map()._repr_html_())


class UnservedDemandError(MosherGeoError, ValueError):
    """Some trips have no path, or do not fit. `result` says which and why."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.result)
