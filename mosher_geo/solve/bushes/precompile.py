"""Run as a program, this puts the PAS search's kernels in the cache, by searching a lone vertex.

They are about half of the solver, so a first run gives them to a second core.
"""

import gc

import numpy as np

from mosher_geo.graph.elimination import Arcs, Factors
from mosher_geo.jit.lanes import LANES
from mosher_geo.solve.bushes.bush_batch import Batch, Metric
from mosher_geo.solve.bushes.origin_block import OriginBlock, ThreadWorkspace


def search_nothing() -> None:
    none, one, two = (np.zeros(count, np.uint32) for count in range(3))
    thread = ThreadWorkspace(Arcs(two, none, none))
    block = OriginBlock(0, range(1), [Batch(one, np.zeros((1, LANES)), two, none, np.empty(0))])
    factors = Factors(np.zeros((2, 2), np.uint32), np.zeros((2, 1), np.uint32), np.zeros((2, 1)))
    block.find_pas(thread, Metric(np.empty(0), factors), 1.0)


if __name__ == "__main__":
    gc.disable()
    search_nothing()
