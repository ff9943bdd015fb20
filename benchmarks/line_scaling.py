"""Time and memory to read and check a line layer, from 100,000 to 1,000,000 lines.

The layer is a street grid in a GeoPackage, with no node columns. A third of its streets are
one-way, and one line in ten is a side road that stops 20 cm short of the middle of a street.
Each size is read in a new process. Growth is linear where the figures for each line stay level.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

import mosher_geo as mg

SIZES = (100_000, 300_000, 1_000_000)
BLOCK = 100.0  # metres


def save_town(count, path):
    side = int(np.ceil(np.sqrt(0.45 * count)))
    column, row = (axis.ravel() for axis in np.mgrid[:side, :side])
    corners = np.column_stack([column, row]) * BLOCK + (450_000, 5_700_000)
    east = corners[:, None] + [(0, 0), (BLOCK / 3, 0), (BLOCK, 0)]
    north = corners[:, None] + [(0, 0), (2, BLOCK / 2), (0, BLOCK)]
    stubs = corners[: count - 2 * side**2, None] + [(60, 0.2), (60, 20), (60, 40)]
    one_way = np.concatenate([row % 3 == 1, column % 3 == 1, np.zeros(len(stubs), dtype=bool)])
    columns = {
        "id": np.arange(1, count + 1),
        "oneway": np.where(one_way, "yes", "no"),
        "speed_kph": 50,
        "road_class": "residential",
    }
    lines = shapely.linestrings(np.concatenate([east, north, stubs]))
    gpd.GeoDataFrame(columns, geometry=lines, crs=32633).to_file(path, use_arrow=True)


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def measure(small, path):
    """Processor seconds to read and to check, and the memory that both add, once all is loaded."""
    mg.check(mg.read_network(small))
    before, began = peak_megabytes(), time.process_time()
    network = mg.read_network(path)
    read = time.process_time()
    mg.check(network)
    return len(network.links), read - began, time.process_time() - read, peak_megabytes() - before


def apart(function, *arguments):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def main():
    print("| Lines | Links | Read (s) | Check (s) | Memory (MB) | µs a line | kB a line |")
    print("|--:|--:|--:|--:|--:|--:|--:|")
    by_line = []
    with tempfile.TemporaryDirectory() as scratch:
        save_town(2_000, small := Path(scratch, "small.gpkg"))
        for count in SIZES:
            apart(save_town, count, path := Path(scratch, f"{count}.gpkg"))
            links, read, check, memory = apart(measure, small, path)
            by_line.append((1e6 * (read + check) / count, 1024 * memory / count))
            totals = f"{count:,} | {links:,} | {read:.1f} | {check:.1f} | {memory:,.0f}"
            print(f"| {totals} | {by_line[-1][0]:.0f} | {by_line[-1][1]:.2f} |", flush=True)
    slower, larger = np.divide(by_line[-1], by_line[0])
    print(
        f"\nFor each line, {SIZES[-1]:,} take {slower:.2f} times the time and {larger:.2f} times "
        f"the memory that {SIZES[0]:,} take."
    )


if __name__ == "__main__":
    main()
