"""Phase 1: find where each zone's trips enter and leave the network."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mosher_geo.model.arrays import IntArray
from mosher_geo.model.demand import Demand
from mosher_geo.model.errors import counted, listing, raise_faults
from mosher_geo.model.ids import AMBIGUOUS, UNKNOWN, match_ids
from mosher_geo.model.network import Network
from mosher_geo.model.zones import Access, Zones


def connect_zones(
    network: Network, demands: Sequence[Demand], zones: Zones | None, *, connectors: int
) -> tuple[Network, Access]:
    """Tie the demand's zones to the network. With no zone layer, they are its nodes."""
    node_ids = pd.Index(network.nodes["node_id"])
    fix = "Correct the ids, or give the layer that holds them with --zones."
    found = [_positions(d, node_ids, f"a node of {network.source}", fix) for d in demands]
    node = np.unique(np.concatenate([np.empty(0, np.int64), *found]))
    none = pd.DataFrame({"zone": node[:0], "node": node[:0], "length": 0.0, "free_flow_time": 0.0})
    return network, Access(node_ids[node], node, none)


def _positions(demand: Demand, known: pd.Index, what: str, fix: str) -> IntArray:
    found = match_ids(demand.zone_ids, known)
    faults = []
    for code, fault, remedy in (
        (UNKNOWN, f"not {what}", fix),
        (AMBIGUOUS, f"spelt so that more than one could be {what}", "Spell the ids alike."),
    ):
        if len(rows := np.flatnonzero(found == code)):
            named = [
                f"{demand.zone_ids[row]} at {demand.places[row]}"
                if len(demand.places)
                else demand.zone_ids[row]
                for row in rows
            ]
            verb = "is" if len(rows) == 1 else "are"
            faults.append(
                f"{counted(len(rows), 'id')} {verb} {fault} ({listing(named)}).\n{remedy}"
            )
    raise_faults(demand.source, faults)
    return found
