"""`pyglmm verify` passes a sound folder, and fails one that was edited."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from reproduce.designs import altered, fishery, mend_hashes, save
from support import not_on_conda

import pyglmm_bridge as pg
from pyglmm_bridge.errors import OutputError
from pyglmm_bridge.output.store import open_public
from pyglmm_bridge.reproduce import verification
from pyglmm_bridge.reproduce.run import Run
from pyglmm_bridge.reproduce.verification import verify_folder

TOWS = altered(fishery(3), one_positive=["year == 2005"])
KEYS = {"model": "delta-lognormal", "formula": "year + area"}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verify") / "out"
    save(TOWS, folder, **KEYS)
    return folder


@pytest.fixture(scope="module")
def answer_of_r(sound):
    return verification.run_script(
        (sound / "reproduce.R").read_text(), [sound], Run(open_public(sound).manifest)
    )


@pytest.fixture
def folder(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "a copy")


@pytest.fixture
def r_once(monkeypatch, answer_of_r):
    """For edits that R does not see, so that its one real answer serves them all."""
    monkeypatch.setattr(verification, "run_script", lambda *_: answer_of_r)


def edit(path, change):
    change(pd.read_csv(path)).to_csv(path, index=False)


def scaled(column, factor, year=2003):
    return lambda table: table.assign(**{column: table[column] * np.where(table["year"] == year, factor, 1)})


def edit_record(folder, change):
    record = json.loads((folder / "run.json").read_text())
    change(record)
    (folder / "run.json").write_text(json.dumps(record))


def command(folder, **environment):
    arguments = [sys.executable, "-m", "pyglmm_bridge", "verify", str(folder)]
    inherited = {name: value for name, value in os.environ.items() if name != "R_HOME"}
    return subprocess.run(arguments, capture_output=True, text=True, env=inherited | environment)


def test_a_sound_folder_passes_and_is_left_as_it_was(folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = command(folder)
    assert done.returncode == 0, done.stderr
    assert "Verified" in done.stdout and done.stdout.count("(tolerance ") == 2
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_edited_index_fails_even_beside_an_index_r_that_agrees(folder):
    edit(folder / "index.csv", scaled("index", 1.001))
    pd.read_csv(folder / "index.csv")[["year", "index", "se"]].to_csv(folder / "index_r.csv", index=False)
    done = command(folder)
    assert done.returncode == 1
    assert "index differs from R's for 2003." in done.stdout and "NOT VERIFIED" in done.stdout


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (scaled("se", 0.99), "se differs from R's for 2003."),
        (scaled("index", np.inf), "index differs from R's for 2003."),
        (scaled("index", np.nan), "index is blank in index.csv only, for 2003."),
        (scaled("se", np.nan), "se is blank in index.csv only, for 2003."),
        (lambda table: table.fillna({"index": 0}), "index is blank in R only, for 2005."),
        (lambda table: table[table["year"] != 2005], "index.csv has no row for 2005."),
        (lambda table: table.head(0), "index.csv has no row for 2001, 2002"),
        (lambda table: pd.concat([table, table.tail(1).assign(year=2006)]), "a row that R does not: 2006."),
        (lambda table: pd.concat([table, table.head(1)]), "more than one row for 2001."),
        *[
            (scaled(column, 1.0001), f"{column} does not follow from the other results for 2003.")
            for column in ("cv", "log_se", "lower", "upper", "relative", "relative_lower")
        ],
        (scaled("relative_upper", 1.0001), "does not follow from the other results for 2003."),
        (scaled("upper", np.nan), "upper does not follow from the other results for 2003."),
    ],
)
def test_each_kind_of_edit_is_named(folder, r_once, change, fault):
    edit(folder / "index.csv", change)
    found = verify_folder(folder)
    assert not found.ok and fault in found.text


def test_a_table_saved_again_in_another_order_differs_only_from_its_hash(folder, r_once):
    edit(folder / "index.csv", lambda table: table[::-1].round(12))
    assert "differ from the hashes that the run recorded: index.csv." in verify_folder(folder).text
    mend_hashes(folder)
    assert verify_folder(folder).ok


@pytest.mark.parametrize("column", ["se", "lower", "relative_upper"])
def test_bootstrap_results_are_checked_against_the_replicates(tmp_path, r_once, column):
    save(TOWS, tmp_path / "out", **KEYS, uncertainty="bootstrap", replicates=10)
    assert "point estimates only" in verify_folder(tmp_path / "out").text
    assert verify_folder(tmp_path / "out").ok
    edit(tmp_path / "out" / "index.csv", scaled(column, 1.001))
    assert f"  {column} does not follow" in verify_folder(tmp_path / "out").text


def test_edited_records_fail_and_rs_warnings_are_shown(folder):
    edit(
        folder / "model_data.csv",
        scaled("catch", np.where(np.arange(len(pg.load(folder).records)) % 5, 1, -1)),
    )
    found = verify_folder(folder)
    assert not found.ok
    assert "R said:" in found.text and "NaNs produced" in found.text


def test_no_code_from_the_folder_is_run(folder, tmp_path, monkeypatch):
    for name in ("reproduce.R", ".Rprofile"):
        (folder / name).write_text(f"file.create({json.dumps(str(tmp_path / 'ran'))})\n")
    monkeypatch.chdir(folder)
    found = verify_folder(".")
    assert not found.ok and "It was not run" in found.text
    assert not (tmp_path / "ran").exists()


def test_another_releases_script_may_differ(folder, r_once):
    (folder / "reproduce.R").write_text("# as an earlier release wrote it\n")
    edit_record(folder, lambda record: record["versions"].update(pyglmm_bridge="0.0.1"))
    mend_hashes(folder)
    found = verify_folder(folder)
    assert found.ok and "another release wrote the folder" in found.text


def test_files_with_windows_line_ends_are_the_same_files(folder, r_once):
    for path in folder.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert verify_folder(folder).ok


@pytest.mark.parametrize("key", ["fitted_formula", "fitter", "family", "link"])
def test_code_in_run_json_is_refused(folder, key):
    edit_record(folder, lambda record: record["parts"]["positive"].update({key: "print(1)"}))
    with pytest.raises(OutputError, match=r"run\.json is damaged"):
        verify_folder(folder)


def test_a_script_that_stops_is_status_3(folder):
    edit(folder / "model_data.csv", lambda table: table.assign(year=2001))
    done = command(folder)
    assert done.returncode == 3
    assert "nothing is verified" in done.stderr and "contrasts" in done.stderr


@not_on_conda
def test_missing_r_is_status_4(folder, tmp_path):
    done = command(folder, PATH=str(tmp_path))
    assert done.returncode == 4 and "R was not found" in done.stderr


def test_a_missing_r_package_is_named(folder):
    with pytest.raises(pg.RSetupError, match="The R package notInstalled is not installed"):
        verification.run_script("library(notInstalled)", [folder], Run(open_public(folder).manifest))
