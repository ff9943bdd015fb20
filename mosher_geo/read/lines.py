"""A network from a GIS layer of lines."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from mosher_geo.geo.cut import share_out
from mosher_geo.geo.levels import road_levels
from mosher_geo.geo.measure import ground_lengths, plane_around, reproject
from mosher_geo.geo.named_nodes import APART, PlacedLines, place_nodes
from mosher_geo.geo.topology import Topology, build_topology
from mosher_geo.model.arrays import FloatArray, GeometryArray, IntArray
from mosher_geo.model.errors import counted, listing
from mosher_geo.model.network import Network, build_network
from mosher_geo.model.notes import Note
from mosher_geo.read.cell_types import shared_ids
from mosher_geo.read.columns import name_key
from mosher_geo.read.line_features import (
    borne_out,
    only_lines,
    road_features,
    speed_unit_notes,
    without,
)
from mosher_geo.read.link_columns import LinkColumns, link_columns
from mosher_geo.read.link_values import DirectedLinks, directed_links
from mosher_geo.read.nodes import read_places, with_places
from mosher_geo.read.options import NetworkOptions
from mosher_geo.read.osm_export import is_osm_export, read_osm_export
from mosher_geo.read.osm_tags import CREDIT
from mosher_geo.read.road_classes import own_centroids
from mosher_geo.read.vector import Layer, read_layer

_ENDS = ("from_node", "to_node")
_MODEL_COLUMNS = {"fromnode", "fromnodeid", "anode", "dir"}
_MOSTLY = 0.5  # the share of rows with an opposite that shows a layer to be directed already


def read_lines(source: Any, options: NetworkOptions) -> Network:
    """Read any vector file or GeoDataFrame. Node columns give the junctions, if it has them."""
    layer = read_layer(
        source, "roads", layer=options.layer, crs=options.crs, encoding=options.encoding
    )
    if _follows_osm_rules(layer, options):
        network = read_osm_export(layer.frame(), options, source=layer.source, files=layer.files)
        return replace(network, notes=layer.notes + network.notes)
    lines = only_lines(layer)
    found = link_columns(layer.attributes.columns, options.columns, source=layer.source)
    found = _with_true_nodes(layer, lines, borne_out(layer, lines, found, options), options)
    is_road, notes = road_features(layer, lines, found, options)
    notes += speed_unit_notes(layer, found, options)
    # Messages count features from 1, as a GIS does.
    frame = layer.attributes.set_axis(np.arange(1, len(lines) + 1))[is_road]
    roads = layer._replace(attributes=frame, geometry=lines[is_road], notes=(*layer.notes, *notes))
    if "from_node" in found.columns:
        return with_places(_by_node_columns(roads, found, options), options)
    return _by_geometry(roads, found, options)


def _follows_osm_rules(layer: Layer, options: NetworkOptions) -> bool:
    """OpenStreetMap's tags no longer rule once a modeller has added nodes or directions."""
    keys = {name_key(name) for name in layer.attributes.columns}
    is_model = keys & _MODEL_COLUMNS or options.columns.keys() & set(_ENDS)
    return is_osm_export(layer.attributes) and not is_model


def _end_nodes(frame: pd.DataFrame, found: LinkColumns) -> tuple[pd.Index, IntArray]:
    """The ids of the nodes, and [line, end]: their positions. A blank is a node too, for now."""
    ids, ends = shared_ids([frame[found.columns[end]] for end in _ENDS])
    nodes = np.column_stack(ends).astype(np.int64)
    return ids, np.where(nodes < 0, len(ids), nodes)


def _with_true_nodes(
    layer: Layer, lines: GeometryArray, found: LinkColumns, options: NetworkOptions
) -> LinkColumns:
    """Columns such as FROM and TO may hold streets or mileposts, or have been left blank."""
    if not found.columns.keys() >= set(_ENDS):
        return without(found, _ENDS, layer.source)
    if options.columns.keys() & set(_ENDS):
        return found
    names = [found.columns[end] for end in _ENDS]
    ids, nodes = _end_nodes(layer.attributes, found)
    if len(ids) > 1:
        is_sure = "node" in name_key(names[0]) or len(lines) < 3
        if is_sure or place_nodes(lines, layer.crs, nodes).astray.mean() < 0.25:
            return found
    message = (
        f"{layer.source}: {listing(names)} do not name the places where its "
        f"{counted(len(lines), 'line')} meet, so junctions were found from the geometry."
    )
    return without(found, _ENDS, layer.source, Note("ignored_nodes", len(lines), message))


def _by_node_columns(roads: Layer, found: LinkColumns, options: NetworkOptions) -> Network:
    ids, nodes = _end_nodes(roads.attributes, found)
    placed = place_nodes(roads.geometry, roads.crs, nodes)
    is_drawn = ~shapely.is_missing(placed.geometry)
    ground = np.where(is_drawn, ground_lengths(roads.geometry, roads.crs), np.nan)
    directed = _directed(roads, found, options, ground, pd.DataFrame(nodes))
    x, y = placed.points[: len(ids)].T
    notes = _drawing_notes(roads, placed)
    places = pd.DataFrame({"node_id": ids, "x": x, "y": y}).dropna(subset="node_id")
    return _network(roads, directed, placed.geometry[directed.row], places, notes)


