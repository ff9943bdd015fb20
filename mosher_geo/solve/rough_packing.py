"""A packing that is nearly the best, by an augmented Lagrangian.

It moves the many small pairs to their right paths far faster than a linear program would.
"""

from collections.abc import Iterator

import numpy as np

from mosher_geo.matrix.compiled import bare_kernel
from mosher_geo.model.arrays import FloatArray, IntArray
from mosher_geo.solve.packing_goal import Goal, Packing
from mosher_geo.solve.path_flows import PathFlows

_STIFFNESS = 3.0  # the rise in price when a link is loaded to twice its room
_PACE = 0.15  # how far multipliers move towards the prices; faster ones swing
_PASSES = 3  # between searches
_IDLE_ROUNDS = 4  # how long a path that has carried trips is kept with none
_PULL, _SLOPE, _CEILING, _COUNT = range(4)  # the columns of a link's state


def rough_packings(goal: Goal, flows: PathFlows, *, until: int) -> Iterator[Packing]:
    """Ever better packings, until no more than `until` pairs could gain from a new path."""
    finder, load = goal.finder, goal.finder.link_flows(flows)
    prices = _Prices(goal, load)
    idle = np.zeros(len(flows.pair), np.int64)
    while True:
        fresh, _ = goal.better_paths(Packing(flows, load, prices.at(load), prices.stretch))
        if len(fresh.pair) <= until:
            return
        flows = PathFlows.joined(flows, fresh)
        weight = finder.weight[flows.pair]
        amount = flows.trips * weight
        paths = np.flatnonzero(np.bincount(flows.pair)[flows.pair] > 1)
        paths = paths[np.argsort(flows.pair[paths], kind="stable")]
        link = finder.problem.graph.link
        for _ in range(_PASSES):
            begin = np.flatnonzero(np.diff(flows.pair[paths], prepend=-1, append=-1))
            before, state = amount[paths], prices.state(load)
            change = np.zeros(len(state))
            _relax(*flows.paths, link, paths, begin, weight, amount, state, change)
            load = load + change[:-1]
            prices.follow(load)
            # Further passes visit only the pairs that are split, or have just moved.
            lively = np.add.reduceat((before > 0) | (amount[paths] > 0), begin[:-1], dtype=int) > 1
            paths = paths[np.repeat(lively, np.diff(begin))]
            if not len(paths):
                break
        idle = np.where(
            amount > 0, 0, np.append(idle, np.full(len(fresh.pair), _IDLE_ROUNDS - 1)) + 1
        )
        kept = np.flatnonzero(idle <= _IDLE_ROUNDS)
        flows, idle = flows._replace(trips=amount / weight).take(kept), idle[kept]
        yield Packing(flows, load, prices.multiplier, prices.stretch)


class _Prices:
    """Each link's multiplier, and the penalty that is added for the load past its room."""

    def __init__(self, goal: Goal, load: FloatArray) -> None:
        self._goal, self._room = goal, np.where(goal.limited, goal.room, 0.0)
        self._stiffness = _STIFFNESS * goal.limited / np.maximum(self._room, 0.01 * goal.unit)
        self.multiplier, self.stretch = np.zeros(len(load)), 1.0
        if goal.kind == "stretch":
            fullness = goal.fullness(load)
            self.multiplier[fullness.argmax()], self.stretch = 1.0, float(fullness.max())

    def state(self, load: FloatArray) -> FloatArray:
        """[link and then "no link", column], as the kernel takes it."""
        state = np.zeros((len(load) + 1, 4))
        state[:-1, _PULL] = self._pull(load)
        state[:-1, _SLOPE], state[:-1, _CEILING] = self._stiffness / self.stretch, self._goal.fine
        return state

    def at(self, load: FloatArray) -> FloatArray:
        return np.asarray(np.clip(self._pull(load), 0.0, self._goal.fine))

    def follow(self, load: FloatArray) -> None:
        """Move the multipliers part of the way to the prices at these loads."""
        if self._goal.kind == "stretch":
            # The stretch settles where the prices keep the worth of all the room as it is.
            worth = (self._room * self.multiplier).sum()
            low, high = 0.0, float(self._goal.fullness(load).max())
            for _ in range(16):
                self.stretch = (low + high) / 2
                dear = (self._room * self.at(load)).sum() > worth
                low, high = (self.stretch, high) if dear else (low, self.stretch)
        self.multiplier = self.multiplier + _PACE * (self.at(load) - self.multiplier)
        if self._goal.kind == "stretch":
            self.multiplier /= self.multiplier.max()

    def _pull(self, load: FloatArray) -> FloatArray:
        return np.asarray(self.multiplier + self._stiffness * (load / self.stretch - self._room))


@bare_kernel
def _relax(
    first: IntArray,
    arc: IntArray,
    link: IntArray,
    paths: IntArray,
    begin: IntArray,
    weight: FloatArray,
    amount: FloatArray,
    state: FloatArray,
    change: FloatArray,
) -> None:
    """One Newton step from each path of a pair to its cheapest, pair after pair."""
    for pair in range(len(begin) - 1):
        best, least, highest = 0, np.inf, 0.0
        for place in range(begin[pair], begin[pair + 1]):
            path = paths[place]
            paid = (first[path] == first[path + 1]) / weight[path]
            for cell in range(first[path], first[path + 1]):
                row = link[arc[cell]]
                paid += min(max(state[row, _PULL], 0.0), state[row, _CEILING])
            if paid < least:
                best, least = path, paid
            if amount[path] > 0:
                highest = max(highest, paid)
        for place in range(begin[pair], begin[pair + 1]):
            path = paths[place]
            if path == best or amount[path] == 0 or highest <= least:
                continue
            dearer, curve = 0.0, 1e-300
            for each, sign in ((path, -1.0), (best, 1.0)):
                dearer -= sign * (first[each] == first[each + 1]) / weight[each]
                for cell in range(first[each], first[each + 1]):
                    state[link[arc[cell]], _COUNT] += sign
            for each in (path, best):
                for cell in range(first[each], first[each + 1]):
                    row = link[arc[cell]]
                    pull, count = state[row, _PULL], state[row, _COUNT]
                    dearer -= count * min(max(pull, 0.0), state[row, _CEILING])
                    far = pull + count * state[row, _SLOPE] * amount[path]
                    if max(pull, far) > 0 and min(pull, far) < state[row, _CEILING]:
                        curve += abs(count) * state[row, _SLOPE]
            step = min(max(dearer, 0.0) / curve, amount[path])
            amount[path] -= step
            amount[best] += step
            for each in (path, best):
                for cell in range(first[each], first[each + 1]):
                    row = link[arc[cell]]
                    change[row] += state[row, _COUNT] * step
                    state[row, _PULL] += state[row, _COUNT] * state[row, _SLOPE] * step
                    state[row, _COUNT] = 0.0
