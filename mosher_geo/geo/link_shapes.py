"""Where a network's nodes and links lie."""

import numpy as np
import shapely

from mosher_geo.model.arrays import FloatArray, GeometryArray, IntArray
from mosher_geo.model.network import Network


def node_points(network: Network) -> FloatArray:
    """[node, 2]: x and y, or NaN where they are not known."""
    return np.asarray(network.nodes[["x", "y"]].to_numpy(dtype=float))


def link_lines(network: Network, rows: IntArray | None = None) -> GeometryArray:
    """The line of each link, or of some: its own, else straight between its nodes, else None."""
    rows = np.arange(len(network.links)) if rows is None else rows
    lines = np.full(len(rows), None) if network.geometry is None else network.geometry[rows]
    blank = np.flatnonzero(shapely.is_missing(lines))
    ends = node_points(network)[np.column_stack([network.tail, network.head])[rows[blank]]]
    placed = np.isfinite(ends).all(axis=(1, 2))
    if placed.any():
        lines[blank[placed]] = shapely.linestrings(ends[placed])
    return np.asarray(lines)


def node_spots(network: Network, rows: IntArray) -> GeometryArray:
    """The point of each of some nodes, or None where it is not known."""
    return spots_at(node_points(network)[rows])


def spots_at(points: FloatArray) -> GeometryArray:
    """A point for each row of x and y, or None where either is blank."""
    spots = np.asarray(shapely.points(points))
    spots[~np.isfinite(points).all(axis=1)] = None
    return spots