def _drawing_notes(roads: Layer, placed: PlacedLines) -> list[Note]:
    notes = []
    for kind, rows, text in (
        ("undrawn_links", shapely.is_missing(placed.geometry), "kept {} with nodes but no line"),
        ("turned_lines", placed.turned, "turned {} round, to run from the first node named"),
        ("ends_apart", placed.astray, f"found {{}} ending over {APART:g} m from the node named"),
    ):
        if count := int(rows.sum()):
            said, named = text.format(counted(count, "link")), listing(roads.attributes.index[rows])
            message = f"{roads.source}: {said} (feature {named})."
            notes.append(Note(kind, count, message, "warning" if kind == "ends_apart" else "info"))
    return notes


def _by_geometry(roads: Layer, found: LinkColumns, options: NetworkOptions) -> Network:
    levels = road_levels(roads.attributes)
    topology = build_topology(
        roads.geometry, roads.crs, snap=options.snap, levels=levels, source=roads.source
    )
    ground = np.bincount(topology.line, topology.length, len(levels)).astype(np.float64)
    # Opposites here are the same road drawn both ways, not two roads between the same junctions.
    ends = pd.DataFrame({0: topology.tail, 1: topology.head, 2: np.round(topology.length, 5)})
    directed = _directed(roads, found, options, ground, ends)

    pieces = pd.DataFrame({"row": topology.line, "index": np.arange(len(topology.line))})
    ways = pd.DataFrame({"row": directed.row, "link": np.arange(len(directed.row))})
    piece, link = pieces.merge(ways, on="row")[["index", "link"]].to_numpy().T
    links = share_out(directed.links.iloc[link].reset_index(drop=True), topology.share[piece])
    places, files = _named_junctions(topology, roads, options)
    nodes = np.where(
        links["direction"] == 1,
        [topology.tail[piece], topology.head[piece]],
        [topology.head[piece], topology.tail[piece]],
    )
    links["from_node"], links["to_node"] = (places["node_id"].array[end] for end in nodes)
    links["piece"] = topology.piece[piece]
    directed = directed._replace(links=links, row=directed.row[link])
    roads = roads._replace(files=roads.files + files)
    return _network(roads, directed, topology.geometry[piece], places, list(topology.notes))


def _named_junctions(
    topology: Topology, roads: Layer, options: NetworkOptions
) -> tuple[pd.DataFrame, tuple[Path, ...]]:
    """Ids such as "n12", which no numbered zone can match by chance, unless `nodes` gives one."""
    x, y = topology.points.T
    ids = "n" + pd.Series(np.arange(1, len(x) + 1)).astype(str)
    if options.nodes is None:
        return pd.DataFrame({"node_id": ids, "x": x, "y": y}), ()
    places, plane = read_places(options), plane_around(topology.points, roads.crs)
    spots = reproject(shapely.points(places.nodes[["x", "y"]].to_numpy()), places.crs, roads.crs)
    spot, node = shapely.STRtree(shapely.points(plane.to_metres(topology.points))).query_nearest(
        shapely.transform(spots, plane.to_metres), max(options.snap, 1.0), all_matches=False
    )
    given = places.nodes["node_id"].astype(str)
    ids = ids.mask(ids.isin(given), ids + "_")
    ids.iloc[node] = given.iloc[spot].to_numpy()
    return pd.DataFrame({"node_id": ids, "x": x, "y": y}), places.files


def _directed(
    roads: Layer,
    found: LinkColumns,
    options: NetworkOptions,
    ground: FloatArray,
    ends: pd.DataFrame,
) -> DirectedLinks:
    """Lines are two-way unless something says otherwise, as most having an opposite row does."""
    ends = ends[ends[0] != ends[1]]
    opposites = ends.rename(columns={0: 1, 1: 0}).drop_duplicates()
    is_directed = len(ends.merge(opposites)) >= _MOSTLY * max(len(ends), 1)
    frame, source = roads.attributes, roads.source
    directed = directed_links(
        frame,
        options,
        source=source,
        found=found,
        ground=ground,
        two_way=not is_directed,
        place="feature",
    )
    if directed.stated:
        return directed
    lines = counted(len(frame), "line")
    kind, text = (
        ("directed_lines", f"took {lines} as one-way, since most have another running back")
        if is_directed
        else ("two_way_lines", f"took {lines} as two-way, since no column gives directions")
    )
    fix = f"If that is wrong, give --default oneway={'no' if is_directed else 'yes'}."
    note = Note(kind, len(frame), f"{source}: {text}. {fix}")
    return directed._replace(notes=(*directed.notes, note))


def _network(
    roads: Layer,
    directed: DirectedLinks,
    lines: GeometryArray,
    places: pd.DataFrame,
    notes: list[Note],
) -> Network:
    against = (directed.links["direction"] == -1).to_numpy()
    lines[against] = shapely.reverse(lines[against])
    return build_network(
        directed.links,
        source=roads.source,
        attributes=roads.attributes.iloc[directed.row],
        nodes=places.assign(through=~places["node_id"].isin(own_centroids(directed.links))),
        geometry=lines,
        crs=roads.crs,
        road_units=True,
        credit=CREDIT if "osmid" in map(name_key, roads.attributes.columns) else "",
        files=roads.files,
        notes=[*roads.notes, *directed.notes, *notes],
    )
