"""OD matrix estimation on arrays: the least change to a table that brings its flows to counts.

Each cell is its prior trips times exp(factors of the whole table, its class and its zones + a term
of its own). With the routes held, we minimise

    Σ (flow − count)² / variance + penalty · (Σ factor² / u + Σ prior · D(term) / v)

by Gauss-Newton steps, solved among the counts, which are far fewer than the cells. D is the Poisson
deviance, 2 (x eˣ − eˣ + 1): under x² a tiny cell could grow a thousandfold for nothing. Multiplying
keeps empty cells empty and the others above zero, as in Spiess's method (1990). The penalty, and
the balance of u and v, are chosen by leaving out each site in turn.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse import csc_array, csr_array

from mosher_geo.jit.compiled import bare_kernel
from mosher_geo.model.arrays import FloatArray, IntArray

# The penalty is the squared ratio of a usual count's relative error to that of a zone's trips.
PENALTIES = tuple(10.0 ** np.arange(3, -4.1, -0.5))
# The part of the flows' variance that is put down to single cells, and not to zones.
_CELL_PARTS = (0.25, 0.75, 0.97)
# A count's variance rises with its size, as in GEH, but a count of zero is not exact. This share of
# the mean count is added to each.
_SMALL_COUNT = 1.0
# Shares of the squared error. A gain under the first is too slight to change a table for, and one
# over the second is taken even if it comes from a few sites.
_DOUBT = (0.1, 0.25)
_LEVEL = 5.0  # times a zone's: a whole table is often wrong by much, and many counts agree on it
_STEPS, _HALVINGS = 3, 10  # Gauss-Newton steps on one set of routes, and tries at each
_SETTLED = 0.01  # a step that gains less than this share of the objective is the last
_MOST_EXPONENT = 30.0  # keeps a wild trial step finite
_Entries = tuple[IntArray, IntArray, FloatArray]  # of a sparse matrix: pointers, indices and values


class Change(NamedTuple):
    """How a table differs from the prior, in logarithms."""

    factors: FloatArray  # [factor]
    cells: FloatArray  # [cell]

    def towards(self, other: "Change", share: float) -> "Change":
        """Part of the way to another."""
        return Change(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


class Penalty(NamedTuple):
    """What a change costs."""

    weight: float  # infinite where no change is worth making
    factors: float = 1.0  # u: the variance of a factor
    cells: float = 1.0  # v: that of the term of a cell of one trip


@dataclass(frozen=True, eq=False)
class Prior:
    """The cells of all classes, one class after another."""

    trips: FloatArray  # [cell]
    origin: IntArray  # [cell]: zone
    destination: IntArray  # [cell]: zone
    user_class: IntArray  # [cell]

    @cached_property
    def zone_count(self) -> int:
        return int(max(self.origin.max(), self.destination.max())) + 1

    @cached_property
    def design(self) -> csr_array:
        """[cell, factor]. A zone has one as an origin, one as a destination, and one for both,
        since the trips that it gains come back. Then come the classes', and the whole table's.
        """
        zones, ends = self.zone_count, (self.origin, self.destination)
        whole = 3 * zones + int(self.user_class.max()) + 1
        columns = [self.origin, zones + self.destination, *(2 * zones + end for end in ends)]
        columns += [3 * zones + self.user_class, np.full(len(self.trips), whole)]
        index = np.column_stack(columns).ravel()
        first = np.arange(0, len(index) + 1, len(columns))
        values = np.tile([1.0, 1.0, 1.0, 1.0, _LEVEL, _LEVEL], len(self.trips))
        return csr_array((values, index, first), (len(self.trips), whole + 1))

    def unchanged(self) -> Change:
        return Change(np.zeros(self.design.shape[1]), np.zeros(len(self.trips)))

    def changed(self, change: Change) -> FloatArray:
        """[cell]: trips."""
        return self.trips * _exp(self.design @ change.factors + change.cells)


def _exp(exponent: FloatArray) -> FloatArray:
    return np.asarray(np.exp(np.clip(exponent, -_MOST_EXPONENT, _MOST_EXPONENT)))


@dataclass(frozen=True, eq=False)
class Estimation:
    """A prior table, and the counts that it is to fit."""

    prior: Prior
    counts: FloatArray  # [count]
    site: IntArray  # [count]: counts of one site are left out together
    user_class: IntArray  # [count]: each class is judged by the size of its own counts

    @cached_property
    def _spread(self) -> FloatArray:
        """[count]: the root of its variance."""
        group = np.unique(self.user_class, return_inverse=True)[1]
        mean = np.maximum(np.bincount(group, self.counts) / np.bincount(group), 1.0)[group]
        return np.asarray(np.sqrt(mean * (self.counts + _SMALL_COUNT * mean) / (1 + _SMALL_COUNT)))

    def objective(self, change: Change, flows: FloatArray, penalty: Penalty) -> float:
        """What is minimised."""
        size = (change.factors**2).sum() / penalty.factors
        growth = _exp(change.cells)
        size += 2 * (self.prior.trips * (change.cells * growth - growth + 1)).sum() / penalty.cells
        return float((((flows - self.counts) / self._spread) ** 2).sum() + penalty.weight * size)

    def penalty(
        self, change: Change, shares: csc_array, flows: FloatArray, weight: float | None
    ) -> Penalty:
        """The penalty under which a fit to the other sites best predicts each one.

        Of those that do as well to within a standard error, it is the heaviest.

        `shares` is [count, cell], and it and `flows` are those of `change`. Only its routes are
        used, with the prior's trips on them: its own trips have seen every site.
        """
        flows = flows + shares @ (self.prior.trips - self.prior.changed(change))
        linear = self._linearised(self.prior.unchanged(), shares, flows)
        misses = {Penalty(np.inf): linear.misses} if weight is None else {}
        weights = PENALTIES if weight is None else (weight,)
        for balance in linear.balances():
            values, vectors = linalg.eigh(linear.kernel(balance), driver="evd")
            inverse = 1 / np.add.outer(weights, np.maximum(values, 0))
            left_out = left_out_misses(vectors, inverse, linear.misses, self.site)
            for each, own in zip(weights, left_out, strict=True):
                misses[balance._replace(weight=float(each))] = own
        errors = np.array([np.bincount(self.site, m**2) for m in misses.values()])
        errors = errors[:, np.unique(self.site)]
        least = errors[errors.sum(axis=1).argmin()]
        excess = errors - least
        doubt = np.clip(
            excess.std(axis=1) / np.sqrt(len(least)), *np.multiply(_DOUBT, least.mean())
        )
        near = excess.mean(axis=1) <= doubt
        ranks = [
            (-each.weight, total) for each, total in zip(misses, excess.sum(axis=1), strict=True)
        ]
        return list(misses)[min(np.flatnonzero(near).tolist(), key=ranks.__getitem__)]

    def improved(
        self, change: Change, shares: csc_array, flows: FloatArray, penalty: Penalty
    ) -> Change:
        """The best change on these routes. `flows` are those of `change`."""
        fixed = flows - shares @ self.prior.changed(change)  # the background flow
        best = self.objective(change, flows, penalty)
        for _ in range(_STEPS):
            aim, before = self._linearised(change, shares, flows).solved(penalty), best
            for share in 0.5 ** np.arange(_HALVINGS):
                trial = change.towards(aim, share)
                trial_flows = fixed + shares @ self.prior.changed(trial)
                if (value := self.objective(trial, trial_flows, penalty)) < best:
                    change, flows, best = trial, trial_flows, value
                    break
            if best > (1 - _SETTLED) * before:
                break
        return change

    def _linearised(self, change: Change, shares: csc_array, flows: FloatArray) -> "_Linear":
        trips, design = self.prior.changed(change), self.prior.design
        values = shares.data * np.repeat(trips, np.diff(shares.indptr))
        values /= self._spread.take(shares.indices)
        by_cell = csc_array((values, shares.indices, shares.indptr), shares.shape)
        stiffness = self.prior.trips * _exp(change.cells)
        by_factor, of_cells = np.zeros((len(flows), design.shape[1])), np.zeros((len(flows),) * 2)
        _add_products(_entries(by_cell), _entries(design), np.ones(len(trips)), by_factor)
        _add_products(_entries(by_cell), _entries(by_cell), 1 / stiffness, of_cells)
        misses = (self.counts - flows) / self._spread
        misses += by_factor @ change.factors + by_cell @ change.cells
        return _Linear(by_factor, by_cell, of_cells, misses, stiffness, self.prior.zone_count)


def _entries(matrix: csc_array | csr_array) -> _Entries:
    return matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data


@bare_kernel
def _add_products(left: _Entries, right: _Entries, weight: FloatArray, total: FloatArray) -> None:
    """`total += left @ diag(weight) @ right`, with `left` stored by column and `right` by row.

    SciPy has no sparse product with a dense answer, and takes five times as long.
    """
    (first, row, value), (other_first, column, other_value) = left, right
    for cell in range(len(weight)):
        for entry in range(first[cell], first[cell + 1]):
            weighted = weight[cell] * value[entry]
            for other in range(other_first[cell], other_first[cell + 1]):
                total[row[entry], column[other]] += weighted * other_value[other]


@dataclass(frozen=True, eq=False)
class _Linear:
    """The flows as a linear function of the change. Each count is divided by its spread."""

    by_factor: FloatArray  # [count, factor]
    by_cell: csc_array  # [count, cell]
    of_cells: FloatArray  # [count, count]: how the flows vary together when single cells do
    misses: FloatArray  # [count]: what the whole change from the prior is to make up
    stiffness: FloatArray  # [cell]: the deviance is about this times the square of its term
    zone_count: int

    @cached_property
    def _of_factors(self) -> FloatArray:
        return np.asarray(self.by_factor @ self.by_factor.T)

    def balances(self) -> Iterator[Penalty]:
        """The variances that give single cells each of `_CELL_PARTS`."""
        zones = (self.by_factor[:, : 3 * self.zone_count] ** 2).sum()
        ratio = float(zones / np.trace(self.of_cells)) if zones else 1.0
        return (Penalty(1.0, 1 - part, part * ratio) for part in _CELL_PARTS)

    def kernel(self, penalty: Penalty) -> FloatArray:
        """[count, count]: how the flows vary together when the table does."""
        return penalty.factors * self._of_factors + penalty.cells * self.of_cells

    def solved(self, penalty: Penalty) -> Change:
        kernel = self.kernel(penalty) + penalty.weight * np.eye(len(self.misses))
        pull = np.linalg.solve(kernel, self.misses)
        cells = penalty.cells * (self.by_cell.T @ pull) / self.stiffness
        return Change(penalty.factors * (self.by_factor.T @ pull), cells)


def left_out_misses(
    vectors: FloatArray, inverse: FloatArray, misses: FloatArray, site: IntArray
) -> FloatArray:
    """[penalty, count]: its miss under a linear fit that leaves its site out, with no refitting.

    With G the inverse of the penalised kernel, given by its eigenvectors and by its eigenvalues
    under each penalty, a site's misses are its part of G · misses, solved by its own block of G.
    """
    pull, errors = (inverse * (misses @ vectors)) @ vectors.T, np.empty(inverse.shape)
    order = np.argsort(site, kind="stable")
    size = np.bincount(site)[site[order]]
    for each in np.unique(size):
        members = order[size == each].reshape(-1, each)
        own = vectors[members]  # [site, member, eigenvalue]
        rows = [np.tensordot(inverse, own[:, [one]] * own, (1, 2)) for one in range(each)]
        errors[:, members] = np.linalg.solve(np.stack(rows, 2), pull[:, members, None])[..., 0]
    return errors
