"""The user's own connectors, as tables, as lines, and as a result's own given back."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from typer.testing import CliRunner

import mosher_geo as mg
from mosher_geo.cli.app import app
from tests.geo.layers import layer, trips
from tests.geo.zones.town import TRIPS, flows, kinds, points, run, squares, streets

LINKS = "link_id,from_node,to_node,free_flow_time,capacity\nnear,a,c,1,1e9\nfar,b,c,9,1e9\n"
TRIP = trips(("home", "work", 100))


@pytest.fixture(scope="module")
def network():
    return mg.read_network(streets())


@pytest.fixture
def fork(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS, encoding="utf-8")
    return mg.read_network(tmp_path / "links.csv")


def table(**columns):
    return pd.DataFrame({"zone": ["home", "home", "work"], "node": ["a", "b", "c"]} | columns)


def drawn(*lines, **columns):
    return layer([shapely.LineString(line) for line in lines], **columns)


@pytest.mark.parametrize(
    ("columns", "loads", "cost"),
    [
        ({}, [100, 0], 1),
        ({"time": [20, 1, 2]}, [0, 100], 12),
        ({"share": [0.25, 0.75, None]}, [25, 75], 7),
        ({"share": ["25%", "75%", "100%"]}, [25, 75], 7),
        ({"share": [1, 3, 1], "time": [4, 0, 0]}, [25, 75], 8),
        ({"share": [0, 1, 1]}, [0, 100], 9),
    ],
)
def test_trips_choose_among_connectors_unless_those_have_shares(fork, columns, loads, cost):
    result = mg.assign(fork, TRIP, connectors=table(**columns))
    assert result.links["flow"].tolist() == pytest.approx(loads)
    assert result.pairs["cost"].tolist() == pytest.approx([cost])
    again = mg.assign(fork, TRIP, connectors=result.connectors)
    assert again.total_cost == pytest.approx(result.total_cost)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (table(node=["a", "x", "c"]), "no node of links.csv .x in row 1"),
        (table(share=[1, None, 1]), "only some connectors have a share in zone home"),
        (table(share=[0, 0, 1]), "every share is zero in zone home"),
        (table(share=[1, -1, 1]), "a share cannot be '-1' in row 1"),
        (table().iloc[:2], "not a zone of connectors .work"),
        (table().drop(columns="node"), "needs the columns zone_id and node_id"),
        ("nowhere.csv", "no such file"),
        (0, "a whole number, 1 or more, or a file"),
    ],
)
def test_a_fault_is_named(fork, given, words):
    with pytest.raises(mg.InputError, match=words):
        mg.assign(fork, TRIP, connectors=given)


def test_the_command_and_a_study_take_a_file(fork, tmp_path):
    table(share=[1, 3, 1]).to_csv(tmp_path / "own.csv", index=False)
    TRIP.to_frame().to_csv(tmp_path / "trips.csv", index=False)
    links, demand, own = (str(tmp_path / f"{name}.csv") for name in ("links", "trips", "own"))
    command = ["assign", links, demand, "--connectors", own]
    ended = CliRunner().invoke(app, [*command, "--json", "-o", str(tmp_path / "loads.gpkg")])
    assert json.loads(ended.stdout)["total_cost"] == pytest.approx(700)
    assert mg.read_result(tmp_path / "loads.gpkg").pairs["cost"].item() == pytest.approx(7)
    assert CliRunner().invoke(app, [*command, "-o", own]).exit_code == 2
    (tmp_path / "study.toml").write_text(
        'version = 1\nnetwork = "links.csv"\ndemand = "trips.csv"\n[settings]\n'
        'connectors = "own.csv"\n[[plan]]\nname = "P"\ndemand = { factor = 2 }\n',
        encoding="utf-8",
    )
    plan = mg.run_study(tmp_path / "study.toml").summary["plans"][0]
    assert plan["total_cost"] == pytest.approx(1400)


@pytest.mark.parametrize("connectors", [None, 3])
def test_a_results_connectors_give_its_loads_again(network, tmp_path, connectors):
    first = run(network, connectors=connectors)
    first.to_geopackage(tmp_path / "loads.gpkg")
    for own in (first.connectors, tmp_path / "loads.gpkg"):
        again = flows(run(network, connectors=own))
        pd.testing.assert_series_equal(again, flows(first), rtol=0, atol=1e-10)
    assert mg.assign(network, TRIPS, connectors=first.connectors, gap=1e-10).total_cost == (
        pytest.approx(first.total_cost, 1e-8)
    )
    # Node ids follow a layer's rows, so only the lines still say where the connectors go.
    shuffled = mg.read_network(streets().sample(frac=1, random_state=1).to_crs("EPSG:4326"))
    for zones in (mg.read_zones(squares()), None):
        again = mg.assign(shuffled, TRIPS, zones=zones, connectors=first.connectors, gap=1e-10)
        assert again.total_cost == pytest.approx(first.total_cost, 1e-6)


def test_moving_one_line_of_a_connector_moves_the_connector(network):
    before = run(network, connectors=1)
    own = before.connectors.copy()
    own.loc[0, "geometry"] = drawn([(250, 250), (3, 496)]).geometry[0]
    after = points(run(network, connectors=own)).query("zone_id == 1")
    assert after["place"].tolist() == [(0, 500)]
    assert after["length"].item() == pytest.approx(np.hypot(0.25, 0.25), 1e-3)
    assert "one_way_connectors" in kinds(run(network, connectors=before.connectors.iloc[1:]))


def test_lines_drawn_either_way_cover_some_zones_and_the_rest_are_spread(network):
    own = drawn([(240, 260), (0, 100)], [(500, 0), (340, 260)], share=[0.9, 0.1])
    loaded = points(run(network, connectors=own))
    first = loaded.query("zone_id == 1").set_index("place")["flow"]
    assert first.to_dict() == pytest.approx({(0, 100): 351, (500, 0): 39})
    assert len(loaded.query("zone_id == 2")) == 36
    with pytest.raises(mg.InputError, match=r"no end within 50 m of a node \(feature 1"):
        run(network, connectors=drawn([(250, 250), (-900, 0)], zone_id=[1]))


def test_the_command_says_which_bottlenecks_come_of_a_connector(network, tmp_path):
    run(network, trips((1, 4, 600)), connectors=1).to_geopackage(tmp_path / "loads.gpkg")
    ended = CliRunner().invoke(app, ["analyse", "bottlenecks", str(tmp_path / "loads.gpkg")])
    assert ended.stdout.splitlines()[0].endswith("connector_zone")
    assert "mostly one connector's flow" in ended.stdout


def test_a_forecast_uses_the_connectors_shares(fork):
    model = mg.forecast.Gravity(productions={"home": 10}, attractions={"work": 1}, beta=0.1)
    made = mg.forecast.feedback(model, fork, connectors=table(share=[1, 3, 1]))
    assert made.result.total_cost == pytest.approx(70)


def test_paths_with_shares(fork):
    own = table(share=[1, 3, 1])
    listed = mg.find_paths(fork, "home", "work", connectors=own)
    assert listed["links"].tolist() == [["near"], ["far"]]
    assert mg.assign(fork, TRIP, connectors=own, paths=mg.PathFilter(best=1)).total_cost == (
        pytest.approx(700)
    )
    with pytest.raises(mg.InputError, match="cannot have shares"):
        mg.assign(fork, TRIP, connectors=own, paths=listed)
    with pytest.raises(mg.InputError, match="Clear the connectors' shares"):
        mg.explain(fork, TRIP, connectors=own)
