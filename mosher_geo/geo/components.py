"""Which nodes belong together, and which can be reached from which.

SciPy could answer both, but importing it takes longer than assigning most networks.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mosher_geo.model.arrays import BoolArray, IntArray


class Adjacency(NamedTuple):
    """Links, by the node that they leave."""

    first: IntArray  # [node + 1]: where its links begin in `head`
    head: IntArray  # [link]

    @classmethod
    def of(cls, count: int, tail: IntArray, head: IntArray) -> "Adjacency":
        """The links between `count` nodes."""
        first = np.append(0, np.cumsum(np.bincount(tail, minlength=count)))
        return cls(first, head[np.argsort(tail, kind="stable")])

    def reached(self, start: IntArray | int) -> BoolArray:
        """[node]: whether a path leads to it from any node of `start`."""
        reached, front = np.zeros(len(self.first) - 1, dtype=bool), np.atleast_1d(start)
        while len(front):
            reached[front] = True
            stop = self.first[front + 1]
            degree = stop - self.first[front]
            onward = self.head[np.repeat(stop - degree.cumsum(), degree) + np.arange(degree.sum())]
            front = np.unique(onward[~reached[onward]])
        return reached


def parts(count: int, tail: IntArray, head: IntArray) -> IntArray:
    """[node]: its part, if links could be driven both ways. Parts count up by their first nodes."""
    root = np.arange(count)
    while (apart := tail != head).any():
        tail, head = tail[apart], head[apart]
        np.minimum.at(root, np.maximum(tail, head), np.minimum(tail, head))
        while ((higher := root[root]) != root).any():
            root = higher
        tail, head = root[tail], root[head]
    return np.asarray((np.cumsum(root == np.arange(count)) - 1)[root])


def strong_parts(count: int, tail: IntArray, head: IntArray) -> IntArray:
    """[node]: its part, within which every node can reach every other."""
    # Two-way roads join most nodes at once, which leaves few to be walked one by one.
    pairs = np.sort(tail.astype(np.int64) * count + head)
    tail, head = np.divmod(pairs, count)
    backs = head * count + tail
    two_way = np.append(pairs, -1)[np.searchsorted(pairs, backs)] == backs
    group = parts(count, tail[two_way], head[two_way])
    between = group[tail] != group[head]
    tail, head, count = group[tail[between]], group[head[between]], int(group.max()) + 1

    # Kosaraju's method: the node that a search finishes last is reached only from its own part.
    finished = [node for _, node in _searches(Adjacency.of(count, tail, head), list(range(count)))]
    roots, nodes = zip(*_searches(Adjacency.of(count, head, tail), finished[::-1]), strict=True)
    part = np.empty(count, dtype=np.int64)
    part[list(nodes)] = roots
    return part[group]


def _searches(graph: Adjacency, roots: list[int]) -> Iterator[tuple[int, int]]:
    """Search in depth from each root in turn, and give the root and each node as it is finished."""
    first, head, seen = graph.first.tolist(), graph.head.tolist(), [False] * len(roots)
    for root in roots:
        stack = [root]  # a node to enter, or the complement of one to finish
        while stack:
            if (node := stack.pop()) < 0:
                yield root, ~node
            elif not seen[node]:
                seen[node] = True
                stack.append(~node)
                stack += head[first[node] : first[node + 1]]
