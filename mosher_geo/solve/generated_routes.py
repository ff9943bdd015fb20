"""Route flows over the whole network, with paths generated as they become worth using."""

import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from mosher_geo.matrix.compiled import Spread
from mosher_geo.matrix.elimination import factorise
from mosher_geo.matrix.lanes import LANES
from mosher_geo.matrix.sweeps import NO_ARC, without_free_arcs
from mosher_geo.model.arrays import FloatArray, IntArray
from mosher_geo.solve.balance import Exchanges
from mosher_geo.solve.bush_kernels import Batch, Flows
from mosher_geo.solve.exchange_kernels import Found, pool_exchanges
from mosher_geo.solve.origin_block import Bench, OriginBlock, Terrain
from mosher_geo.solve.problem import Bushes, Problem, Travellers
from mosher_geo.solve.routes import Survey
from mosher_geo.solve.balance import P

Returned = TypeVar("Returned")

_DUST = 1e-14  # as a share of an origin's trips


class Start(NamedTuple):
    """An earlier run's flows, as a first guess. What no longer fits the problem is passed over."""

    bushes: Sequence[Sequence[Bushes]]  # [class of this problem], in the old nodes and arcs
    node: IntArray  # [old node]: its number now, or -1
    arc: IntArray  # [old arc]: its number now, or -1
    flow: FloatArray  # [link of this problem]
    queue: FloatArray  # [link of this problem]


