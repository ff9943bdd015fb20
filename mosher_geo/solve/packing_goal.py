"""What a packing of trips into the links' room seeks, and the paths that would serve it better."""

from typing import Literal, NamedTuple

import numpy as np

from mosher_geo.model.arrays import BoolArray, FloatArray
from mosher_geo.solve.highs import TOLERANCE
from mosher_geo.solve.path_finder import PathFinder
from mosher_geo.solve.path_flows import PathFlows

_STEER = 1e-11  # a typical link's tie-breaking cost, as a share of the highest price


class Packing(NamedTuple):
    """A routing, with the prices that go with it."""

    flows: PathFlows
    load: FloatArray  # [link]: car equivalents
    price: FloatArray  # [link]: what a unit more room would gain
    stretch: float = 1.0  # the factor on every link's room
    doubt: float = 0.0  # the share of its cost that a longer search might still have saved


class Goal:
    """The least factor on every link's room, the fewest trips left out, or the cheapest widening.

    For a stretch, links with no room are closed.
    """

    def __init__(
        self,
        kind: Literal["stretch", "unserved", "widening"],
        finder: PathFinder,
        room: FloatArray,
        widening_cost: FloatArray | None = None,
    ) -> None:
        self.kind, self.finder, self.room = kind, finder, room
        self.limited: BoolArray = room < np.inf
        self.barred = np.where(finder.fixed < np.inf, 0.0, np.inf)  # [class, arc]
        # [link]: the cost of a unit past its room, and so the highest price that it can have
        self.fine = np.full(len(room), np.inf) if widening_cost is None else widening_cost
        if kind == "stretch":
            self.limited &= room > 0
            self.barred += finder.by_arc(np.where(room > 0, 0.0, np.inf))
        elif kind == "unserved":  # dearer than leaving any trip out, so it is never paid in the end
            self.fine = np.full(len(room), 1.01 / finder.weight.min())
        sizes = room[self.limited & (room > 0)]
        # Flows are measured in a typical room, so that the tolerances are relative ones.
        self.unit = float(np.median(sizes)) if len(sizes) else float(finder.trips.max())
        free = finder.problem.costs.time(np.zeros(len(room)))
        self._time = free / (free.mean() or 1.0) + 0.01

    def fullness(self, load: FloatArray) -> FloatArray:
        """[link]: its load over its room, or zero where it has none."""
        return np.asarray(np.divide(load, self.room, out=np.zeros(len(load)), where=self.room > 0))

    def better_paths(self, packing: Packing, most: int | None = None) -> tuple[PathFlows, float]:
        """The best path of each pair that has none as cheap, and what they would all save.

        Only the `most` that save most are returned. Of paths with the same price, one that is quick
        and has room to spare is taken.
        """
        finder, flows = self.finder, packing.flows
        price, left_out = finder.by_arc(packing.price), 1 / finder.weight
        paid = np.where(flows.paths.sizes > 0, flows.totals(price), left_out[flows.pair])
        best = np.full(len(finder.trips), np.inf)
        np.minimum.at(best, flows.pair, paid)
        scale = packing.price.max(initial=0.0)
        bar = np.where(best < np.inf, best - 4 * TOLERANCE * scale, 0.0)
        crowding = np.minimum(self.fullness(packing.load) / (packing.stretch or 1.0), 1.0) ** 8
        steer = _STEER * scale * self._time * (1 + 10 * crowding)
        cost = self.barred + (price + finder.by_arc(steer))
        fresh = finder.cheaper(cost, np.minimum(bar, left_out) if self.kind == "unserved" else bar)
        gain = best[fresh.pair] - fresh.totals(price)
        if self.kind == "unserved":
            bar[fresh.pair] = 0.0
            dropped = np.flatnonzero(left_out < bar)
            fresh = PathFlows.joined(fresh, PathFlows.unserved(dropped))
            gain = np.append(gain, (best - left_out)[dropped])
        gain *= (finder.trips * finder.weight)[fresh.pair]
        if most is not None and len(gain) > most:
            fresh = fresh.take(np.argsort(-gain, kind="stable")[:most])
        return fresh, float(gain.sum())
