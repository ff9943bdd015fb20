"""Pack trips into the links' room: multi-commodity flow, solved exactly by column generation."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from mosher_geo.solve.highs import TOLERANCE
from mosher_geo.solve.packing_goal import Goal, Packing, P
from mosher_geo.solve.packing_program import PackingProgram
from mosher_geo.solve.path_flows import PathFlows
from mosher_geo.solve.rough_packing import rough_packings
import time

_ROUGH_ROUNDS = 30
_NEW_PATHS = 2000  # the most that join the program in a round
_IDLE_ROUNDS = 3  # a path goes once it has carried nothing for this long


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
    t0 = time.process_time()
    for rough in islice(rough_packings(goal, flows, until=int(P("UN", 2000))), int(P("RR", 30))):
        yield rough
        flows = rough.flows
    if P("VV", 0): print("== rough", time.process_time()-t0)
    load, program = goal.finder.link_flows(flows), PackingProgram(goal)
    worst = goal.fullness(load).max() if goal.kind == "stretch" else 1.0
    watched = goal.limited & (load >= P("W", 0.98) * worst * goal.room)
    idle, value = np.zeros(len(flows.pair), np.int64), np.inf
    while True:
        before = value
        t0 = time.process_time()
        packing, value = program.solve(flows, np.flatnonzero(watched))
        t1 = time.process_time()
        yield packing
        flows, load = packing.flows, packing.load
        # While few rows are known the stretch may be far too small, and most links past it.
        near = 0.8 * goal.fullness(load).max() if goal.kind == "stretch" else 0.0
        allowed = max(packing.stretch, near, TOLERANCE) * (1 + 1e-13) * goal.room
        overfull = goal.limited & ~watched & (load > allowed)
        fresh = goal.better_paths(packing, int(P("K", 2000)))
        if P("VV", 0): print(goal.kind, f"{value:.9f} rows {watched.sum()} +{overfull.sum()} paths {len(flows.pair)} +{len(fresh.pair)} lp {program.shape} {program.t:.3f} master {t1-t0:.3f} price {time.process_time()-t1:.3f}")
        if not len(fresh.pair) and not overfull.any():
            return
        watched |= overfull
        idle = np.where(flows.trips == 0, idle + 1, 0)
        # Paths go only in rounds that gain, so no round can come twice.
        if value < before * (1 - TOLERANCE):
            kept = np.flatnonzero(idle < P("ID", 3))
            flows, idle = flows.take(kept), idle[kept]
        flows, idle = PathFlows.joined(flows, fresh), np.append(idle, np.zeros_like(fresh.pair))
