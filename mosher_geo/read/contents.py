"""Whether a file holds trips or links, for a command that takes either."""

from collections.abc import Mapping
from pathlib import Path

from mosher_geo.read.columns import DEMAND_ROLES, LINK_ROLES, role_words
from mosher_geo.read.files import OMX_ENDINGS, TABLE_ENDINGS, ending, is_on_disk
from mosher_geo.read.link_columns import base_role, link_columns
from mosher_geo.read.link_shapes import wkt_column
from mosher_geo.read.table import read_table
from mosher_geo.read.tntp_text import is_tntp, read_tntp_text

_ONLY_LINKS = {"free_flow_time", "speed", "capacity", "lane_capacity"}


def holds_trips(
    source: str, columns: Mapping[str, str], sheet: str | None, encoding: str | None
) -> bool:
    """A table holds trips unless it has times, speeds, capacities or lines."""
    path = Path(source)
    if not is_on_disk(path) or path.is_dir():
        return False
    if is_tntp(path):
        return b"origin" in read_tntp_text(path, encoding).body.lower()
    if ending(path) not in TABLE_ENDINGS:
        return ending(path) in OMX_ENDINGS
    if columns or sheet:
        return bool(sheet) or not DEMAND_ROLES.keys().isdisjoint(columns)
    words = role_words({**DEMAND_ROLES, **LINK_ROLES})
    table = read_table(path, encoding=encoding, header_words=words)
    found = (
        link_columns([name], {}, source=table.source).columns for name in table.frame.columns[:100]
    )
    roles = {base_role(role) for each in found for role in each}
    return wkt_column(table) is None and not roles & _ONLY_LINKS
