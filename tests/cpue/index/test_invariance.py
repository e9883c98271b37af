"""What must not change an index, over random fisheries."""

import numpy as np
import pytest
from fishery import standardize, tows
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

ANALYSES = [
    {
        "model": "lognormal",
        "constant": "10%",
        "formula": "year * area + month + (1 | vessel)",
        "area": "area",
    },
    {"model": "delta-lognormal", "formula": "year + area + poly(depth, 2) + (1 | vessel)", "area": "area"},
    {"model": "delta-gamma", "formula": "year + area + month + vessel", "engine": "sparse"},
]
every_model = pytest.mark.parametrize("keys", ANALYSES, ids=lambda keys: keys["model"])
quick = settings(max_examples=3, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 10_000)


def assert_same(found, expected, scale=1):
    assert_allclose(found.index["index"], expected.index["index"] * scale, rtol=1e-5)
    assert_allclose(found.index.se, expected.index.se * scale, rtol=1e-3)


@every_model
@quick
@given(seed=seeds)
def test_shuffling_rows_and_renaming_levels(keys, seed):
    frame, random = tows(seed), np.random.default_rng(seed)
    expected = standardize(frame, **keys)
    assert_same(standardize(frame.sample(frac=1, random_state=seed), **keys), expected)
    odd = random.permutation(["NA", "Île 2", "a:b", "10", "9", "=x", 'say "so"', "漁船"])
    renamed = frame.assign(**{name: odd[frame[name].factorize()[0]] for name in ("area", "month", "vessel")})
    assert_same(standardize(renamed, **keys), expected)


@every_model
@quick
@given(seed=seeds, power=st.integers(-6, 6).filter(bool))
def test_scaling_the_catch(keys, seed, power):
    frame, scale = tows(seed), 10.0**power
    assert_same(
        standardize(frame.assign(catch=frame.catch * scale), **keys), standardize(frame, **keys), scale
    )


def test_a_fixed_constant_scales_with_the_catch():
    frame = tows()
    scaled = standardize(frame.assign(catch=frame.catch * 1000), model="lognormal", constant=100)
    assert_same(scaled, standardize(frame, model="lognormal", constant=0.1), 1000)


def test_column_names_are_only_names():
    frame = tows()
    expected = standardize(frame, formula="year * area + month + log(depth) + (1 | vessel)", area="area")
    names = {"year": "Año pesca", "area": "emmean", "month": "cpue", "depth": "depth (m)", "vessel": "row"}
    formula = "`Año pesca` * emmean + cpue + log(`depth (m)`) + (1 | row)"
    found = standardize(frame.rename(columns=names), formula=formula, year="Año pesca", area="emmean")
    assert_same(found, expected)
    assert_allclose(found.records.cpue_, frame.catch / frame.effort)
    assert_allclose(found.influence.influence, expected.influence.influence, rtol=1e-5)


def test_influence_does_not_depend_on_the_coding_of_an_interaction():
    frame, keys = tows(), {"model": "lognormal", "constant": 0.1, "formula": "year * area + month"}
    renamed = frame.assign(area=frame.area.map({"a": "z", "b": "y", "c": "x"}))
    assert_allclose(
        standardize(renamed, **keys).influence.influence, standardize(frame, **keys).influence.influence
    )
