"""The most likely route flows (Rossi, McNeil and Hendrickson 1989), by Newton's method on the dual.

Bushes are reduced to their choices: the points where routes merge, and the ways into each. A way
other than the main one closes a loop of two segments, which origins with that choice share. At the
greatest entropy only the ratio of those segments' weights matters, so the state is its log odds.
"""

from collections.abc import Iterable
from itertools import repeat
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from mosher_geo.graph.arcs import Graph
from mosher_geo.jit.compiled import bare_kernel
from mosher_geo.model.arrays import FloatArray, IntArray
from mosher_geo.solve.problem import dot
from mosher_geo.solve.route_flows.approach_proportions import ApproachProportions

_MOST_STEPS, _MOST_INNER_STEPS, _MOST_HALVINGS = 200, 60, 30  # Newton, CG and line search
_FORCING = 0.3  # the share of the largest error that conjugate gradients may leave
_UPHILL = 0.5  # the slope at which a step may end, as a share of that at which it fell
_DAMPING = 1e-3  # as a share of the largest error
_RIDGE = 1e-11  # weights may depend on each other, and rounding must not set them adrift
_FACTOR_WORK = 4  # an entry of the factors costs about as much to find as this many ways in CG
_LONG_LOOP = 10  # weights
_UNUSED = 1e4  # times the tolerance: the flow that an unused loop starts from
_FALLING = 0.6  # a way that keeps less of its share through a step is on its way to none
_NEW, _CLOSED = -1, 1  # loops: one that has no number yet, and that of the ways that are closed


class Choices(NamedTuple):
    """Merge 0 stands for every origin, and loop 0 for none. Ways lead to higher merges."""

    first: IntArray  # [merge + 1]: its ways, the main one first
    before: IntArray  # [way]: the last merge on the way here
    loop: IntArray  # [way]
    ending: FloatArray  # [merge]: trips that end before the next merge


class Outline(NamedTuple):
    """What must be kept of a bush to load it again."""

    origin: int
    arc: IntArray  # [entry]
    entry: IntArray  # [its way]
    flow: FloatArray  # [its way]


def find_choices(
    graph: Graph, bushes: Iterable[ApproachProportions]
) -> tuple[Choices, csr_array, list[Outline]]:
    """The choices of widened bushes; [loop, arc]: 1 on the other segment, -1 on the main; and
    the outline of each bush.
    """
    loops, size = _Loops(graph), len(graph.tail) + 1
    points, found = np.zeros((3, size), np.int64), np.empty((4, size), np.int64)
    none, ending, merges, ways = np.empty(0, np.int64), np.empty(size), 0, 0
    parts = [Choices(np.zeros(2, np.int64), none, none, np.zeros(1))]
    outlines: list[Outline] = []
    for bush in bushes:
        own = bush.arc, bush.start, bush.end, bush.point, bush.trips
        new, count = _list_choices(*own, loops.mark, merges, points, found, ending)
        entry, before, key = found[:3, :count]
        outlines.append(Outline(bush.origin, bush.arc.copy(), entry.copy(), bush.flow.take(entry)))
        loop = loops.number(bush, points[0], entry, key)
        parts.append(Choices(ways + found[3, :new], before.copy(), loop, ending[:new].copy()))
        merges, ways = merges + new, ways + count
    return Choices(*map(np.concatenate, zip(*parts, strict=True))), loops.matrix(), outlines


