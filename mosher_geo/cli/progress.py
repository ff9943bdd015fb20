"""What standard error shows while a run goes on, and how Ctrl-C ends it."""

import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import typer
from numba.core import event

from mosher_geo.solve.problem import Round


class Watch(NamedTuple):
    """The callbacks that a solver takes."""

    progress: Callable[[Round], None]
    stopped: Callable[[], bool]


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say so, once, if anything has to be compiled. Code from the cache says nothing."""

    class Notice(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                typer.echo("Compiling the solver. Later runs use the cache.", err=True)

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield


@contextmanager
def watching(gap: float) -> Iterator[Watch]:
    """Show the gap as it falls. One Ctrl-C ends the run with its flows so far; two abandon it."""
    asked = threading.Event()

    def on_interrupt(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    with ExitStack() as stack:
        stack.enter_context(compile_notice())
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, on_interrupt))
        shown = stack.enter_context(_bar(gap)) if sys.stderr.isatty() else _lines()
        yield Watch(shown, asked.is_set)


@contextmanager
def _bar(target: float) -> Iterator[Callable[[Round], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    def digits(gap: float) -> float:
        return -math.log10(min(max(gap, 1e-15), 0.999))

    columns = BarColumn(), TextColumn("{task.description}"), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("loading", total=digits(target))
        yield lambda now: bar.update(task, completed=digits(now[1]), description=_describe(now))


def _lines() -> Callable[[Round], None]:
    """For a log: a line at most every two seconds."""
    due = 2.0

    def show(now: Round) -> None:
        nonlocal due
        if now.seconds >= due:
            due = now.seconds + 2
            typer.echo(_describe(now), err=True)

    return show


def _describe(now: Round) -> str:
    return f"iteration {now.iteration}, gap {now.relative_gap:.1e}"
