"""Bans and penalties from a table of `from_link`, `to_link` and `penalty`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mosher_geo.model.arrays import FloatArray
from mosher_geo.model.errors import InputError, counted, listing
from mosher_geo.model.ids import id_text
from mosher_geo.model.network import Network, Turn
from mosher_geo.model.notes import Note
from mosher_geo.read.columns import Roles, match_columns, name_key, role_words
from mosher_geo.read.numbers import cells_named, parse_numbers, to_numbers
from mosher_geo.read.options import NetworkOptions
from mosher_geo.read.table import Table, read_table
from mosher_geo.read.turn_links import turn_links

TURN_ROLES: Roles = {
    "from_link": ["from", "from_link_id", "from_id", "from_edge", "in_link", "ib_link_id"],
    "to_link": ["to", "to_link_id", "to_id", "to_edge", "out_link", "ob_link_id"],
    "via_links": ["via_link"],
    "from_node": ["from_node_id"],
    "via_node": ["via", "via_node_id", "node", "node_id", "at_node", "junction"],
    "to_node": ["to_node_id"],
    "penalty": [
        f"{name} {unit}"
        for name in ("penalty", "turn_penalty", "delay", "cost", "time")
        for unit in ("", "s", "sec", "secs", "seconds", "min", "mins", "minutes")
    ],
    "banned": ["ban", "prohibited", "forbidden", "is_banned"],
}
_BANS = "ban banned prohibited prohibit forbidden closed blocked no noturn notallowed x infinite"
_YES, _NO = ("1", "true", "yes", "y", "t", "x"), ("", "0", "false", "no", "n", "f")
_SECONDS = re.compile(r"[\W_](s|secs?|seconds)\W*$", re.IGNORECASE)


def with_turn_table(network: Network, options: NetworkOptions) -> Network:
    """The network with the rules of `options.turns`, which replace its own on the same turns."""
    words = role_words(TURN_ROLES)
    table = read_table(options.turns, encoding=options.encoding, header_words=words, name="turns")
    found, notes = match_columns(table.frame, TURN_ROLES, source=table.source)
    by_links, by_nodes = {"from_link", "to_link"}, {"from_node", "via_node", "to_node"}
    if not (by_links <= set(found) or by_nodes <= set(found)):
        raise InputError(
            f"{table.source}: the columns are {listing(table.frame.columns, 12)}.\n"
            "Name them from_link, to_link and penalty, or from_node, via_node, to_node and penalty."
        )
    penalties, assumed = _penalties(table, found, network.road_units, options.decimal)
    paths, skipped = turn_links(network, table, found)
    given: dict[tuple[int, ...], float] = {}
    for ways, penalty in zip(paths, penalties.tolist(), strict=True):
        given |= {links: max(penalty, given.get(links, 0.0)) for links in ways}
    # A turn that costs nothing needs no rule, except a U-turn, which would otherwise be charged.
    turns = tuple(
        Turn(links, penalty)
        for links, penalty in (dict(network.turns) | given).items()
        if penalty > 0 or network.tail[links[0]] == network.head[links[-1]]
    )
    bans = sum(penalty == np.inf for penalty in given.values())
    message = (
        f"{table.source}: read {counted(bans, 'turn ban')} and "
        f"{counted(len(given) - bans, 'turn penalty', 'turn penalties')}."
    )
    notes += (*assumed, *skipped, Note("turn_rules", len(given), message))
    return replace(
        network,
        turns=turns,
        files=network.files + table.files,
        notes=network.notes + table.notes + notes,
    )


def _penalties(
    table: Table, found: Mapping[str, Any], in_minutes: bool, decimal: str | None
) -> tuple[FloatArray, tuple[Note, ...]]:
    """[row]: infinite for a ban."""
    frame, source = table.frame, table.source
    penalties, notes = np.full(len(frame), np.nan), []
    if "penalty" in found:
        penalties = penalty_values(table, found["penalty"], decimal)
        if _SECONDS.search(found["penalty"]):
            penalties = penalties / 60
            message = f"{source}: took penalties from seconds to minutes, the links' unit of time."
            notes.append(
                Note("turn_units", len(frame), message, "info" if in_minutes else "warning")
            )
    elif "banned" not in found:
        _refuse_stray_figures(table, found)
    if "banned" in found:
        words = _words(frame[found["banned"]])
        if not (known := words.isin([*_YES, *_NO])).all():
            cells = cells_named(frame[found["banned"]][~known])
            raise InputError(f"{source}: '{found['banned']}' holds {cells}. Give yes or no.")
        penalties = np.where(words.isin(_YES), np.inf, np.nan_to_num(penalties, posinf=np.inf))
    if blanks := int(np.isnan(penalties).sum()):
        message = (
            f"{source}: {counted(blanks, 'turn')} with no penalty became bans "
            f"(row {listing(frame.index[np.isnan(penalties)])}). Write 0 for a turn that is free."
        )
        level: Any = "warning" if "penalty" in found else "info"
        notes.append(Note("blank_penalty", blanks, message, level))
    return np.where(np.isnan(penalties), np.inf, penalties), tuple(notes)


def penalty_values(table: Table, column: str, decimal: str | None) -> FloatArray:
    """[row]: NaN for a blank, and infinite for "ban", "inf", -1 and the like."""
    cells = table.frame[column]
    banned = _words(cells).isin(_BANS.split()).to_numpy()
    values = to_numbers(cells.mask(banned), source=table.source, decimal=decimal or table.decimal)
    values = np.where(banned | (values == -1), np.inf, values)
    if (values < 0).any():
        raise InputError(
            f"{table.source}: a penalty is negative ({cells_named(cells[values < 0])}).\n"
            "Give zero or more, or 'ban'."
        )
    return values


def _words(cells: pd.Series) -> pd.Series:
    return cells.astype(object).where(cells.notna(), "").map(lambda cell: name_key(id_text(cell)))


def _refuse_stray_figures(table: Table, found: Mapping[str, Any]) -> None:
    """Penalties under a name that is not known must not all turn into bans."""
    for name, cells in table.frame.items():
        is_id = name in found.values() or name_key(name).endswith(("id", "no"))
        if not is_id and np.isfinite(parse_numbers(cells, ".").numbers).any():
            raise InputError(
                f"{table.source}: there is no column named penalty. If '{name}' holds the "
                "penalties, rename it. If every row is a ban, add a penalty column that says 'ban'."
            )
