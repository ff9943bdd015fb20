"""Small loaded networks, and answers worked out by listing every path."""

import itertools
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import mosher_geo as mg


def network(*rows, columns=(), **options):
    """Rows of link_id, from_node, to_node, free_flow_time, capacity, and any further `columns`."""
    names = ["link_id", "from_node", "to_node", "free_flow_time", "capacity", *columns]
    return mg.read_network(pd.DataFrame(rows, columns=names), **options)


def demand(*rows):
    return mg.read_demand(pd.DataFrame(rows, columns=["origin", "destination", "trips"]))


@cache
def fork(**options):
    """Trips from A (100) and B (300) meet, and two stretches lead on. The first takes a quarter."""
    roads = network(
        ("a", "A", "M", 1, 1e3, "constant", 0, 2),
        ("b", "B", "M", 1, 1e3, "constant", 0, 3),
        ("top", "M", "N", 1, 100, "linear", 0.03, 5),
        ("low", "M", "N", 1, 300, "linear", 0.01, 7),
        ("z", "N", "Z", 1, 1e3, "constant", 0, 1),
        columns=["cost_function", "slope", "length"],
    )
    return mg.assign(roads, demand(("A", "Z", 100), ("B", "Z", 300)), gap=1e-12, **options)


def grid_tables(seed, side=3, *, tied=False, pairs=8):
    """Links and trips on a square of two-way streets. Tied streets are all alike."""
    rng, cells = np.random.default_rng(seed), list(itertools.product(range(side), repeat=2))
    ends = [
        (a, b)
        for (a, one), (b, other) in itertools.permutations(enumerate(cells), 2)
        if abs(one[0] - other[0]) + abs(one[1] - other[1]) == 1
    ]
    links = pd.DataFrame(ends, columns=["from_node", "to_node"]).assign(
        link_id=[f"{a}>{b}" for a, b in ends],
        free_flow_time=1.0 if tied else rng.uniform(1, 2, len(ends)),
        capacity=60.0,
        length=rng.uniform(1, 3, len(ends)),
    )
    every = list(itertools.permutations(range(len(cells)), 2))
    trips = pd.DataFrame(rng.permutation(every)[:pairs], columns=["origin", "destination"])
    return links, trips.assign(trips=rng.integers(20, 120, len(trips)).astype(float))


def grid(seed, side=3, *, tied=False, pairs=8, turns=None, **options):
    links, trips = grid_tables(seed, side, tied=tied, pairs=pairs)
    roads = mg.read_network(links, turns=turns)
    return mg.assign(roads, mg.read_demand(trips), **({"gap": 1e-12} | options))


@cache
def two_classes(seed=1, **options):
    links, trips = grid_tables(seed)
    lorries = mg.read_demand(grid_tables(seed + 1)[1]).scaled(0.2)
    classes = [
        mg.UserClass("cars", mg.read_demand(trips)),
        mg.UserClass("lorries", lorries, car_equivalents=2.5, distance_weight=1, barred=["1>4"]),
    ]
    return mg.assign(mg.read_network(links), classes, gap=1e-10, **options)


@cache
def town(*, short_cut=False, **options):
    """Two-way streets in metres, with a zone at each end. `main` is split at the crossroads."""
    streets = {
        "main": [(0, 0), (1000, 0), (2000, 0)],
        "north": [(1000, 0), (1000, 1000)],
        "south": [(1000, -1000), (1000, 0)],
        **({"cut": [(500, 0), (1000, 1000)]} if short_cut else {}),
    }
    offset = np.array([500_000, 5_000_000])
    roads = gpd.GeoDataFrame(
        {"link_id": list(streets), "speed": 50.0, "capacity": 600.0, "oneway": "no"},
        geometry=[shapely.LineString(np.add(line, offset)) for line in streets.values()],
        crs=32633,
    ).assign(name=lambda frame: frame["link_id"].str.title())
    places = {"W": (-50, 0), "E": (2050, 0), "N": (1000, 1050), "S": (1000, -1050)}
    points = shapely.points(np.add(list(places.values()), offset))
    zones = gpd.GeoDataFrame(
        {"zone_id": list(places)}, geometry=shapely.buffer(points, 40), crs=32633
    )
    trips = demand(("W", "E", 400), ("W", "N", 100), ("W", "S", 50), ("E", "W", 200), ("W", "W", 7))
    return mg.assign(
        mg.read_network(roads), trips, zones=mg.read_zones(zones), connectors=1, **options
    )


def tntp(data, name, **options):
    roads = mg.read_network(data / "tntp" / f"{name}_net.tntp")
    return mg.assign(roads, mg.read_demand(data / "tntp" / f"{name}_trips.tntp"), **options)


def all_paths(result):
    """The paths of every pair."""
    pairs = result.pairs[["origin", "destination"]].drop_duplicates().itertuples(index=False)
    return pd.concat([result.paths(*pair) for pair in pairs], ignore_index=True)


def loaded_by(paths, result):
    """[link]: the flows of some paths, added up."""
    flows = paths.explode("links").groupby("links")["flow"].sum()
    return flows.reindex(result.links["link_id"], fill_value=0.0).to_numpy(dtype=float)
