"""Pack trips into the links' room: multi-commodity flow, solved exactly by column generation."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from mosher_geo.solve.highs import TOLERANCE
from mosher_geo.solve.packing_goal import Goal, Packing
from mosher_geo.solve.packing_program import PackingProgram
from mosher_geo.solve.path_flows import PathFlows
from mosher_geo.solve.problem import dot
from mosher_geo.solve.rough_packing import rough_packings

_ROUGH_ROUNDS = {"stretch": 20, "unserved": 10, "widening": 20}
_NEW_PATHS = 2000  # the most that join the program in a round
_IDLE_ROUNDS = 2  # a path goes once it has carried nothing for this long
_MOST_WORK = 3e8  # simplex steps × rows, for a widening: any routing gives one that is enough


def pack(
    goal: Goal, flows: PathFlows, *, stopped: Callable[[], bool] | None = None, enough: float = 0.0
) -> Packing:
    """Improve on a routing until nothing can, or until no link is fuller than `enough`.

    For a stretch, `flows` must keep off the links that have no room.
    """
    for packing in _packings(goal, flows):
        if stopped is not None and stopped():
            raise KeyboardInterrupt
        if goal.fullness(packing.load).max() < enough:
            break
    return packing


def _packings(goal: Goal, flows: PathFlows) -> Iterator[Packing]:
    for rough in islice(rough_packings(goal, flows, until=_NEW_PATHS), _ROUGH_ROUNDS[goal.kind]):
        yield rough
        flows = rough.flows
    yield from _exact_packings(goal, flows.take(np.flatnonzero(flows.trips > 0)))


def _exact_packings(goal: Goal, flows: PathFlows) -> Iterator[Packing]:
    load, program = goal.finder.link_flows(flows), PackingProgram(goal)
    worst = goal.fullness(load).max() if goal.kind == "stretch" else 1.0
    # A link gets a row only while it is in doubt on which side of its room it will end.
    paying = goal.limited & (load > 1.1 * goal.room) & (goal.kind == "widening")
    watched = goal.limited & ~paying & (load >= 0.9 * worst * goal.room)
    idle, value, bound = np.zeros(len(flows.pair), np.int64), np.inf, 0.0
    while True:
        before = value
        packing, value = program.solve(flows, np.flatnonzero(watched), paying)
        yield packing
        flows, load = packing.flows, packing.load
        # While few rows are known the stretch may be far too small, and most links past it.
        near = 0.8 * goal.fullness(load).max() if goal.kind == "stretch" else 0.0
        allowed = max(packing.stretch, near, TOLERANCE) * (1 + 1e-13) * goal.room
        crossed = goal.limited & ~watched & np.where(paying, load < goal.room, load > allowed)
        fresh, gain = goal.better_paths(packing, _NEW_PATHS)
        if not len(fresh.pair) and not crossed.any():
            return
        bound = max(bound, value - gain)
        if goal.kind == "widening" and program.work > _MOST_WORK:
            cost = dot(goal.fine, np.maximum(load - goal.room, 0.0))
            yield packing._replace(doubt=1 - bound / cost if cost else 0.0)
            return
        watched, paying = watched | crossed, paying & ~crossed
        idle = np.where(flows.trips == 0, idle + 1, 0)
        # Paths go only in rounds that gain, so no round can come twice.
        if value < before - TOLERANCE * abs(value):
            kept = np.flatnonzero(idle < _IDLE_ROUNDS)
            flows, idle = flows.take(kept), idle[kept]
        flows, idle = PathFlows.joined(flows, fresh), np.append(idle, np.zeros_like(fresh.pair))
