import os
import stat
from pathlib import Path

import pandas as pd
import pytest

from mosher_geo.model.errors import InputError, OutputError
from mosher_geo.write.atomic import all_or_none, replacing
from mosher_geo.write.export import check_target, write_frame

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write(path, text, **options):
    with replacing(path, **options) as draft:
        draft.write_text(text)


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(28, "No space left on device"), OutputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, fault, raised):
    write(tmp_path / "a.csv", "old")
    with pytest.raises(raised), replacing(tmp_path / "a.csv") as draft:
        draft.write_text("half")
        raise fault
    assert contents(tmp_path) == {"a.csv": "old"}


def test_outputs_written_together_all_appear_or_none_does(tmp_path):
    write(tmp_path / "a.csv", "old")
    table = pd.DataFrame({"flow": [1.5]})

    def write_all(*names):
        with all_or_none():
            for name in names:
                write_frame(table, tmp_path / name)

    with pytest.raises(InputError, match="needs geometry"):
        write_all("a.csv", "a.gpkg", "a.shp")
    assert contents(tmp_path) == {"a.csv": "old"}
    write_all("a.csv", "a.gpkg")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "a.gpkg"]
    assert (tmp_path / "a.csv").read_text() == "flow\n1.5\n"


@posix_only
def test_permissions_are_kept_and_a_new_file_gets_the_usual_ones(tmp_path):
    (tmp_path / "usual").touch()
    write(tmp_path / "a.csv", "old")
    assert (tmp_path / "a.csv").stat().st_mode == (tmp_path / "usual").stat().st_mode
    (tmp_path / "a.csv").chmod(0o640)
    write(tmp_path / "a.csv", "new")
    assert stat.S_IMODE((tmp_path / "a.csv").stat().st_mode) == 0o640


@posix_only
def test_a_symbolic_link_stays_a_link(tmp_path):
    write(tmp_path / "real.csv", "old")
    (tmp_path / "link.csv").symlink_to("real.csv")
    write(tmp_path / "link.csv", "new")
    assert (tmp_path / "link.csv").is_symlink()
    assert (tmp_path / "real.csv").read_text() == "new"


@posix_only
@pytest.mark.parametrize("name", ["in.csv", "sub/../in.csv", "soft.csv", "hard.csv", "up/in.csv"])
def test_an_input_is_not_overwritten_under_any_name(tmp_path, name):
    source = tmp_path / "in.csv"
    source.write_text("input")
    (tmp_path / "sub").mkdir()
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    (tmp_path / "up").symlink_to(tmp_path)
    with pytest.raises(InputError, match=r"overwrite the input in\.csv"):
        write(tmp_path / name, "new", inputs=[source])
    assert source.read_text() == "input"


@pytest.mark.parametrize(("source", "target"), [("r.shp", "r.dbf"), ("r.DBF", "r.shp")])
def test_no_part_of_an_input_shapefile_is_overwritten(tmp_path, source, target):
    for name in (source, "r.shx", target):
        (tmp_path / name).write_text("input")
    with pytest.raises(InputError, match="overwrite the input"):
        write(tmp_path / target, "new", inputs=[tmp_path / source])
    check_target(tmp_path / "r.csv", [tmp_path / source])


def write_parts(path, text, endings):
    with replacing(path) as draft:
        for ending in endings:
            draft.with_suffix(ending).write_text(text)


def test_a_shapefile_loses_its_stale_projection_and_index(tmp_path):
    write_parts(tmp_path / "r.shp", "old", [".shp", ".dbf", ".prj", ".qix"])
    write_parts(tmp_path / "r.shp", "new", [".shp", ".dbf"])
    assert contents(tmp_path) == {"r.shp": "new", "r.dbf": "new"}


@pytest.mark.parametrize("failing", range(6))
def test_a_shapefile_is_put_back_if_one_part_is_locked(tmp_path, monkeypatch, failing):
    write_parts(tmp_path / "r.shp", "old", [".shp", ".shx", ".dbf"])
    calls, real = iter(range(99)), Path.replace

    def replace(source, destination):
        if next(calls) == failing:
            raise PermissionError(13, "in use")
        return real(source, destination)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(OutputError, match="in use"):
        write_parts(tmp_path / "r.shp", "new", [".shp", ".shx", ".dbf"])
    assert contents(tmp_path) == dict.fromkeys(["r.shp", "r.shx", "r.dbf"], "old")


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("loads.gpk", r"Did you mean '\.gpkg'"),
        ("loads", "no ending"),
        ("absent/loads.csv", "there is no folder"),
        ("folder.csv", "is a folder"),
        ("text.gpkg", "cannot be opened as a GeoPackage"),
        ("a\0.csv", "cannot be a file's name"),
    ],
)
def test_a_bad_target_is_refused_before_any_work(tmp_path, name, says):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "text.gpkg").write_text("something else")
    with pytest.raises(InputError, match=says):
        check_target(tmp_path / name)
