"""A plain table of links, with one row for each direction."""

import numpy as np
import pandas as pd

from mosher_geo.model.network import Network, build_network
from mosher_geo.read.cell_types import id_column, shared_ids
from mosher_geo.read.columns import LINK_ROLES, match_columns, role_words
from mosher_geo.read.nodes import with_places
from mosher_geo.read.options import NetworkOptions
from mosher_geo.read.table import read_table


def read_link_table(source: object, options: NetworkOptions) -> Network:
    """No unit is assumed."""
    words = role_words(LINK_ROLES, options.columns)
    table = read_table(
        source, sheet=options.layer, encoding=options.encoding, header_words=words, name="network"
    )
    frame, required = table.frame, ("from_node", "to_node", "free_flow_time")
    found, notes = match_columns(
        frame, LINK_ROLES, source=table.source, overrides=options.columns, required=required
    )
    links = pd.DataFrame({"link_id": np.arange(1, len(frame) + 1)}, index=frame.index)
    ids, ends = shared_ids([frame[found[end]] for end in required[:2]])
    for role, name in found.items():
        if role in required[:2]:
            links[role] = pd.Series(ids).reindex(ends[required.index(role)]).to_numpy()
        elif role in ("link_id", "cost_function", "steps"):
            links[role] = id_column(frame[name])
        else:
            links[role] = table.numbers(name, options.decimal)
    network = build_network(
        links,
        source=table.source,
        attributes=table.usable(options.decimal),
        files=table.files,
        notes=table.notes + notes,
    )
    return with_places(network, options)
