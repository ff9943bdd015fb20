"""The paper's phase 3: each link's columns become its cost function."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from mosher_geo.model.arrays import BoolArray, FloatArray, IntArray
from mosher_geo.model.errors import raise_faults, suggestion
from mosher_geo.model.network import Network, link_fault
from mosher_geo.model.options import use
from mosher_geo.model.settings import COST_FUNCTIONS, CostFunction, Settings
from mosher_geo.model.steps import FORM, parse_steps
from mosher_geo.solve import volume_delay
from mosher_geo.solve.volume_delay import Jumps, LinkCosts

UNDER_POLE = 1e-9  # a flat curve has no pole, so a limit holds its flow this share under M
# For blank cells. BPR's are the published ones; Akçelik's are his delay parameter, and hours.
BPR_ALPHA, BPR_BETA, _CONICAL_ALPHA, _AKCELIK_DELAY, _AKCELIK_HOURS = 0.15, 4.0, 4.0, 0.4, 1.0


def function_names(network: Network, settings: Settings) -> tuple[IntArray, list[str]]:
    """Each link's cost function, as a position in a list of names."""
    codes, given = network.links["cost_function"].array.factorize()
    usual = settings.cost if isinstance(settings.cost, str) else "bpr"
    usual = "custom" if callable(settings.cost) else usual
    return codes, [_spelt(name) or usual for name in given]


def build_costs(network: Network, settings: Settings, connector_times: FloatArray) -> LinkCosts:
    """The network's links, and after them connectors of constant time."""
    own: Mapping[str, CostFunction] = {}
    if callable(settings.cost):
        own = {"custom": settings.cost}
    elif not isinstance(settings.cost, str):
        own = {_spelt(name): function for name, function in settings.cost.items()}
    builder = _Builder(network.links, settings.capacity_scale)
    codes, names = function_names(network, settings)
    for name in dict.fromkeys(names):
        rows = np.array([each == name for each in names])[codes]
        if name in own:
            builder.custom(rows, name, own[name])
        elif name in COST_FUNCTIONS:
            getattr(builder, name)(rows)
        else:
            fix = suggestion(name, [*COST_FUNCTIONS, *own])
            builder.refuse(rows, f"the unknown cost function '{name}'", fix)
    costs = builder.finish(connector_times)
    raise_faults(network.source, builder.faults)
    return costs


def _spelt(name: str) -> str:
    return name.strip().casefold().replace("ç", "c")


