"""The best ten paths of a pair on a city, beside NetworkX's `shortest_simple_paths`.

Ours is the whole call of `find_paths`, from the network to a table with lines. NetworkX is timed on
a graph that is already built, and must find the same costs. It knows no parallel links or turn
rules, so both are given the network without them. The last column is the time that it takes to
refuse a request with no filter. With MOSHER_GEO_TEST_DATA set, two more cities are used.
"""

import os
import time
from contextlib import suppress
from itertools import islice
from pathlib import Path

import networkx as nx
import numpy as np

import mosher_geo as mg
from mosher_geo.model.network import build_network

BEST, PAIRS, PEER_PAIRS = 10, 10, 2


def simplified(network):
    """The quickest link between each two nodes, at a constant cost."""
    links = network.links.sort_values("free_flow_time", kind="stable")
    links = links.drop_duplicates(["from_node", "to_node"]).assign(cost_function="constant")
    geometry = None if network.geometry is None else network.geometry[links.index]
    return build_network(links, source=network.source, geometry=geometry, crs=network.crs)


def timed(call, *arguments, **options):
    began = time.process_time()
    return call(*arguments, **options), time.process_time() - began


def peer_costs(graph, origin, destination):
    paths = nx.shortest_simple_paths(graph, origin, destination, "free_flow_time")
    return [nx.path_weight(graph, path, "free_flow_time") for path in islice(paths, BEST)]


def refusal(network, origin, destination):
    with suppress(mg.InputError):
        mg.find_paths(network, origin, destination)
        raise SystemExit(f"{network.source}: a request with no filter was not refused.")


def measure(network):
    graph = nx.from_pandas_edgelist(
        network.links, "from_node", "to_node", "free_flow_time", nx.DiGraph
    )
    nodes = sorted(max(nx.strongly_connected_components(graph), key=len))
    pairs = np.random.default_rng(1).choice(nodes, (PAIRS, 2), replace=False).tolist()
    mg.find_paths(network, *pairs[0], best=1)  # compiles, or loads the cache
    ours = [timed(mg.find_paths, network, *pair, best=BEST) for pair in pairs]
    theirs = [timed(peer_costs, graph, *pair) for pair in pairs[:PEER_PAIRS]]
    for (found, _), (costs, _) in zip(ours, theirs, strict=False):
        np.testing.assert_allclose(found["cost"], costs, rtol=1e-9)
    mine, peer = (np.mean([run[1] for run in runs[:PEER_PAIRS]]) for runs in (ours, theirs))
    slowest, refused = max(run[1] for run in ours), timed(refusal, network, *pairs[0])[1]
    return f"{peer:.2f} | {mine:.3f} | {peer / mine:.0f} | {slowest:.3f} | {refused:.2f}"


def main():
    cities = {"Coquimbo": mg.sample_path("coquimbo/roads.shp")}
    if folder := os.environ.get("MOSHER_GEO_TEST_DATA"):
        for name in ("BerlinCenter", "ChicagoRegional"):
            cities[name] = next(Path(folder, "tntp").rglob(f"{name}_net.tntp"))
    print(
        f"| City | Links | NetworkX (s) | Ours (s) | Ratio | Slowest of {PAIRS} (s) | Refusal (s) |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, path in cities.items():
        network = simplified(mg.read_network(path))
        print(f"| {name} | {len(network.links):,} | {measure(network)} |", flush=True)


if __name__ == "__main__":
    main()
