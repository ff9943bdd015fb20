"""Kernels that find where flow could move to a cheaper stretch, and pool what origins find.

Many origins meet the same choice between two stretches of road. Pooled, it is one variable, so
the work of balancing grows with the roads and hardly at all with the zones.
"""

from typing import NamedTuple

import numpy as np

from mosher_geo.matrix.compiled import bare_kernel
from mosher_geo.matrix.elimination import Arcs
from mosher_geo.matrix.sweeps import NO_ARC
from mosher_geo.model.arrays import FloatArray, IntArray
from mosher_geo.solve.balance import Exchanges
from mosher_geo.solve.bush_kernels import Batch, Claims, Flows, Slate, Stretches


class Found(NamedTuple):
    """Distinct exchanges, with the claims on each added up."""

    stretches: Stretches
    key: IntArray  # [exchange]: the sum of random numbers for its arcs, signed by stretch
    amount: FloatArray  # [exchange, 0 forward or 1 backward]


class Finder(NamedTuple):
    """One thread's working space for finding exchanges."""

    arc_key: IntArray  # [arc]
    table: IntArray  # open addressing by key, a power of two long; holds exchange numbers
    sharers: IntArray  # [arc]: the claims whose cheaper stretch it is on; left zero
    stray: IntArray  # [arc]: the arcs with flow that are not on the tree
    distance: FloatArray  # [arc]: the least cost to the head of each stray arc


