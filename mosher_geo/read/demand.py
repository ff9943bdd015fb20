"""`read_demand`: a trip table in any of its usual shapes and formats."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mosher_geo.model.demand import Demand
from mosher_geo.model.errors import InputError
from mosher_geo.model.ids import id_key
from mosher_geo.read.columns import DEMAND_ROLES, name_key, role_words
from mosher_geo.read.files import OMX_ENDINGS, ending, existing_path
from mosher_geo.read.long_demand import long_demand
from mosher_geo.read.options import NetworkOptions
from mosher_geo.read.square_demand import square_demand
from mosher_geo.read.table import Table, read_table
from mosher_geo.read.tntp_text import is_tntp
from mosher_geo.read.tntp_trips import read_tntp_trips

_NAMES = {role: {name_key(name) for name in (role, *usual)} for role, usual in DEMAND_ROLES.items()}
_CORNERS = re.compile(r"|unnamed0|zones?|zoneid|taz|od|from.*|orig.*|dest.*|to(from)?|rowlabels")
_NUMBER = re.compile(r"[\d.,]+")


def read_demand(
    source: Any,
    *,
    columns: Mapping[str, str] | None = None,
    matrix: str | None = None,
    mapping: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Demand:
    """Read trips from a long or square table, an OMX file or a TNTP file.

    Args:
        source: A file (CSV, .xlsx, .omx or .tntp), or a DataFrame.
        columns: A long table's column for "origin", "destination" or "trips", where its name does
            not show it: ``{"trips": "car_driver"}``.
        matrix: The matrix to read, of an OMX file that has several.
        mapping: The lookup with the zones' ids, of an OMX file that has several.
        sheet: The sheet to read, of a workbook that has several tables.
        encoding: The code page of text that is not Unicode.
        decimal: "." or ",", where the numbers themselves leave it in doubt.
    """
    columns = NetworkOptions(columns=columns or {}, decimal=decimal).columns  # the same checks
    if isinstance(source, pd.Series):
        source = source.rename("trips").to_frame()
    if isinstance(source, pd.DataFrame):
        source = _with_labels(source)
    else:
        source = existing_path(source)
        if ending(source) in OMX_ENDINGS:
            from mosher_geo.read.omx import read_omx

            return read_omx(source, matrix or columns.get("trips"), mapping)
        if is_tntp(source):
            return read_tntp_trips(source, encoding)
    words = role_words(DEMAND_ROLES, columns)
    table = read_table(source, sheet=sheet, encoding=encoding, header_words=words, name="demand")
    if matrix is not None or mapping is not None:
        raise InputError(
            f"{table.source}: --matrix and --mapping are for OMX files. "
            "Choose a table's trips with --column trips=NAME, or its sheet with --sheet."
        )
    if not columns and _is_square(table):
        return square_demand(table, decimal)
    if table.header and all(_NUMBER.fullmatch(name) for name in table.header[2:] or ["x"]):
        raise InputError(
            f"{table.source}: the first row ({', '.join(table.header[:4])}) is not a header.\n"
            "Put 'origin, destination, trips' above a long table. "
            "Give a square one its zones' ids along the top and down the side."
        )
    return long_demand(table, columns, decimal)


def _is_long(names: list[str]) -> bool:
    return all(_NAMES[role].intersection(names) for role in ("origin", "destination"))


def _is_square(table: Table) -> bool:
    """Zones may be called O and D, so the labels down the side are asked before the names."""
    if len(table.header) < 2:
        return False
    names = [name_key(name) for name in table.header]
    is_long = _is_long(names)
    if is_long and _NAMES["trips"].intersection(names):
        return False
    side = {id_key(label) for label in table.frame.iloc[:100_000, 0].dropna().astype(str).unique()}
    top = [id_key(label) for label in table.header[1:]]
    shared = sum(label in side for label in top)
    if is_long:
        return shared > 1 and 2 * shared >= len(top)
    if _NUMBER.fullmatch(table.header[0]):  # no header at all, or a filler in the corner
        return table.header[0] == "0" and side == set(top)
    if any(len(name) > 1 and name in _NAMES["trips"] | _NAMES["destination"] for name in names[1:]):
        return shared > 1
    return shared > 0 or (bool(_CORNERS.fullmatch(names[0])) and len(side) == len(table.frame))


def _with_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """Name an index that holds zones, so that it is read as the first column."""
    index, names = frame.index, [name_key(name) for name in frame.columns]
    if index.nlevels == 2 and not any(index.names):
        return frame.rename_axis(["origin", "destination"])
    if index.nlevels > 1 or frame.empty or (index.name is None and _is_long(names[:3])):
        is_matrix = index.nlevels == 1 and len(frame) and frame.columns.equals(index)
        return frame.rename_axis("from/to") if is_matrix else frame
    if name_key(index.name) in _NAMES["destination"] and len(name_key(index.name)) > 1:
        return frame if _NAMES["origin"].intersection(names) else frame.rename_axis("to/from")
    labelled = id_key(frame.columns[0]) in {id_key(label) for label in index[:100_000]}
    if index.name is None and (labelled or not (index.dtype.kind == "i" and index[0] == 0)):
        return frame if _is_long(names) and not labelled else frame.rename_axis("from/to")
    return frame
