"""Find the lines that end on, or just short of, another line."""

from typing import NamedTuple

import numpy as np
import shapely

from mosher_geo.geo.components import parts
from mosher_geo.model.arrays import BoolArray, FloatArray, GeometryArray, IntArray

CLEARANCE = 3.0  # a difference in Z past which one road runs over another
TOUCHING = 0.002  # metres: a gap this small is the rounding of coordinates
_BATCH = 100_000  # ends searched at a time, which bounds the memory


class Ends(NamedTuple):
    """The nodes where some line ends."""

    node: IntArray
    metres: FloatArray  # [end, 3]: x, y and Z
    level: FloatArray
    is_loose: BoolArray  # no other line meets it


class Joins(NamedTuple):
    """Cuts to make, each at an existing node, and then nodes to merge."""

    piece: IntArray  # [cut]
    metres: FloatArray  # [cut]: along the piece
    node: IntArray  # [cut]
    merged: IntArray  # [node]: the node that stands for it
    snapped: int  # gaps closed


def find_joins(
    pieces: GeometryArray,
    ends: Ends,
    piece_nodes: IntArray,
    piece_levels: FloatArray,
    *,
    snap: float,
) -> Joins:
    """Join each end to the pieces within `snap` of it.

    `pieces` are in metres. `piece_nodes` and `piece_levels` have a column for either end.
    """
    reach = max(snap, TOUCHING)
    end, piece = lines_near(pieces, ends.metres[:, :2], reach, ends.node, piece_nodes)
    points, node = shapely.points(ends.metres[end, :2]), ends.node[end]
    along = shapely.line_locate_point(pieces[piece], points)
    length = shapely.length(pieces[piece])
    side = (along > length / 2).astype(np.int64)
    at_end = np.minimum(along, length - along) <= reach
    other = piece_nodes[piece, side]

    count = int(piece_nodes.max()) + 1
    loose = np.zeros(count, dtype=bool)
    loose[ends.node] = ends.is_loose
    level = np.where(at_end, piece_levels[piece, side], piece_levels[piece].mean(axis=1))
    # A bridge may end on a road, but a road that ends beneath a bridge does not climb onto it.
    lands = np.where(at_end, loose[node] | loose[other], loose[node] & (level == 0))
    height = shapely.get_z(shapely.line_interpolate_point(pieces[piece], along))
    joined = (level == ends.level[end]) | lands
    joined &= ~(np.abs(height - ends.metres[end, 2]) > CLEARANCE)
    # The two ends of a very short line are near each other, and are joined already.
    linked = np.sort(piece_nodes[shapely.length(pieces) <= 2 * reach], axis=1) @ [count, 1]
    pair = np.minimum(node, other) * count + np.maximum(node, other)
    joined &= ~(at_end & np.isin(pair, linked))

    cut = np.flatnonzero(joined & ~at_end)
    cut = cut[np.lexsort((along[cut], piece[cut]))]
    repeats = np.flatnonzero((np.diff(piece[cut]) == 0) & (np.diff(along[cut]) <= reach)) + 1
    meets = joined & at_end
    group = parts(
        count,
        np.concatenate([node[meets], node[cut[repeats]]]),
        np.concatenate([other[meets], node[cut[repeats - 1]]]),
    )
    merged = np.unique(group, return_index=True)[1][group]
    has_gap = joined & (shapely.distance(points, pieces[piece]) > TOUCHING)
    cut = np.delete(cut, repeats)
    return Joins(piece[cut], along[cut], node[cut], merged, len(np.unique(group[node[has_gap]])))


def lines_near(
    lines: GeometryArray, points: FloatArray, reach: float, node: IntArray, line_nodes: IntArray
) -> tuple[IntArray, IntArray]:
    """Pairs of a point and a line within `reach` of it, less the lines that end at its node."""
    tree, found = shapely.STRtree(lines), [np.empty((2, 0), dtype=np.int64)]
    for start in range(0, len(points), _BATCH):
        batch = points[start : start + _BATCH]
        # Nearly every box meets only the point's own lines, so distances are measured last.
        point, line = tree.query(shapely.box(*(batch - reach).T, *(batch + reach).T))
        apart = (line_nodes[line] != node[start + point, None]).all(axis=1)
        point, line = point[apart], line[apart]
        near = shapely.dwithin(shapely.points(batch[point]), lines[line], reach)
        found.append(np.array([start + point[near], line[near]]))
    point, line = np.concatenate(found, axis=1)
    return point, line
