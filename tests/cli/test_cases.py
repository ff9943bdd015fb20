"""Small cases with known answers, each a folder with its files and a case.json."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from mosher_geo.cli.app import app

_CASES = Path(os.environ.get("MOSHER_GEO_TEST_DATA", "")).parent / "cases"
_NAMES = sorted(path.parent.name for path in _CASES.glob("*/case.json"))


@pytest.mark.parametrize("name", _NAMES or ["none found"])
def test_a_case_gives_its_stated_answer(data, tmp_path, monkeypatch, name):
    monkeypatch.chdir(data.parent / "cases" / name)
    case, out = json.loads(Path("case.json").read_text()), tmp_path / "out.csv"
    options = ["--gap", "1e-10", "--json", "-o", str(out)]
    done = CliRunner().invoke(app, ["assign", *case["args"], *options], catch_exceptions=False)
    said = " ".join((done.stdout + done.stderr).split())
    assert done.exit_code == case["exit"], said
    assert all(text in said for text in case["says"]), said
    if case["exit"]:
        return
    summary, links = json.loads(done.stdout), pd.read_csv(out, dtype=str, keep_default_na=False)
    assert {key: summary[key] for key in case["summary"]} == pytest.approx(case["summary"])
    for where, column, low, high in case["links"]:
        chosen = links[list(where)].eq(list(where.values())).all(axis=1)
        assert low <= links[column][chosen].astype(float).max() <= high
