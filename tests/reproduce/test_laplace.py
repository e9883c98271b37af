"""Where only our engine fits a model, the script tests the saved estimates with a likelihood of its own."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from grounds import spatial, survey
from reproduce.designs import compared, counts, mend_hashes, run_scripts, save

import pyglmm_bridge as pg
from pyglmm_bridge.output.store import open_public
from pyglmm_bridge.reproduce import r_source, write_script
from pyglmm_bridge.reproduce.verification import verify_folder

NOT_AT_MAXIMUM = "The saved estimates are not at the likelihood's maximum"


TOWS = counts()
SLOPES = {"formula": "year + deep + (deep | vessel)", "covariates": ["deep"]}
BY_GLMMTMB = {
    "zinb": SLOPES | {"model": "zinb", "presence_formula": "deep + (1 | vessel)"},
    "zip by ML": {"model": "zip", "formula": "year + area + (1 | vessel)", "reml": False},
    "negbin1": SLOPES | {"model": "negbin1", "weights": "hours"},
    "gamma by ML": SLOPES
    | {"model": "delta-gamma", "reml": False, "presence_formula": "year + (1 | year:area)"},
}


def edit_manifest(folder, change):
    written = json.loads((folder / "run.json").read_text())
    change(written)
    (folder / "run.json").write_text(json.dumps(written))
    write_script(open_public(folder).manifest, folder)


def edit(folder, table, query, **factors):
    rows = pd.read_csv(folder / f"{table}.csv")
    for column, factor in factors.items():
        rows.loc[rows.query(query).index, column] *= factor
    rows.to_csv(folder / f"{table}.csv", index=False)


def test_the_scripts_likelihood_has_its_maximum_and_its_errors_where_glmmtmb_has(tmp_path):
    def as_laplace(written):
        for part in written["parts"].values():
            assert part["engine"] == "glmmTMB"
            part["fitter"] = "laplace"

    for name, keys in BY_GLMMTMB.items():
        save(TOWS, tmp_path / name, engine="glmmTMB", **keys)
        edit_manifest(tmp_path / name, as_laplace)
        parts = tmp_path / name / "parts.csv"
        parts.write_text(parts.read_text().replace('"glmmTMB","glmmTMB"', '"laplace","glmmTMB"'))
        assert "library(glmmTMB)" not in (tmp_path / name / "reproduce.R").read_text()
    run_scripts([tmp_path / name for name in BY_GLMMTMB])
    assert {name: compared(tmp_path / name)[1] for name in BY_GLMMTMB} == {name: [] for name in BY_GLMMTMB}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    tows, grid, _ = survey(n=300)
    tows["fish"] = (tows.fish * np.exp(tows.vessel / 4)).round()
    keys = {"model": "negbin", "catch": "fish", "formula": "year + (1 | vessel)"}
    folder = tmp_path_factory.mktemp("laplace") / "out"
    spatial(tows, grid, {"spacing": 30, "by_year": "off"}, **keys).save(folder, report=False)
    return folder


@pytest.fixture
def folder(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "copy")


def test_a_sound_folder_passes_without_a_search(sound):
    assert (found := verify_folder(sound)).ok, found.text
    assert "R started from the saved estimates" in found.text


@pytest.mark.parametrize(
    ("table", "query", "factors", "fault"),
    [
        ("variances", "group == 'range'", {"sd_or_corr": 1.2}, NOT_AT_MAXIMUM),
        ("variances", "group == 'vessel'", {"variance": 1.2}, NOT_AT_MAXIMUM),
        ("variances", "group == 'vessel'", {"variance": 0}, NOT_AT_MAXIMUM),
        ("parts", "n > 0", {"shape": 1.05}, NOT_AT_MAXIMUM),
        ("coefficients", "term == 'year2004'", {"estimate": 1.05}, "A coefficient in coefficients.csv lies"),
        ("index", "year == 2002", {"index": 1.002}, "index differs from R's for 2002."),
        ("index", "year == 2002", {"se": 1.02}, "se differs from R's for 2002."),
    ],
)
def test_an_edited_estimate_or_index_fails(folder, table, query, factors, fault):
    edit(folder, table, query, **factors)
    found = verify_folder(folder)
    assert not found.ok and fault in found.text


def test_an_index_that_follows_from_poor_estimates_fails(folder):
    edit(folder, "variances", "group == 'spatial field'", sd_or_corr=0.8)
    run_scripts([folder])
    index, in_r = pd.read_csv(folder / "index.csv"), pd.read_csv(folder / "index_r.csv")
    index.assign(index=in_r["index"], se=in_r["se"]).to_csv(folder / "index.csv", index=False)
    found = verify_folder(folder)
    assert not found.ok and NOT_AT_MAXIMUM in found.text and "differs from R's" not in found.text


def test_a_family_without_a_file_is_saved_but_never_verified(folder, tmp_path):
    edit_manifest(folder, lambda written: written["parts"]["main"].update(family="skewed"))
    pg.load(folder).save(tmp_path / "again", report=False)
    found = verify_folder(tmp_path / "again")
    assert not found.ok and "cannot be checked: there is no R code for its family, skewed" in found.text
    done = subprocess.run(["Rscript", "reproduce.R"], cwd=tmp_path / "again", capture_output=True, text=True)
    assert done.returncode and "cannot be checked" in done.stderr


def test_a_new_family_is_one_file(folder, tmp_path, monkeypatch):
    templates = shutil.copytree(r_source._TEMPLATES, tmp_path / "templates")
    (templates / "families" / "mixture.R").write_text(
        """## response