class _Loops:
    """The distinct loops. Each is known by the sum of random marks along it."""

    def __init__(self, graph: Graph) -> None:
        penalties, penalty = np.unique(graph.penalty, return_inverse=True)
        marks = np.random.default_rng(0).integers(
            -(2**63), 2**63, graph.link_count + 1 + len(penalties)
        )
        self.mark = marks[graph.link] + marks[-1 - penalty] * (graph.penalty > 0)
        self._numbers = {0: 0}
        self._arcs: list[IntArray] = [np.empty(0, np.int64)] * (_CLOSED + 1)
        self._arc_count = len(graph.tail)

    def number(
        self, bush: ApproachProportions, main: IntArray, entries: IntArray, keys: IntArray
    ) -> IntArray:
        """[entry]: the loop that it closes, which has this key."""
        cells, numbers = np.empty(bush.size + 1, np.int64), np.zeros(len(keys), np.int64)
        others = np.flatnonzero(keys)
        numbers[others] = list(map(self._numbers.get, keys[others].tolist(), repeat(_NEW)))
        for new in np.flatnonzero(numbers == _NEW).tolist():
            entry, key = int(entries[new]), int(keys[new])
            if key not in self._numbers:
                self._numbers[key] = len(self._arcs)
                count = _trace(bush.arc, bush.start, main, entry, bush.end[entry], cells)
                self._arcs.append(cells[:count].copy())
            numbers[new] = self._numbers[key]
        return numbers

    def matrix(self) -> csr_array:
        cells, first = np.concatenate(self._arcs), np.cumsum([0, *map(len, self._arcs)])
        parts = np.where(cells < 0, -1.0, 1.0), np.where(cells < 0, ~cells, cells), first
        return csr_array(parts, shape=(len(self._arcs), self._arc_count))


@bare_kernel
def _list_choices(
    arc: IntArray,
    start: IntArray,
    end: IntArray,
    stop_point: IntArray,
    stop_trips: FloatArray,
    arc_mark: IntArray,
    earlier: int,
    points: IntArray,
    found: IntArray,
    ending: FloatArray,
) -> tuple[int, int]:
    """Count a bush's merges, which follow some `earlier` ones, and their ways.

    `points` gets each point's main entry, and the last merge and the sum of marks on its main way.
    `found` gets each way's entry, the merge before it and its loop's key, and each merge's end.
    """
    merges = ways = 0
    for entry in range(len(arc)):
        here, before = end[entry], start[entry]
        mark, main = points[2, before] + arc_mark[arc[entry]], entry == 0 or end[entry - 1] != here
        if main:
            points[0, here], points[1, here], points[2, here] = entry, points[1, before], mark
            if entry + 1 == len(arc) or end[entry + 1] != here:
                continue
            ending[merges], merges = 0.0, merges + 1
            points[1, here] = earlier + merges
        found[0, ways], found[1, ways] = entry, points[1, before]
        found[2, ways], ways = mark - points[2, here], ways + 1
        found[3, merges - 1] = ways
    for stop, point in enumerate(stop_point):
        if points[1, point]:
            ending[points[1, point] - earlier - 1] += stop_trips[stop]
    return merges, ways


@bare_kernel
def _trace(
    arc: IntArray, start: IntArray, main: IntArray, entry: int, end: int, cells: IntArray
) -> int:
    """List a loop's arcs, with the bits of those on its main segment inverted."""
    cells[0], other, count = arc[entry], start[entry], 1
    while other != end:
        if other > end:
            cells[count], other = arc[main[other]], start[main[other]]
        else:
            cells[count], end = ~arc[main[end]], start[main[end]]
        count += 1
    return count


class _Split(NamedTuple):
    """Route flows at some odds."""

    share: FloatArray  # [way]
    flow: FloatArray  # [way]
    excess: FloatArray  # [weight]: flow on its link, less what that must be


class _Dual(NamedTuple):
    choices: Choices
    loops: csr_array  # [loop, weight]
    target: FloatArray  # [loop]: the flow on its ways, at which link flows are as they must be

    def pooled(self, by_way: FloatArray) -> FloatArray:
        return np.bincount(self.choices.loop, by_way, len(self.target)).astype(float, copy=False)

    def split(self, odds: FloatArray) -> _Split:
        share, flow = np.empty((2, len(self.choices.loop)))
        passing, pooled = self.choices.ending.copy(), np.zeros(len(odds))
        _split(self.choices, odds, np.zeros(len(passing)), passing, share, flow, pooled)
        return _Split(share, flow, self.loops.T @ (pooled - self.target))

    def response(self, split: _Split, change: FloatArray) -> FloatArray:
        """[loop]: how its flow changes with this change of the odds."""
        response, work = np.zeros(len(change)), np.zeros((2, len(self.choices.ending)))
        _respond(self.choices, split.share, split.flow, change, work[0], work[1], response)
        return response


