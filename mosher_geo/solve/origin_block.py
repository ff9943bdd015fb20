"""A block of origins of one class, with their flows: the work that one thread does at a time."""

from typing import NamedTuple

import numpy as np

from mosher_geo.matrix.elimination import Arcs, Factors
from mosher_geo.matrix.lanes import LANES, lane_array
from mosher_geo.matrix.sweeps import NO_ARC, grow_trees, read_pairs, sweep
from mosher_geo.model.arrays import FloatArray, IntArray
from mosher_geo.solve.bush_kernels import (
    Batch,
    Claims,
    Flows,
    Slate,
    Stretches,
    apply_shifts,
    load_trips,
    put_in_order,
)
from mosher_geo.solve.exchange_kernels import Finder, Found, find_exchanges

# A block's exchanges may hold this many arcs. Those that do not fit wait for the next round.
MOST_CELLS = 1 << 23


class Terrain(NamedTuple):
    """One class's costs in one round."""

    cost: FloatArray  # [arc]
    factors: Factors


class Bench:
    """One thread's working space, kept for a whole run. Only the parts used take up memory."""

    def __init__(self, arcs: Arcs, arc_key: IntArray) -> None:
        vertices, count = len(arcs.first) - 1, len(arcs.tail)
        self.arcs = arcs
        self.least = lane_array(vertices)
        self.last = np.empty((vertices, LANES), np.uint32)
        self.reached = np.zeros(vertices, np.bool_)
        self.slate = Slate(
            arc_flow=np.zeros(count),
            vertex_flow=np.zeros(vertices),
            mark=np.zeros(vertices + 1, np.int64),
            place=np.empty(vertices, np.int64),
            walk=np.empty((2, max(vertices, count) + 1), np.uint32),
        )
        unsized = np.empty(0, np.uint32)
        self.finder = Finder(
            arc_key, unsized, np.zeros(count), np.empty(count + 1, np.uint32), np.empty(count)
        )
        entries = LANES * count + 1
        self.flows = Flows(_zeros(LANES + 1), np.empty(entries, np.uint32), np.empty(entries))
        self.claims = Claims(
            _zeros(LANES + 1), np.empty(entries, np.uint32), np.empty((entries, 2))
        )
        self._cells = np.empty(MOST_CELLS, np.uint32)
        self._table = self._first = unsized

    def grow(self, terrain: Terrain, batch: Batch) -> None:
        """Find a batch's least costs and trees."""
        sweep(terrain.factors, batch.origin, self.reached, self.least)
        grow_trees(self.arcs, terrain.cost, self.least, self.last)

    def kept_flows(self, batch: Batch) -> Flows:
        """A copy of the flows that a kernel has just written."""
        first = self.flows.first[: len(batch.origin) + 1].copy()
        return Flows(first, self.flows.arc[: first[-1]].copy(), self.flows.flow[: first[-1]].copy())

    def kept_claims(self, batch: Batch) -> Claims:
        """A copy of the claims that a kernel has just written."""
        first = self.claims.first[: len(batch.origin) + 1].copy()
        return Claims(first, *(part[: first[-1]].copy() for part in self.claims[1:]))

    def room_for(self, exchanges: int) -> tuple[Finder, Found]:
        """Empty space for this many exchanges, which is a power of two."""
        if len(self._table) < 2 * exchanges:
            self._table, self._first = np.empty(2 * exchanges, np.uint32), _zeros(2 * exchanges + 1)
            self._key, self._amount = np.empty(exchanges, np.int64), np.empty((exchanges, 2))
        table = self._table[: 2 * exchanges]
        table.fill(NO_ARC)
        found = Found(Stretches(self._first, self._cells), self._key[:exchanges], self._amount)
        return self.finder._replace(table=table), found


class OriginBlock:
    """The flows of some batches of origins, and the shifts that they have yet to make."""

    def __init__(self, user_class: int, batches: list[Batch], flows: list[Flows]) -> None:
        self.user_class, self.batches, self.flows = user_class, batches, flows
        self._pending: tuple[list[Claims], Stretches, FloatArray] | None = None
        self._offer: tuple[list[Claims], Stretches] | None = None

    def load(self, bench: Bench, terrain: Terrain) -> FloatArray:
        """Load the trips, following any flows that the block was given. Returns [arc] flows."""
        total = np.zeros(len(terrain.cost))
        for number, batch in enumerate(self.batches):
            bench.grow(terrain, batch)
            old = self.flows[number]
            load_trips(
                bench.arcs, terrain.cost, bench.last, batch, old, bench.slate, bench.flows, total
            )
            self.flows[number] = bench.kept_flows(batch)
        return total

    def survey(self, bench: Bench, terrain: Terrain) -> tuple[Found, FloatArray]:
        """Find the block's exchanges, and the totals of `find_exchanges`."""
        entries = sum(len(flows.arc) for flows in self.flows)
        finder, found = bench.room_for(1 << max(entries // 4, 1024).bit_length())
        first, cells = found.stretches
        claims, count, totals = [], 0, np.zeros(3)
        for number, batch in enumerate(self.batches):
            self._catch_up(bench, number)
            bench.grow(terrain, batch)
            allowed = cells[: len(cells) * (number + 1) // len(self.batches)]
            count = find_exchanges(
                bench.arcs,
                terrain.cost,
                bench.least,
                bench.last,
                batch,
                self.flows[number],
                bench.slate,
                finder,
                bench.claims,
                found._replace(stretches=Stretches(first, allowed)),
                count,
                totals,
            )
            claims.append(bench.kept_claims(batch))
        stretches = Stretches(first[: 2 * count + 1].copy(), cells[: first[2 * count]].copy())
        self._pending, self._offer = None, (claims, stretches)
        return Found(stretches, found.key[:count].copy(), found.amount[:count].copy()), totals

    def accept(self, share: FloatArray) -> None:
        """Note the share of each exchange to make. It is made when the flows are next in cache."""
        assert self._offer is not None
        self._pending, self._offer = (*self._offer, share), None

    def settle(self, bench: Bench) -> FloatArray:
        """Bring the flows up to date and into order. Returns [arc] flows."""
        total = np.zeros(len(bench.arcs.tail))
        for number, batch in enumerate(self.batches):
            self._catch_up(bench, number)
            put_in_order(bench.arcs, batch, self.flows[number], bench.slate, bench.flows, total)
            self.flows[number] = bench.kept_flows(batch)
        self._pending = self._offer = None
        return total

    def least_costs(self, bench: Bench, terrain: Terrain) -> FloatArray:
        """[pair], batch after batch."""
        costs = [np.empty(len(batch.trips)) for batch in self.batches]
        for batch, cost in zip(self.batches, costs, strict=True):
            sweep(terrain.factors, batch.origin, bench.reached, bench.least)
            read_pairs(bench.least, batch.first, batch.destination, cost)
        return np.concatenate(costs)

    def _catch_up(self, bench: Bench, number: int) -> None:
        if self._pending is not None:
            claims, stretches, share = self._pending
            batch, old = self.batches[number], self.flows[number]
            apply_shifts(batch, old, claims[number], stretches, share, bench.slate, bench.flows)
            self.flows[number] = bench.kept_flows(batch)


def _zeros(count: int) -> IntArray:
    return np.zeros(count, np.uint32)
