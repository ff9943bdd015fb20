"""The text form of a step cost function."""

import math
import re
from itertools import pairwise
from typing import NamedTuple

FORM = (
    "Write flow:cost pairs in rising order, such as '100:7 250:12 400:inf': past a flow of 100 "
    "every unit costs 7, past 250 it costs 12, and 400 is the limit."
)


class Steps(NamedTuple):
    """A cost that is the free-flow time up to the first breakpoint, and jumps after each."""

    breakpoints: tuple[float, ...]
    costs: tuple[float, ...]  # [breakpoint]: cost of every unit once the flow is past it
    limit: float  # infinite if there is none


def parse_steps(text: str, free_flow_time: float) -> Steps | None:
    """Read `FORM`. A last flow with no cost is the limit. None if the text is not of that form."""
    items = re.split(r"[\s;|,]+", re.sub(r"\s*:\s*", ":", text).strip(" ;|,"))
    try:
        flows = [float(item.partition(":")[0]) for item in items]
        costs = [float(item.partition(":")[2] or "inf") for item in items]
    except ValueError:
        return None
    rising = flows[0] >= 0 and all(a < b for a, b in pairwise([*flows, math.inf]))
    if not rising or not all(
        a <= b and a < math.inf for a, b in pairwise([free_flow_time, *costs])
    ):
        return None
    if costs[-1] == math.inf:
        return Steps(tuple(flows[:-1]), tuple(costs[:-1]), flows[-1])
    return Steps(tuple(flows), tuple(costs), math.inf)
