"""Where a table lies among the cells of a file: under titles, above footnotes, with gaps."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mosher_geo.model.errors import counted, listing
from mosher_geo.model.notes import Note
from mosher_geo.read.columns import name_key

TOP_ROWS = 100  # the header is looked for among these


@dataclass(frozen=True, eq=False)
class Cells:
    """A header and the rows under it, before they are tidied."""

    header: Sequence[str]  # "" where a column has no name
    body: pd.DataFrame  # indexed by the file's row numbers; blank cells are missing values
    usual_decimal: str | None = "."  # the mark, if the values themselves do not show one
    notes: tuple[Note, ...] = ()


def header_hits(row: Sequence[str], words: Collection[str]) -> int:
    """How many of the expected names a row holds, if it holds at least two."""
    hits = len({name_key(cell) for cell in row[:200]}.intersection(words))
    return hits if hits > 1 else 0


def header_row(rows: Sequence[Sequence[str]], words: Collection[str]) -> int:
    """The wide row with the most expected names, or else the first that is not a title."""
    counts = [sum(map(bool, row)) for row in rows]
    wide = [i for i, count in enumerate(counts) if 2 * count > max(counts)]
    if not wide:
        return 0
    named = max(wide, key=lambda i: header_hits(rows[i], words))
    if header_hits(rows[named], words):
        return named
    for i in wide:
        short = counts[i] < max(counts[i:]) and bool(rows[i][0])
        below = rows[i + 1] if i + 1 < len(rows) else ()
        figures_below = any(cell[:1].isdigit() for cell in below[1:]) and below[0] != ""
        if not rows[i][0].startswith("# ") and (not short or figures_below):
            return i
    return wide[0]


def tidy(cells: Cells, source: str) -> Cells:
    """Drop what is no part of the table, and give each column a name of its own."""
    body, filled = cells.body, cells.body.notna().to_numpy()
    used = [i for i, name in enumerate(cells.header) if name or filled[:, i].any()]
    if len(used) < len(cells.header):
        body, filled = body.iloc[:, used], filled[:, used]
    header = [cells.header[i] for i in used]
    body = body.set_axis(_distinct(header), axis="columns")
    if not used:
        return Cells(header, body.iloc[:0])
    counts = np.count_nonzero(filled, axis=1)
    remarks = _remarks(body, header, counts) + _repeated_headers(body, header)
    notes = cells.notes
    if remarks:
        counts[remarks] = 0
        message = (
            f"{source}: skipped {counted(len(remarks), 'row')} of remarks or repeated headings "
            f"(row {listing(body.index[sorted(remarks)])})."
        )
        notes += (Note("skipped_rows", len(remarks), message),)
    return Cells(header, body if counts.all() else body[counts > 0], cells.usual_decimal, notes)


def _distinct(header: Sequence[str]) -> list[str]:
    names: dict[str, None] = {}
    for position, name in enumerate(header, start=1):
        name = name or f"column {position}"
        while name in names:
            name = f"{name} ({position})"
        names[name] = None
    return list(names)


def _remarks(body: pd.DataFrame, header: Sequence[str], counts: np.ndarray) -> list[int]:
    """Comments anywhere, and sentences that stand under the table."""
    first = body.iloc[:, 0]
    if len(header) < 3 or first.dtype.kind in "biuf":
        return []
    comments = np.flatnonzero(first.astype("string").str.startswith("# ").fillna(False))
    lone = np.flatnonzero(counts == 1)
    full = np.setdiff1d(np.flatnonzero(counts > 1), comments, assume_unique=True)
    end, names = full[-1] if len(full) else len(body), set(header)
    return comments.tolist() + [
        row
        for row, text in zip(lone.tolist(), first.iloc[lone], strict=True)
        if isinstance(text, str) and text not in names and not text.startswith("# ")
        if text.startswith("#") or (row > end and (" " in text or not counts[end:row].all()))
    ]


def _repeated_headers(body: pd.DataFrame, header: Sequence[str]) -> list[int]:
    """Files that were joined end to end have a header in the middle."""
    first = body.iloc[:, 0]
    if first.dtype.kind in "biuf":
        return []
    rows = np.flatnonzero(first.isin([header[0], "\ufeff" + header[0]])).tolist()[:1000]
    return [row for row in rows if body.iloc[row, 1:].fillna("").tolist() == list(header[1:])]
