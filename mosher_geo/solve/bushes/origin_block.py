"""A block of origins of one class, with their flows: the work that one thread does at a time."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from mosher_geo.graph.elimination import Arcs
from mosher_geo.graph.sweeps import NO_ARC
from mosher_geo.jit.lanes import LANES, lane_array
from mosher_geo.model.arrays import FloatArray
from mosher_geo.solve.bushes.bush_batch import (
    NO_BUSHES,
    Batch,
    BushBatch,
    Metric,
    Origins,
    close_bushes,
    new_bushes,
    new_order,
    new_workspace,
)
from mosher_geo.solve.bushes.pas_search import PasWorkspace, cost_batch, search_batch, settle_batch
from mosher_geo.solve.bushes.pas_shifts import Claims, Found, Segments, Shifts
from mosher_geo.solve.bushes.trees import new_trees
from mosher_geo.solve.bushes.warm_start import WarmStart, choose_arcs, load_trips

# A block's PASs may hold this many arcs. Those that do not fit wait for the next iteration.
_MOST_CELLS = 8_000_000
_LEAST_ROOM = 1024  # for PASs and claims, however small the network
_Number = TypeVar("_Number", bound=np.generic)
_NO_CLAIMS = Claims(np.empty(0, np.uint32), np.empty(0, np.uint16), np.empty((0, 2)))
_GOLDEN = 0.618  # its multiples spread evenly round a circle, however few they are


class ThreadWorkspace:
    """One thread's working space, kept for a whole run. Only the parts used take up memory."""

    def __init__(self, arcs: Arcs) -> None:
        vertices, count = len(arcs.first) - 1, len(arcs.tail)
        self.arcs = arcs
        self.work, self.trees, self.steps = new_workspace(arcs), new_trees(arcs), new_order(arcs)
        self.passing = lane_array(vertices)  # [vertex, lane]
        claims = 2 * count + _LEAST_ROOM
        self.claims = Claims(
            np.empty(claims, np.uint32), np.empty(claims, np.uint16), np.empty((claims * LANES, 2))
        )
        self.pas_work = PasWorkspace(
            table=np.empty(0, np.uint32),
            non_tree=np.empty(count, np.uint32),
            urgency=np.empty(count),
            excess=np.empty(count),
            free=np.empty(count, np.uint32),
            returning=np.empty(claims, np.uint16),
            sharers=lane_array(count, np.zeros),
            amounts=lane_array(2),
        )
        self._cells = np.empty(_MOST_CELLS, np.uint32)
        self._table = self.pas_work.table

    def loaded(self, metric: Metric, batch: Batch, old: BushBatch, total: FloatArray) -> BushBatch:
        """New bushes for a batch, in the proportions of the `old` wherever those have flow."""
        arcs, work, steps, free = self.arcs, self.work, self.steps, self.pas_work.free
        count, rows = choose_arcs(arcs, metric, self.trees, batch, old, work, steps)
        new, passing = new_bushes(rows), self.passing
        rows = load_trips(arcs, batch, old.flow, work, steps, count, passing, new, free, total)
        return BushBatch(new.arc[:rows], new.lanes[:rows], new.flow)

    def kept_claims(self, count: int, amounts: int) -> Claims:
        """A copy of the claims that a kernel has just written."""
        pas, lanes, amount = self.claims
        return Claims(_copied(pas[:count]), _copied(lanes[:count]), _copied(amount[:amounts]))

    def room_for(self, size: int) -> tuple[PasWorkspace, Found]:
        """Empty space for this many PASs, which is a power of two."""
        if len(self._table) < 2 * size:
            self._table = np.empty(2 * size, np.uint32)
            self._first = np.zeros(2 * size + 1, np.uint32)
            self._key, self._amount = np.empty(size, np.int64), np.empty((size, 2))
        table = self._table[: 2 * size]
        table.fill(NO_ARC)
        found = Found(Segments(self._first, self._cells), self._key[:size], self._amount)
        return self.pas_work._replace(table=table), found


