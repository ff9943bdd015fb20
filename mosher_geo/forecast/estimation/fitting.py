"""Fit a trip table to traffic counts, and score the fit on counts that it did not see."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csc_array

from mosher_geo.api.result import served
from mosher_geo.assignment.arrays.run import Run
from mosher_geo.assignment.running import prepare, solve_case
from mosher_geo.counts.options import Counting, Fitting
from mosher_geo.counts.reading import Counts, read_counts
from mosher_geo.counts.scores import counted_flows
from mosher_geo.counts.shares import count_shares, count_sites
from mosher_geo.forecast.estimation.fitted import FittedTable, Runs, fitted_table, prior_cells
from mosher_geo.forecast.tables.estimation import Change, Estimation, Penalty, Prior
from mosher_geo.model.arrays import BoolArray, FloatArray, IntArray
from mosher_geo.model.case import Case
from mosher_geo.model.demand import Demand, UserClass
from mosher_geo.model.errors import InputError, counted
from mosher_geo.model.network import Network
from mosher_geo.model.settings import require_defaults, settings_from
from mosher_geo.model.zones import Zones

if TYPE_CHECKING:
    from mosher_geo.write.atomic import PathLike

MOST_COUNTS = 5000  # the work grows with the cube of their number
_FEWEST_SITES = 3  # one to hold out, and two that can predict each other
_MOST_ROUNDS = 6  # of fitting on held routes and assigning again
_SETTLED = 0.02  # a round that gains less than this share of the objective is the last
_TRIES = (1.0, 0.5, 0.2)  # shares of a round's change: where traffic re-routes, less may be better


def fit_to_counts(
    network: Network,
    demand: Demand | Sequence[UserClass],
    counts: PathLike | pd.DataFrame,
    *,
    zones: Zones | None = None,
    hold_out: float = Fitting.hold_out,
    penalty: float | None = None,
    columns: Mapping[str, str] | None = None,
    count_period: object = None,
    counts_crs: object = None,
    **settings: object,
) -> FittedTable:
    """Change a trip table as little as will bring its flows near the counts (matrix estimation).

    It is fitted twice: without some sites, to score it on them, and then to all the counts.

    Args:
        network: From `read_network`.
        demand: The prior table, from `read_demand`, or a list of `UserClass`.
        counts: A table or a layer, as `Result.compare_counts` takes.
        zones: From `read_zones`.
        hold_out: The share of the count sites that the first fit does not see.
        penalty: The cost of changing the table. By default, that under which each site is best
            predicted from the others. Less fits the counts more closely.
        columns: The counts' columns, by role.
        count_period: The period to take from the counts, or several to add up.
        counts_crs: The CRS of the counts' x and y, if it is not the network's.
        **settings: Those of `assign`.
    """
    fitting = Fitting(hold_out=hold_out, penalty=penalty)
    reading = Counting(count_period=count_period, counts_crs=counts_crs)
    case = prepare(network, demand, zones, settings_from(settings, "fit_to_counts"))
    return fit_case(case, read_counts(counts, case, columns, reading), fitting)


def fit_case(
    case: Case, counts: Counts, fitting: Fitting, say: Callable[[str], None] = lambda _: None
) -> FittedTable:
    """`say` is told of each stage as it begins."""
    require_defaults(case.settings, ["integer"], "A fit to counts")
    site = count_sites(counts, case.network)
    _check(case, counts, int(site.max()) + 1)
    held = held_out(counts.value, site, fitting.hold_out)
    say("Assigning the prior table")
    before = solve_case(case)
    served(before)
    fitter = _Fitter(prior_cells(case), counts, site, fitting.penalty)
    start = _Fit(before, fitter.prior.unchanged(), Penalty(fitting.penalty or np.inf))
    say(f"Fitting without {counted(len(np.unique(site[held])), 'site')}")
    trial = fitter.fit(start, ~held, choose=True)
    say("Fitting to all the counts")
    final = fitter.fit(trial, np.ones(len(held), np.bool_), choose=False)
    runs = Runs(before, trial.run, final.run)
    return fitted_table(runs, counts, site, held, final.penalty.weight)


def held_out(counts: FloatArray, site: IntArray, share: float) -> BoolArray:
    """[count]. Sites are taken at even steps from the quietest to the busiest, so that both parts
    have roads of every size, and no seed can be tried until the score is good.
    """
    order = np.argsort(np.bincount(site, counts) / np.bincount(site), kind="stable")
    wanted = int(np.clip(round(share * len(order)), 1, len(order) - _FEWEST_SITES + 1))
    return np.isin(site, order[((np.arange(wanted) + 0.5) * len(order) / wanted).astype(int)])


def _check(case: Case, counts: Counts, sites: int) -> None:
    if sites < _FEWEST_SITES:
        raise InputError(
            f"{counts.source}: there are counts at {counted(sites, 'site')}, and a fit needs "
            f"{_FEWEST_SITES} or more, so that some can be held out to score it. Add counts."
        )
    if len(counts.value) > MOST_COUNTS:
        raise InputError(
            f"{counts.source}: there are {len(counts.value):,} counts, and a fit takes at most "
            f"{MOST_COUNTS:,}. Keep the most reliable."
        )
    if not counts.value.any():
        raise InputError(f"{counts.source}: every count is zero. Check that this is their column.")
    if not any(len(pairs.trips) for pairs in case.pairs):
        raise InputError("The table has no trips between zones, so there is nothing to fit.")


class _Fit(NamedTuple):
    """A table, as a change to the prior, and its assignment."""

    run: Run
    change: Change
    penalty: Penalty


@dataclass(frozen=True, eq=False)
class _Fitter:
    prior: Prior
    counts: Counts
    site: IntArray
    weight: float | None  # the user's penalty

    def shares(self, run: Run) -> csc_array:
        """[count, cell]. No count sees a trip within a zone."""
        found = count_shares(run, self.counts)
        pairs_before = np.append(0, np.cumsum(self.prior.origin != self.prior.destination))
        shape = found.shape[0], len(self.prior.trips)
        return csc_array((found.data, found.indices, found.indptr[pairs_before]), shape)

    def fit(self, best: _Fit, used: BoolArray, *, choose: bool) -> _Fit:
        """Fit on the routes of the last run and assign again, for as long as that helps.

        The penalty is that of `best`, unless it is to be chosen. It is then chosen in each round,
        since wrong routes look like noise in the counts.
        """
        counts = self.counts
        estimation = Estimation(
            self.prior, counts.value[used], self.site[used], counts.user_class[used]
        )
        for _ in range(_MOST_ROUNDS):
            last, flows, penalty = best, counted_flows(best.run, counts)[used], best.penalty
            shares = self.shares(last.run)[used]
            if choose:
                penalty = estimation.penalty(last.change, shares, flows, self.weight)
            if penalty.weight == np.inf:
                break
            before = estimation.objective(last.change, flows, penalty)
            aim = estimation.improved(last.change, shares, flows, penalty)
            for share in _TRIES:
                change = last.change.towards(aim, share)
                run = self._assigned(self.prior.changed(change), last.run)
                after = estimation.objective(change, counted_flows(run, self.counts)[used], penalty)
                if after < before and (run.shortfall is None or last.run.shortfall is not None):
                    best = _Fit(run, change, penalty)
                    break
            if best is last or after > (1 - _SETTLED) * before:
                break
        return best

    def _assigned(self, trips: FloatArray, start: Run) -> Run:
        classes = tuple(
            replace(each, demand=replace(each.demand, trips=trips[self.prior.user_class == number]))
            for number, each in enumerate(start.case.classes)
        )
        return solve_case(replace(start.case, classes=classes), start=start)
