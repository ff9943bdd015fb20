"""The user's own costs between zones, and their table of friction factors."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mosher_geo.model.arrays import FloatArray, IntArray
from mosher_geo.model.errors import InputError
from mosher_geo.model.ids import match_ids
from mosher_geo.model.notes import Note
from mosher_geo.read.cell_types import shared_ids
from mosher_geo.read.columns import DEMAND_ROLES, match_columns, role_words
from mosher_geo.read.demand import read_demand
from mosher_geo.read.files import ending, existing_path
from mosher_geo.read.limits import MOST_COLUMNS, check_size
from mosher_geo.read.table import Table, read_table

_ROLES = {end: DEMAND_ROLES[end] for end in ("origin", "destination")} | {"cost": ()}
_OTHER_COSTS = ("time", "minutes", "travel_time", "impedance", "distance")
_FRICTION = {
    "cost": [*_OTHER_COSTS],
    "factor": ["friction", "friction_factor", "ff", "f", "weight"],
}


class CostMatrix(NamedTuple):
    """Costs between zones."""

    ids: pd.Index
    cost: FloatArray  # [origin, destination]: infinite where none is given
    source: str = "costs"
    files: tuple[Path, ...] = ()
    notes: tuple[Note, ...] = ()


def read_costs(source: Any, matrix: str | None = None) -> CostMatrix:
    """A long or square table, or OMX. A blank is no path, and so is a zero in a square file."""
    if isinstance(source, pd.DataFrame):
        row = match_ids(source.columns, source.index) if source.index.is_unique else np.array([-1])
        numeric = all(kind.kind in "iuf" for kind in source.dtypes)
        if numeric and sorted(row) == list(range(len(source))):
            cells = source.to_numpy(dtype=float, na_value=np.nan)[:, np.argsort(row)]
            return _checked(CostMatrix(source.index, cells))
    if isinstance(source, pd.DataFrame) or ending(existing_path(source)) not in (".omx", ".h5"):
        table = read_table(source, header_words=role_words(_ROLES), name="costs")
        found = match_columns(table.frame, _ROLES, source=table.source).columns
        if "origin" in found and "destination" in found:
            return _long(table, matrix)
    cells_read = read_demand(source, matrix=matrix)
    ids, name = cells_read.zone_ids, cells_read.source
    cost = _square(ids, cells_read.origin, cells_read.destination, cells_read.trips, name)
    return CostMatrix(ids, cost, name, cells_read.files, cells_read.notes)


def read_friction(source: Any) -> FloatArray:
    """[row, cost or factor], from a table of those two columns."""
    table = read_table(source, header_words=role_words(_FRICTION), name="friction")
    found = match_columns(table.frame, _FRICTION, source=table.source).columns
    if len(found) < 2:
        raise InputError(f"{table.source}: name the two columns 'cost' and 'factor'.")
    return np.column_stack([table.numbers(found[role]) for role in _FRICTION])


def _long(table: Table, column: str | None) -> CostMatrix:
    roles, chosen = _ROLES | {"cost": _OTHER_COSTS}, {} if column is None else {"cost": column}
    found, notes = match_columns(table.frame, roles, source=table.source, overrides=chosen)
    others = [name for name in table.frame if name not in found.values()]
    if "cost" not in found and len(others) != 1:
        raise InputError(f"{table.source}: no column is named as the cost. Name one 'cost'.")
    ends = table.frame[[found["origin"], found["destination"]]]
    ids, (origin, destination) = shared_ids([column for _, column in ends.items()])
    repeated = pd.DataFrame({"from": origin, "to": destination}).duplicated().to_numpy()
    if (faulty := (origin < 0) | (destination < 0) | repeated).any():
        raise InputError(
            f"{table.source}: row {table.rows[faulty][0]} lacks a zone, or repeats a pair. "
            "Give each pair one row."
        )
    values = table.numbers(found["cost"] if "cost" in found else others[0])
    cost = _square(ids, origin, destination, values, table.source)
    return _checked(CostMatrix(ids, cost, table.source, table.files, table.notes + notes))


def _square(
    ids: pd.Index, origin: IntArray, destination: IntArray, values: FloatArray, source: str
) -> FloatArray:
    check_size(len(ids), MOST_COLUMNS, "zones", source)
    cost = np.full((len(ids), len(ids)), np.inf)
    cost[origin, destination] = values
    return cost


def _checked(matrix: CostMatrix) -> CostMatrix:
    if len(negative := np.argwhere(matrix.cost < 0)):
        origin, destination = matrix.ids[negative[0]]
        raise InputError(
            f"{matrix.source}: the cost from zone {origin} to zone {destination} is negative.\n"
            "Give zero or more, or a blank where there is no path."
        )
    return matrix._replace(cost=np.where(np.isnan(matrix.cost), np.inf, matrix.cost))
