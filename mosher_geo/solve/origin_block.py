"""A block of origins of one class, with their flows: the work that one thread does at a time."""

from typing import Any, NamedTuple

import numpy as np

from mosher_geo.matrix.elimination import Arcs, Factors
from mosher_geo.matrix.lanes import LANES, lane_array
from mosher_geo.matrix.sweeps import NO_ARC, read_pairs, sweep
from mosher_geo.model.arrays import FloatArray, IntArray
from mosher_geo.solve.exchange_kernels import Claims, Found, Stretches, apply_shifts
from mosher_geo.solve.origin_flows import Guess
from mosher_geo.solve.sheet_loading import add_up, choose_arcs, load_trips
from mosher_geo.solve.sheet_order import new_steps, put_in_order
from mosher_geo.solve.sheets import (
    Batch,
    Sheet,
    closed_sheet,
    new_slate,
    new_trees,
    open_sheet,
    with_room,
)
from mosher_geo.solve.survey_kernels import Finder, claim_returns, claim_strays, find_strays

# A block's exchanges may hold this many arcs. Those that do not fit wait for the next round.
MOST_CELLS = 1 << 23
_FAR = 2e-3  # a batch's own gap


class Terrain(NamedTuple):
    """One class's costs in one round."""

    cost: FloatArray  # [arc]
    factors: Factors


class Bench:
    """One thread's working space, kept for a whole run. Only the parts used take up memory."""

    def __init__(self, arcs: Arcs, arc_key: IntArray) -> None:
        vertices, count = len(arcs.first) - 1, len(arcs.tail)
        self.arcs = arcs
        self.slate, self.trees, self.steps = new_slate(arcs), new_trees(arcs), new_steps(arcs)
        self.supplied, self.passing = np.empty(vertices, np.uint16), lane_array(vertices)
        self.flow = lane_array(count)
        claims = 2 * count + 1024
        self.claims = Claims(
            np.empty(claims, np.uint32), np.empty(claims, np.uint16), np.empty((claims * LANES, 2))
        )
        self.finder = Finder(
            arc_key=arc_key,
            table=np.empty(0, np.uint32),
            stray=np.empty(count, np.uint32),
            urgency=np.empty(count),
            free=np.empty(count, np.uint32),
            returning=np.empty(claims, np.uint16),
            sharers=lane_array(count, np.zeros),
            amounts=lane_array(2),
        )
        self._reached = np.zeros(vertices, np.bool_)
        self._cells = np.empty(MOST_CELLS, np.uint32)
        self._table = self.finder.table

    def search(self, terrain: Terrain, batch: Batch) -> None:
        """Find a batch's least costs."""
        sweep(terrain.factors, batch.origin, self._reached, self.trees.least)

    def order(self, sheet: Sheet) -> int:
        """Put the open sheet in order, and count its steps."""
        ends = self.arcs.head.take(sheet.arc, mode="clip")
        return put_in_order(self.arcs, ends, sheet.flow, self.slate, self.steps)

    def loaded(self, terrain: Terrain, batch: Batch, old: Sheet) -> Sheet:
        """A new sheet for a batch, in the proportions of an `old` one wherever that has any."""
        arcs, slate, steps, supplied = self.arcs, self.slate, self.steps, self.supplied
        self.search(terrain, batch)
        open_sheet(old, slate)
        choose_arcs(arcs, terrain.cost, self.trees, batch, slate, steps, self.order(old), supplied)
        count = put_in_order(arcs, batch.destination, old.flow, slate, steps)
        flow, new_row = self.flow, self.finder.free
        rows = load_trips(
            arcs, batch, old.flow, slate, steps, count, supplied, self.passing, flow, new_row
        )
        return closed_sheet(slate, rows, with_room(flow[:rows], rows), rows)

    def kept_claims(self, count: int, amounts: int) -> Claims:
        """A copy of the claims that a kernel has just written."""
        exchange, lanes, amount = self.claims
        return Claims(_copied(exchange[:count]), _copied(lanes[:count]), _copied(amount[:amounts]))

    def room_for(self, exchanges: int) -> tuple[Finder, Found]:
        """Empty space for this many exchanges, which is a power of two."""
        if len(self._table) < 2 * exchanges:
            self._table = np.empty(2 * exchanges, np.uint32)
            self._first = np.zeros(2 * exchanges + 1, np.uint32)
            self._key, self._amount = np.empty(exchanges, np.int64), np.empty((exchanges, 2))
        table = self._table[: 2 * exchanges]
        table.fill(NO_ARC)
        found = Found(Stretches(self._first, self._cells), self._key[:exchanges], self._amount)
        return self.finder._replace(table=table), found


