"""The record of what was assumed, repaired or left out."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Note:
    """One line of a run's report."""

    kind: str  # a stable snake_case name, such as "default_speed"
    count: float  # how many links, zones, rows or trips it touches
    message: str  # a whole sentence, which holds the count
    level: Literal["info", "warning"] = "info"  # a warning may change the user's conclusions