def fit_flows(
    choices: Choices, loops: csr_array, flow: FloatArray, tolerance: float, slight: float
) -> tuple[FloatArray, FloatArray]:
    """[way]: the shares and flows of greatest entropy that load each weight's link as `flow` does.

    The search ends within `tolerance`, or when it has had its number of steps. Where the link
    flows forbid a way, each step only divides its flow by e. So a way that `flow` does without is
    closed once its flow is `slight` and still falling so. The link flows can still be met.
    """
    first, before, loop = (part.astype(np.uint32) for part in choices[:3])  # these index faster
    choices = Choices(first, before, loop, choices.ending)
    dual = _Dual(choices, loops, np.bincount(loop, flow, loops.shape[0]).astype(float))
    doubtful = np.flatnonzero((flow == 0) & ((dual.target[loop] == 0) | (loop == 0)))
    odds = _first_odds(dual, flow, _UNUSED * tolerance)
    split, steps_left = dual.split(odds), 0.0
    for _ in range(_MOST_STEPS):
        if (error := float(np.abs(split.excess).max(initial=0))) <= tolerance:
            break
        damping, last = _DAMPING * error, split
        if steps_left <= 0:  # factors serve until the steps on them have cost as much as new ones
            rough = _Preconditioner(loops, dual.pooled(split.flow * (1 - split.share)) + damping)
            steps_left = _FACTOR_WORK * rough.factors.nnz / len(flow)
        step, inner_steps = _newton_step(dual, split, damping, rough)
        steps_left -= inner_steps
        odds, split = _advance(dual, odds, split, step)
        if error <= slight:
            falling = doubtful[split.share[doubtful] < _FALLING * last.share[doubtful]]
            if len(closing := falling[split.flow[falling] < slight]):
                loop[closing] = _CLOSED
                split = dual.split(odds)
    return split.share, split.flow


def _first_odds(dual: _Dual, flow: FloatArray, least: float) -> FloatArray:
    """[loop]: of the odds that weights can give, those nearest to the odds of `flow`, by Berkson's
    (1944) weighted least squares. Every loop is taken to have the `least` flow more each way.
    """
    first, loops = dual.choices.first, dual.loops
    main = dual.pooled(np.repeat(flow[first[1:-1]], np.diff(first[1:]))) + least
    other = dual.target + least
    spread = main * other / (main + other)
    pull = loops.T @ (spread * np.log(other / main))
    odds = np.asarray(loops @ _Preconditioner(loops, spread).solve(pull))
    odds[_CLOSED] = -np.inf
    return odds


class _Preconditioner:
    """The Hessian with the choices taken as independent, in factors.

    A long loop would tie each of its weights to all the others, so it is an unknown of its own, as
    a dense column is in an interior point method. That halves the factors of a large network.
    """

    def __init__(self, loops: csr_array, spread: FloatArray) -> None:
        """`spread` [loop] is how its flow changes with its own odds."""
        scaled = csr_array(diags_array(np.sqrt(spread)) @ loops)
        is_long = np.diff(scaled.indptr) > _LONG_LOOP
        short, long = scaled[~is_long], scaled[is_long]
        self.ridge = _RIDGE * np.bincount(scaled.indices, scaled.data**2, loops.shape[1])
        rough = short.T @ short + diags_array(self.ridge)
        whole = block_array([[rough, long.T], [long, -eye_array(long.shape[0])]], format="csc")
        options = {"SymmetricMode": True, "DiagPivotThresh": 0.0, "Relax": 1}
        self.factors = splu(whole, "MMD_AT_PLUS_A", options=options)

    def solve(self, residual: FloatArray) -> FloatArray:
        padded = np.append(residual, np.zeros(self.factors.shape[0] - len(residual)))
        # The transpose is the same, by symmetry, and is solved sooner.
        return np.asarray(self.factors.solve(padded, "T")[: len(residual)])


