"""Route flows over the whole network, with paths generated as they become worth using."""

import itertools
import threading
from collections.abc import Callable

import numpy as np

from mosher_geo.graph.chains import Chains
from mosher_geo.graph.elimination import factorise
from mosher_geo.graph.sweeps import NO_ARC, without_free_arcs
from mosher_geo.jit.compiled import Returned, Spread
from mosher_geo.model.arrays import FloatArray, IntArray
from mosher_geo.solve.bushes.bush_batch import Batch, Metric, OriginFlows, Origins
from mosher_geo.solve.bushes.origin_block import OriginBlock, ThreadWorkspace
from mosher_geo.solve.bushes.pas_shifts import Found, copy_pas, pool_pas
from mosher_geo.solve.bushes.warm_start import Start, WarmStart, chains_for
from mosher_geo.solve.flow_shifts import PasSearch, PasSet, shares
from mosher_geo.solve.problem import Problem
from mosher_geo.solve.side_constraints import SideConstraints

# Sums are taken block by block, so their number must not follow that of the threads.
_BLOCKS = 8  # their number is a multiple of this, which threads can share evenly
_BLOCK_BATCHES = 12  # the fewest in a block, where there are more blocks than that
_FEWEST_TO_SHARE = 30_000  # batches × arcs, or cells to copy: with fewer, threads only lose time
_FEWEST_TO_PRUNE = 100  # batches that sweep with one customization
_MOST_LOADING_STEPS = 8  # each costs a customization, on one thread
# Flows so far are scaled up for the origins yet to load, but only by this power of the factor,
# since they lie thickest round their own origins.
_FORESIGHT = 0.5
# The first non-tree arc to claim a segment's flow gets it. Taking the farthest first keeps PASs
# whole, and taking the worst detour first leaves none waiting for ever. Iterations alternate.
_DETOUR_WEIGHTS = (10.0, 1e9)


