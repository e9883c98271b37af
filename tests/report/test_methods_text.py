from dataclasses import replace

import pytest

import pyglmm_bridge as pg
from pyglmm_bridge.families import MODELS, CatchModel, Family
from pyglmm_bridge.families.family import POSITIVE
from pyglmm_bridge.report.page.headline import subtitle
from pyglmm_bridge.report.page.methods import methods

CASES = {
    "lognormal": (
        {"model": "lognormal", "constant": "10%", "formula": "year + area + depth", "covariates": ["depth"]}
        | {"at": {"area": "south"}, "interval": "normal", "level": 0.9},
        [
            "kg divided by hours",
            "10% of the mean CPUE",
            "least squares in R with lm",
            "area held at south",
            "depth at its mean",
            "without a bias correction, and the constant was subtracted",
            "90% limits are normal",
        ],
        ["delta model", "random effects", "weighted equally", "as fixed"],
    ),
    "chosen": (
        {"model": "delta-auto", "formula": "year + area", "select": "bic", "presence_link": "cloglog"}
        | {"uncertainty": "bootstrap", "replicates": 20, "seed": 7},
        [
            "cloglog link",
            "selection of fixed terms by BIC",
            "between lognormal and gamma by AIC",
            "bootstrap of records (20 replicates; seed 7)",
            "percentiles",
            "without choosing it again",
        ],
        ["delta method", "limits are lognormal"],
    ),
    "gamma": (
        {"model": "delta-gamma", "formula": "year + area", "presence_formula": "1", "area": "area"}
        | {"area_weights": {"north": 1, "south": 3}},
        ["an intercept only", "gamma model with a log link", "weighted by the sizes", "parts as independent"],
        ["bias correction", "least squares"],
    ),
    "log1p": (
        {"model": "delta-lognormal", "formula": "year + (1 | vessel)", "presence_link": "log1p"}
        | {"bias_correction": "lo", "reml": False},
        ["ln(presence + 1)", "Lo et al. (1992), in both parts", "random effects at zero", "lmer"],
        ["binomial", "REML"],
    ),
    "prepared": (
        {
            "model": "zip",
            "formula": "year + area + x",
            "presence_formula": "area",
            "covariates": ["x"],
            "per": 1000,
        }
        | {"where": ["depth > 60"], "include": {"vessel": ["a", "b"]}, "ranges": {"hours": [1.1, 4]}}
        | {"columns": {"x": {"expression": "sqrt(depth)"}}, "weights": "depth"}
        | {"core_vessels": {"vessel": "vessel", "years": 2, "records": 5}},
        [
            "x was computed as sqrt(depth)",
            "is given per 1,000 units of effort",
            "vessel was a or b, hours was from 1.1 to 4 and the condition “depth > 60” held",
            "at least 5 records in each of 2 years",
            "zero-inflated Poisson",
            "extra zero had a logit link and the terms area",
            "weighted by depth",
        ],
        ["delta model", "codes", "Smooths", "Spatial"],
    ),
    "smooth": (
        {"model": "tweedie", "formula": "year + s(depth, bs = 'cr', k = 4)", "tweedie_power": 1.3}
        | {"select": "deviance", "select_threshold": 0},
        ["cubic regression splines", "power was fixed at 1.3", "forward selection", "explained 0% of"],
        ["backward", "weighted by", "Spatial", "kept if"],
    ),
    "counts": (
        {"model": "poisson", "formula": "year + area", "uncertainty": "jackknife", "resample_by": "vessel"},
        [
            "Poisson",
            "log effort as an offset",
            "one level of vessel at a time (3 replicates)",
            "area weighted",
        ],
        ["bias correction", "delta"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_methods_say_what_was_run_and_nothing_else(tows, case):
    keys, said, unsaid = CASES[case]
    text = " ".join(methods(pg.standardize(tows(), catch="kg", effort="hours", **keys)._run))
    assert [words for words in said if words not in text] == [], text
    assert [words for words in unsaid if words in text] == [], text


def test_the_methods_tell_of_dropped_levels_and_filled_cells(awkward):
    text = " ".join(methods(pg.load(awkward)._run))
    assert "fewer than 2 positive records were left out" in text
    assert "One cell that the model could not estimate was given the area's last earlier value" in text
    assert "4 cells where nothing was caught were set to zero" in text
    assert "each group is the mean over its areas, with equal weights" in text


def as_if(result, model, **part):
    """The result's run, with another model in its manifest."""
    manifest = result._run.manifest.model_copy(deep=True)
    manifest.analysis.model = model
    manifest.parts["main"] = manifest.parts["main"].model_copy(update=part)
    return replace(result._run, manifest=manifest)


@pytest.fixture(scope="module")
def counted(tows):
    return pg.standardize(tows(), catch="kg", effort="hours", model="poisson", formula="year + area")


def test_the_methods_tell_of_the_extra_zeros_terms_and_of_our_own_fitter(counted):
    zeros = 's(depth, bs = "cr") + (1 | vessel)'
    text = " ".join(methods(as_if(counted, "zip", fitter="laplace", engine="sparse", zeros_formula=zeros)))
    assert "The catch had a zero-inflated Poisson model with a log link and log effort as an offset" in text
    assert "by maximum likelihood in R with a sparse solver and the Laplace approximation" in text
    assert "Smooths were cubic regression splines" in text and "random effects at zero" in text
    assert "multiplied by one minus the chance of an extra zero" in text


def test_a_family_is_described_from_the_registry_and_by_its_name_where_it_is_unknown(counted, monkeypatch):
    run = as_if(counted, "wald", family="inverse.gaussian")
    assert "The model's family was inverse.gaussian, with a log link" in methods(run)[1]
    assert "from a wald model" in subtitle(run)
    family = Family("inverse.gaussian", "inverse Gaussian", support=POSITIVE)
    monkeypatch.setitem(MODELS, "wald", CatchModel("inverse Gaussian", family))
    assert "CPUE had an inverse Gaussian model with a log link, with the terms" in methods(run)[1]
    assert "from an inverse Gaussian model" in subtitle(run)


def test_a_covariate_of_both_parts_is_named_once(tows):
    keys = {"model": "delta-gamma", "formula": "year + depth", "covariates": ["depth"]}
    result = pg.standardize(tows(), catch="kg", effort="hours", **keys)
    assert methods(result._run)[2].count("depth at its mean") == 1
