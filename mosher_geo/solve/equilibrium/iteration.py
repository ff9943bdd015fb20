"""The user equilibrium (Wardrop 1952), as the least of Beckmann, McGuire and Winsten's (1956) sum.

The system optimum is the equilibrium of marginal costs. Both are the objectives of Mosher (1963).
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mosher_geo.graph.chains import Chains
from mosher_geo.jit.compiled import thread_pool
from mosher_geo.model.arrays import FloatArray
from mosher_geo.model.errors import MosherGeoError
from mosher_geo.solve.bushes.generated_routes import GeneratedRoutes
from mosher_geo.solve.bushes.warm_start import Start
from mosher_geo.solve.flow_shifts import PasSearch, Routes, shift_flows
from mosher_geo.solve.problem import Iteration, Problem, Solution, relative_gap
from mosher_geo.solve.side_constraints import SideConstraints

_REACH, _LEAST_REACH = 0.04, 1e-9  # the share of the excess cost that flow shifts may leave
_STALL = (0.8, 1.25)  # a gap between these multiples of the last has stalled
_REACH_CUT, _REACH_GROWTH = 10, 3  # the factors on that share after a stall, and otherwise
_NEAR_GAP = 3  # shifts take the excess cost to be at least this multiple of what the gap allows
_EARLY_GAP, _EARLY_PASSES, _LATE_PASSES = 1e-3, 30, 2000  # over the PASs, above and below that gap
# The weight of earlier flows in a search: this times the square of the gap's last fall, at most so.
_LAG, _MOST_LAG = 1.5, 0.27
_QUICKENING, _STEEPEST_FALL = 0.7, 0.1  # the gap's next fall is taken as this × its last, or this
_CHEAP_CELLS, _PASS_CELLS = 1e7, 300  # link visits that are always allowed; a pass's own cost
# The gap under which flows say enough to move knees and multipliers: at first and at last,
# and its factor after each move.
_TIGHTEN_BELOW, _TIGHTEN_DECAY = (0.03, 5e-4), 0.6
_FAR_OVER, _UNMOVED = 1.5, 0.005  # on a link that is stuck: flow over limit, and its change
_SLOW_RELIEF = 0.6  # an overload that keeps this share over two tightenings may never go
# With fewer arcs the kernels are so brief that threads lose more to the GIL than they gain.
_FEWEST_TO_SHARE = 2000
_ITERATIONS_TO_FIT = 400  # further iterations allowed for getting under the limits


@dataclass(frozen=True, kw_only=True)
class Control:
    """When to stop, and whom to tell on the way."""

    gap: float = 1e-6
    max_iterations: int = 500
    threads: int | None = None
    progress: Callable[[Iteration], None] | None = None
    stopped: Callable[[], bool] | None = None  # asked each iteration; True ends the run early
    # Called once, with the [link] flows, if they seem unable to get under the limits. It raises
    # where the demand does not fit.
    check_fit: Callable[[FloatArray], None] | None = None


def solve(
    problem: Problem, control: Control, start: Start | None = None, *, chains: Chains | None = None
) -> Solution:
    """Load every trip that has a path, on any path of the network."""
    began = time.perf_counter()
    with thread_pool(useful_threads(problem, control)) as spread:
        routes = GeneratedRoutes(problem, spread, start, chains)
        return equilibrate(problem, routes, control, start=start, began=began)


def useful_threads(problem: Problem, control: Control) -> int | None:
    """The threads asked for, or one where the network is too small to share."""
    return control.threads if len(problem.graph.tail) >= _FEWEST_TO_SHARE else 1


def equilibrate(
    problem: Problem,
    routes: Routes,
    control: Control,
    *,
    start: Start | None = None,
    began: float | None = None,
) -> Solution:
    """Find PASs and shift flow by turns, until the gap among `routes` is reached.

    The flows returned are within every limit, even where the run stops early.

    While the gap falls slowly, paths are sought at the prices of flows that lag a little behind,
    as in Wentges's (1997) smoothing of column generation. That passes over roads that are cheap
    only for the moment. The gaps on the way are at those prices; the last is at the true ones.
    """
    run = _Run(problem, routes, control, time.perf_counter() if began is None else began)
    constraints = run.constraints
    flow = np.zeros(problem.graph.link_count)
    if start is not None:
        flow = start.flow
        constraints.resume(flow, start.queue)
    flow = routes.load(constraints.at(flow)[0])
    last_gap, reach, searched = np.inf, _REACH, flow
    while True:
        constraints.refresh(flow)
        search = routes.find_pas(constraints.at(searched)[0])
        total = search.excess + search.best
        gap = max(search.excess, 0.0) / total if total > 0 else 0.0
        run.record(gap, search)
        exact = constraints.exact(flow, total)
        if (gap <= control.gap and exact) or run.out_of_time(flow):
            if solution := run.finish(total, recorded=True):
                return solution
            last_gap, flow = np.inf, run.settled_flow
            searched = flow
            search = routes.find_pas(constraints.at(flow)[0])
        run.tighten(flow, gap, search.excess)
        stalled = exact and _STALL[0] * last_gap < gap < _STALL[1] * last_gap
        reach = reach / _REACH_CUT if stalled else reach * _REACH_GROWTH
        reach = min(max(reach, _LEAST_REACH), _REACH)
        # Shifting far below the gap is wasted, unless it is limits that are yet to be met.
        enough = _NEAR_GAP * control.gap * total if exact or gap > control.gap else 0.0
        target, passes = reach * max(search.excess, enough), _passes(search, gap)
        shift, flow = shift_flows(search, flow, constraints, target=target, passes=passes)
        routes.shift(shift)
        del search
        # Where the next fall should reach the gap, measuring is cheaper than a search.
        fall = gap / last_gap if 0 < last_gap < np.inf else 0.0
        next_fall = max(_QUICKENING * fall, _STEEPEST_FALL) if fall else _REACH
        if gap * next_fall <= control.gap and constraints.exact(flow, total):
            if solution := run.finish(total, recorded=False):
                return solution
            flow = run.settled_flow
        lag = 0.0 if constraints.adjustable else min(_LAG * fall**2, _MOST_LAG)
        last_gap, searched = gap, flow + lag * (searched - flow)


def _passes(search: PasSearch, gap: float) -> float:
    """Early on, new paths are worth more than passes, unless those cost next to nothing."""
    cells = int(search.pas_set.first[2 * len(search.pas_set.saving)])
    passes = _EARLY_PASSES if gap > _EARLY_GAP else _LATE_PASSES
    return max(passes, _CHEAP_CELLS / (cells + _PASS_CELLS))


class _Run:
    """The record of one run, and its ways to end."""

    def __init__(self, problem: Problem, routes: Routes, control: Control, began: float) -> None:
        self._problem, self._routes, self._control, self._began = problem, routes, control, began
        self.constraints = SideConstraints(problem.costs, system=problem.system, gap=control.gap)
        self.history: list[Iteration] = []
        self._overloads: list[float] = []
        self._fullest = np.inf  # flow over limit, at the last tightening
        self._check_fit = control.check_fit
        self._interrupted = False
        self._tighten_below = _TIGHTEN_BELOW[0]
        self.settled_flow = np.empty(0)  # [link]: as `finish` last added them up

    def record(self, gap: float, search: PasSearch | None = None) -> None:
        if search is not None and not self.history:
            trips = sum(each.trips.sum() for each in self._problem.classes)
            self.constraints.set_scale(search.best / trips if trips else 0.0)
        seconds = time.perf_counter() - self._began
        self.history.append(Iteration(len(self.history) + 1, gap, seconds))
        if self._control.progress is not None:
            self._control.progress(self.history[-1])

    def out_of_time(self, flow: FloatArray) -> bool:
        """Whether to stop now. The iteration limit waits until the flows are within limits."""
        self._interrupted = self._control.stopped is not None and self._control.stopped()
        if not self._interrupted and len(self.history) < self._control.max_iterations:
            return False
        if not self.constraints.overload(flow):
            return True
        if self._interrupted:
            raise KeyboardInterrupt
        if len(self.history) < self._control.max_iterations + _ITERATIONS_TO_FIT:
            return False
        self._test_fit(flow)
        raise MosherGeoError(
            "The demand lies so close to the links' limits that no flows within them were found. "
            "Lower the demand a little, or raise the limits."
        )

    def tighten(self, flow: FloatArray, gap: float, excess: float) -> None:
        """Bring the prices nearer to the true costs. The steeper they get, the more it waits."""
        if self.constraints.adjustable and gap < self._tighten_below:
            self._tighten_below = max(_TIGHTEN_DECAY * self._tighten_below, _TIGHTEN_BELOW[1])
            self._watch_overload(flow)
            self.constraints.tighten(flow, excess)

    def _watch_overload(self, flow: FloatArray) -> None:
        """Ask for the feasibility test once tightening stops reducing the flow past the limits, or
        leaves the fullest link where it was, far past its own.
        """
        self._overloads.append(self.constraints.overload(flow))
        recent, limit = self._overloads[-3:], self._problem.costs.limit
        before, self._fullest = self._fullest, (flow / np.where(limit > 0, limit, np.inf)).max()
        stuck = self._fullest > _FAR_OVER and abs(self._fullest - before) < _UNMOVED * self._fullest
        if stuck or (len(recent) == 3 and min(recent) > 0 and recent[2] > _SLOW_RELIEF * recent[0]):
            self._test_fit(flow)

    def _test_fit(self, flow: FloatArray) -> None:
        check_fit, self._check_fit = self._check_fit, None
        if check_fit is not None:
            check_fit(flow)

    def finish(self, total: float, *, recorded: bool) -> Solution | None:
        """Measure the true gap at the true flows. Return them if it is met, or if time is up.

        `recorded` says that these flows already have a line in the record.
        """
        problem, arc_flow = self._problem, self._routes.settle()
        flow = self.constraints.trimmed(problem.link_flows(arc_flow))
        self.settled_flow, exact = flow, self.constraints.exact(flow, total)
        last_chance = recorded and self.out_of_time(flow)
        if not exact and not last_chance:
            return None
        self.constraints.refresh(flow)
        price, queue = self.constraints.true_prices(flow)
        least = self._routes.least_costs(price)
        gap = relative_gap(problem, arc_flow, price, least)
        converged = exact and gap <= self._control.gap
        if not converged and not last_chance:
            return None
        if recorded:
            self.history.pop()
        self.record(gap)
        return Solution(
            arc_flow=arc_flow,
            flow=flow,
            queue=queue,
            price=price,
            least=least,
            bushes=self._routes.bushes(),
            relative_gap=gap,
            converged=converged,
            history=tuple(self.history),
            interrupted=self._interrupted and not converged,
        )
