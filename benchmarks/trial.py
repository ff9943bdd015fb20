"""Run an engine under limits of time and memory, and judge the flows that it returns."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.checker import judge

MOST_SECONDS, MOST_BYTES = 300, 12 << 30


class Trial(NamedTuple):
    solve: float = np.nan  # seconds
    process: float = np.nan  # seconds
    peak: float = np.nan  # bytes
    gap: float = np.nan  # by the checker
    failure: str = ""


def trial(engine, problem, gap, threads=2, most_seconds=MOST_SECONDS):
    """The run of median solve time: of three if they are short, and of five if very short."""
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "problem.npz"), Path(folder, "result.npz")
        np.savez(given, **problem._asdict())
        arguments = map(str, (engine, given, gap, threads, result))
        command, runs = [sys.executable, "-m", "benchmarks.engines", *arguments], []
        while not runs or len(runs) < (5 if runs[0].solve < 0.5 else 3 if runs[0].solve < 4 else 1):
            began = time.perf_counter()
            if failure := _run(command, Path(folder, "log"), most_seconds):
                return Trial(failure=failure)
            with np.load(result) as saved:
                flow, solve, peak = saved["flow"], float(saved["seconds"]), float(saved["peak"])
            runs.append(Trial(solve, time.perf_counter() - began, peak))
    found = judge(problem, flow).relative_gap
    # Engines measure the gap at slightly different moments, so a near miss is let pass.
    allowed = gap * (1.001 if engine == "mosher-geo" else 1.5)
    failure = "" if -1e-11 < found <= allowed else f"stopped at a gap of {found:.1e}"
    return sorted(runs)[len(runs) // 2]._replace(gap=found, failure=failure)


def _run(command, log, most_seconds):
    """Why a command failed, or nothing."""
    deadline = time.perf_counter() + most_seconds
    with log.open("w") as output, psutil.Popen(command, stdout=output, stderr=output) as child:
        while True:
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                if child.wait(0.5) == 0:
                    return ""
                return "refused: " + "".join(log.read_text().strip().splitlines()[-1:])[:110]
            large = child.memory_info().rss > MOST_BYTES
            if large or time.perf_counter() > deadline:
                child.kill()
                return f"over {MOST_BYTES >> 30} GiB" if large else f"over {most_seconds} s"
