"""Which nodes belong together."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from mosher_geo.model.arrays import IntArray


def adjacency(count: int, tail: IntArray, head: IntArray) -> csr_array:
    """The matrix of `count` nodes, with an entry wherever a link runs."""
    ends = (tail.astype(np.int32), head.astype(np.int32))
    return csr_array((np.ones(len(tail)), ends), shape=(count, count))


def parts(count: int, tail: IntArray, head: IntArray, *, strong: bool = False) -> IntArray:
    """[node]: its part. In a strong part every node can reach every other, one-way links obeyed."""
    connection = "strong" if strong else "weak"
    _, part = connected_components(adjacency(count, tail, head), connection=connection)
    return np.asarray(part, dtype=np.int64)