class OriginBlock:
    """The bushes of some batches of origins, and the shifts that they have yet to make."""

    def __init__(self, user_class: int, numbers: range, batches: list[Batch]) -> None:
        self.user_class, self._numbers = user_class, numbers
        self.batches = [batches[number] for number in numbers]
        self.bushes = [NO_BUSHES] * len(numbers)
        self._claims = [_NO_CLAIMS] * len(numbers)
        self._segments = Segments(np.empty(0, np.uint32), np.empty(0, np.uint32))
        self.share = np.empty(0)  # [PAS last found]: the share of it to shift

    @property
    def size(self) -> int:
        """A guide to the work of its next PAS search."""
        return sum(len(bushes.arc) for bushes in self.bushes) + 2 * len(self._segments.arc)

    def load(
        self, thread: ThreadWorkspace, metric: Metric, warm: WarmStart, step: int, steps: int
    ) -> FloatArray:
        """Load one step's batches, following any earlier flows. Returns their [arc] flows.

        One step's batches lie far from the last's, so that those loaded are a fair sample.
        """
        total, count = np.zeros(len(metric.cost)), len(self.batches)
        scattered = sorted(self._numbers, key=lambda number: number * _GOLDEN % 1)
        for number in sorted(scattered[count * step // steps : count * (step + 1) // steps]):
            own = number - self._numbers.start
            self.bushes[own] = warm.scaled(number, metric.cost, total) or thread.loaded(
                metric, self.batches[own], warm.earlier(number), total
            )
        return total

    def find_pas(
        self, thread: ThreadWorkspace, metric: Metric, weight: float
    ) -> tuple[Found, FloatArray]:
        """Find the block's PASs, and [batch]: its excess, least and dearest pair's cost."""
        rows = sum(len(bushes.arc) for bushes in self.bushes)
        pas_work, found = thread.room_for(1 << max(rows // 2, _LEAST_ROOM).bit_length())
        (first, cells), work = found.segments, thread.work
        count, totals = 0, np.empty((len(self.batches), 3))
        for number, (batch, bushes) in enumerate(zip(self.batches, self.bushes, strict=True)):
            allowed = Segments(first, cells[: len(cells) * (number + 1) // len(self.batches)])
            own = thread.arcs, metric, thread.trees, batch, bushes, work, pas_work
            room = thread.claims, Found(allowed, *found[1:])
            self._before_search(thread, number)
            count, claimed, used, rows = search_batch(
                *own, self._shifts(number), weight, *room, count, totals[number]
            )
            self._claims[number] = thread.kept_claims(claimed, used)
            self.bushes[number] = close_bushes(work, rows, bushes.flow, len(bushes.arc))
            self._after_search(thread, number, found.segments, count)
        self._segments = Segments(first[: 2 * count + 1].copy(), cells[: first[2 * count]].copy())
        self.share = np.zeros(count)
        return Found(self._segments, found.key[:count].copy(), found.amount[:count].copy()), totals

    def settle(self, thread: ThreadWorkspace) -> FloatArray:
        """Make the last shifts, and cancel any loop. Returns [arc] flows."""
        total = np.zeros(len(thread.arcs.tail))
        for number in range(len(self.batches)):
            self._settle(thread, number, total)
        return total

    def least_costs(
        self, thread: ThreadWorkspace, metric: Metric, origins: Origins, cost: FloatArray
    ) -> None:
        """Fill in its own part of the class's `cost[pair]`."""
        for number, batch in zip(self._numbers, self.batches, strict=True):
            place = origins.pair[origins.first[LANES * number] :]
            cost_batch(metric.factors, thread.trees, batch, place, cost)

    def _settle(self, thread: ThreadWorkspace, number: int, total: FloatArray) -> int:
        """Settle one batch. Returns the number of `thread.steps` in its order."""
        own = self.batches[number], self.bushes[number], thread.work, thread.steps
        shifts, self._claims[number] = self._shifts(number), _NO_CLAIMS
        return settle_batch(thread.arcs, *own, shifts, thread.pas_work.amounts, total)

    def _before_search(self, thread: ThreadWorkspace, number: int) -> None:
        """For a subclass with work to do on a batch while it is in the cache."""

    def _after_search(
        self, thread: ThreadWorkspace, number: int, segments: Segments, count: int
    ) -> None:
        """The same, once the batch has claims on the block's `count` PASs so far."""

    def _shifts(self, number: int) -> Shifts:
        return Shifts(self._claims[number], self._segments, self.share)


def _copied(array: NDArray[_Number]) -> NDArray[_Number]:
    """NumPy's own copy gives up the GIL, and getting that back takes longer than copying."""
    return np.ndarray(array.shape, array.dtype, bytearray(array.data))
