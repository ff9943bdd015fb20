"""What the commands that question a saved result have in common."""

from collections.abc import Callable, Collection, Iterable
from pathlib import Path

import pandas as pd

from mosher_geo.api.reopen import read_result
from mosher_geo.api.result import Result, run_of
from mosher_geo.cli.options import say
from mosher_geo.cli.report import print_json, print_notes, print_table
from mosher_geo.draw.output import is_map, write_layer
from mosher_geo.model.ids import id_text
from mosher_geo.model.notes import Note
from mosher_geo.results.summary import failure_notes
from mosher_geo.write.atomic import all_or_none
from mosher_geo.write.export import TABLE_ENDINGS, check_target

_ROWS_SHOWN, _LINKS_SHOWN = 20, 10


def opened(
    path: Path, plan: str | None, outputs: Iterable[Path], endings: Collection[str] = TABLE_ENDINGS
) -> Result:
    """Check the outputs, reopen the result, and repeat what makes its flows incomplete."""
    for output in outputs:
        check_target(output, [path], endings=endings)
    result = read_result(path, plan=plan)
    print_notes(failure_notes(run_of(result)))
    return result


def write_each(outputs: Iterable[Path], write: Callable[[Path], tuple[Note, ...] | None]) -> None:
    """Write every output or none."""
    outputs = list(dict.fromkeys(outputs))
    with all_or_none():
        for path in outputs:
            print_notes(write(path) or ())
    for path in outputs:
        say(f"Wrote {path}", err=True)


def give_table(
    table: pd.DataFrame,
    outputs: list[Path],
    as_json: bool,
    *,
    shown: pd.DataFrame | None = None,
    rows: int = _ROWS_SHOWN,
    draw: Callable[[Path], tuple[Note, ...] | None] | None = None,
) -> None:
    """Write a table. Print it as JSON, or print its first rows if it is not written.

    `draw` writes the outputs that are maps or figures.
    """
    write_each(
        outputs, lambda path: draw(path) if draw and is_map(path) else write_layer(table, path)
    )
    if as_json:
        print_json(records(table))
    elif not outputs:
        print_start(table if shown is None else shown, rows=rows)


def print_start(table: pd.DataFrame, title: str = "", rows: int = _ROWS_SHOWN) -> None:
    """The first rows of a table, without its empty columns."""
    start = pd.DataFrame(table).head(rows).dropna(axis=1, how="all")
    texts = {name: _text(start[name]) for name in start if start[name].dtype.kind != "f"}
    print_table(start.assign(**texts).drop(columns="geometry", errors="ignore"), title)
    if len(table) > rows:
        say(f"... and {len(table) - rows:,} more. -o writes them all.")


def link_view(links: pd.DataFrame, *figures: str) -> pd.DataFrame:
    """The columns that tell a reader which link a row is, and then some figures."""
    names = [name for name in links if str(name).casefold() == "name"][:1]
    return links[
        ["link_id", *names, "from_node", "to_node", *figures, *links.filter(["connector_zone"])]
    ]


def path_text(links: list[object] | None) -> str:
    """A path's links on one line, without the middle of a long one."""
    if links is None:
        return "(all other paths)"
    names, half = list(map(id_text, links)), _LINKS_SHOWN // 2
    if len(names) > _LINKS_SHOWN + 1:
        names[half:-half] = [f"({len(names) - 2 * half} more)"]
    return " ".join(names)


def records(table: pd.DataFrame) -> list[dict[str, object]]:
    """Rows for JSON, without their geometry."""
    cells = pd.DataFrame(table).drop(columns="geometry", errors="ignore").astype(object)
    rows = cells.where(cells.notna(), None).to_dict("records")
    return [{name: _plain(value) for name, value in row.items()} for row in rows]


def _plain(value: object) -> object:
    known = value is None or isinstance(value, str | int | float | list)
    return value if known or hasattr(value, "tolist") else str(value)


def _text(values: pd.Series) -> pd.Series:
    return values.astype(object).where(values.notna(), "")
