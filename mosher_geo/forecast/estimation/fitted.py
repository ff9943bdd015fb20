"""What `fit_to_counts` returns: the table, its scores, and what the fit did to it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Unpack

import geopandas as gpd
import numpy as np
import pandas as pd

from mosher_geo.api.result import Result
from mosher_geo.assignment.arrays.run import Run
from mosher_geo.counts.comparison import CountComparison
from mosher_geo.counts.reading import Counts
from mosher_geo.counts.scores import counted_flows, percent_rmse
from mosher_geo.forecast.tables.estimation import Prior
from mosher_geo.model.arrays import BoolArray, FloatArray, IntArray
from mosher_geo.model.case import Case
from mosher_geo.model.demand import Demand, UserClass
from mosher_geo.model.errors import InputError, counted
from mosher_geo.model.ids import match_ids
from mosher_geo.model.notes import Note
from mosher_geo.model.options import use
from mosher_geo.read.sources.limits import MOST_CELLS, check_size
from mosher_geo.results.summary import failure_notes
from mosher_geo.results.totals import arc_measures
from mosher_geo.solve.problem import mean_costs
from mosher_geo.write.atomic import PathLike, replacing
from mosher_geo.write.export import check_target, write_frame

if TYPE_CHECKING:
    from mosher_geo.draw.output import MapOptions

FIT_ENDINGS = (".csv", ".xlsx", ".parquet", ".omx", ".tntp", ".html")
_LENGTH_BANDS, _BANDED_SHARE = 25, 0.995  # the last band also holds the few longest trips
_FEW_SITES = 10  # a score on fewer is mostly luck


class Runs(NamedTuple):
    """The assignments of three tables."""

    before: Run  # the prior
    trial: Run  # fitted without the held-out sites
    after: Run  # fitted to all the counts


@dataclass(frozen=True, eq=False, repr=False)
class FittedTable:
    """A trip table fitted to all the counts.

    Attributes:
        demand: The table, or a list of `UserClass` if that is what was given.
        summary: First the %RMSE of the held-out counts before and after, and then the rest.
        result: The table's assignment.
        counts: Each count, whether it was `held_out`, and its `flow_before`, its `flow_trial`
            from the fit that did not see the held-out counts, and its final `flow`.
        zones: Each zone's `origins` and `destinations`, `_before` and `_after`.
        trip_lengths: Trips `before` and `after`, in bands of the prior's length or else time.
        notes: How the counts were read, and reasons for care.
    """

    demand: Demand | list[UserClass]
    summary: Mapping[str, float]
    result: Result
    counts: gpd.GeoDataFrame
    zones: pd.DataFrame
    trip_lengths: pd.DataFrame
    notes: tuple[Note, ...]
    _comparison: CountComparison = field(kw_only=True)
    _case: Case = field(kw_only=True)
    _length_title: str = field(kw_only=True)
    _inputs: tuple[Path, ...] = field(kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        """The long table: origin, destination, and trips or a column for each class."""
        if isinstance(self.demand, Demand):
            return self.demand.to_frame()
        ids, cells = self._case.access.zone_ids, prior_cells(self._case)
        pair, row = np.unique(cells.origin * len(ids) + cells.destination, return_inverse=True)
        table = {"origin": ids[pair // len(ids)], "destination": ids[pair % len(ids)]}
        trips = np.zeros((len(self.demand), len(pair)))
        trips[cells.user_class, row] = cells.trips
        names = [f"{c.name}_trips" if c.name in table else c.name for c in self.demand]
        return pd.DataFrame(table | dict(zip(names, trips, strict=True)))

    def to_file(self, path: PathLike, **options: Unpack[MapOptions]) -> tuple[Note, ...]:
        """Write the table by the file's ending, or the report as .html with a map's options."""
        from mosher_geo.write.networks.inputs import write_demand

        check_fit_target(path, self._case, self._inputs)
        ending = Path(path).suffix.lower()
        if ending == ".html":
            page = self._report(options)
            with replacing(path, inputs=self._inputs) as draft:
                draft.write_bytes(page.encode(errors="replace"))
        elif isinstance(self.demand, Demand):
            write_demand(self.demand, path)
        elif ending == ".omx":
            from mosher_geo.write.omx import write_omx

            ids, cells = self._case.access.zone_ids, prior_cells(self._case)
            check_size(len(ids) ** 2, MOST_CELLS, "cells", str(path))
            trips = np.zeros((len(self.demand), len(ids), len(ids)))
            trips[cells.user_class, cells.origin, cells.destination] = cells.trips
            write_omx(path, {c.name: m for c, m in zip(self.demand, trips, strict=True)}, ids)
        else:
            return write_frame(self.to_frame(), path)
        return ()

    def _report(self, options: MapOptions) -> str:
        from mosher_geo.forecast.estimation.report import fit_page

        network = self._case.network
        has_lines = network.geometry is not None
        return fit_page(
            title=options.get("title") or "A trip table fitted to counts",
            summary=self.summary,
            counts=self.counts,
            zones=self.zones,
            lengths=(self.trip_lengths, self._length_title),
            misses=self._comparison.map(**options) if has_lines else None,
            notes=self.notes,
            credit=network.credit,
        )

    def __repr__(self) -> str:
        before, after = (self.summary[f"held_out_percent_rmse_{n}"] for n in ("before", "after"))
        return f"<FittedTable: held-out counts from {before:.1f}% to {after:.1f}% RMSE>"


def check_fit_target(path: PathLike, case: Case, inputs: tuple[Path, ...]) -> None:
    """Refuse an output that a fit could not write."""
    check_target(path, inputs, endings=FIT_ENDINGS)
    if len(case.classes) > 1 and Path(path).suffix.lower() == ".tntp":
        raise InputError(f"{path}: TNTP holds one class of user. Write .csv or .omx.")


def prior_cells(case: Case) -> Prior:
    """The cells of a case's tables, intrazonal ones included."""
    cells = []
    for number, each in enumerate(case.classes):
        demand = each.demand
        zone = match_ids(demand.zone_ids, case.access.zone_ids)
        ends = zone[demand.origin], zone[demand.destination]
        cells.append((demand.trips, *ends, np.full(len(demand.trips), number)))
    return Prior(*map(np.concatenate, zip(*cells, strict=True)))


