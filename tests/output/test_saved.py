"""Output folders, saved and opened again."""

import csv
import json
import os
import pickle
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from fishery import standardize, tows
from support import ROOT

import pyglmm_bridge as pg
from pyglmm_bridge.reproduce.verification import verify_folder

FORMAT_1 = ROOT / "tests" / "formats" / "1"
LABELS = {"a": "=1+1", "b": "'NA", "c": "-5"}


@pytest.fixture(scope="module")
def result():
    frame = (
        tows().replace({"area": LABELS}).rename(columns={"month": "@month", "vessel": "a\\b", "depth": "pi"})
    )
    return standardize(
        frame,
        formula="year + area + `@month` + `a\\b` + log(`pi`)",
        area="area",
        groups={"+all": list(LABELS.values())},
    )


def test_tables_come_back_as_they_were(result, tmp_path):
    result.save(tmp_path, report=False)
    opened = pg.load(tmp_path)
    assert opened.info == result.info and repr(opened) == repr(result)
    for name in ("index", "cells", "effects", "coefficients", "parts", "grid", "records"):
        pd.testing.assert_frame_equal(
            getattr(opened, name), getattr(result, name), check_dtype=False, check_exact=True
        )
    with pytest.raises(pg.OutputError, match="saved without a table of steps"):
        _ = opened.steps


def test_no_text_opens_as_a_formula(result, tmp_path):
    result.save(tmp_path, report=False)
    cells = {
        cell
        for path in tmp_path.glob("*.csv")
        for row in csv.reader(path.read_text().splitlines())
        for cell in row
    }
    assert {"'=1+1", "'@month", "'+all", "-5"} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]


def test_a_result_pickles_and_its_fits_are_whole(result):
    again = pickle.loads(pickle.dumps(result))
    assert again.steps.equals(result.steps)
    means = again.fits["positive"].emmeans(["year", "area"], at={"pi": result.records.pi.mean()})
    expected = result.cells.merge(means.astype({"year": int}), on=["year", "area"])
    assert len(expected) == 15 and expected.emmean.to_numpy() == pytest.approx(expected.eta_positive)


def test_format_1_opens_whole_without_r(tmp_path):
    """tests/formats/1 was written by the first release, from simulated records. It must never be edited."""
    script = "import sys, pyglmm_bridge as pg; pg.load(sys.argv[1]).save(sys.argv[2], report=False)"
    subprocess.run(
        [sys.executable, "-c", script, FORMAT_1, tmp_path],
        env=os.environ | {"R_HOME": str(tmp_path / "none")},
        check=True,
    )
    tables = sorted(FORMAT_1.glob("*.csv"))
    assert len(tables) == 19
    for path in tables:
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / path.name), pd.read_csv(path), check_exact=True)
    opened = pg.load(FORMAT_1)
    assert opened.warnings == json.loads((FORMAT_1 / "run.json").read_text())["warnings"] != []
    assert opened.plot_index().axes


def test_a_stored_confidential_folder(tmp_path):
    """It and the spatial one came from release 0.2, on simulated records. They must never be edited."""
    folder = shutil.copytree(FORMAT_1.parent / "confidential", tmp_path / "copy")
    whole = pg.load(folder)
    assert list(whole.codes.name.sort_values()) == ["Aurora", "Celeste", "Dauntless", "Fulmar"]
    assert whole.index.nominal.notna().all() and whole.info["analysis"]["exclude"] == {"vessel": ["Gannet"]}
    assert len(whole.variants["no_area"].records) == len(whole.records)
    assert verify_folder(folder).ok
    shutil.rmtree(folder / "private")
    assert list(pg.load(folder).index.nominal.isna()) == [False, False, True]


def test_a_stored_spatial_folder():
    folder = FORMAT_1.parent / "spatial"
    opened = pg.load(folder)
    assert len(opened.space) == 3 * len(opened.space_grid) and len(opened.spread) == 3
    assert opened.mesh_triangles.to_numpy().max() == len(opened.mesh_vertices) == len(opened.fields)
    assert verify_folder(folder).ok


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("run.json", None, "no run.json"),
        ("run.json", '{"format": 99}', "later release"),
        ("run.json", "{", "run.json is missing or damaged"),
        ("cells.csv", None, "cells.csv is missing or damaged"),
        ("index.csv", "year;index\n", "index.csv is missing or damaged"),
    ],
)
def test_a_damaged_folder(tmp_path, name, text, message):
    folder = shutil.copytree(FORMAT_1, tmp_path / "copy")
    (folder / name).unlink()
    if text:
        (folder / name).write_text(text)
    with pytest.raises(pg.OutputError, match=message):
        pg.load(folder)
