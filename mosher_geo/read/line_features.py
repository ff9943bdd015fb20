"""Which features of a layer are roads, and which of its columns the geometry bears out."""

import numpy as np
import pandas as pd
import shapely

from mosher_geo.geo.measure import ground_lengths
from mosher_geo.model.arrays import BoolArray, FloatArray, GeometryArray
from mosher_geo.model.errors import InputError, counted, listing
from mosher_geo.model.notes import Note
from mosher_geo.read.columns import matched_note, name_key
from mosher_geo.read.link_columns import LinkColumns, base_role
from mosher_geo.read.numbers import parse_numbers
from mosher_geo.read.options import NetworkOptions
from mosher_geo.read.road_classes import class_table, is_footway
from mosher_geo.read.units import FOOT, MILE
from mosher_geo.read.vector import Layer

_LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING)
_GIS_KEYS = ("fid", "objectid", "gid", "ogcfid", "cat")  # a GIS gives a copy a new one
_WALKING = 8.0  # km/h


def only_lines(layer: Layer) -> GeometryArray:
    """[feature]: its lines, or None where it has only points, polygons or nothing."""
    kind = shapely.get_type_id(layer.geometry)
    lines = layer.geometry.copy()
    lines[~np.isin(kind, (*_LINES, shapely.GeometryType.MULTILINESTRING))] = None
    for row in np.flatnonzero(kind == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapely.get_parts(layer.geometry[row]))
        if len(parts := parts[np.isin(shapely.get_type_id(parts), _LINES)]):
            lines[row] = shapely.multilinestrings(parts)
    if shapely.is_missing(lines).all() and (kind >= 0).any():
        held = layer.geometry[np.argmax(kind >= 0)].geom_type
        raise InputError(
            f"{layer.source}: its features are {held}s, not lines.\n"
            "Give the roads as the network, and the zones with --zones."
        )
    return lines


def road_features(
    layer: Layer, lines: GeometryArray, found: LinkColumns, options: NetworkOptions
) -> tuple[BoolArray, list[Note]]:
    """[feature]: whether it is a road. With node columns, a road needs no line."""
    frame, columns = layer.attributes, found.columns
    left_out = {}
    if "from_node" in columns:
        no_nodes = frame[[columns["from_node"], columns["to_node"]]].isna().all(axis=1).to_numpy()
        left_out["empty_geometry"] = no_nodes & shapely.is_missing(lines), "no line and no nodes"
    else:
        left_out["empty_geometry"] = ~(shapely.length(lines) > 0), "no line, or one of no length"
        left_out["duplicate_lines"] = _copies(frame, lines), "the line and values of an earlier one"
    if "road_class" in columns and "free_flow_time" not in columns:
        walks = is_footway(frame[columns["road_class"]], class_table(options.road_classes))
        if not walks.all():
            left_out["footways"] = walks, "a class that is closed to cars, such as footway"
    is_road, notes = np.ones(len(frame), dtype=bool), []
    for kind, (rows, what) in left_out.items():
        if count := int(np.count_nonzero(rows & is_road)):
            named = listing(np.flatnonzero(rows & is_road) + 1)
            message = (
                f"{layer.source}: left out {counted(count, 'feature')} with {what} "
                f"(feature {named})."
            )
            notes.append(Note(kind, count, message, "info" if kind == "footways" else "warning"))
        is_road &= ~rows
    if not is_road.any():
        raise InputError(
            f"{layer.source}: no feature has a line. Check that this is the roads' layer."
        )
    return is_road, notes


def _copies(frame: pd.DataFrame, lines: GeometryArray) -> BoolArray:
    boxes = pd.DataFrame(shapely.bounds(lines))
    rows = np.flatnonzero(boxes.duplicated(keep=False))
    own = [name_key(name) not in _GIS_KEYS for name in frame.columns]
    alike = frame.iloc[rows, own].astype(str).assign(line_=shapely.to_wkb(lines[rows]))
    is_copy = np.zeros(len(frame), dtype=bool)
    is_copy[rows] = alike.duplicated()
    return is_copy


def without(found: LinkColumns, roles: tuple[str, ...], source: str, *notes: Note) -> LinkColumns:
    """The match of columns, less some roles."""
    columns = {role: name for role, name in found.columns.items() if role not in roles}
    others = (note for note in found.notes if note.kind != "matched_columns")
    return found._replace(columns=columns, notes=(*matched_note(columns, source), *others, *notes))


def borne_out(
    layer: Layer, lines: GeometryArray, found: LinkColumns, options: NetworkOptions
) -> LinkColumns:
    """Undo two matches that names alone get wrong, by a sample of the lines."""
    sample = slice(None, None, len(lines) // 1000 + 1)
    columns = {role: name for role, name in found.columns.items() if role not in options.columns}
    is_cut = name_key(columns.get("free_flow_time")) == "freeflow" and "speed" not in found.columns
    if not is_cut and "length" not in columns:
        return found
    ground = ground_lengths(lines[sample], layer.crs)

    def values(role: str) -> FloatArray:
        return parse_numbers(layer.attributes[columns[role]].iloc[sample]).numbers

    # A shapefile cuts both free_flow_time and free_flow_speed to "free_flow_".
    if is_cut and 60 * _usual(ground, values("free_flow_time")) < _WALKING:
        as_speed = found._replace(columns=found.columns | {"speed": columns["free_flow_time"]})
        found = without(as_speed, ("free_flow_time",), layer.source)
    if "length" in columns and layer.crs.is_projected:
        on_map = shapely.length(lines[sample]) * layer.crs.axis_info[0].unit_conversion_factor
        is_map_length = (
            min(abs(_usual(values("length"), on_map) * k - 1) for k in (1, 1000)) < 0.002
        )
        if is_map_length and abs(_usual(on_map, ground) / 1000 - 1) > 0.01:
            message = (
                f"{layer.source}: '{columns['length']}' holds lengths on the map, which this CRS "
                f"stretches, so {counted(len(lines), 'line')} were measured on the ground."
            )
            note = Note("length_ignored", len(lines), message)
            found = without(found, ("length",), layer.source, note)
    return found


def speed_unit_notes(layer: Layer, found: LinkColumns, options: NetworkOptions) -> list[Note]:
    """Bare speeds are km/h in any CRS, so that reprojecting a layer cannot change its flows."""
    roles = {base_role(role): role for role in found.columns if role not in found.units}
    if "speed" not in roles or "free_flow_time" in roles or "speed" in options.units:
        return []
    speeds = layer.attributes[found.columns[roles["speed"]]]
    count = int(np.count_nonzero(parse_numbers(speeds).numbers > 0))
    message = (
        f"{layer.source}: took {counted(count, 'speed')} in '{speeds.name}' as km/h. "
        "If they are miles an hour, give --unit speed=mph."
    )
    in_feet = any("foot" in axis.unit_name.lower() for axis in layer.crs.axis_info)
    is_doubtful = in_feet or found.units.get("length") in (MILE, FOOT)
    return (
        [Note("speed_unit", count, message, "warning" if is_doubtful else "info")] if count else []
    )


def _usual(values: FloatArray, per: FloatArray) -> float:
    known = (values > 0) & (per > 0)
    return float(np.median(values[known] / per[known])) if known.any() else np.nan
