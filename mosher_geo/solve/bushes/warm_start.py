"""A run's first loading: in the proportions of an earlier run's flows, and else on the best paths.

Where each origin's trips have only changed by a factor, the earlier flows are simply scaled.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mosher_geo.graph.chains import Chains, find_chains
from mosher_geo.graph.elimination import Arcs
from mosher_geo.graph.sweeps import NO_ARC, sweep
from mosher_geo.jit.compiled import fixed_kernel, held_kernel
from mosher_geo.jit.lanes import (
    ALL_LANES,
    LANE_BITS,
    LANES,
    full_row,
    in_lanes,
    lanes_above,
    load_row,
    over,
    plus,
    row_sum,
    store_row,
    times,
)
from mosher_geo.model.arrays import FloatArray, Index, IntArray
from mosher_geo.solve.bushes.bush_batch import (
    NO_BUSHES,
    Batch,
    BushBatch,
    BushWorkspace,
    Metric,
    OriginFlows,
    TopologicalOrder,
    batch_origins,
    new_bushes,
    open_bushes,
    put_in_order,
)
from mosher_geo.solve.bushes.trees import Trees, clear_trees, first_arc, grow
from mosher_geo.solve.problem import Bushes, ClassTrips, Problem

_SAME = 1e-15  # trips that differ by this share differ only by the rounding of a product
_MOST_FACTOR = 1e6  # past this, up or down, trips are loaded afresh


class Start(NamedTuple):
    """An earlier run's flows, to start from. What no longer fits the problem is passed over."""

    bushes: Sequence[Sequence[Bushes]]  # [class of this problem], in the old nodes and arcs
    node: IntArray  # [old node]: its number now, or -1
    arc: IntArray  # [old arc]: its number now, or -1
    flow: FloatArray  # [link of this problem]
    queue: FloatArray  # [link of this problem]


def chains_for(problem: Problem, start: Start | None) -> Chains:
    """Those of the earlier run where they still serve, since its bushes then fit as they are."""
    ends = np.zeros(len(problem.graph.source), np.bool_)
    for each in problem.classes:
        ends[each.origin] = ends[each.destination] = True
    earlier = None if start is None else start.bushes[0]
    chains = earlier.origins.chains if isinstance(earlier, OriginFlows) else None
    if chains is not None and chains.whole is problem.search and chains.ends[ends].all():
        return chains
    return find_chains(problem.search, ends)


class WarmStart:
    """A class's origins, with the flows that each had in an earlier run, if any."""

    def __init__(
        self, chains: Chains, demand: ClassTrips, start: Start | None, user_class: int
    ) -> None:
        earlier = () if start is None else start.bushes[user_class]
        kept = earlier if isinstance(earlier, OriginFlows) else None
        kept = kept if kept is not None and kept.origins.chains.search is chains.search else None
        self._batches: list[Batch] = []  # the earlier ones, unless a pair or an open link is new
        if kept and all(
            new is old or np.array_equal(new, old)
            for new, old in zip(demand[:2], kept.origins.demand[:2], strict=True)
        ):
            self.origins = kept.origins.carrying(demand)
            reopened = (kept.origins.demand.charge == np.inf) & (demand.charge < np.inf)
            self._batches = [] if reopened.any() else kept.origins.batches
        else:
            self.origins = batch_origins(chains, demand)
        self._bushes: list[BushBatch] = []
        self._known: dict[int, list[tuple[IntArray, FloatArray]]] = {}
        if kept and np.array_equal(kept.origins.node, self.origins.node):
            self._bushes = kept.batches
        elif start is not None:
            size, first, member, _ = chains.sorted_arcs  # a chain has the flow of its last arc
            self._arc_count = len(first) - 1
            sorted_arc = np.full(size + 1, self._arc_count, np.uint32)  # so that -1 has a place
            sorted_arc[member[first[1:] - 1]] = np.arange(self._arc_count)
            self._arc = sorted_arc[start.arc]
            for bushes in earlier:
                for node, arc, flow in bushes.each():
                    self._known.setdefault(int(start.node[node]), []).append((arc, flow))

    def scaled(self, number: int, cost: FloatArray, total: FloatArray) -> BushBatch | None:
        """A batch's earlier bushes, made to carry its trips, and added to `total[arc]`.

        None unless all their arcs are open, and each origin's trips have changed by one factor.
        """
        if not self._batches:
            return None
        old, was, now = self._bushes[number], self._batches[number], self.origins.batches[number]
        factor = np.ones((1, LANES))
        if not (was is now or _find_factors(was, now, factor)) or not _is_open(old, cost):
            return None
        bushes = new_bushes(len(old.arc))._replace(arc=old.arc, lanes=old.lanes.copy())
        _copy_scaled(old, factor, bushes.flow, total)
        return bushes

    def earlier(self, number: int) -> BushBatch:
        """A batch's earlier flows, which may be none."""
        if self._bushes:
            return self._bushes[number]
        nodes = self.origins.node[LANES * number :][:LANES].tolist()
        parts = [
            (lane, self._arc.take(arc), flow)
            for lane, node in enumerate(nodes)
            for arc, flow in self._known.get(node, ())
        ]
        if not parts:
            return NO_BUSHES
        lanes = np.zeros(self._arc_count + 1, np.uint16)
        for lane, arc, flow in parts:
            lanes[arc[flow > 0]] |= LANE_BITS[lane]
        listed = np.flatnonzero(lanes[:-1])
        row = np.full(len(lanes), len(listed))
        row[listed] = np.arange(len(listed))
        flows = np.zeros((len(listed) + 1, LANES))
        for lane, arc, flow in parts:
            flows[row.take(arc), lane] += flow
        return BushBatch(listed.astype(np.uint32), lanes[listed], flows)


