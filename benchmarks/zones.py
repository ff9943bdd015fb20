"""1,000 and 10,000 zones on the same made-up city, beside one pass of SciPy's Dijkstra.

Each zone sends trips to a fifth of the others. The pass is timed on a tenth of the zones.
"""

import time

from scipy.sparse.csgraph import dijkstra

from benchmarks import networks
from benchmarks.checker import as_arrays, sparse_graph
from benchmarks.trial import trial

SIDE, TRIPS, GAP = 170, 1_300_000, 1e-4


def main():
    print("| Zones | Links | Pairs | Solve (s) | Peak (GiB) | Checked gap | Dijkstra (s) | Ratio |")
    print("|--:|--:|--:|--:|--:|--:|--:|--:|")
    for count in (1000, 10_000):
        network, zones = networks.grid_city(SIDE, count)
        problem = as_arrays(network, networks.gravity_demand(network, zones, TRIPS, count**2 // 5))
        graph, began = sparse_graph(problem, problem.free_flow_time)[0], time.perf_counter()
        dijkstra(graph, indices=zones[::10])
        one_pass = 10 * (time.perf_counter() - began)
        ours = trial("mosher-geo", problem, GAP, most_seconds=900)
        figures = (
            f"{ours.solve:.3g} | {ours.peak / 2**30:.2f} | {ours.failure or f'{ours.gap:.1e}'}"
        )
        sizes = f"{count:,} | {len(problem.tail):,} | {len(problem.trips):,}"
        print(f"| {sizes} | {figures} | {one_pass:.3g} | {ours.solve / one_pass:.2f} |", flush=True)


if __name__ == "__main__":
    main()
