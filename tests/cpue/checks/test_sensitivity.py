"""The record that moves each year most, against leaving out each record in plain R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyglmm_bridge as pg
from tests.fishery import says, standardize, tows
from tests.support import plain_r

EACH_LEFT_OUT = """
tows$year <- factor(tows$year)
grid <- model.matrix(~ year + area, expand.grid(year = levels(tows$year), area = letters[1:3]))
grid <- rowsum(grid, rep(seq_len(nlevels(tows$year)), 3)) / 3
index <- function(d) drop(INDEX)
change <- sapply(seq_len(nrow(tows)), function(i) index(tows[-i, ])) / index(tows) - 1
out <- data.frame(t(change))
"""
INDICES = {
    "delta-lognormal": """{
      positive <- lm(log(catch / effort) ~ year + area, d, subset = catch > 0)
      plogis(grid %*% coef(glm(catch > 0 ~ year + area, binomial, d))) *
        exp(grid %*% coef(positive) + sigma(positive)^2 / 2)
    }""",
    "poisson": "exp(grid %*% coef(glm(fish ~ year + area + offset(log(effort)), poisson, d)))",
    "lognormal": """exp(grid %*% lme4::fixef(
      lme4::lmer(log(catch / effort + 1) ~ year + area + (1 | vessel), d)
    )) - 1""",
}
KEYS = {"poisson": {"catch": "fish"}, "lognormal": {"constant": 1, "formula": "year + area + (1 | vessel)"}}


@pytest.mark.parametrize("model", INDICES)
def test_the_table_finds_what_leaving_out_each_record_finds(model, tmp_path):
    frame = tows(n=150, years=3, vessels=5)
    change = plain_r(EACH_LEFT_OUT.replace("INDEX", INDICES[model]), tmp_path, tows=frame).to_numpy()
    result = standardize(frame, model=model, **KEYS.get(model, {}))
    table = result.sensitivity
    assert list(table) == ["year", "row", "index", "index_without", "change"]
    own = change[result.records.row.searchsorted(table.row), range(3)]
    assert_allclose(np.abs(own), np.abs(change).max(axis=0), rtol=0.05)
    # One step holds the variance components as they are.
    assert_allclose(table.change, own, rtol=0.15 if model == "lognormal" else 0.1)


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "delta-gamma"},
        {"model": "tweedie"},
        {"model": "negbin", "catch": "fish"},
        {"model": "delta-gamma", "formula": "year + area + depth + (1 | vessel)", "covariates": "depth"},
        {"model": "delta-gamma", "average": "records"},
    ],
)
def test_a_catch_in_grams_is_named_with_the_figure_of_a_real_refit(keys, tmp_path):
    frame = tows()
    place = frame.index[(frame.year == 2003) & (frame.catch > 3) & (frame.fish > 3)][0]
    without = standardize(frame.drop(place), **keys)
    frame.loc[place, ["catch", "fish"]] *= 1000
    result = standardize(frame, **keys)
    found = result.sensitivity.set_index("year").loc[2003]
    assert found.row == result.records.row[place]
    assert found.index_without == pytest.approx(without.index["index"][2], rel=1e-4)
    assert says(result, f"Without row {found.row:.0f} ") and says(result, f"{found.index_without:.3g}")
    assert not says(without, "Without row")
    result.save(tmp_path / "out", report=False)
    assert pg.load(tmp_path / "out").sensitivity.equals(result.sensitivity)
