"""The script agrees with our engine on each kind of model that no R package fits, and on extra zeros."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from grounds import spatial, survey
from reproduce.designs import compared, counts, run_scripts, save

from pyglmm_bridge.reproduce.verification import verify_folder

TOWS = counts().query("year != 2001 or area != 'east'")
TOWS = TOWS.assign(steady=np.random.default_rng(0).binomial(8, TOWS.hours / 8))
CURVE = "year + s(deep, k = 5)"
KEPT = {"area": "area", "keep_random": ["year:area"], "covariates": ["deep"]}
NOT_CONVEX = "a start where the loss is not convex"
STEEP = TOWS.assign(fish=(TOWS.fish * np.exp(1.5 * TOWS.deep)).round()).head(200)
CASES = {
    "zinb": {"model": "zinb", "formula": f"{CURVE} + (1 | vessel)", "presence_formula": "s(deep, k = 4)"},
    "zip, an empty cell": {"model": "zip", "formula": "year * area + s(deep, k = 5)"}
    | {"area": "area", "empty_cells": "same", "presence_formula": "gear + (1 | vessel)"},
    "zip, no extra zeros": {"model": "zip", "formula": CURVE, "catch": "steady"},
    NOT_CONVEX: {"model": "zip", "formula": f"{CURVE} + (1 | year:area)", "presence_formula": "year"}
    | {"reml": False},
    "negbin1": {"model": "negbin1", "formula": "year + gear + s(deep, by = gear, k = 4) + s(hour, k = 4)"},
    "ML, lo": {"model": "delta-lognormal", "formula": f"{CURVE} + (1 | vessel)"}
    | {"reml": False, "bias_correction": "lo"},
    "correlated slopes": {"model": "negbin", "formula": "year + te(deep, hour, k = 3) + (deep | vessel)"},
    "weighted gamma": {"model": "delta-gamma", "formula": f"{CURVE} + area + (1 | year:area)"}
    | KEPT
    | {"weights": "hours"},
    "kept zeros": {"model": "zinb", "formula": "year + area + deep + (1 | year:area) + (1 | vessel)"}
    | KEPT
    | {"presence_formula": "deep + (1 | year:area)"},
    "kept zeros, smooth, over records": {"model": "zip", "formula": f"{CURVE} + area + (1 | year:area)"}
    | KEPT
    | {"presence_formula": "month + (1 | year:area)", "average": "records"},
    "zeros over records": {"model": "zip", "formula": "year + month + deep", "presence_formula": "deep"}
    | {"covariates": ["deep"], "average": "records"},
}
IN_SPACE = {
    "zinb in space": {"model": "zinb", "catch": "thinned", "presence_formula": "s(depth, k = 4) + gear"},
    "negbin1 in space": {"model": "negbin1", "catch": "fish", "formula": "year + (log(effort) | vessel)"},
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("own")
    found = {name: root / str(number) for number, name in enumerate(CASES | IN_SPACE)}
    for name, keys in CASES.items():
        save(STEEP if name == NOT_CONVEX else TOWS, found[name], **keys)
    tows, grid, _ = survey(n=400)
    tows["thinned"] = tows.fish * (tows.index % 10 > tows.depth / 60)
    for name, keys in IN_SPACE.items():
        spatial(tows, grid, {"spacing": 30, "by_year": "off"}, **keys).save(found[name], report=False)
    run_scripts(found.values())
    return found


@pytest.mark.parametrize("name", CASES | IN_SPACE)
def test_plain_r_gives_the_saved_index(folders, name):
    largest, faults = compared(folders[name])
    assert faults == []
    assert [found.column for found in largest] == ["index", "se"]


def test_the_cases_reach_each_fitter(folders):
    fitters = {fitter for folder in folders.values() for fitter in pd.read_csv(folder / "parts.csv").fitter}
    assert fitters == {"laplace", "space", "gam", "glmmTMB"}


def test_a_script_starts_from_the_saved_penalties(folders):
    assert (folders["zinb"] / "reproduce.R").read_text().count('lambdas = list("s(deep)" = ') == 2


@pytest.mark.parametrize("factor", [3, 1e30])
def test_an_edited_penalty_fails_even_at_its_bound(folders, tmp_path, factor):
    folder = shutil.copytree(folders["negbin1"], tmp_path / "copy")
    written = json.loads((folder / "run.json").read_text())
    penalties = written["parts"]["main"]["penalties"]
    penalties["s(deep):gearotter"] = [factor * penalties["s(deep):gearotter"][0]]
    (folder / "run.json").write_text(json.dumps(written))
    found = verify_folder(folder)
    assert not found.ok and "not at the likelihood's maximum" in found.text
