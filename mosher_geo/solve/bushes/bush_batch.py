"""Origins in batches, and their bushes (Bar-Gera 2002; Dial 2006) and topological order.

Flows have a row for each arc and a lane for each origin. Origins that lie close together use much
the same arcs, so one vector operation on a row does the work of many. Arcs and vertices are
numbered as in `graph.elimination.Arcs`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, overload

import numpy as np

from mosher_geo.graph.chains import Chains
from mosher_geo.graph.elimination import Arcs, Factors
from mosher_geo.graph.sweeps import NO_ARC
from mosher_geo.jit.compiled import fixed_kernel, held_kernel, part_kernel
from mosher_geo.jit.lanes import (
    ALL_LANES,
    LANES,
    first_lane,
    full_row,
    lane_array,
    store_row,
)
from mosher_geo.model.arrays import FloatArray, IntArray
from mosher_geo.solve.problem import DUST, Bushes, ClassTrips


class Batch(NamedTuple):
    """Up to one origin for each lane, with their pairs."""

    origin: IntArray  # [lane in use]: vertex
    dust: FloatArray  # [1, lane]: a flow this small is rounding
    first: IntArray  # [lane in use + 1]
    destination: IntArray  # [pair]: vertex
    trips: FloatArray  # [pair]


class BushBatch(NamedTuple):
    """A batch's trips on the arcs that any of its origins uses."""

    arc: IntArray  # [row]; the number of arcs stands for a row that is free
    lanes: IntArray  # [row]: those with flow. The others hold zero
    flow: FloatArray  # [row, and room for more; lane]


class Metric(NamedTuple):
    """One class's costs in one iteration, and the hierarchy customized to them."""

    cost: FloatArray  # [arc]
    factors: Factors


class BushWorkspace(NamedTuple):
    """One thread's working space, which holds one batch of bushes open at a time."""

    row: IntArray  # [arc + 1]: its row in the open batch, or NO_ARC
    held: IntArray  # [arc, and a row to spare]: the lanes with flow
    listed: IntArray  # [row]: the open batch's arcs, with room for all
    mark: IntArray  # [vertex + 1]: the tick of the last visit; the last entry is the clock
    place: IntArray  # [vertex]
    walk: IntArray  # [2, vertex + 1]


class TopologicalOrder(NamedTuple):
    """Vertices in order. Each comes once for each lane, after all that send it flow there."""

    vertex: IntArray  # [step]
    lanes: IntArray  # [step]
    done: IntArray  # [vertex]: working space, the lanes listed so far
    rough: IntArray  # [vertex]: working space, one order for all lanes
    supplied: IntArray  # [vertex]: for loading, the lanes whose earlier flows still reach it


def new_workspace(arcs: Arcs) -> BushWorkspace:
    vertices, count = len(arcs.first) - 1, len(arcs.tail)
    return BushWorkspace(
        row=np.empty(count + 1, np.uint32),
        held=np.zeros(count + LANES, np.uint16),
        listed=np.empty(count + 1, np.uint32),
        mark=np.zeros(vertices + 1, np.int64),
        place=np.empty(vertices, np.uint32),
        walk=np.empty((2, vertices + 1), np.uint32),
    )


def new_order(arcs: Arcs) -> TopologicalOrder:
    vertices = len(arcs.first) - 1
    return TopologicalOrder(
        vertex=np.empty((LANES + 1) * vertices, np.uint32),
        lanes=np.empty((LANES + 1) * vertices, np.uint16),
        done=np.empty(vertices, np.uint16),
        rough=np.empty(vertices, np.uint32),
        supplied=np.empty(vertices, np.uint16),
    )


