"""What must hold for any table of links, whatever its cost functions."""

import numpy as np
import pandas as pd

from mosher_geo.model.arrays import BoolArray
from mosher_geo.model.errors import counted, listing, raise_faults

_NEVER_NEGATIVE = (
    "free_flow_time",
    "capacity",
    "length",
    "toll",
    "alpha",
    "beta",
    "slope",
    "max_flow",
    "background_flow",
)
_MAY_BE_INFINITE = ("capacity", "max_flow")


def link_fault(links: pd.DataFrame, rows: BoolArray, what: str, fix: str) -> list[str]:
    """The message for the links that `rows` marks, in a list that is empty if it marks none."""
    if not rows.any():
        return []
    ids = links["link_id"][rows].unique()
    verb = "has" if len(ids) == 1 else "have"
    return [f"{counted(len(ids), 'link')} {verb} {what} (ID {listing(ids)}).\n{fix}"]


def check_links(links: pd.DataFrame, source: str) -> None:
    """Raise one error that names every link with a missing or impossible value."""
    faults = []
    for name in ("from_node", "to_node", "free_flow_time"):
        blank = links[name].isna().to_numpy()
        faults += link_fault(links, blank, f"no {name}", f"Fill in {name}, or remove the row.")
    for name in _NEVER_NEGATIVE:
        values = links[name].to_numpy()
        faults += link_fault(links, values < 0, f"a negative {name}", "Give zero or more.")
        if name not in _MAY_BE_INFINITE:
            fix = "Give a finite number. To close a link, remove its row."
            faults += link_fault(links, np.isposinf(values), f"an infinite {name}", fix)
    raise_faults(source, faults)
