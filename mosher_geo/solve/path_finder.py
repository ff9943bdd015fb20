"""Each pair's best path at given prices, over the whole network or among listed paths."""

from collections.abc import Iterator

import numpy as np

from mosher_geo.matrix.compiled import bare_kernel
from mosher_geo.matrix.listing import Paths
from mosher_geo.model.arrays import FloatArray, IntArray
from mosher_geo.solve.listed_routes import PathSet
from mosher_geo.solve.path_flows import PathFlows
from mosher_geo.solve.problem import Problem

_TREE_CELLS = 4_000_000  # origins × vertices searched at once


class PathFinder:
    """A problem's pairs, numbered through all the classes in turn, and the paths open to them."""

    def __init__(self, problem: Problem, listed: PathSet | None = None) -> None:
        self.problem, classes = problem, problem.classes
        self.user_class = np.repeat(np.arange(len(classes)), [len(c.trips) for c in classes])
        self.origin = np.concatenate([each.origin for each in classes])  # [pair]: node
        self.destination = np.concatenate([each.destination for each in classes])
        self.trips = np.concatenate([each.trips for each in classes])
        self.weight = np.array([float(each.car_equivalents) for each in classes])[self.user_class]
        # [class, arc]: charges and turn penalties, infinite where the class may not go
        self.fixed = np.array([problem.graph.arc_costs(each.charge) for each in classes])
        self.listed = None
        if listed is not None:
            first, arc = listed.paths
            paths = Paths(first.astype(np.int64), arc.astype(np.int32))
            self.listed = PathFlows(paths, listed.pair, np.zeros(len(listed.pair)))

    def by_arc(self, by_link: FloatArray) -> FloatArray:
        """[arc]: the value of its link, or zero where it drives none."""
        return np.asarray(np.append(by_link, 0.0)[self.problem.graph.link])

    def by_class(self, by_pair: FloatArray) -> tuple[FloatArray, ...]:
        """[class][pair]."""
        return tuple(by_pair[self.user_class == number] for number in range(len(self.fixed)))

    def link_flows(self, flows: PathFlows) -> FloatArray:
        """[link]: car equivalents."""
        graph = self.problem.graph
        return graph.link_flows(flows.arc_flows(self.weight, len(graph.tail)))

    def path_costs(self, flows: PathFlows, cost: FloatArray) -> FloatArray:
        """[path], from costs by class and arc."""
        totals = np.array([flows.totals(each) for each in cost])
        return np.asarray(totals[self.user_class[flows.pair], np.arange(len(flows.pair))])

    def cheaper(self, cost: FloatArray, bar: FloatArray) -> PathFlows:
        """The best path, with no trips yet, of each pair that has one costing less than its bar.

        `cost` is by class and arc, and `bar` by pair.
        """
        if self.listed is not None:
            pair, total = self.listed.pair, self.path_costs(self.listed, cost)
            order = np.lexsort((total, pair))
            best = order[np.unique(pair[order], return_index=True)[1]]
            return self.listed.take(best[total[best] < bar[pair[best]]])
        found = [PathFlows.unserved(np.empty(0, np.int64))]
        for pairs, tree, least, last in self._trees(cost, np.flatnonzero(bar > 0)):
            gains = least < bar[pairs]
            found.append(self._traced(pairs[gains], tree[gains], last))
        return PathFlows.joined(*found)

    def loaded(self, cost: FloatArray) -> PathFlows:
        """All the trips of each pair on its best path."""
        best = self.cheaper(cost, np.where(self.trips > 0, np.inf, 0.0))
        return best._replace(trips=self.trips[best.pair])

    def least_costs(self, cost: FloatArray) -> FloatArray:
        """[pair]: the cost of its best path, infinite where it has none."""
        best = self.cheaper(cost, np.full(len(self.trips), np.inf))
        least = np.full(len(self.trips), np.inf)
        least[best.pair] = self.path_costs(best, cost)
        return least

    def _trees(
        self, cost: FloatArray, wanted: IntArray
    ) -> Iterator[tuple[IntArray, IntArray, FloatArray, IntArray]]:
        """Batches of pairs, with each one's tree and least cost, and the trees' last arcs."""
        graph = self.problem.graph
        batch = max(_TREE_CELLS // graph.vertex_count, 1)
        for number, arc_cost in enumerate(cost):
            mine = wanted[self.user_class[wanted] == number]
            origin = self.origin[mine]
            begins = np.diff(origin, prepend=-1) != 0
            origins, tree = origin[begins], np.cumsum(begins) - 1
            for start in range(0, len(origins), batch):
                least, last = self.problem.search.trees(arc_cost, origins[start : start + batch])
                rows = slice(*np.searchsorted(tree, [start, start + batch]))
                pairs, own = mine[rows], tree[rows] - start
                yield pairs, own, least[own, graph.sink[self.destination[pairs]]], last

    def _traced(self, pairs: IntArray, tree: IntArray, last: IntArray) -> PathFlows:
        graph = self.problem.graph
        sinks, first = graph.sink[self.destination[pairs]], np.zeros(len(pairs) + 1, np.int64)
        _trace(graph.tail, last, tree, sinks, first, np.empty(0, np.int32))
        paths = Paths(first, np.empty(first[-1], np.int32))
        _trace(graph.tail, last, tree, sinks, *paths)
        return PathFlows(paths, pairs, np.zeros(len(pairs)))


@bare_kernel
def _trace(
    tail: IntArray, last: IntArray, tree: IntArray, sinks: IntArray, first: IntArray, arc: IntArray
) -> None:
    """With no room in `arc`, fill `first`. Otherwise fill `arc`, from each path's end."""
    for path in range(len(sinks)):
        step, count = last[tree[path], sinks[path]], 0
        while step >= 0:
            count += 1
            if len(arc):
                arc[first[path + 1] - count] = step
            step = last[tree[path], tail[step]]
        first[path + 1] = first[path] + count