class GeneratedRoutes:
    """`Routes` kept by origin: all the paths of an origin share one list of arcs."""

    def __init__(
        self,
        problem: Problem,
        spread: Spread,
        start: Start | None = None,
        chains: Chains | None = None,
    ) -> None:
        self._problem, self._spread = problem, spread
        self._chains = chains = chains or chains_for(problem, start)
        self._elimination, graph = chains.search.elimination, problem.graph
        self._link = chains.search.graph.link[self._elimination.arc].astype(np.uint32)
        self._fixed = [
            chains.sorted_arcs.total(graph.arc_costs(each.charge)) for each in problem.classes
        ]
        self._workspaces = threading.local()
        self._longest = [np.inf] * len(problem.classes)
        self._last_price = np.zeros(graph.link_count)
        self._weights = itertools.cycle(_DETOUR_WEIGHTS)
        self._start = start
        self._origins: list[Origins] = []
        self._blocks: list[OriginBlock] = []

    def load(self, price: FloatArray) -> FloatArray:
        problem = self._problem
        warm_starts = [
            WarmStart(self._chains, demand, self._start, number)
            for number, demand in enumerate(problem.classes)
        ]
        self._origins = [warm.origins for warm in warm_starts]
        most = 1  # loading steps, with a batch for each of `_BLOCKS`
        for number, origins in enumerate(self._origins):
            batches = origins.batches
            count = min(len(batches), _BLOCKS * max(len(batches) // (_BLOCKS * _BLOCK_BATCHES), 1))
            if len(batches) * len(self._link) < _FEWEST_TO_SHARE:
                count = min(count, 1)
            for block in range(count):
                part = range(block * len(batches) // count, (block + 1) * len(batches) // count)
                self._blocks.append(self._new_block(number, part, batches))
            most = max(most, len(batches) // _BLOCKS)
        # With no flows to follow, origins are loaded a few at a time, each at the costs that those
        # before it have made. That leaves far fewer PASs to find than all or nothing does.
        steps = min(most, _MOST_LOADING_STEPS) if self._start is None else 1
        flow = self._load_step(price, warm_starts, 0, steps)
        prices = SideConstraints(problem.costs, system=problem.system, gap=1.0)
        for step in range(1, steps):
            expected = flow * (steps / step) ** _FORESIGHT
            flow += self._load_step(prices.at(expected)[0], warm_starts, step, steps)
        return flow

    def find_pas(self, price: FloatArray) -> PasSearch:
        metric, weight = self._metrics(price, trees=True), next(self._weights)
        seen = self._on_blocks(
            lambda block, thread: block.find_pas(thread, metric[block.user_class], weight)
        )
        self._last_price, self._longest = price, [0.0] * len(metric)
        excess = best = 0.0
        for block, (_, totals) in zip(self._blocks, seen, strict=True):
            excess, best = excess + totals[:, 0].sum(), best + totals[:, 1].sum()
            number = block.user_class
            self._longest[number] = max(self._longest[number], totals[:, 2].max())
        self._pas_set, self._numbers = self._pooled([found for found, _ in seen])
        return PasSearch(self._pas_set, excess, best, self._chains.series)

    def shift(self, shift: FloatArray) -> None:
        share = shares(shift, self._pas_set.forward, self._pas_set.backward)
        for block, numbers in zip(self._blocks, self._numbers, strict=True):
            block.share = share.take(numbers)
        del self._pas_set, self._numbers

    def settle(self) -> FloatArray:
        return self._by_class(self._on_blocks(OriginBlock.settle))

    def least_costs(self, price: FloatArray) -> tuple[FloatArray, ...]:
        metric = self._metrics(price, trees=False)
        least = tuple(np.empty(len(origins.pair)) for origins in self._origins)
        by_class = list(zip(metric, self._origins, least, strict=True))
        self._on_blocks(
            lambda block, thread: block.least_costs(thread, *by_class[block.user_class])
        )
        return least

    def bushes(self) -> tuple[OriginFlows, ...]:
        flows = tuple(OriginFlows(origins, []) for origins in self._origins)
        for block in self._blocks:
            flows[block.user_class].batches.extend(block.bushes)
        return flows

    def _new_block(self, user_class: int, numbers: range, batches: list[Batch]) -> OriginBlock:
        return OriginBlock(user_class, numbers, batches)

    def _load_step(
        self, price: FloatArray, warm: list[WarmStart], step: int, steps: int
    ) -> FloatArray:
        metric = self._metrics(price, trees=True, steps=steps)
        totals = self._on_blocks(
            lambda block, thread: block.load(
                thread, metric[block.user_class], warm[block.user_class], step, steps
            )
        )
        return self._problem.link_flows(self._by_class(totals))

    def _metrics(self, price: FloatArray, *, trees: bool, steps: int = 1) -> list[Metric]:
        series = self._chains.series
        arc_price = np.append(series.total(price) if series else price, 0.0).take(self._link)
        rise = float(np.maximum(price - self._last_price, 0.0).sum())

        def customize(number: int) -> Metric:
            cost = arc_price + self._fixed[number]
            if trees:
                cost = without_free_arcs(cost, self._longest[number] + rise)
            prune = len(self._origins[number].batches) >= _FEWEST_TO_PRUNE * steps
            return Metric(cost, factorise(self._elimination, cost, prune=prune))

        return self._spread(customize, range(len(self._fixed)))

    def _on_blocks(
        self, work: Callable[[OriginBlock, ThreadWorkspace], Returned]
    ) -> list[Returned]:
        def on_thread(number: int) -> Returned:
            if not hasattr(self._workspaces, "own"):
                self._workspaces.own = ThreadWorkspace(self._elimination.arcs)
            return work(self._blocks[number], self._workspaces.own)

        # The largest go first, so that the threads finish together.
        order = sorted(range(len(self._blocks)), key=lambda number: -self._blocks[number].size)
        done = dict(zip(order, self._spread(on_thread, order), strict=True))
        return [done[number] for number in range(len(order))]

    def _by_class(self, totals: list[FloatArray]) -> FloatArray:
        """[class, arc of the graph], from each block's flows on the sorted arcs."""
        by_class = np.zeros((len(self._fixed), len(self._link)))
        for block, total in zip(self._blocks, totals, strict=True):
            by_class[block.user_class] += total
        return np.array([self._chains.sorted_arcs.spread(each) for each in by_class])

    def _pooled(self, found: list[Found]) -> tuple[PasSet, list[IntArray]]:
        most, cells = sum(len(f.key) for f in found), sum(len(f.segments.arc) for f in found)
        first, link = np.zeros(2 * most + 1, np.uint32), np.empty(cells, np.uint32)
        pooled = PasSet(first, link, np.empty(most), np.empty(most), np.empty(most))
        table = np.full(2 << most.bit_length(), NO_ARC, np.uint32)
        key, counts = np.empty(most, np.int64), [0]
        numbers: list[IntArray] = [np.empty(len(each.key), np.uint32) for each in found]
        for block, each, number in zip(self._blocks, found, numbers, strict=True):
            kind = block.user_class
            weight = float(self._problem.classes[kind].car_equivalents)
            counts.append(pool_pas(each, kind, weight, table, key, pooled, counts[-1], number))

        def copy(block: int) -> None:
            names = self._link, self._fixed[self._blocks[block].user_class]
            copy_pas(found[block].segments, *names, numbers[block], counts[block], pooled)

        list((map if cells < _FEWEST_TO_SHARE else self._spread)(copy, range(len(found))))
        return PasSet(first, link, *(part[: counts[-1]] for part in pooled[2:])), numbers