@held_kernel
def _find_factors(was: Batch, now: Batch, factor: FloatArray) -> bool:
    """Whether each lane's trips have grown by one `factor[0, lane]`, which comes as 1."""
    for lane in range(len(now.origin)):
        found = False
        for pair in range(now.first[lane], now.first[lane + 1]):
            if not found and was.trips[pair] > 0:
                found, factor[0, lane] = True, now.trips[pair] / was.trips[pair]
            if abs(now.trips[pair] - factor[0, lane] * was.trips[pair]) > _SAME * now.trips[pair]:
                return False
        if not 1 / _MOST_FACTOR < factor[0, lane] < _MOST_FACTOR:
            return False
    return True


@held_kernel
def _is_open(bushes: BushBatch, cost: FloatArray) -> bool:
    closed = False
    for row, arc in enumerate(bushes.arc):
        closed |= bushes.lanes[row] != 0 and cost[arc] == np.inf
    return not closed


@fixed_kernel
def _copy_scaled(old: BushBatch, factor: FloatArray, flow: FloatArray, total: FloatArray) -> None:
    for row, arc in enumerate(old.arc):
        store_row(flow, row, times(load_row(old.flow, row), load_row(factor, 0)))
        if old.lanes[row]:
            total[arc] += row_sum(load_row(flow, row))