class GeneratedRoutes:
    """`Routes` kept by origin: all the paths of an origin share one list of arcs."""

    def __init__(self, problem: Problem, spread: Spread, start: Start | None = None) -> None:
        self._problem, self._spread = problem, spread
        self._elimination = problem.search.elimination
        order, graph = self._elimination.arc, problem.graph
        self._link = graph.link[order].astype(np.uint32)
        self._fixed = [graph.arc_costs(each.charge)[order] for each in problem.classes]
        self._arc_key = np.random.default_rng(0).integers(-(2**63), 2**63, len(order) + 1)
        self._benches = threading.local()
        self._longest = [np.inf] * len(problem.classes)
        self._last_price = np.zeros(graph.link_count)
        self._pairs: list[IntArray] = []  # [class]: its pairs, in the order of the batches
        self._origins: dict[int, IntArray] = {}
        self._blocks: list[OriginBlock] = []
        for number, travellers in enumerate(problem.classes):
            self._add_class(number, travellers, start)

    def _add_class(self, number: int, travellers: Travellers, start: Start | None) -> None:
        """Batch origins that lie close together, which share most of their exchanges."""
        graph, (rank, _, arcs, *_) = self._problem.graph, self._elimination
        origin = travellers.origin
        begins = np.flatnonzero(np.append(True, origin[1:] != origin[:-1]))[: len(origin)]
        sizes = np.diff(begins, append=len(origin))
        sources = rank[graph.source[origin[begins]]]
        nearby = np.zeros(len(rank), np.int64)
        nearby[arcs.tail] = arcs.head
        order = np.argsort(nearby[sources], kind="stable")
        first = np.append(0, np.cumsum(sizes[order]))
        pairs = np.repeat(begins[order] - first[:-1], sizes[order]) + np.arange(len(origin))
        sinks = rank[graph.sink].astype(np.uint32)[travellers.destination[pairs]]
        trips = travellers.trips[pairs].astype(np.float64, copy=False)
        dust = _DUST * np.add.reduceat(trips, first[:-1]) if len(trips) else trips
        nodes, sources = origin[begins[order]], sources[order].astype(np.uint32)
        guess = _Guess(start, number, self._elimination.arc)
        batches, flows = [], []
        for lane in range(0, len(sources), LANES):
            lanes, edges = slice(lane, lane + LANES), first[lane : lane + LANES + 1]
            own, local = slice(edges[0], edges[-1]), (edges - edges[0]).astype(np.uint32)
            batches.append(Batch(sources[lanes], dust[lanes], local, sinks[own], trips[own]))
            flows.append(guess.flows(nodes[lanes]))
        self._pairs.append(pairs)
        self._origins[number] = nodes
        count = min(len(batches), int(P("BL", 8)))
        for block in range(count):
            part = slice(block * len(batches) // count, (block + 1) * len(batches) // count)
            self._blocks.append(OriginBlock(number, batches[part], flows[part]))

    def load(self, price: FloatArray) -> FloatArray:
        terrain = self._terrain(price, trees=True)
        totals = self._on_blocks(lambda block, bench: block.load(bench, terrain[block.user_class]))
        weights = np.array([each.car_equivalents for each in self._problem.classes])
        return self._problem.graph.link_flows((weights[:, None] * self._by_class(totals)).sum(0))

    def survey(self, price: FloatArray) -> Survey:
        terrain = self._terrain(price, trees=True)
        seen = self._on_blocks(lambda block, bench: block.survey(bench, terrain[block.user_class]))
        self._last_price, self._longest = price, [0.0] * len(terrain)
        excess = best = 0.0
        for block, (_, totals) in zip(self._blocks, seen, strict=True):
            excess, best = excess + totals[0], best + totals[1]
            self._longest[block.user_class] = max(self._longest[block.user_class], totals[2])
        self._exchanges, self._numbers = self._pooled([found for found, _ in seen])
        return Survey(self._exchanges, excess, best)

    def shift(self, shift: FloatArray) -> None:
        bound = np.where(shift > 0, self._exchanges.forward, self._exchanges.backward)
        share = np.divide(shift, bound, out=np.zeros_like(shift), where=bound > 0)
        for block, numbers in zip(self._blocks, self._numbers, strict=True):
            block.accept(share[numbers])
        del self._exchanges, self._numbers

    def settle(self) -> FloatArray:
        return self._by_class(self._on_blocks(OriginBlock.settle))

    def least_costs(self, price: FloatArray) -> tuple[FloatArray, ...]:
        terrain = self._terrain(price, trees=False)
        costs = self._on_blocks(
            lambda block, bench: block.least_costs(bench, terrain[block.user_class])
        )
        least = tuple(np.empty(len(pairs)) for pairs in self._pairs)
        done = [0] * len(least)
        for block, cost in zip(self._blocks, costs, strict=True):
            number = block.user_class
            least[number][self._pairs[number][done[number] : done[number] + len(cost)]] = cost
            done[number] += len(cost)
        return least

    def bushes(self) -> tuple[tuple[Bushes, ...], ...]:
        graph_arc = self._elimination.arc.astype(np.uint32)

        def renumber(block: OriginBlock) -> None:
            for flows in block.flows:
                flows.arc[:] = graph_arc.take(flows.arc)

        self._spread(renumber, self._blocks)
        bushes: list[list[Bushes]] = [[] for _ in self._pairs]
        for block in self._blocks:
            mine = bushes[block.user_class]
            for flows in block.flows:
                nodes = self._origins[block.user_class][LANES * len(mine) :][:LANES]
                mine.append(Bushes(nodes, *flows))
        return tuple(map(tuple, bushes))

    def _terrain(self, price: FloatArray, *, trees: bool) -> list[Terrain]:
        arc_price = np.append(price, 0.0)[self._link]
        rise = float(np.maximum(price - self._last_price, 0.0).sum())

        def survey(number: int) -> Terrain:
            cost = arc_price + self._fixed[number]
            if trees:
                cost = without_free_arcs(cost, self._longest[number] + rise)
            return Terrain(cost, factorise(self._elimination, cost))

        return self._spread(survey, range(len(self._fixed)))

    def _on_blocks(self, work: Callable[[OriginBlock, Bench], Returned]) -> list[Returned]:
        def on_bench(block: OriginBlock) -> Returned:
            if not hasattr(self._benches, "own"):
                self._benches.own = Bench(self._elimination.arcs, self._arc_key)
            return work(block, self._benches.own)

        return self._spread(on_bench, self._blocks)

    def _by_class(self, totals: list[FloatArray]) -> FloatArray:
        """[class, arc of the graph], from each block's flows on the sorted arcs."""
        by_class = np.zeros((len(self._fixed), len(self._link)))
        for block, total in zip(self._blocks, totals, strict=True):
            by_class[block.user_class] += total
        arc_flow = np.empty_like(by_class)
        arc_flow[:, self._elimination.arc] = by_class
        return arc_flow

    def _pooled(self, found: list[Found]) -> tuple[Exchanges, list[IntArray]]:
        most, cells = sum(len(f.key) for f in found), sum(len(f.stretches.arc) for f in found)
        first, link = np.zeros(2 * most + 1, np.uint32), np.empty(cells, np.uint32)
        pooled = Exchanges(first, link, np.empty(most), np.empty(most), np.empty(most))
        table = np.full(2 << most.bit_length(), NO_ARC, np.uint32)
        key, count = np.empty(most, np.int64), 0
        numbers: list[IntArray] = [np.empty(len(each.key), np.uint32) for each in found]
        for block, each, number in zip(self._blocks, found, numbers, strict=True):
            kind = block.user_class
            weight = float(self._problem.classes[kind].car_equivalents)
            fixed = self._fixed[kind]
            count = pool_exchanges(
                each, self._link, fixed, kind, weight, table, key, pooled, count, number
            )
        return Exchanges(first, link, *(part[:count] for part in pooled[2:])), numbers


class _Guess:
    """Finds each origin's earlier flows, in this run's numbers for the arcs."""

    def __init__(self, start: Start | None, user_class: int, order: IntArray) -> None:
        self._known: dict[int, tuple[IntArray, FloatArray]] = {}
        if start is None:
            return
        sorted_arc = np.full(len(order) + 1, NO_ARC, np.uint32)  # so that -1 gives NO_ARC
        sorted_arc[order] = np.arange(len(order))
        self._arc = sorted_arc[start.arc]
        for bushes in start.bushes[user_class]:
            for node, arc, flow in bushes.each():
                self._known[int(start.node[node])] = arc, flow

    def flows(self, nodes: IntArray) -> Flows:
        nothing = np.empty(0, np.uint32), np.empty(0)
        if not self._known:
            return Flows(np.zeros(len(nodes) + 1, np.uint32), *nothing)
        arcs, flows = zip(*(self._known.get(node, nothing) for node in nodes.tolist()), strict=True)
        first = np.cumsum([0, *map(len, arcs)]).astype(np.uint32)
        return Flows(first, self._arc.take(np.concatenate(arcs)), np.concatenate(flows))