def fitted_table(
    runs: Runs, counts: Counts, site: IntArray, held: BoolArray, penalty: float
) -> FittedTable:
    """`site` and `held` are by count."""
    case, prior = runs.after.case, prior_cells(runs.before.case)
    trips, result = prior_cells(case).trips, Result(runs.after)
    before, trial, after = (counted_flows(run, counts) for run in runs)
    length, length_title = _cell_lengths(runs.before, prior)
    lengths, length_figures = _length_change(length, prior.trips, trips)
    summary = {
        "held_out_percent_rmse_before": percent_rmse(before[held], counts.value[held]),
        "held_out_percent_rmse_after": percent_rmse(trial[held], counts.value[held]),
        "held_out_counts": int(held.sum()),
        "held_out_sites": len(np.unique(site[held])),
        "percent_rmse_before": percent_rmse(before, counts.value),
        "percent_rmse_after": percent_rmse(after, counts.value),
        "counts": len(held),
        "sites": int(site.max()) + 1,
        "penalty": penalty,
        "trips_before": float(prior.trips.sum()),
        "trips_after": float(trips.sum()),
        "percent_trips_changed": float(100 * np.abs(trips - prior.trips).sum() / prior.trips.sum()),
        **length_figures,
    }
    comparison = result.compare_counts(counts)
    table = comparison.links.drop(
        columns=["held_out", "flow_before", "flow_trial"], errors="ignore"
    )
    for name, values in (("held_out", held), ("flow_before", before), ("flow_trial", trial)):
        table.insert(table.columns.get_loc("flow"), name, values)
    zones = {"zone_id": case.access.zone_ids}
    for name, end in (("origins", prior.origin), ("destinations", prior.destination)):
        for when, cells in (("before", prior.trips), ("after", trips)):
            zones[f"{name}_{when}"] = np.bincount(end, cells, len(case.access.zone_ids))
    unseen = (before == 0) & (after == 0) & (counts.value > 0)
    is_plain = [each.name for each in case.classes] == ["all"]
    classes = [replace(c, demand=replace(c.demand, notes=())) for c in case.classes]
    return FittedTable(
        classes[0].demand if is_plain else classes,
        summary,
        result,
        table,
        pd.DataFrame(zones),
        lengths,
        (*_cautions(summary, int(unseen.sum())), *failure_notes(runs.after), *comparison.notes),
        _comparison=comparison,
        _case=case,
        _length_title=length_title,
        _inputs=(*case.files, *counts.files),
    )