@fixed_kernel
def choose_arcs(
    arcs: Arcs,
    metric: Metric,
    trees: Trees,
    batch: Batch,
    old: BushBatch,
    work: BushWorkspace,
    steps: TopologicalOrder,
) -> tuple[int, int]:
    """Open old bushes, hold the arcs that the trips are to take, and count the steps and arcs.

    Where their flows still reach a vertex by open arcs, those lanes are `steps.supplied`. The
    other lanes come to it by their trees.
    """
    _, held, _, mark, _, walk = work
    open_bushes(old, work)
    cost, supplied, count = metric.cost, steps.supplied, put_in_order(arcs, old.flow, work, steps)
    for vertex in range(len(supplied)):
        supplied[vertex] = 0
    for lane in range(len(batch.origin)):
        supplied[batch.origin[lane]] |= 1 << lane
    for step in range(count):
        vertex, lanes = steps.vertex[step], np.int64(steps.lanes[step])
        for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
            held[arc] &= ~lanes | supplied[arcs.tail[arc]] * (cost[arc] < np.inf)
            supplied[vertex] |= held[arc] & lanes
    stranded = 0
    for lane in range(len(batch.origin)):
        for pair in range(batch.first[lane], batch.first[lane + 1]):
            stranded |= ~supplied[batch.destination[pair]] & (1 << lane)
    if not stranded:
        return count, len(old.arc)
    sweep(metric.factors, batch.origin, trees.reached, trees.least)
    clear_trees(trees, batch.origin)
    mark[-1] += 1
    count = rows = 0
    for end in batch.destination:  # depth first, so most vertices follow those that lead to them
        way: Index = np.uint32(NO_ARC)
        near, depth = end, np.int64(mark[end] != mark[-1])
        while depth:
            if way == NO_ARC:
                mark[near], way = mark[-1], arcs.first[near]
                grow(arcs, cost, trees, near)
                for other in range(way, arcs.first[near + 1]):
                    held[other] |= trees.lanes[other] & ~supplied[near]
                    rows += held[other] != 0
            way = first_arc(held, way, arcs.first[near + 1], ALL_LANES)
            if way == NO_ARC:
                steps.vertex[count], count, depth = near, count + 1, depth - 1
                near, way = walk[0, depth], walk[1, depth]
            elif mark[arcs.tail[way]] == mark[-1]:
                way = np.uint32(way + 1)
            else:
                walk[0, depth], walk[1, depth] = near, way + 1
                near, way, depth = arcs.tail[way], np.uint32(NO_ARC), depth + 1
    return count, rows


@fixed_kernel
def load_trips(
    arcs: Arcs,
    batch: Batch,
    old: FloatArray,
    work: BushWorkspace,
    steps: TopologicalOrder,
    count: int,
    passing: FloatArray,
    bushes: BushBatch,
    new_row: IntArray,
    total: FloatArray,
) -> int:
    """Pass the trips back along the chosen arcs, which have `count` steps, into empty bushes.

    Trips that come to a vertex after its step go on in a further pass. Adds them to `total[arc]`,
    and returns the number of rows filled.
    """
    row, held, listed, new = work.row, work.held, bushes.arc, bushes.flow
    nothing = full_row(new, 0.0)
    waiting = steps.done  # [vertex]: the lanes with trips in `passing`; the others hold anything
    for step in range(count):
        waiting[steps.vertex[step]] = 0
    for arc in range(len(new_row)):
        new_row[arc] = NO_ARC
    for end in batch.destination:
        waiting[end] = 0
    for lane in range(len(batch.origin)):
        for pair in range(batch.first[lane], batch.first[lane + 1]):
            end = batch.destination[pair]
            before = passing[end, lane] if waiting[end] >> lane & 1 else 0.0
            passing[end, lane] = before + batch.trips[pair]
            waiting[end] |= (batch.trips[pair] > 0) << lane
    rows, moved = 0, True
    while moved:
        moved = False
        for step in range(count - 1, -1, -1):
            vertex = steps.vertex[step]
            if waiting[vertex] == 0:
                continue
            lanes, waiting[vertex], moved = np.int64(waiting[vertex]), 0, True
            trips, inflow = load_row(passing, vertex), nothing
            split = lanes & steps.supplied[vertex]
            if split:
                for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
                    if held[arc] & split:
                        inflow = plus(inflow, in_lanes(held[arc], load_row(old, row[arc]), nothing))
            for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
                if held[arc] & lanes == 0:
                    continue
                part, tail = trips, arcs.tail[arc]
                if held[arc] & split:
                    part = times(over(load_row(old, row[arc]), inflow), trips)
                    part = in_lanes(split, part, trips)
                part, before = in_lanes(held[arc] & lanes, part, nothing), nothing
                if waiting[tail]:
                    before = in_lanes(waiting[tail], load_row(passing, tail), nothing)
                store_row(passing, tail, plus(before, part))
                waiting[tail] |= held[arc] & lanes
                if new_row[arc] == NO_ARC:
                    new_row[arc], listed[rows] = rows, arc
                    rows += 1
                else:
                    part = plus(part, load_row(new, new_row[arc]))
                store_row(new, new_row[arc], part)
    for one in range(rows):
        bushes.lanes[one] = lanes_above(load_row(new, one), 0.0)
        total[listed[one]] += row_sum(load_row(new, one))
    return rows
