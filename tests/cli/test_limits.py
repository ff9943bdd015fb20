import json
import re

import geopandas as gpd
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import mosher_geo as mg
from mosher_geo.cli.app import app

FIGURE_4 = [mg.sample_path(f"figure4/{name}.csv") for name in ("links", "trips")]


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def water(tmp_path):
    """Mains with no geometry, and more demand than they can carry."""
    pipes, draw = tmp_path / "pipes.csv", tmp_path / "draw.csv"
    pipes.write_text(
        "link_id,from_node,to_node,free_flow_time,cost_function,max_flow,relining\n"
        "main,works,tower,1,constant,80,5\nbypass,works,tower,3,constant,20,2\n"
        "spur,tower,town,1,constant,500,1\n"
    )
    draw.write_text("origin,destination,trips\nworks,town,125\n")
    return pipes, draw


def test_demand_that_does_not_fit_exits_3_and_still_writes_the_verdict(water, tmp_path):
    out = tmp_path / "out.gpkg"
    done = run("assign", *water, "--capacity-cost", "relining", "-o", out, "--json")
    summary = json.loads(done.stdout)
    assert done.exit_code == 3 and "bypass" in done.stderr
    figures = [summary[name] for name in ("largest_share", "served", "unserved", "widening_cost")]
    assert figures == approx([0.8, 100, 25, 50])
    layer = gpd.read_file(out, layer="saturated").set_index("link_id")
    assert layer["extra_capacity"].to_dict() == approx({"main": 0, "bypass": 25})
    assert layer["saturated"].all()
    assert mg.read_result(out).summary["largest_share"] == approx(0.8)


def test_allow_unserved_loads_what_fits_and_nothing_speaks_of_vehicles(water, tmp_path):
    done = run("assign", *water, "--allow-unserved", "-o", tmp_path / "out.csv")
    assert done.exit_code == 0
    assert list(pd.read_csv(tmp_path / "out.csv")["flow"]) == approx([80, 20, 100])
    compared = run("compare", "objectives", *water, "--allow-unserved")
    assert compared.exit_code == 0
    text = done.output + compared.output + (tmp_path / "out.csv").read_text()
    assert not re.search(r"vehicle|\bveh\b|\bcars?\b|traffic|\broads?\b|driv", text, re.IGNORECASE)


def test_the_tolls_file_can_be_assigned_and_gives_the_optimum(tmp_path):
    tolls, loads = tmp_path / "tolls.csv", tmp_path / "loads.csv"
    done = run("compare", "objectives", *FIGURE_4, "--gap", 1e-10, "-o", tolls, "--json")
    assert json.loads(done.stdout)["ratio"] == approx(50_892.908 / 50_803.895)
    again = run("assign", tolls, FIGURE_4[1], "--toll-weight", 1, "--gap", 1e-10, "-o", loads)
    assert (done.exit_code, again.exit_code) == (0, 0)
    assert list(pd.read_csv(loads)["flow"]) == approx(list(pd.read_csv(tolls)["optimum_flow"]))


def test_comparing_demand_that_does_not_fit_gives_the_verdict(water):
    done = run("compare", "objectives", *water)
    assert done.exit_code == 3 and "does not fit" in done.stderr


def test_a_comparison_that_stops_early_exits_4():
    done = run("compare", "objectives", *FIGURE_4, "--gap", 0, "--max-iterations", 1)
    assert done.exit_code == 4 and "Not converged" in done.stderr
