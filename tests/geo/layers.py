"""Small layers, drawn in metres from a point in UTM zone 33N."""

import geopandas as gpd
import pandas as pd
import shapely

import mosher_geo as mg

UTM = "EPSG:32633"


def layer(shapes, **columns):
    moved = gpd.GeoSeries(shapes, crs=UTM).translate(500_000, 5_800_000)
    return gpd.GeoDataFrame(columns, index=moved.index, geometry=moved)


def roads(*lines, **columns):
    shapes = [shapely.LineString(line) if isinstance(line, list) else line for line in lines]
    return layer(shapes, **{"speed_kph": [60] * len(lines), "capacity": 1000} | columns)


def network(*lines, **columns):
    return mg.read_network(roads(*lines, **columns))


def zones(*shapes, **columns):
    shapes = [shapely.Point(shape) if isinstance(shape, tuple) else shape for shape in shapes]
    return mg.read_zones(layer(shapes, **(columns or {"zone_id": range(1, len(shapes) + 1)})))


def trips(*rows):
    return mg.read_demand(pd.DataFrame(rows, columns=["origin", "destination", "trips"]))


def grid(size, step=100):
    """The streets of a square grid, each running its whole width."""
    marks = [step * i for i in range(size)]
    return [[(x, y) for x in marks] for y in marks] + [[(x, y) for y in marks] for x in marks]


def local(points):
    """Rows of x and y, as they were drawn."""
    return [(round(x - 500_000), round(y - 5_800_000)) for x, y in points]


def notes(thing):
    return {note.kind: note for note in thing.notes}
