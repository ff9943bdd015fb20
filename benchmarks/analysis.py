"""Reading, writing, reopening and analysing Austin, each as a share of the time to solve it.

Needs the TNTP networks in the folder MOSHER_GEO_TEST_DATA. Given names of networks, it times the
first select link on each, and the entropy fit within that.
"""

import os
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import mosher_geo as mg
from benchmarks import networks
from mosher_geo.solve.route_flows import proportionality


def steps(folder, name, output):
    """The seconds that each step takes, in the order that a user would take them."""
    seconds = {}

    def timed(step, work):
        began = time.perf_counter()
        answer = work()
        seconds[step] = time.perf_counter() - began
        return answer

    files = folder / f"{name}_net.tntp", folder / f"{name}_trips.tntp"
    inputs = timed("read", lambda: (mg.read_network(files[0]), mg.read_demand(files[1])))
    solved = timed("solve", lambda: mg.assign(*inputs))
    timed("write GeoPackage", lambda: solved.to_geopackage(output))
    result = timed("reopen", lambda: mg.read_result(output))
    worst = result.bottlenecks(2)
    timed("first select link, with the spread", lambda: result.select_link(worst[:1]))
    timed("next select link", lambda: result.select_link(worst[1:]))
    busiest = result.links.nlargest(250, "flow")
    timed("next 250, the busiest, together", lambda: result.select_each_link(busiest))
    timed("all turns", result.turns)
    timed("skims", result.skims)
    return seconds


def first_selection(name):
    """The seconds to solve, to select a link, and of those to fit."""
    inputs, fit, fits = networks.load(name), proportionality.fit_flows, []

    def timed_fit(*arguments):
        began = time.perf_counter()
        answer = fit(*arguments)
        fits.append(time.perf_counter() - began)
        return answer

    result = mg.assign(*inputs, allow_unserved=True, **networks.weights(name))
    worst, began = result.bottlenecks(1), time.perf_counter()
    with mock.patch.object(proportionality, "fit_flows", timed_fit):
        result.select_link(worst)
    return result.summary["solve_seconds"], time.perf_counter() - began, sum(fits)


def first_selections(names):
    first_selection("SiouxFalls")  # imports and compiled code
    print("| Network | Solve (s) | First select link (s) | Ratio | Its fit (s) |")
    print("|---|--:|--:|--:|--:|")
    for name in names:
        solve, select, fit = map(min, zip(*(first_selection(name) for _ in range(2)), strict=True))
        print(f"| {name} | {solve:.2f} | {select:.2f} | {select / solve:.1f} | {fit:.2f} |")


def main():
    folder = Path(os.environ["MOSHER_GEO_TEST_DATA"], "tntp")
    with tempfile.TemporaryDirectory() as scratch:
        steps(folder, "SiouxFalls", Path(scratch, "warm.gpkg"))  # imports and compiled code
        runs = [steps(folder, "Austin", Path(scratch, f"{run}.gpkg")) for run in range(2)]
    seconds = {step: min(run[step] for run in runs) for step in runs[0]}
    seconds["read and write"] = seconds["read"] + seconds["write GeoPackage"]
    for step, taken in seconds.items():
        print(f"{step:<36}{taken:8.2f} s {taken / seconds['solve']:7.2f} of the solve")


if __name__ == "__main__":
    if names := sys.argv[1:]:
        first_selections(names)
    else:
        main()