def _newton_step(
    dual: _Dual, split: _Split, damping: float, rough: _Preconditioner
) -> tuple[FloatArray, int]:
    """[weight], by conjugate gradients, and their steps. Damping bounds the step of a loop that
    has next to no flow.
    """
    loops, back, taken = dual.loops, dual.loops.T, 0
    step, residual = np.zeros(loops.shape[1]), -split.excess
    direction = rough.solve(residual)
    size, enough = dot(residual, direction), _FORCING * np.abs(residual).max()
    while taken < _MOST_INNER_STEPS:
        change, taken = loops @ direction, taken + 1
        image = back @ (dual.response(split, change) + damping * change) + rough.ridge * direction
        if not (bend := dot(direction, image)) > 0:
            break
        step, residual = step + size / bend * direction, residual - size / bend * image
        preconditioned = rough.solve(residual)
        last_size, size = size, dot(residual, preconditioned)
        if np.abs(residual).max() <= enough:
            break
        direction = preconditioned + size / last_size * direction
    return step, taken


def _advance(
    dual: _Dual, odds: FloatArray, split: _Split, step: FloatArray
) -> tuple[FloatArray, _Split]:
    """Shorten the step until the dual has not turned far uphill. Its slope, unlike its value,
    is not lost in rounding near the end.
    """
    change, slope, length = dual.loops @ step, dot(split.excess, step), 1.0
    for _ in range(_MOST_HALVINGS):
        split = dual.split(odds + length * change)
        if dot(split.excess, step) <= -_UPHILL * slope:
            break
        length *= 0.5
    return odds + length * change, split


@bare_kernel
def _split(
    choices: Choices,
    odds: FloatArray,
    log_weight: FloatArray,
    passing: FloatArray,
    share: FloatArray,
    flow: FloatArray,
    pooled: FloatArray,
) -> None:
    """`log_weight[merge]` gathers the weight of all the routes that lead there."""
    first, before, loop, _ = choices
    for merge in range(1, len(passing)):
        top, total = -np.inf, 0.0
        for way in range(first[merge], first[merge + 1]):
            share[way] = log_weight[before[way]] + odds[loop[way]]
            top = max(top, share[way])
        for way in range(first[merge], first[merge + 1]):
            share[way] = np.exp(share[way] - top) if share[way] < top else 1.0
            total += share[way]
        for way in range(first[merge], first[merge + 1]):
            share[way] /= total
        log_weight[merge] = top + np.log(total)
    for merge in range(len(passing) - 1, 0, -1):
        for way in range(first[merge], first[merge + 1]):
            flow[way] = share[way] * passing[merge]
            passing[before[way]] += flow[way]
            pooled[loop[way]] += flow[way]


@bare_kernel
def _respond(
    choices: Choices,
    share: FloatArray,
    flow: FloatArray,
    change: FloatArray,
    log_weight: FloatArray,
    passing: FloatArray,
    response: FloatArray,
) -> None:
    """The derivative of `_split`: `log_weight` and `passing` gather changes."""
    first, before, loop, _ = choices
    for merge in range(1, len(passing)):
        for way in range(first[merge], first[merge + 1]):
            log_weight[merge] += share[way] * (log_weight[before[way]] + change[loop[way]])
    for merge in range(len(passing) - 1, 0, -1):
        for way in range(first[merge], first[merge + 1]):
            gain = log_weight[before[way]] + change[loop[way]] - log_weight[merge]
            more = share[way] * passing[merge] + flow[way] * gain
            passing[before[way]] += more
            response[loop[way]] += more
