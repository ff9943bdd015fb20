"""Balancing: move flow between pairs of alternative stretches until their costs agree.

The kernel works on a straight-line model of each link's price. The true prices come in between
its passes, so one kernel serves every cost function and both objectives.
"""

from typing import NamedTuple

import numpy as np

from mosher_geo.matrix.compiled import bare_kernel
from mosher_geo.model.arrays import FloatArray, IntArray
from mosher_geo.solve.pricing import Pricing
from mosher_geo.solve.problem import dot

import os


def P(name, default):
    return float(os.environ.get(name, default))


class Exchanges(NamedTuple):
    """Ways to move flow that can all be used at once, each anywhere between its bounds.

    A shift above zero takes flow off an exchange's first stretch and puts it on its second. Flows
    are in car equivalents.
    """

    first: IntArray  # uint32 [2 × exchange + 1]: where each stretch starts in `link`
    link: IntArray  # uint32 [cell]; the number of links stands for "no link"
    saving: FloatArray  # [exchange]: charges and penalties of the first stretch less the second's
    forward: FloatArray  # [exchange]: the largest shift
    backward: FloatArray  # [exchange]: the largest shift the other way, zero or more


def balance(
    exchanges: Exchanges, flow: FloatArray, pricing: Pricing, *, target: float, passes: float
) -> tuple[FloatArray, FloatArray]:
    """Shift flow until no more than `target` could be saved, or the passes are spent.

    Returns each exchange's shift, and the new link flows.
    """
    count = len(exchanges.saving)
    shift = np.zeros(count)
    price, slope = pricing.at(flow)
    state = np.zeros((len(flow) + 1, 2))
    queue, curvature = np.empty(count, np.uint32), np.empty(count)
    caution = np.zeros_like(flow)
    stint = 1.0
    while passes > 0:
        # A slope above zero keeps each link's change of flow readable from its change of price.
        model = np.maximum(slope, caution)
        state[:-1, 0], state[:-1, 1] = price, model
        trial, change = shift.copy(), np.zeros(len(state))
        excess, gain, spent = _relax(
            exchanges, trial, state, change, curvature, queue, target, stint
        )
        passes -= max(spent, 1.0)
        change = change[:-1]
        descent = gain + 0.5 * dot(model * change, change)
        if descent <= 0:
            break
        moved = np.maximum(flow + change, 0.0)
        new_price, new_slope = pricing.at(moved)
        rise = new_price - price
        climb = dot(rise, change)
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = np.where(np.abs(change) > 1e-9 * moved, rise / change, 0.0)
        secant[change == 0] = 0
        step = 1.0
        fitted = dot(model * change, change)
        for _ in range(30):
            if climb <= P("OV", 1.5) * descent:
                break
            step *= min(max(descent / climb, 0.3), 0.8) ** 0.7
            moved = np.maximum(flow + step * change, 0.0)
            new_price, new_slope = pricing.at(moved)
            climb = dot(new_price - price, change)
        caution = (
            np.where(
                change > 0,
                np.maximum(secant * step, caution * P("CD", 0.5)),
                caution * P("CD", 0.5),
            )
            if step < 1
            else caution * P("CD", 0.5)
        )
        shift = trial if step == 1 else shift + step * (trial - shift)
        flow, price, slope = moved, new_price, new_slope
        if P("V", 0) > 1:
            print(
                "     ",
                f"{excess / target:.2f} step {step:.2f} climb {climb / descent:.2f} spent {spent:.1f}",
            )
        if excess <= target:
            break
        stint = min(2 * stint, P("ST", 8)) if step == 1 else 1.0
    return shift, flow


@bare_kernel
def _relax(
    exchanges: Exchanges,
    shift: FloatArray,
    state: FloatArray,
    change: FloatArray,
    curvature: FloatArray,
    queue: IntArray,
    target: float,
    passes: float,
) -> tuple[float, float, float]:
    """Newton steps on one exchange after another, with `state[link]` as price and slope.

    After a pass over all exchanges, further passes visit only those that still gain most. Returns
    the excess cost that the first pass met, the fall in the objective, and the passes spent.
    """
    first, link, saving, forward, backward = exchanges
    count = waiting = len(shift)
    for exchange in range(count):
        queue[exchange] = exchange
    excess = gain = floor = 0.0
    visits = 0
    while waiting > 0 and visits < passes * count:
        kept = 0
        for place in range(waiting):
            exchange = queue[place]
            start, middle, end = (
                first[2 * exchange],
                first[2 * exchange + 1],
                first[2 * exchange + 2],
            )
            dearer, curve = saving[exchange], 1e-300
            for cell in range(start, middle):
                dearer += state[link[cell], 0]
                curve += state[link[cell], 1]
            for cell in range(middle, end):
                dearer -= state[link[cell], 0]
                curve += state[link[cell], 1]
            bound = forward[exchange] if dearer > 0 else -backward[exchange]
            room = bound - shift[exchange]
            if visits == 0:
                excess += dearer * room
            if dearer * room <= floor:
                continue
            step = dearer / curve
            if step / room < 1:
                shift[exchange] += step
            else:
                step, shift[exchange] = room, bound
            gain += step * (dearer - 0.5 * curve * step)
            for cell in range(start, middle):
                state[link[cell], 0] -= step * state[link[cell], 1]
                change[link[cell]] -= step
            for cell in range(middle, end):
                state[link[cell], 0] += step * state[link[cell], 1]
                change[link[cell]] += step
            queue[kept] = exchange
            kept += 1
        visits += waiting
        waiting = kept
        floor = 0.1 * target / count
    return excess, gain, visits / (count + 1e-300)