def _cautions(summary: Mapping[str, float], unseen: int) -> list[Note]:
    before, after = (summary[f"held_out_percent_rmse_{when}"] for when in ("before", "after"))
    sites, notes = summary["held_out_sites"], []
    if summary["penalty"] == np.inf:
        message = (
            "Fitting to some sites did not help to predict the others, so the table is unchanged. "
            f"To fit it all the same, give a penalty, such as {use('penalty', 0.1)}."
        )
        notes.append(Note("not_fitted", 0, message, "warning"))
    elif after > before:
        message = (
            f"The fit made the {counted(sites, 'held-out site')} worse, from {before:.1f}% to "
            f"{after:.1f}% RMSE. The fault may lie in the network or the counts, and not in the "
            "table. Prefer the prior table."
        )
        notes.append(Note("held_out_worse", sites, message, "warning"))
    if sites < _FEW_SITES:
        message = (
            f"Only {counted(sites, 'site was', 'sites were')} held out, so the score is rough."
        )
        notes.append(Note("few_held_out", sites, message, "warning"))
    if unseen:
        message = (
            f"No trip passes {counted(unseen, 'count')}, so no change to the table can meet "
            f"{'it' if unseen == 1 else 'them'}. Check the network and the zones there."
        )
        notes.append(Note("counts_with_no_trips", unseen, message, "warning"))
    return notes


def _cell_lengths(run: Run, cells: Prior) -> tuple[FloatArray, str]:
    """[cell]: the mean length of its trips, or their time. NaN where none was loaded."""
    network = run.case.network
    measure = "length" if network.links["length"].notna().all() else "time"
    by_class = [
        mean_costs(run.problem.graph, demand, blocks, np.nan_to_num(arc_measures(run, n)[measure]))
        for n, (demand, blocks) in enumerate(
            zip(run.problem.classes, run.solution.bushes, strict=True)
        )
    ]
    by_class = [split.mean(each) for split, each in zip(run.case.splits, by_class, strict=True)]
    length = np.full(len(cells.trips), np.nan)
    length[cells.origin != cells.destination] = np.concatenate(by_class)
    unit = {"length": " (km)", "time": " (min)"}[measure] * network.road_units
    return length, f"Trip {measure}{unit}"


def _length_change(
    length: FloatArray, before: FloatArray, after: FloatArray
) -> tuple[pd.DataFrame, dict[str, float]]:
    known = np.isfinite(length)
    length, tables = length[known], {"before": before[known], "after": after[known]}
    longest = np.quantile(length, _BANDED_SHARE, weights=tables["before"], method="inverted_cdf")
    edges = np.linspace(0, longest or 1.0, _LENGTH_BANDS + 1)
    bands, figures = {"from": edges[:-1], "to": edges[1:]}, {}
    for when, trips in tables.items():
        bands[when] = np.histogram(np.minimum(length, edges[-1]), edges, weights=trips)[0]
        mean = np.average(length, weights=trips)
        figures[f"mean_length_{when}"] = float(mean)
        figures[f"length_deviation_{when}"] = float(
            np.average((length - mean) ** 2, weights=trips) ** 0.5
        )
    return pd.DataFrame(bands), dict(sorted(figures.items(), reverse=True))
