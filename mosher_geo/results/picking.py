"""Find the links, zones, nodes and classes that a question names."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from mosher_geo.geo.street_names import find_links
from mosher_geo.model.arrays import IntArray
from mosher_geo.model.case import Case
from mosher_geo.model.errors import InputError, listing, suggestion
from mosher_geo.model.ids import match_ids
from mosher_geo.results.link_tables import link_names


def pick_classes(case: Case, name: str | None) -> list[int]:
    """One class of user, or all where no name is given."""
    names = [str(each.name) for each in case.classes]
    if name is None:
        return list(range(len(names)))
    found = [n for n, own in enumerate(names) if own.casefold() == str(name).casefold()]
    if not found:
        raise InputError(f"The result has no class of user '{name}'. {suggestion(name, names)}")
    return found


def pick_ids(wanted: object, known: pd.Index, noun: str) -> IntArray:
    """The positions of one id, or of several."""
    ids = _listed(wanted)
    if not ids or not all(map(pd.api.types.is_scalar, ids)):
        raise InputError(f"Give the id of a {noun}, or a list of one or more.")
    whole = all(type(each) is int for each in ids)  # these match without being spelt out
    found = match_ids(pd.Index(ids, dtype=None if whole else object), known)
    if unknown := [each for each, row in zip(ids, found, strict=True) if row < 0]:
        raise InputError(
            f"The result has no {noun} {listing(unknown)}. Its {noun}s are {listing(known)}."
        )
    return found


def pick_links(
    case: Case, links: object, direction: object = None, *, repeats: bool = False
) -> list[IntArray]:
    """The rows of each link that is named: by id, street name or road number, or as a row of
    `Result.links`. A link named twice stands once, unless `repeats` are wanted.
    """
    if not isinstance(links, pd.DataFrame):
        named_rows = _named_links(case, _listed(links), direction)
        return named_rows if repeats else list({r.tobytes(): r for r in named_rows}.values())
    table = pd.DataFrame(link_names(case))
    codes, ids = pd.factorize(table["link_id"])
    if "link_id" not in links:
        raise InputError("The table has no column link_id. Give rows of `result.links`.")
    keys = list(table.columns.drop(["from_node", "to_node"]))
    keys = list(table) if table.duplicated(keys).any() else keys
    named, links = {key: links[key].tolist() for key in keys if key in links}, links["link_id"]
    named["link_id"] = pick_ids(links, ids, "link").tolist()
    if direction is not None:
        named["direction"] = _directions(direction, len(named["link_id"]))
    rows = table.assign(link_id=codes)[np.isin(codes, named["link_id"])].reset_index(names="row")
    asked = pd.DataFrame(named)
    asked = (asked if repeats else asked.drop_duplicates()).reset_index(names="asked")
    found = asked.astype(object).merge(rows.astype(object), how="left", on=list(named))
    if len(lost := found[found["row"].isna()]):
        raise _not_that_way(ids[lost["link_id"].tolist()])
    return [group.to_numpy(dtype=np.int64) for _, group in found.groupby("asked")["row"]]


def _named_links(case: Case, words: list[object], direction: object) -> list[IntArray]:
    if not words or not all(map(pd.api.types.is_scalar, words)):
        raise InputError("Give the id of a link, or a list of one or more.")
    found = find_links(case.network, words, "The result has no link")
    if direction is not None:
        drawn, ways = case.network.links["direction"].to_numpy(), _directions(direction, len(words))
        found = [rows[drawn[rows] == way] for rows, way in zip(found, ways, strict=True)]
    if lost := [word for word, rows in zip(words, found, strict=True) if not len(rows)]:
        raise _not_that_way(lost)
    return found


def _not_that_way(links: Collection[object]) -> InputError:
    return InputError(
        f"Link {listing(links)} does not run in that direction. "
        "1 is the way that it was drawn, and -1 is against."
    )


def _directions(direction: object, count: int) -> list[int]:
    given = _listed(direction)
    if len(given) not in (1, count) or not all(each in (1, -1) for each in given):
        raise InputError("Give the direction as 1 (as drawn) or -1, once or for each link.")
    return [1 if each == 1 else -1 for each in given] * (count // len(given))


def _listed(value: object) -> list[object]:
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return list(value)
    return [value]