class OriginBlock:
    """The sheets of some batches of origins, and the shifts that they have yet to make."""

    def __init__(self, user_class: int, numbers: range, batches: list[Batch]) -> None:
        self.user_class, self._numbers = user_class, numbers
        self.batches = [batches[number] for number in numbers]
        self.sheets: list[Sheet] = []
        self._claims: list[Claims] = []
        self._stretches = Stretches(np.empty(0, np.uint32), np.empty(0, np.uint32))
        self.share = np.empty(0)  # [exchange of the last survey]: the share of it to shift

    @property
    def size(self) -> int:
        """A guide to the work of its next survey."""
        return sum(len(sheet.arc) for sheet in self.sheets) + 2 * len(self._stretches.arc)

    def load(self, bench: Bench, terrain: Terrain, guess: Guess) -> FloatArray:
        """Load the trips, following any earlier flows. Returns [arc] flows."""
        total = np.zeros(len(terrain.cost))
        for number, batch in zip(self._numbers, self.batches, strict=True):
            ready = guess.ready(number, terrain.cost)
            self.sheets.append(ready or bench.loaded(terrain, batch, guess.sheet(number)))
            add_up(self.sheets[-1], total)
        return total

    def survey(self, bench: Bench, terrain: Terrain, weight: float) -> tuple[Found, FloatArray]:
        """Find the block's exchanges, and [batch]: the three costs that `find_strays` gives."""
        rows = sum(len(sheet.arc) for sheet in self.sheets)
        finder, found = bench.room_for(1 << max(rows // 2, 1024).bit_length())
        (first, cells), slate = found.stretches, bench.slate
        ground = bench.arcs, terrain.cost, bench.trees
        claims, count, totals = [], 0, np.empty((len(self.batches), 3))
        for number, batch in enumerate(self.batches):
            bench.search(terrain, batch)
            sheet = self._opened(bench, number)
            desk = sheet, slate, finder
            strays, spare, excess, best, longest = find_strays(*ground, batch, *desk, weight)
            totals[number] = excess, best, longest
            # Far from equilibrium the small strays are not worth tracing. Near it, all count.
            trifle = 0.2 * excess / strays if excess > _FAR * best else -np.inf
            allowed = Stretches(first, cells[: len(cells) * (number + 1) // len(self.batches)])
            room = bench.claims, Found(allowed, *found[1:])
            count, claimed, used, rows = claim_strays(
                *ground, batch.dust, *desk, strays, spare, trifle, *room, count
            )
            claims.append(bench.kept_claims(claimed, used))
            claim_returns(sheet.flow, slate, finder, claims[-1], found)
            self.sheets[number] = closed_sheet(slate, rows, sheet.flow, len(sheet.arc))
        self._stretches = Stretches(first[: 2 * count + 1].copy(), cells[: first[2 * count]].copy())
        self._claims, self.share = claims, np.zeros(count)
        return Found(self._stretches, found.key[:count].copy(), found.amount[:count].copy()), totals

    def settle(self, bench: Bench) -> FloatArray:
        """Make the last shifts, and cancel any loop. Returns [arc] flows."""
        total = np.zeros(len(bench.arcs.tail))
        for number in range(len(self.batches)):
            sheet = self._opened(bench, number)
            bench.order(sheet)
            bench.slate.held.take(sheet.arc, out=sheet.lanes)
            add_up(sheet, total)
        self._claims = []
        return total

    def least_costs(self, bench: Bench, terrain: Terrain) -> FloatArray:
        """[pair], batch after batch."""
        costs = [np.empty(len(batch.trips)) for batch in self.batches]
        for batch, cost in zip(self.batches, costs, strict=True):
            bench.search(terrain, batch)
            read_pairs(bench.trees.least, batch.first, batch.destination, cost)
        return np.concatenate(costs)

    def _opened(self, bench: Bench, number: int) -> Sheet:
        """Open a sheet, and make its shifts while it is in the cache."""
        batch, sheet = self.batches[number], self.sheets[number]
        open_sheet(sheet, bench.slate)
        if self._claims:
            claims, gains = self._claims[number], bench.finder.amounts
            apply_shifts(batch, sheet.flow, bench.slate, claims, self._stretches, self.share, gains)
        return sheet


def _copied(array: Any) -> Any:
    """NumPy's own copy gives up the GIL, and getting that back takes longer than copying."""
    return np.ndarray(array.shape, array.dtype, bytearray(array.data))
