"""Smooth link prices for the flow shifts, tightened until they are the true costs.

A hard limit or a step is priced by an augmented Lagrangian (Larsson and Patriksson 1995). A curve
with a pole goes on straight past a knee, which moves towards the pole while flow lies beyond it.
"""

import numpy as np

from mosher_geo.model.arrays import FloatArray
from mosher_geo.solve.problem import TINY, dot
from mosher_geo.solve.volume_delay import LinkCosts

_FIRST_KNEE = 0.7  # share of the way to the pole
_NEAREST_KNEE = 1 - 1e-11  # any nearer, and the room that is left is mostly rounding
_KNEE_DIVISOR = 3  # a knee that moves divides its distance from the pole by this
_ROUNDING = 1e-10  # a flow that passes a limit by no more than this share is cut back to it
_BINDING = 1e-3  # an earlier run's flow within this share of a limit keeps its multiplier
_SLOW, _GROWTH = 0.5, 2  # a violation that keeps this share of itself has its penalty raised so
_SETTLED = 10  # ... if the excess cost is within this multiple of the violations' own cost
_LEAST_GAP = 1e-11  # rounding allows no closer complementary slackness, as a share of total cost


class SideConstraints:
    """The state of one run's knees and multipliers."""

    def __init__(self, costs: LinkCosts, *, system: bool, gap: float) -> None:
        self._costs, self._system = costs, system
        self._room = costs.pole - costs.background  # [link]
        self._knee = _FIRST_KNEE * self._room
        self._has_poles = bool(np.isfinite(self._room).any())
        # Each constraint is a jump in cost at a flow. That of a hard limit is infinite.
        capped = np.flatnonzero(costs.max_volume < costs.pole)
        self._link = np.concatenate([costs.jumps.link, capped])  # [constraint]
        self._at = np.concatenate([costs.jumps.volume, costs.max_volume[capped]])
        self._at -= costs.background[self._link]
        self._size = np.concatenate([costs.jumps.size, np.full(len(capped), np.inf)])
        self._scale = np.where(self._at > 0, self._at, 1.0)
        self._multiplier = np.zeros(len(self._link))
        self._penalty = np.zeros(len(self._link))
        self._last_violation = np.full(len(self._link), np.inf)
        self._gap = gap

    @property
    def adjustable(self) -> bool:
        """False where prices are the true costs from the start."""
        return self._has_poles or len(self._link) > 0

    def refresh(self, flow: FloatArray) -> None:
        """Hold the flows that bear on other links' costs at these."""
        self._costs = self._costs.frozen_at(flow)

    def use(self, costs: LinkCosts) -> None:
        """Take other curves, with the same limits and steps."""
        self._costs = costs

    def steepness(self, count: int) -> FloatArray:
        """[link]: the slope that its constraints add while they bind."""
        return np.bincount(self._link, self._penalty, count).astype(np.float64)

    def resume(self, flow: FloatArray, queue: FloatArray) -> None:
        """Take up the knees and multipliers that suit an earlier run's link flows."""
        near = np.flatnonzero((flow > self._knee) & (flow < self._room))
        self._knee[near] = flow[near] + (self._room[near] - flow[near]) / _KNEE_DIVISOR
        passed = flow[self._link] > self._at
        binding = np.isclose(flow[self._link], self._at, rtol=_BINDING) * queue[self._link]
        opened = passed & np.isfinite(self._size)
        self._multiplier = np.where(opened, self._size, np.minimum(binding, self._size))

    def set_scale(self, trip_cost: float) -> None:
        """Size the penalty parameters by the cost of a typical trip."""
        self._penalty = (trip_cost or 1.0) / self._scale

    def at(self, flow: FloatArray) -> tuple[FloatArray, FloatArray]:
        """[link]: price and slope at any flows that are not negative."""
        if self._has_poles:
            held = np.minimum(flow, self._knee)
            price, slope = self._costs.smooth(held, marginal=self._system)
            price += slope * (flow - held)
        else:
            price, slope = self._costs.smooth(flow, marginal=self._system)
        if len(self._link):
            toll = self._tolls(flow)
            price += np.bincount(self._link, toll, len(flow))
            rising = (toll > 0) & (toll < self._size)
            slope += np.bincount(self._link, self._penalty * rising, len(flow))
        return price, slope

    def tighten(self, flow: FloatArray, excess: float = 0.0) -> None:
        """Move the knees that flow has passed, and update the multipliers.

        `excess` is the cost that flow shifts could still save at these flows.
        """
        past = np.flatnonzero(flow > self._knee)
        room = self._room[past]
        left = (room - self._knee[past]) / _KNEE_DIVISOR
        self._knee[past] = np.minimum(room - left, _NEAREST_KNEE * room)
        toll = self._tolls(flow)
        violation = np.abs(toll - self._multiplier) / np.maximum(self._penalty, TINY)
        slow = violation > np.maximum(_SLOW * self._last_violation, _ROUNDING * self._scale)
        # A violation that comes of unsettled flows is only made worse by a higher penalty.
        if excess <= _SETTLED * dot(violation, np.abs(toll - self._multiplier)):
            self._penalty[slow] *= _GROWTH
        self._multiplier, self._last_violation = toll, violation

    def overload(self, flow: FloatArray) -> float:
        """The flow past the links' limits, in all. Touching a pole counts for a little."""
        if not self.adjustable:
            return 0.0
        past = flow - np.minimum(self._costs.limit * (1 + _ROUNDING), self._room * _NEAREST_KNEE)
        return float(past.sum(where=past > 0))

    def exact(self, flow: FloatArray, total_cost: float) -> bool:
        """Whether the prices at these flows are true costs and queues, to within the gap."""
        if self._has_poles and (flow > self._knee).any():
            return False
        if not len(self._link):
            return True
        toll, spare = self._tolls(flow), self._at - flow[self._link]
        if ((spare < -_ROUNDING * self._scale) & (toll < self._size)).any():
            return False
        return dot(toll, np.maximum(spare, 0.0)) <= max(self._gap, _LEAST_GAP) * total_cost

    def trimmed(self, flow: FloatArray) -> FloatArray:
        """The flows, less what is barely past a constraint."""
        past = flow[self._link] - self._at
        barely = (past > 0) & (past <= _ROUNDING * self._scale)
        flow = flow.copy()
        flow[self._link[barely]] = self._at[barely]
        return flow

    def true_prices(self, flow: FloatArray) -> tuple[FloatArray, FloatArray]:
        """[link]: the price with no continuation, and its queue, for flows below every pole."""
        price = self._costs.smooth(flow, marginal=self._system)[0]
        passed = (flow[self._link] > self._at) & np.isfinite(self._size)
        waiting = np.where(passed, 0.0, self._tolls(flow))
        queue = np.bincount(self._link, waiting, len(flow)).astype(np.float64)
        steps = np.bincount(self._link[passed], self._size[passed], len(flow))
        return price + steps + queue, queue

    def _tolls(self, flow: FloatArray) -> FloatArray:
        pull = self._multiplier + self._penalty * (flow[self._link] - self._at)
        return np.asarray(np.clip(pull, 0.0, self._size))