class _Builder:
    """Gathers curves, limits and faults. Each cost function has a method of its name."""

    def __init__(self, links: pd.DataFrame, scale: float) -> None:
        """Every curve is stretched, so that `scale` times a flow takes the time that it did."""
        self._links, self._scale = links, scale
        self._time = self._column("free_flow_time")
        self._capacity = scale * self._column("capacity")
        self._max_volume = scale * self._column("max_flow", np.inf)
        self._pole = np.full(len(links), np.inf)
        self._curves: list[tuple[IntArray | slice, volume_delay.Curve]] = []
        self._jumps: list[tuple[int, float, float]] = []
        self.faults: list[str] = []

    def _column(self, name: str, blank: float = np.nan) -> FloatArray:
        values = self._links[name].to_numpy(dtype=float)
        return np.where(np.isnan(values), blank, values)

    def _add(
        self, rows: BoolArray, curve: Callable[..., volume_delay.Curve], *values: FloatArray
    ) -> None:
        if len(links := np.flatnonzero(rows)):
            unbroken = links[-1] - links[0] + 1 == len(links)
            group = slice(links[0], links[-1] + 1) if unbroken else links
            self._curves.append((group, curve(*(column[group] for column in values))))

    def refuse(self, rows: BoolArray, what: str, fix: str) -> None:
        self.faults += link_fault(self._links, rows, what, fix)

    def _bounded(self, rows: BoolArray) -> BoolArray:
        """Those of the links that have a finite capacity. The others are made constant."""
        default = use("defaults", {"capacity": 1800})
        fix = f"Fill in the capacity column, or give a default with {default}."
        self.refuse(rows & np.isnan(self._capacity), "no capacity", fix)
        fix = "Give a capacity above zero. To close a link, remove its row."
        self.refuse(rows & (self._capacity == 0), "a capacity of zero", fix)
        self.constant(rows & (self._capacity == np.inf))
        return rows & (self._capacity > 0) & (self._capacity < np.inf)

    def constant(self, rows: BoolArray) -> None:
        self._add(rows, volume_delay.Linear, self._time, np.zeros(len(rows)))

    def linear(self, rows: BoolArray) -> None:
        slope = self._column("slope") / self._scale
        fix = (
            f"Fill in the slope column, or give a default with {use('defaults', {'slope': 0.01})}."
        )
        self.refuse(rows & np.isnan(slope), "a linear cost and no slope", fix)
        self._add(rows, volume_delay.Linear, self._time, slope)

    def bpr(self, rows: BoolArray) -> None:
        alpha, beta = self._column("alpha", BPR_ALPHA), self._column("beta", BPR_BETA)
        flat = rows & ((alpha == 0) | (beta == 0) | (self._time == 0))
        curved = self._bounded(rows & ~flat)
        # Flat links join the quartic ones, so that most networks are a single group.
        quartic = flat | (curved & (beta == 4))
        factor = np.where(flat, 0.0, self._time * alpha / np.where(curved, self._capacity, 1) ** 4)
        self._add(quartic, volume_delay.Quartic, self._time * (1 + alpha * (beta == 0)), factor)
        self._add(curved & ~quartic, volume_delay.Bpr, self._time, self._capacity, alpha, beta)

    def conical(self, rows: BoolArray) -> None:
        alpha = self._column("alpha", _CONICAL_ALPHA)
        fix = "Give an alpha above 1, or leave it blank for 4. BPR's alpha is another thing."
        self.refuse(rows & (alpha <= 1), "a conical cost and an alpha of 1 or less", fix)
        self._add(self._bounded(rows), volume_delay.Conical, self._time, self._capacity, alpha)

    def akcelik(self, rows: BoolArray) -> None:
        delay, hours = self._column("alpha", _AKCELIK_DELAY), self._column("beta", _AKCELIK_HOURS)
        fix = "Give the delay parameter as alpha and the period in hours as beta, both above zero."
        self.refuse(rows & (delay * hours == 0), "an Akçelik cost with a parameter of zero", fix)
        delay = delay * self._scale  # the formula divides it by an hour's capacity
        self._add(
            self._bounded(rows), volume_delay.Akcelik, self._time, self._capacity, delay, hours
        )

    def logarithmic(self, rows: BoolArray) -> None:
        rows = self._bounded(rows)
        self._pole[rows] = self._capacity[rows]
        self._add(rows, volume_delay.Logarithmic, self._time, self._capacity)

    def hyperbolic(self, rows: BoolArray) -> None:
        rows, tau = self._bounded(rows), self._column("tau", 0.0)
        flat = rows & ((self._time == 0) | (tau == self._time))
        share = use("defaults", {"tau": "90%"})
        fix = f"Give a tau below the free-flow time, or a share of it such as {share}."
        self.refuse(rows & ~flat & (tau > self._time), "a tau above the free-flow time", fix)
        self.constant(flat)
        under = (1 - UNDER_POLE) * self._capacity
        self._max_volume[flat] = np.minimum(self._max_volume, under)[flat]
        self._pole[rows & ~flat] = self._capacity[rows & ~flat]
        self._add(rows & ~flat, volume_delay.Hyperbolic, self._time, self._capacity, tau)

    def step(self, rows: BoolArray) -> None:
        unreadable = np.zeros(len(rows), np.bool_)
        for row, text in zip(np.flatnonzero(rows), self._links["steps"][rows], strict=True):
            if (steps := parse_steps(text, self._time[row])) is None:
                unreadable[row] = True
                continue
            self._max_volume[row] = min(self._max_volume[row], steps.limit * self._scale)
            rises = np.diff([self._time[row], *steps.costs])
            self._jumps += [
                (int(row), at * self._scale, rise)
                for at, rise in zip(steps.breakpoints, rises, strict=True)
                if rise
            ]
        self.refuse(unreadable, "a step cost and no usable steps", FORM)
        self.constant(rows)

    def custom(self, rows: BoolArray, name: str, function: CostFunction) -> None:
        def curve(time: FloatArray, capacity: FloatArray) -> volume_delay.Curve:
            return volume_delay.Custom(name, function, time, capacity)

        self._add(rows, curve, self._time, self._capacity)

    def finish(self, connector_times: FloatArray) -> LinkCosts:
        background = self._scale * self._column("background_flow", 0.0)
        full = (background >= self._pole) | (background > self._max_volume)
        fix = "Lower background_flow, or raise the limit."
        self.refuse(full, "more background flow than the limit allows", fix)
        if added := len(connector_times):
            connectors = volume_delay.Linear(connector_times, np.zeros(added))
            self._curves.append((slice(len(background), None), connectors))
        link, volume, size = np.array(self._jumps, dtype=float).reshape(-1, 3).T
        # A capacity of zero is left only on a link whose cost ignores it, and stands for none.
        capacity = np.where(self._capacity > 0, self._capacity, np.inf)
        limited = self._max_volume != (1 - UNDER_POLE) * capacity
        capacity[limited] = np.minimum(capacity, self._max_volume)[limited]
        return LinkCosts(
            curves=tuple(self._curves),
            background=np.append(background, np.zeros(added)),
            pole=np.append(self._pole, np.full(added, np.inf)),
            max_volume=np.append(self._max_volume, np.full(added, np.inf)),
            jumps=Jumps(link.astype(np.int64), volume, size),
            capacity=np.append(capacity, np.full(added, np.inf)),
        )
