"""Load the solver's compiled code with the rest of the program, before any input is read."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numba.core import event

from mosher_geo.model.demand import build_demand
from mosher_geo.model.network import build_network
from mosher_geo.study.assign import assign


class _NotCompiledError(Exception):
    pass


class _Refusal(event.Listener):  # type: ignore[misc]
    def on_start(self, _: Any) -> None:
        raise _NotCompiledError

    def on_end(self, _: Any) -> None:
        pass


def load_kernels() -> None:
    """Solve two links, which fetches the kernels from the cache.

    Where they have yet to be compiled, that waits until the input is known to be good.
    """
    links = pd.DataFrame({"link_id": [1, 2], "free_flow_time": [1.0, 1.1]})
    network = build_network(links.assign(from_node=1, to_node=2, capacity=1.0), source="")
    demand = build_demand(pd.Index([1, 2]), np.array([0]), np.array([1]), np.ones(1), source="")
    with suppress(_NotCompiledError), event.install_listener("numba:compile", _Refusal()):
        assign(network, demand, gap=1e-3, threads=1, allow_unserved=True)