catch

## distribution
{{part}}_family <- list(
  saved = function(row) c(a = log(row$shape)),
  log_density = function(y, a) function(eta) {
    lgamma(y + exp(a)) - lgamma(exp(a)) + exp(a) * a + y * eta - (y + exp(a)) * log(exp(a) + exp(eta))
  },
  mean = exp
)
"""
    )

    def as_mixture(written):
        written["parts"]["main"]["family"] = written["analysis"]["model"] = "mixture"

    monkeypatch.setattr(r_source, "_TEMPLATES", templates)
    r_source.read_snippets.cache_clear()
    try:
        edit_manifest(folder, as_mixture)
        mend_hashes(folder)
        assert (found := verify_folder(folder)).ok, found.text
    finally:
        r_source.read_snippets.cache_clear()


def test_a_confidential_run_verifies_and_its_script_runs_in_private(tmp_path):
    tows, grid, _ = survey(n=300)
    keys = {"model": "poisson", "catch": "fish", "formula": "year + vessel", "reml": False}
    keys |= {"confidential": {"vessel": "vessel"}, "variants": {"mixed": {"formula": "year + (1 | vessel)"}}}
    tows["vessel"] = "Boat " + tows.vessel.astype(str)
    spatial(tows, grid, {"spacing": 30, "by_year": "off"}, **keys).save(tmp_path, report=False)
    assert (found := verify_folder(tmp_path)).ok, found.text
    private = [tmp_path / "private", tmp_path / "private/variants/mixed"]
    run_scripts(private)
    for folder in private:
        saved, in_r = (pd.read_csv(folder / name)["index"] for name in ("index.csv", "index_r.csv"))
        np.testing.assert_allclose(in_r, saved, rtol=1e-4)


@pytest.mark.parametrize(("family", "size"), [("poisson", "Inf"), ("nbinom2", "1.5")])
def test_the_information_of_extra_zeros_is_the_expected_product_of_the_scores(family, size):
    slots = {"part": "model", "family": family, "zeros": True, "kept": True, "effects": True, "robust": False}
    code = f"""{r_source.fill("part_family", r_source.read_snippets(), slots)}
        y <- 0:400
        chance <- function(a, b) (y == 0) * plogis(b) + plogis(-b) * dnbinom(y, size = {size}, mu = exp(a))
        by <- function(a, b) (chance(0.7 + a, -0.4 + b) - chance(0.7 - a, -0.4 - b)) / 2e-5
        slopes <- cbind(by(1e-5, 0), by(0, 1e-5)) / sqrt(pmax(chance(0.7, -0.4), 1e-300))
        cat(crossprod(slopes), model_family$information(cbind(0.7, -0.4), c(log_size = log({size}))))
    """
    done = subprocess.run(
        ["Rscript", "--vanilla", "-"], input=code, capture_output=True, text=True, check=True
    )
    expected, found = np.array(done.stdout.split(), dtype=float).reshape(2, 4)
    np.testing.assert_allclose(found, expected, rtol=1e-5)
