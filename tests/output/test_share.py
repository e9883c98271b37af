"""`pyglmm share` copies what a confidential run wrote for the public, and nothing else."""

import shutil

import pytest
from fishery import tows
from support import ROOT
from typer.testing import CliRunner

import pyglmm_bridge as pg
from pyglmm_bridge.cli import app
from pyglmm_bridge.output.share import share

KEYS = {"catch": "catch", "effort": "effort", "model": "delta-gamma", "formula": "year + area"}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("share")
    variants = {"plain": {"formula": "year"}}
    pg.standardize(tows(), **KEYS, confidential={"vessel": "vessel"}, variants=variants).save(folder, False)
    return folder


@pytest.fixture
def results(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "results")


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and path.name != ".pyglmm-files.json")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def test_only_the_public_files_are_copied(results, tmp_path):
    public = {name: text for name, text in files(results).items() if not name.startswith("private/")}
    (results / "variants" / "names.txt").write_text("mine")
    (results / "key.csv").symlink_to(results / "private" / "codes.csv")
    done = CliRunner().invoke(app, ["share", str(results), "--out", str(tmp_path / "out")])
    assert done.exit_code == 0, done.exception
    assert files(tmp_path / "out") == public and "variants/plain/index.csv" in public
    assert pg.load(tmp_path / "out").variants["plain"].index["index"].notna().all()
    share(tmp_path / "out", tmp_path / "again")
    assert files(tmp_path / "again") == public


@pytest.mark.parametrize("how", ["edited", "removed", "linked"])
def test_a_changed_file_is_refused(results, tmp_path, how):
    path = results / "variants" / "plain" / "reproduce.R"
    moved = path.rename(tmp_path / "moved")
    if how == "edited":
        path.write_text(moved.read_text() + "# a vessel's name\n")
    if how == "linked":
        path.symlink_to(moved)
    with pytest.raises(pg.OutputError, match=r"variants/plain/reproduce\.R in .* changed or went missing"):
        share(results, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("part", ["private", "variants/plain"])
def test_a_part_of_a_folder_is_refused(results, tmp_path, part):
    with pytest.raises(pg.OutputError, match="Name the whole output folder"):
        share(results / part, tmp_path / "out")


def test_it_replaces_no_results_and_joins_no_other_files(results, tmp_path):
    before = files(results)
    with pytest.raises(pg.OutputError, match="holds earlier results"):
        share(results, results)
    with pytest.raises(pg.OutputError, match="did not write"):
        share(results, tmp_path)
    assert files(results) == before


@pytest.mark.parametrize(
    ("name", "why"), [("1", "is not confidential"), ("confidential", "An earlier release.*analysis again")]
)
def test_an_unprotected_folder_is_refused(tmp_path, name, why):
    with pytest.raises(pg.OutputError, match=why):
        share(ROOT / "tests" / "formats" / name, tmp_path / "out")
