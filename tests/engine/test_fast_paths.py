"""Each fast path against the literal call, over random designs."""

import numpy as np
import pytest
from fishery import standardize, tows
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

FAULTS = ["unbalanced", "empty cell", "aliased factor", "variance at zero", "badly scaled"]
every_fault = pytest.mark.parametrize("fault", FAULTS)
seeds = st.integers(0, 10_000)


def examples(count):
    return settings(max_examples=count, deadline=None, derandomize=True, database=None)


def design(seed, fault, random_terms):
    frame = tows(seed, n=500, years=4, vessel_sd=0.5)
    fixed = "year * area + month + depth"
    if fault == "empty cell":
        frame = frame[~((frame.year == 2001 + seed % 4) & (frame.area == "abc"[seed % 3]))]
    elif fault == "aliased factor":
        frame, fixed = frame.assign(half=frame.month > 2), fixed + " + half"
    elif fault == "variance at zero":
        # Every vessel has the same records, so they differ less than chance would make them.
        frame = frame[:250].loc[np.repeat(range(250), 3)].assign(vessel=np.tile(list("xyz"), 250))
    elif fault == "badly scaled":
        frame = frame.assign(depth=frame.depth * 100 + 5e6)
    keys = {"formula": f"{fixed} + {random_terms}".strip(" +"), "covariates": ["depth"], "area": "area"}
    return frame, keys | {"empty_cells": "proportional"}


def assert_agree(frame, keys, engines, against="lme4"):
    fast, literal = (standardize(frame, engine=engine, **keys) for engine in ("sparse", against))
    assert list(fast.parts.engine) == engines
    assert not any("sparse" in engine for engine in literal.parts.engine)
    assert_allclose(fast.index["index"], literal.index["index"], rtol=1e-5)
    assert_allclose(fast.index.se, literal.index.se, rtol=1e-3)
    assert_allclose(fast.parts.loglik, literal.parts.loglik, atol=1e-4)
    assert list(fast.coefficients.estimate.isna()) == list(literal.coefficients.estimate.isna())
    assert_allclose(fast.variances.variance, literal.variances.variance, rtol=1e-3, atol=1e-4)
    for name, fit in fast.fits.items():
        assert_allclose(fit.fitted, literal.fits[name].fitted, rtol=1e-4, atol=1e-4)
    return fast, literal


@every_fault
@examples(6)
@given(
    seed=seeds, reml=st.booleans(), terms=st.sampled_from(["(1 | vessel)", "(1 | vessel) + (1 | year:month)"])
)
def test_normal_mixed_models(fault, seed, reml, terms):
    frame, keys = design(seed, fault, terms)
    fast, _ = assert_agree(frame, keys | {"model": "lognormal", "constant": 0.2, "reml": reml}, ["sparse"])
    if fault == "variance at zero":
        assert fast.variances.set_index("group").variance["vessel"] < 1e-8
    if fault in ("empty cell", "aliased factor"):
        assert fast.coefficients.estimate.isna().sum() == 1


@pytest.mark.parametrize(
    "terms", ["(scale(depth) | vessel)", "(scale(depth) || vessel)", "(1 | vessel/month)"]
)
def test_random_slopes_and_nesting(terms):
    frame, keys = design(3, "unbalanced", terms)
    frame["catch"] *= np.exp((frame.depth - 175) / 300 * (frame.vessel.factorize()[0] % 3))
    assert_agree(frame, keys | {"model": "lognormal", "constant": 0.2}, ["sparse"])


@pytest.mark.parametrize("fault", FAULTS[:4])
@examples(2)
@given(seed=seeds)
def test_collapsed_binomial_and_poisson(fault, seed):
    frame, keys = design(seed, fault, "(1 | vessel)")
    keys |= {"formula": keys["formula"].replace(" + depth", ""), "covariates": []}
    assert_agree(frame, keys, ["sparse", "sparse"])
    assert_agree(frame, keys | {"model": "poisson", "catch": "fish"}, ["sparse"])


@pytest.mark.parametrize(("engine", "reml"), [("lme4", True), ("glmmTMB", False)])
def test_aliased_columns_beside_two_splines(engine, reml):
    frame, keys = design(2, "empty cell", "half + ns(depth, 2) + ns(hour, 2) + (1 | vessel)")
    frame, keys = frame.assign(half=frame.month > 2), keys | {"reml": reml}
    keys["formula"] = keys["formula"].replace(" + depth", "")
    assert_agree(frame.assign(hour=frame.index % 24), keys | {"model": "delta-gamma"}, ["sparse"] * 2, engine)


@every_fault
@examples(3)
@given(seed=seeds, model=st.sampled_from(["delta-lognormal", "delta-gamma"]))
def test_models_without_random_terms(fault, seed, model):
    frame, keys = design(seed, fault, "")
    assert_agree(frame, keys | {"model": model}, ["sparse", "sparse"])


@pytest.mark.parametrize(
    "keys",
    [
        {"bias_correction": "lo"},
        {"model": "delta-gamma", "presence_link": "cloglog"},
        {"model": "poisson", "catch": "fish", "resample_by": ["vessel", "month"]},
    ],
)
@examples(2)
@given(seed=seeds, fault=st.sampled_from(FAULTS))
def test_replicates_from_totals(keys, seed, fault):
    frame, usual = design(seed, fault, "")
    keys = usual | keys | {"uncertainty": "bootstrap", "replicates": 8, "seed": seed}
    fast, literal = (standardize(frame, engine=engine, **keys).replicates for engine in ("sparse", "lme4"))
    assert_allclose(fast["index"], literal["index"], rtol=1e-5)
