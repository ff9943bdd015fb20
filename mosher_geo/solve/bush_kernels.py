"""Kernels that keep each origin's flows: load them, apply shifts, and put them in order.

Arcs and vertices are numbered as in `matrix.elimination.Arcs`.
"""

from typing import NamedTuple

import numpy as np

from mosher_geo.matrix.compiled import bare_kernel
from mosher_geo.matrix.elimination import Arcs
from mosher_geo.matrix.sweeps import NO_ARC
from mosher_geo.model.arrays import FloatArray, IntArray


class Batch(NamedTuple):
    """Up to one origin for each lane, with their pairs."""

    origin: IntArray  # [lane]: vertex
    dust: FloatArray  # [lane]: a flow this small is rounding
    first: IntArray  # [lane + 1]
    destination: IntArray  # [pair]: vertex
    trips: FloatArray  # [pair]


class Flows(NamedTuple):
    """Each origin's trips on the arcs that it uses."""

    first: IntArray  # [lane + 1]
    arc: IntArray  # [entry]
    flow: FloatArray  # [entry]


class Claims(NamedTuple):
    """What each origin has put into each exchange."""

    first: IntArray  # [lane + 1]
    exchange: IntArray  # [claim]
    amount: FloatArray  # [claim, 0 forward or 1 backward]


class Stretches(NamedTuple):
    """The arcs of exchanges: each one's dearer stretch, and then its cheaper one."""

    first: IntArray  # [2 × exchange + 1]
    arc: IntArray  # [cell]


class Slate(NamedTuple):
    """One thread's working space for one origin. Kernels leave the flows zero."""

    arc_flow: FloatArray  # [arc]
    vertex_flow: FloatArray  # [vertex]
    mark: IntArray  # [vertex + 1]: the tick of the last visit; the last entry is the clock
    place: IntArray  # [vertex]
    walk: IntArray  # [2, arc or vertex]


@bare_kernel
def load_trips(
    arcs: Arcs,
    cost: FloatArray,
    last: IntArray,
    batch: Batch,
    old: Flows,
    slate: Slate,
    new: Flows,
    total: FloatArray,
) -> None:
    """Load each origin's trips in the proportions of its `old` flows, which are in order.

    Where those do not reach a destination by open arcs, the trips follow the best-path tree.
    """
    inflow, passing, mark, _, walk = slate
    used = 0
    for lane in range(len(batch.origin)):
        mark[-1] += 2
        supplied = mark[-1]  # the mark of a vertex that old flows reach; one less on the tree
        mark[batch.origin[lane]] = supplied
        kept = used
        for entry in range(old.first[lane], old.first[lane + 1]):
            arc = old.arc[entry]
            if arc != NO_ARC and cost[arc] < np.inf and mark[arcs.tail[arc]] == supplied:
                mark[arcs.head[arc]] = supplied
                inflow[arcs.first[arcs.head[arc]]] += old.flow[entry]
                new.arc[used], new.flow[used] = arc, old.flow[entry]
                used += 1
        for entry in range(kept, used):
            new.flow[entry] /= inflow[arcs.first[arcs.head[new.arc[entry]]]]
        for entry in range(kept, used):
            inflow[arcs.first[arcs.head[new.arc[entry]]]] = 0.0
        for pair in range(batch.first[lane], batch.first[lane + 1]):
            vertex = batch.destination[pair]
            if last[vertex, lane] == NO_ARC:
                continue
            passing[vertex] += batch.trips[pair]
            steps = 0
            while mark[vertex] < supplied - 1 and last[vertex, lane] != NO_ARC:
                mark[vertex] = supplied - 1
                walk[0, steps] = last[vertex, lane]
                vertex = arcs.tail[walk[0, steps]]
                steps += 1
            for step in range(steps - 1, -1, -1):
                new.arc[used], new.flow[used] = walk[0, step], 1.0
                used += 1
        for entry in range(used - 1, kept - 1, -1):
            arc = new.arc[entry]
            new.flow[entry] *= passing[arcs.head[arc]]
            passing[arcs.tail[arc]] += new.flow[entry]
        passing[batch.origin[lane]] = 0.0
        end, used = used, kept
        for entry in range(kept, end):
            passing[arcs.head[new.arc[entry]]] = 0.0
            total[new.arc[entry]] += new.flow[entry]
            new.arc[used], new.flow[used] = new.arc[entry], new.flow[entry]
            used += new.flow[entry] > 0
        new.first[lane + 1] = used


