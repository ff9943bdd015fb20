"""Warnings on a run without queues, whose peak is more than its cost functions can describe."""

import numpy as np

from mosher_geo.assignment.arrays.link_costs import function_names
from mosher_geo.assignment.arrays.run import Run
from mosher_geo.assignment.capacity.shortfall import link_listing
from mosher_geo.model.notes import Note
from mosher_geo.model.options import use

_PRESSED = 0.99  # the share of M from which a hyperbolic time is a hundred times its free flow's
_MOST_OF_COST = 0.5
_MUCH_TRAVEL = 0.1  # the share of travel, by free-flow time, that may be over capacity unremarked
_UNLIMITED = ("bpr", "conical")  # the curves that have a capacity, and make no queue past it


def overload_notes(run: Run) -> list[Note]:
    """Nothing for a run that was refused, since its flows are only a proof."""
    if run.shortfall is not None and not run.case.settings.allow_unserved:
        return []
    return [*_pressed_notes(run), *_over_capacity_notes(run)]


def _pressed_notes(run: Run) -> list[Note]:
    costs, flow = run.problem.costs, run.solution.flow
    if not (pressed := flow + costs.background >= _PRESSED * costs.pole).any():
        return []
    spent = flow * run.time_spent
    if not spent[pressed].sum() > _MOST_OF_COST * spent.sum():
        return []
    message = (
        f"The times and costs of this run mean nothing: {spent[pressed].sum() / spent.sum():.0%} "
        f"of all time is spent on {link_listing(run.case, spent * pressed)} within 1% of M, where "
        f"the curve has no bound. Use {use('queues', True)} for the waits that would arise."
    )
    return [Note("pressed_against_limit", int(pressed.sum()), message, "warning")]


def _over_capacity_notes(run: Run) -> list[Note]:
    case, roads = run.case, slice(len(run.case.network.links))
    flow = run.solution.flow[roads]
    volume = flow + run.problem.costs.background[roads]
    capacity, travel = case.capacity, flow * case.network.links["free_flow_time"].to_numpy()
    over, much = (volume > capacity) & (capacity > 0), _MUCH_TRAVEL * travel.sum()
    if travel[over].sum() > much:
        codes, names = function_names(case.network, case.settings)
        over &= np.isin(names, _UNLIMITED)[codes]
    if not travel[over].sum() > much:
        return []
    ratio = np.divide(volume, capacity, out=np.zeros(len(flow)), where=over)
    message = (
        f"{travel[over].sum() / travel.sum():.0%} of the travel is over capacity, on "
        f"{link_listing(case, ratio)}, by up to {ratio.max():.1f} times. No road carries that: "
        f"{use('queues', True)} holds the excess in queues."
    )
    return [Note("over_capacity", int(over.sum()), message, "warning")]