def new_bushes(rows: int, flow: FloatArray | None = None) -> BushBatch:
    """Unfilled, with room to grow by half, which takes no memory until it is used."""
    flow = lane_array(rows + rows // 2) if flow is None else flow
    return BushBatch(np.empty(rows, np.uint32), np.empty(rows, np.uint16), flow)


NO_BUSHES = new_bushes(0)


def close_bushes(work: BushWorkspace, rows: int, flow: FloatArray, filled: int) -> BushBatch:
    """The open batch, which now has this many rows. Those past `filled` are new."""
    bushes = new_bushes(rows, flow if rows <= len(flow) else None)
    if rows > len(flow):
        bushes.flow[:filled] = flow[:filled]
    _close_bushes(work.listed, work.held, bushes, filled)
    return bushes


@held_kernel
def _close_bushes(listed: IntArray, held: IntArray, bushes: BushBatch, filled: int) -> None:
    for row in range(len(bushes.arc)):
        bushes.arc[row], bushes.lanes[row] = listed[row], held[listed[row]]
    for row in range(filled, len(bushes.arc)):
        store_row(bushes.flow, row, full_row(bushes.flow, 0.0))


@part_kernel
def open_bushes(bushes: BushBatch, work: BushWorkspace) -> None:
    """Index a batch's bushes by arc."""
    for arc in range(len(work.row)):
        work.row[arc], work.held[arc] = NO_ARC, 0
    for row in range(len(bushes.arc)):
        arc = work.listed[row] = bushes.arc[row]
        work.row[arc], work.held[arc] = row, bushes.lanes[row]


@part_kernel
def put_in_order(arcs: Arcs, flow: FloatArray, work: BushWorkspace, steps: TopologicalOrder) -> int:
    """List the vertices of the arcs that are held, cancel any loop of flow, and count the steps.

    One search over the arcs of all lanes gives an order that is nearly right for each. A second
    follows single lanes only where that order fails them.
    """
    row, held, _, mark, _, walk = work
    mark[-1] += 1
    seen, found = mark[-1], 0
    for last, end in enumerate(arcs.head):
        if held[last] == 0 or mark[end] == seen:
            continue
        vertex, arc, depth = end, arcs.first[end], 1
        mark[end] = seen
        while depth:
            if arc == arcs.first[vertex + 1]:
                steps.done[vertex], steps.rough[found] = 0, vertex
                found += 1
                depth -= 1
                vertex, arc = walk[0, depth], walk[1, depth]
            elif held[arc] != 0 and mark[arcs.tail[arc]] != seen:
                walk[0, depth], walk[1, depth] = vertex, arc + 1
                depth += 1
                vertex = arcs.tail[arc]
                mark[vertex], arc = seen, arcs.first[vertex]
            else:
                arc = np.uint32(arc + 1)
    mark[-1] += 1
    inside, done, count = mark[-1], steps.done, 0
    for start in steps.rough[:found]:
        vertex, arc, depth = start, arcs.first[start], 0
        lanes = np.uint32(ALL_LANES ^ done[start])
        while depth >= 0:
            if arc == arcs.first[vertex + 1]:
                steps.vertex[count], steps.lanes[count] = vertex, lanes
                count += 1
                done[vertex] |= lanes
                mark[vertex] = 0
                depth -= 1
                if depth >= 0:
                    arc, lanes = walk[0, depth], walk[1, depth]
                    vertex = arcs.head[arc]
                continue
            waiting = np.uint32(lanes & held[arc] & ~done[arcs.tail[arc]])
            if waiting == 0:
                arc = np.uint32(arc + 1)
                continue
            mark[vertex], walk[0, depth], walk[1, depth] = inside, arc, lanes
            vertex, lanes = arcs.tail[arc], waiting
            arc = arcs.first[vertex]
            depth += 1
            if mark[vertex] == inside:  # a loop: take its least flow off it, in one lane
                lane, top, least = first_lane(waiting), depth, np.inf
                while mark[vertex] == inside:
                    depth -= 1
                    mark[arcs.head[walk[0, depth]]] = 0
                    part = flow[row[walk[0, depth]], lane]
                    least = part if part < least else least
                for step in range(depth, top):
                    flow[row[walk[0, step]], lane] -= least
                    held[walk[0, step]] ^= (flow[row[walk[0, step]], lane] == 0) << lane
                lanes = walk[1, depth]
    return count


@fixed_kernel
def list_by_lane(
    arcs: Arcs,
    bushes: BushBatch,
    work: BushWorkspace,
    steps: TopologicalOrder,
    entry: IntArray,
    first: IntArray,
    name: IntArray,
    listed_arc: IntArray,
    listed_flow: FloatArray,
) -> None:
    """Write out each lane's flows in order, from `entry[lane]` onwards.

    An arc is the chain of `name[first[arc]:first[arc + 1]]`. The last of those come together.
    """
    open_bushes(bushes, work)
    for step in range(put_in_order(arcs, bushes.flow, work, steps)):
        vertex = steps.vertex[step]
        for last in range(2):
            for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
                lanes, end = np.int64(work.held[arc] & steps.lanes[step]), first[arc + 1] - 1
                begin, end = (end, end + 1) if last else (first[arc], end)
                while lanes and begin < end:
                    lane = first_lane(lanes)
                    lanes &= lanes - 1
                    for part in range(begin, end):
                        listed_arc[entry[lane]] = name[part]
                        listed_flow[entry[lane]] = bushes.flow[work.row[arc], lane]
                        entry[lane] += 1


@dataclass(frozen=True, eq=False)
class Origins:
    """A class's pairs in batches of origins that lie close together."""

    chains: Chains
    demand: ClassTrips
    node: IntArray  # [origin], in the order of the batches
    pair: IntArray  # the class's pairs, in the order of the batches
    first: IntArray  # [origin + 1]: where its pairs start, in that order
    source: IntArray  # [origin]: vertex
    sink: IntArray  # [pair, in that order]: vertex
    batches: list[Batch]

    def carrying(self, demand: ClassTrips) -> "Origins":
        """The same batches, for other trips between the same pairs."""
        if demand.trips is self.demand.trips:
            return replace(self, demand=demand)
        batches = _batches(self.source, self.first, self.sink, demand.trips.take(self.pair))
        return replace(self, demand=demand, batches=batches)


def batch_origins(chains: Chains, demand: ClassTrips) -> Origins:
    """Ranks in the elimination keep neighbours together, so they serve to sort the origins."""
    graph, (rank, _, arcs, *_) = chains.search.graph, chains.search.elimination
    origin = demand.origin
    begins = np.flatnonzero(np.append(True, origin[1:] != origin[:-1]))[: len(origin)]
    sizes = np.diff(begins, append=len(origin))
    sources = rank[graph.source[origin[begins]]]
    nearby = np.zeros(len(rank), np.int64)
    nearby[arcs.tail] = arcs.head
    order = np.lexsort((sources, nearby[sources]))
    first = np.append(0, np.cumsum(sizes[order]))
    pairs = np.repeat((begins[order] - first[:-1]).astype(np.int32), sizes[order])
    pairs += np.arange(len(origin), dtype=np.int32)
    sinks = graph.sink.astype(np.uint32).take(demand.destination.take(pairs))
    # Pairs go by vertex, so that the order of the user's rows has no say in the flows.
    falls = np.flatnonzero(sinks[1:] < sinks[:-1]) + 1
    if not np.isin(falls, first).all():
        resorted = np.lexsort((sinks, np.repeat(np.arange(len(order)), sizes[order])))
        pairs, sinks = pairs[resorted], sinks[resorted]
    sinks = rank.astype(np.uint32).take(sinks)
    sources, nodes = sources[order].astype(np.uint32), origin[begins[order]]
    batches = _batches(sources, first, sinks, demand.trips.take(pairs))
    return Origins(chains, demand, nodes, pairs, first, sources, sinks, batches)


def _batches(source: IntArray, first: IntArray, sink: IntArray, trips: FloatArray) -> list[Batch]:
    trips, dust, batches = trips.astype(np.float64, copy=False), np.zeros(len(source) + LANES), []
    dust[: len(source)] = DUST * np.add.reduceat(trips, first[:-1]) if len(trips) else 0.0
    for lane in range(0, len(source), LANES):
        lanes, edges = slice(lane, lane + LANES), first[lane : lane + LANES + 1]
        own, local = slice(edges[0], edges[-1]), (edges - edges[0]).astype(np.uint32)
        batches.append(Batch(source[lanes], dust[None, lanes], local, sink[own], trips[own]))
    return batches


@dataclass(frozen=True, eq=False)
class OriginFlows(Sequence[Bushes]):
    """Batches of bushes with no loop in them. They are listed by origin only on request."""

    origins: Origins
    batches: list[BushBatch]

    def __len__(self) -> int:
        return len(self.batches)

    @overload
    def __getitem__(self, index: int) -> Bushes: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Bushes]: ...
    def __getitem__(self, index: int | slice) -> Bushes | Sequence[Bushes]:
        return self._bushes[index]

    @cached_property
    def sizes(self) -> list[IntArray]:
        """[batch][origin]: the arcs that it uses."""
        length = np.append(np.diff(self.origins.chains.sorted_arcs.first), 0)
        sizes: list[IntArray] = []
        for batch, bushes in zip(self.origins.batches, self.batches, strict=True):
            sizes.append(np.zeros(len(batch.origin), np.int64))
            _count_by_lane(bushes, length, sizes[-1])
        return sizes

    @cached_property
    def _bushes(self) -> tuple[Bushes, ...]:
        chains = self.origins.chains
        arcs = chains.search.elimination.arcs
        names = chains.sorted_arcs.first, chains.sorted_arcs.member
        work, steps, listed = new_workspace(arcs), new_order(arcs), []
        for number, (bushes, sizes) in enumerate(zip(self.batches, self.sizes, strict=True)):
            first = np.append(0, np.cumsum(sizes)).astype(np.uint32)
            arc, flow = np.empty(first[-1], np.uint32), np.empty(first[-1])
            list_by_lane(arcs, bushes, work, steps, first.copy(), *names, arc, flow)
            listed.append(Bushes(self.origins.node[LANES * number :][:LANES], first, arc, flow))
        return tuple(listed)


@fixed_kernel
def _count_by_lane(bushes: BushBatch, length: IntArray, sizes: IntArray) -> None:
    for row, arc in enumerate(bushes.arc):
        for lane in range(len(sizes)):
            sizes[lane] += length[arc] * (bushes.lanes[row] >> lane & 1)
