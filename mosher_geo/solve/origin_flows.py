"""One class's origins in batches, their sheets once a run has ended, and how a new run takes
them up.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mosher_geo.matrix.best_paths import BestPaths
from mosher_geo.matrix.lanes import LANES
from mosher_geo.model.arrays import FloatArray, IntArray
from mosher_geo.solve.problem import Bushes, Travellers
from mosher_geo.solve.sheet_order import list_by_lane, new_steps
from mosher_geo.solve.sheets import Batch, Sheet, new_slate, with_room

_DUST = 1e-14  # as a share of an origin's trips
_BITS = (1 << np.arange(LANES)).astype(np.uint16)


class Start(NamedTuple):
    """An earlier run's flows, as a first guess. What no longer fits the problem is passed over."""

    bushes: Sequence[Sequence[Bushes]]  # [class of this problem], in the old nodes and arcs
    node: IntArray  # [old node]: its number now, or -1
    arc: IntArray  # [old arc]: its number now, or -1
    flow: FloatArray  # [link of this problem]
    queue: FloatArray  # [link of this problem]


@dataclass(frozen=True, eq=False)
class Origins:
    """A class's pairs in batches of origins that lie close together."""

    search: BestPaths
    travellers: Travellers
    node: IntArray  # [origin], in the order of the batches
    pair: IntArray  # the class's pairs, in the order of the batches
    batches: list[Batch]


def batch_origins(search: BestPaths, travellers: Travellers) -> Origins:
    """Ranks in the elimination keep neighbours together, so they serve to sort the origins."""
    graph, (rank, _, arcs, *_) = search.graph, search.elimination
    origin = travellers.origin
    begins = np.flatnonzero(np.append(True, origin[1:] != origin[:-1]))[: len(origin)]
    sizes = np.diff(begins, append=len(origin))
    sources = rank[graph.source[origin[begins]]]
    nearby = np.zeros(len(rank), np.int64)
    nearby[arcs.tail] = arcs.head
    order = np.lexsort((sources, nearby[sources]))
    first = np.append(0, np.cumsum(sizes[order]))
    pairs = np.repeat((begins[order] - first[:-1]).astype(np.int32), sizes[order])
    pairs += np.arange(len(origin), dtype=np.int32)
    sinks = graph.sink.astype(np.uint32).take(travellers.destination.take(pairs))
    # Pairs go by vertex, so that the order of the user's rows has no say in the flows.
    falls = np.flatnonzero(sinks[1:] < sinks[:-1]) + 1
    if not np.isin(falls, first).all():
        resorted = np.lexsort((sinks, np.repeat(np.arange(len(order)), sizes[order])))
        pairs, sinks = pairs[resorted], sinks[resorted]
    sinks = rank.astype(np.uint32).take(sinks)
    trips = travellers.trips.take(pairs).astype(np.float64, copy=False)
    dust = np.zeros(len(sources) + LANES)
    dust[: len(sources)] = _DUST * np.add.reduceat(trips, first[:-1]) if len(trips) else 0.0
    sources, batches = sources[order].astype(np.uint32), []
    for lane in range(0, len(sources), LANES):
        lanes, edges = slice(lane, lane + LANES), first[lane : lane + LANES + 1]
        own, local = slice(edges[0], edges[-1]), (edges - edges[0]).astype(np.uint32)
        batches.append(Batch(sources[lanes], dust[None, lanes], local, sinks[own], trips[own]))
    return Origins(search, travellers, origin[begins[order]], pairs, batches)


@dataclass(frozen=True, eq=False)
class OriginFlows(Sequence[Bushes]):
    """Sheets with no loop in them. They are turned into bushes only if those are asked for."""

    origins: Origins
    sheets: list[Sheet]

    def __len__(self) -> int:
        return len(self.sheets)

    def __getitem__(self, index: Any) -> Any:
        return self._bushes[index]

    @cached_property
    def _bushes(self) -> tuple[Bushes, ...]:
        _, graph_arc, arcs, *_ = self.origins.search.elimination
        slate, steps, bushes = new_slate(arcs), new_steps(arcs), []
        graph_arc = graph_arc.astype(np.uint32)
        for number, sheet in enumerate(self.sheets):
            nodes = self.origins.node[LANES * number :][:LANES]
            sizes = [np.count_nonzero(sheet.lanes & bit) for bit in _BITS[: len(nodes)]]
            first = np.cumsum([0, *sizes]).astype(np.uint32)
            arc, flow = np.empty(first[-1], np.uint32), np.empty(first[-1])
            list_by_lane(arcs, sheet, slate, steps, first.copy(), graph_arc, arc, flow)
            bushes.append(Bushes(nodes, first, arc, flow))
        return tuple(bushes)


class Guess:
    """A class's origins, with the flows that each had in an earlier run, if any."""

    def __init__(
        self, search: BestPaths, travellers: Travellers, start: Start | None, user_class: int
    ) -> None:
        earlier = () if start is None else start.bushes[user_class]
        kept = earlier if isinstance(earlier, OriginFlows) else None
        kept = kept if kept is not None and kept.origins.search is search else None
        self._same_trips = kept is not None and all(
            new is old or np.array_equal(new, old)
            for new, old in zip(travellers[:3], kept.origins.travellers[:3], strict=True)
        )
        self.origins = (
            kept.origins if kept and self._same_trips else batch_origins(search, travellers)
        )
        self._sheets: list[Sheet] = []
        self._known: dict[int, list[tuple[IntArray, FloatArray]]] = {}
        if kept and np.array_equal(kept.origins.node, self.origins.node):
            self._sheets = kept.sheets
        elif start is not None:
            order = search.elimination.arc
            sorted_arc = np.full(len(order) + 1, len(order), np.uint32)  # so that -1 has a place
            sorted_arc[order] = np.arange(len(order))
            self._arc, self._arc_count = sorted_arc[start.arc], len(order)
            for bushes in earlier:
                for node, arc, flow in bushes.each():
                    self._known.setdefault(int(start.node[node]), []).append((arc, flow))

    def ready(self, number: int, cost: FloatArray) -> Sheet | None:
        """A copy of a batch's sheet, if that carries the same trips and only on open arcs."""
        if not self._same_trips:
            return None
        arc, lanes, flow = self._sheets[number]
        if lanes[cost.take(arc, mode="clip") == np.inf].any():
            return None
        return Sheet(arc, lanes.copy(), with_room(flow[: len(arc)], len(arc)))

    def sheet(self, number: int) -> Sheet:
        """A batch's earlier flows, which may be none."""
        if self._sheets:
            return self._sheets[number]
        nodes = self.origins.node[LANES * number :][:LANES].tolist()
        parts = [
            (lane, self._arc.take(arc), flow)
            for lane, node in enumerate(nodes)
            for arc, flow in self._known.get(node, ())
        ]
        if not parts:
            return Sheet(np.empty(0, np.uint32), np.empty(0, np.uint16), np.empty((0, LANES)))
        lanes = np.zeros(self._arc_count + 1, np.uint16)
        for lane, arc, flow in parts:
            lanes[arc[flow > 0]] |= _BITS[lane]
        listed = np.flatnonzero(lanes[:-1])
        row = np.full(len(lanes), len(listed))
        row[listed] = np.arange(len(listed))
        flows = np.zeros((len(listed) + 1, LANES))
        for lane, arc, flow in parts:
            flows[row.take(arc), lane] += flow
        return Sheet(listed.astype(np.uint32), lanes[listed], flows)
