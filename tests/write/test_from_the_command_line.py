"""The writers on results that were really solved."""

import re
import sqlite3
from contextlib import closing

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from mosher_geo.cli.app import app

MAINS = """link_id,from_node,to_node,free_flow_time,capacity,name,fid,head
main,well,town,1,10,=1+1,7,-2.5
spur,well,town,2,10,Spur,7,-4
"""


@pytest.fixture
def assign(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text(MAINS)
    (tmp_path / "demand.csv").write_text("origin,destination,trips\nwell,town,25\n")
    (tmp_path / "nodes.csv").write_text("node_id,x,y\nwell,0,0\ntown,30,40\n")
    return lambda options: CliRunner().invoke(app, f"assign links.csv demand.csv {options}")


def test_a_water_network_keeps_its_text_and_no_file_speaks_of_vehicles(assign, tmp_path):
    run = assign("--nodes nodes.csv -o a.csv -o a.xlsx -o a.gpkg -o a.html")
    assert run.exit_code == 0, run.output
    table = pd.read_csv("a.csv")
    assert table["flow"].sum() == pytest.approx(25)
    assert (table["name"][0], table["head"][0]) == ("'=1+1", -2.5)
    cells = {head.value: cell for head, cell, _ in openpyxl.load_workbook("a.xlsx").active.columns}
    assert (cells["name"].value, cells["name"].data_type) == ("=1+1", "s")
    assert gpd.read_file("a.gpkg", layer="links")["fid_input"].tolist() == [7, 7]
    with closing(sqlite3.connect("a.gpkg")) as database:
        texts = [run.output, *database.iterdump()]
    texts += [(tmp_path / name).read_text("utf-8") for name in ("a.csv", "a.html")]
    assert not re.findall(r"(?i)vehicle|\bveh\b|\bcars?\b|per hour|\(min\)", "\n".join(texts))


@pytest.mark.parametrize("unsuited", ["a.shp", "a.html"])
def test_a_run_that_cannot_write_one_output_writes_none(assign, tmp_path, unsuited):
    before = set(tmp_path.iterdir())
    run = assign(f"-o a.csv -o a.gpkg -o {unsuited}")
    assert (run.exit_code, set(tmp_path.iterdir())) == (2, before)
    assert "--nodes" in run.output
    assert "Wrote" not in run.output