@bare_kernel
def apply_shifts(
    batch: Batch,
    old: Flows,
    claims: Claims,
    stretches: Stretches,
    share: FloatArray,
    slate: Slate,
    new: Flows,
) -> None:
    """Move the `share[exchange]` of each claim: forward if above zero, backward if below."""
    flow, listed = slate.arc_flow, slate.walk[0]
    used = 0
    for lane in range(len(batch.origin)):
        count = 0
        for entry in range(old.first[lane], old.first[lane + 1]):
            listed[count] = old.arc[entry]
            flow[old.arc[entry]] = old.flow[entry]
            count += 1
        for claim in range(claims.first[lane], claims.first[lane + 1]):
            exchange = claims.exchange[claim]
            back = 1 if share[exchange] < 0 else 0
            amount = abs(share[exchange]) * claims.amount[claim, back]
            if amount == 0:
                continue
            losing, gaining = 2 * exchange + back, 2 * exchange + 1 - back
            for cell in range(stretches.first[losing], stretches.first[losing + 1]):
                arc = stretches.arc[cell]
                left = flow[arc] - amount
                # An emptied arc stays just above zero, to show that it is listed.
                flow[arc] = left if left > batch.dust[lane] else 1e-300
            for cell in range(stretches.first[gaining], stretches.first[gaining + 1]):
                arc = listed[count] = stretches.arc[cell]
                count += flow[arc] == 0
                flow[arc] += amount
        for place in range(count):
            arc = new.arc[used] = listed[place]
            new.flow[used] = flow[arc]
            used += flow[arc] > 1e-300
            flow[arc] = 0.0
        new.first[lane + 1] = used


@bare_kernel
def put_in_order(
    arcs: Arcs, batch: Batch, old: Flows, slate: Slate, new: Flows, total: FloatArray
) -> None:
    """List each origin's arcs from the origin outwards, cancel any loop, and add up the flows."""
    flow, _, mark, place, walk = slate
    used = 0
    for lane in range(len(batch.origin)):
        for entry in range(old.first[lane], old.first[lane + 1]):
            flow[old.arc[entry]] = old.flow[entry]
        mark[-1] += 2
        done = mark[-1]  # the mark of a listed vertex; one less while the search is inside it
        for pair in range(batch.first[lane], batch.first[lane + 1]):
            vertex = batch.destination[pair]
            arc, depth = np.int64(arcs.first[vertex]), 0
            while mark[vertex] != done:
                mark[vertex], place[vertex] = done - 1, depth
                end = arcs.first[vertex + 1]
                while arc < end and (flow[arc] == 0 or mark[arcs.tail[arc]] == done):
                    arc += 1
                if arc == end:
                    mark[vertex] = done
                    for inward in range(arcs.first[vertex], end):
                        new.arc[used], new.flow[used] = inward, flow[inward]
                        total[inward] += flow[inward]
                        used += flow[inward] > 0
                    if depth > 0:
                        depth -= 1
                        arc = walk[0, depth]
                        vertex = arcs.head[arc]
                    continue
                walk[0, depth] = arc
                depth += 1
                vertex = arcs.tail[arc]
                arc = arcs.first[vertex]
                if mark[vertex] == done - 1:
                    least = np.inf
                    for step in range(place[vertex], depth):
                        least = flow[walk[0, step]] if flow[walk[0, step]] < least else least
                    for step in range(place[vertex], depth):
                        flow[walk[0, step]] -= least
                        mark[arcs.head[walk[0, step]]] = 0
                    depth = place[vertex]
        for entry in range(old.first[lane], old.first[lane + 1]):
            flow[old.arc[entry]] = 0.0
        new.first[lane + 1] = used