@bare_kernel
def find_exchanges(
    arcs: Arcs,
    cost: FloatArray,
    least: FloatArray,
    last: IntArray,
    batch: Batch,
    flows: Flows,
    slate: Slate,
    finder: Finder,
    claims: Claims,
    found: Found,
    count: int,
    totals: FloatArray,
) -> int:
    """Claim each origin's flow off its tree for exchanges that would put it on the tree.

    No unit of flow is claimed twice, so any mix of shifts leaves every flow at zero or more.
    `found` holds `count` exchanges already, and their new count is returned. `totals` gathers the
    excess cost, the least cost of all trips, and the dearest pair's least cost.
    """
    flow, _, mark, place, walk = slate
    arc_key, table, sharers, stray, distance = finder
    first, cells = found.stretches
    claim = 0
    excess, best, longest = totals[0], totals[1], totals[2]
    for lane in range(len(batch.origin)):
        for pair in range(batch.first[lane], batch.first[lane + 1]):
            far = least[batch.destination[pair], lane]
            if far < np.inf:
                best += batch.trips[pair] * far
                longest = far if far > longest else longest
        dust, strays = batch.dust[lane], 0
        for entry in range(flows.first[lane], flows.first[lane + 1]):
            arc = stray[strays] = flows.arc[entry]
            flow[arc] = flows.flow[entry]
            strays += last[arcs.head[arc], lane] != arc
        for one in range(strays):
            arc = stray[one]
            distance[one] = least[arcs.head[arc], lane]
            excess += flow[arc] * (least[arcs.tail[arc], lane] + cost[arc] - distance[one])
        # Farthest first, by Shell's sort: a stretch then finds the flow upstream still unclaimed.
        leap = strays
        while leap > 1:
            leap = (leap + 1) // 3
            for one in range(leap, strays):
                arc, far, hole = stray[one], distance[one], one
                while hole >= leap and distance[hole - leap] < far:
                    stray[hole], distance[hole] = stray[hole - leap], distance[hole - leap]
                    hole -= leap
                stray[hole], distance[hole] = arc, far

        for one in range(strays):
            while flow[stray[one]] > dust and claim < len(claims.exchange):
                # Walk back along the flow, and along the tree as far as needed, until they meet.
                mark[-1] += 2
                on_tree = mark[-1]  # one less marks the walk along the flow
                arc = stray[one]
                tip = arcs.head[arc]
                mark[tip], place[tip] = on_tree, 0
                start = dear = cheap = 0
                while arc != NO_ARC:
                    walk[0, dear] = arc
                    dear += 1
                    vertex = arcs.tail[arc]
                    while least[tip, lane] > least[vertex, lane] and last[tip, lane] != NO_ARC:
                        walk[1, cheap] = last[tip, lane]
                        tip = arcs.tail[last[tip, lane]]
                        cheap += 1
                        mark[tip], place[tip] = on_tree, cheap
                    if mark[vertex] == on_tree:
                        cheap = place[vertex]
                        break
                    if mark[vertex] == on_tree - 1:  # a loop, whose alternative is nothing
                        start, cheap = place[vertex], 0
                        break
                    mark[vertex], place[vertex] = on_tree - 1, dear
                    arc = last[vertex, lane]
                    if arc == NO_ARC or flow[arc] <= dust:
                        arc, most = np.uint32(NO_ARC), dust
                        for other in range(arcs.first[vertex], arcs.first[vertex + 1]):
                            if flow[other] > most:
                                arc, most = np.uint32(other), flow[other]
                end = first[2 * count] + dear - start + cheap
                if arc == NO_ARC or end > len(cells) or count == len(found.key):
                    break

                amount, key = np.inf, 0
                for step in range(start, dear):
                    amount = flow[walk[0, step]] if flow[walk[0, step]] < amount else amount
                    key += arc_key[walk[0, step]]
                for step in range(start, dear):
                    flow[walk[0, step]] -= amount
                for step in range(cheap):
                    sharers[walk[1, step]] += 1
                    key -= arc_key[walk[1, step]]
                slot = key & (len(table) - 1)
                while table[slot] != NO_ARC and found.key[table[slot]] != key:
                    slot = (slot + 1) & (len(table) - 1)
                if table[slot] == NO_ARC:
                    table[slot], found.key[count] = count, key
                    found.amount[count, 0] = found.amount[count, 1] = 0.0
                    first[2 * count + 1], first[2 * count + 2] = end - cheap, end
                    for step in range(start, dear):
                        cells[end - cheap - dear + step] = walk[0, step]
                    for step in range(cheap):
                        cells[end - cheap + step] = walk[1, step]
                    count += 1
                claims.exchange[claim], claims.amount[claim, 0] = table[slot], amount
                found.amount[table[slot], 0] += amount
                claim += 1

        # What is left on the tree may move the other way, shared evenly among the claims.
        claims.first[lane + 1] = claim
        for mine in range(claims.first[lane], claim):
            exchange = claims.exchange[mine]
            begin, end = first[2 * exchange + 1], first[2 * exchange + 2]
            amount = np.inf if end > begin else 0.0
            for cell in range(begin, end):
                if flow[cells[cell]] <= dust:
                    amount = 0.0
                    break
                part = flow[cells[cell]] / sharers[cells[cell]]
                amount = part if part < amount else amount
            claims.amount[mine, 1] = amount
            found.amount[exchange, 1] += amount
        for entry in range(flows.first[lane], flows.first[lane + 1]):
            flow[flows.arc[entry]] = 0.0
            sharers[flows.arc[entry]] = 0
    totals[0], totals[1], totals[2] = excess, best, longest
    return count


@bare_kernel
def pool_exchanges(
    found: Found,
    link: IntArray,
    fixed: FloatArray,
    salt: int,
    weight: float,
    table: IntArray,
    key: IntArray,
    pooled: Exchanges,
    count: int,
    number: IntArray,
) -> int:
    """Add `found` to the `count` exchanges pooled so far, and give each its `number` there."""
    first, cells = found.stretches
    for exchange in range(len(number)):
        salted = found.key[exchange] + salt
        slot = salted & (len(table) - 1)
        while table[slot] != NO_ARC and key[table[slot]] != salted:
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] == NO_ARC:
            table[slot], key[count] = count, salted
            offset = np.int64(pooled.first[2 * count]) - first[2 * exchange]
            saving = 0.0
            for side in range(2):
                for cell in range(first[2 * exchange + side], first[2 * exchange + side + 1]):
                    pooled.link[cell + offset] = link[cells[cell]]
                    saving += (1 - 2 * side) * fixed[cells[cell]]
                pooled.first[2 * count + side + 1] = first[2 * exchange + side + 1] + offset
            pooled.saving[count] = saving
            pooled.forward[count] = pooled.backward[count] = 0.0
            count += 1
        number[exchange] = table[slot]
        pooled.forward[table[slot]] += weight * found.amount[exchange, 0]
        pooled.backward[table[slot]] += weight * found.amount[exchange, 1]
    return count
