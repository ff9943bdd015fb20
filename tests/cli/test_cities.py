"""Real cities, from their own files to a GeoPackage and a map in one command."""

import json

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from typer.testing import CliRunner

from mosher_geo.cli.app import app

CITIES = {
    "edinburgh": (
        "road_network.geojson od.csv --zones zones.geojson --column trips=car_driver",
        (343, 62),
    ),
    "coquimbo": ("roads.shp trips.csv --zones zones.shp", (54_220.08, 1_500.96)),
}


@pytest.mark.parametrize("city", CITIES)
def test_every_trip_of_a_real_city_is_accounted_for(data, tmp_path, monkeypatch, city):
    words, (demand, intrazonal) = CITIES[city]
    package, page = str(tmp_path / "loads.gpkg"), tmp_path / "loads.html"
    monkeypatch.chdir(data / city)
    run = CliRunner().invoke(app, ["assign", *words.split(), "-o", package, "-o", page, "--json"])
    assert run.exit_code == 0, run.output
    summary = json.loads(run.stdout)
    totals = [summary[name] for name in ("demand", "intrazonal", "served", "unserved")]
    assert totals == pytest.approx([demand, intrazonal, demand - intrazonal, 0])
    assert {"island", "one_way_trap"} <= {note["kind"] for note in summary["notes"]}
    assert "leaflet" in page.read_text(encoding="utf-8")

    links, connectors = (gpd.read_file(package, layer=name) for name in ("links", "connectors"))
    assert connectors["flow"].sum() == pytest.approx(2 * (demand - intrazonal))
    both = pd.concat([links, connectors], ignore_index=True)
    places = [gpd.GeoSeries(shapely.get_point(both.geometry.array, end)) for end in (0, -1)]
    leaving, arriving = (
        both["flow"].groupby([at.x.round(5), at.y.round(5)]).sum() for at in places
    )
    surplus = leaving.sub(arriving, fill_value=0)
    assert (surplus.abs() > 1e-6).sum() <= len(gpd.read_file(package, layer="centroids"))
