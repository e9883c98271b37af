"""What a cell averages over: levels that never fail, cycles, the key average, and years without a catch."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.fishery import says, standardize, tows
from tests.support import plain_r

FITS = """
tows[c("year", "month")] <- lapply(tows[c("year", "month")], factor)
tight <- glm.control(epsilon = 1e-14, maxit = 200)
presence <- suppressWarnings(glm(catch > 0 ~ TERMS, binomial, tows, control = tight))
positive <- lm(log(catch / effort) ~ TERMS, tows, subset = catch > 0)
psi <- exp(sigma(positive)^2 / 2)
"""


def never_failing(frame, rows):
    return frame.assign(catch=np.where(rows & (frame.catch == 0), frame.effort, frame.catch))


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("average", ["equal", "proportional", "records"])
def test_levels_with_no_zeros_keep_their_weight(average, link):
    frame = tows(areas=4)
    frame = never_failing(frame, frame.area != "d")
    result = standardize(frame, average=average, presence_link=link)
    share = 3 / 4 if average == "equal" else (frame.area != "d").mean()
    in_the_last = (frame.catch > 0)[frame.area == "d"].groupby(frame.year).mean()
    assert_allclose(result.cells.presence, share + (1 - share) * in_the_last, rtol=1e-6)
    assert says(result, "area a, b, c: only positive records")
    effects = result.effects.query("part == 'presence' and factor == 'year'").effect
    assert_allclose(effects, result.cells.presence / result.cells.presence[0], rtol=1e-6)


def test_a_year_that_failed_wherever_failure_is_possible_keeps_the_sure_share():
    frame = tows(areas=4)
    frame = never_failing(frame, frame.area != "d")
    frame.loc[(frame.area == "d") & (frame.year == 2003), "catch"] = 0
    assert standardize(frame).cells.presence[2] == pytest.approx(3 / 4)


def test_one_zero_among_many_records_hardly_lowers_presence():
    frame = tows(n=68, years=2, areas=6, zeros=0)
    frame.loc[0, "catch"] = 0
    assert standardize(frame).cells.presence.min() > 0.9


def test_a_combination_with_no_zeros_keeps_its_weight():
    frame = tows(n=1500)
    frame = never_failing(frame, (frame.year == 2002) & (frame.month == 3))
    share = (frame.catch > 0).groupby([frame.year, frame.month]).mean()[2002].drop(3)
    others = 1 / (1 + np.exp(-np.log(share / (1 - share)).mean()))
    presence = standardize(frame, formula="year * month").cells.presence[1]
    assert presence == pytest.approx(1 / 4 + 3 / 4 * others)


def test_the_index_may_stand_at_a_level_with_no_zeros():
    frame = tows()
    result = standardize(never_failing(frame, frame.area == "a"), at={"area": "a"})
    assert (result.cells.presence == 1).all() and (result.index.se > 0).all()


@pytest.mark.parametrize("engine", ["auto", "lme4"])
def test_replicates_steps_and_peels_count_those_levels_too(engine):
    frame = tows(n=1500, areas=4, zeros=0.6)
    keys = {"uncertainty": "bootstrap", "replicates": 12, "retrospective": 1, "engine": engine}
    result = standardize(never_failing(frame, frame.area != "d"), formula="year + area + month", **keys)
    index = result.index["index"].to_numpy()
    assert_allclose(result.replicates.groupby("year")["index"].mean(), index, rtol=0.08)
    assert_allclose(result.steps.query("step == 2")["index"], index, rtol=0.08)
    assert_allclose(result.retrospective.query("peel == 1")["index"], index[:-1], rtol=0.08)


def test_proportional_is_emmeans_with_outer_weights(tmp_path):
    frame, terms = tows(n=900), "year + area * month + depth"
    script = """
    library(emmeans)
    weights <- c(table(tows$area) %o% table(tows$month))
    eta <- function(fit) {
      predict(emmeans(fit, "year", weights = weights, at = list(depth = mean(tows$depth)), tran = NULL))
    }
    out <- data.frame(index = plogis(eta(presence)) * exp(eta(positive)) * psi)
    """
    expected = plain_r(FITS.replace("TERMS", terms) + script, tmp_path, tows=frame)
    result = standardize(frame, formula=terms, covariates="depth", average="proportional")
    assert_allclose(result.index["index"], expected["index"], rtol=1e-6)


def test_records_is_the_mean_of_r_s_predictions_with_its_numerical_gradient(tmp_path):
    frame, terms = tows(n=900), "year * month + area * log(depth) + vessel"
    frame = never_failing(frame, frame.vessel == "v1")
    script = """
    out <- do.call(rbind, lapply(levels(tows$year), function(year) {
      x <- lapply(c("a", "b", "c"), function(area) {
        moved <- tows
        moved$year[] <- year
        moved$area <- factor(area, c("a", "b", "c"))
        model.matrix(~ TERMS, moved)
      })
      x <- do.call(rbind, x)
      index <- function(a, b) mean(plogis(x %*% a) * exp(x %*% b)) * psi
      variance <- function(fit, at) {
        slope <- apply(diag(1e-5, ncol(x)), 2, function(h) (at(coef(fit) + h) - at(coef(fit) - h)) / 2e-5)
        finite <- diag(vcov(fit)) < 1e4
        slope[finite] %*% vcov(fit)[finite, finite] %*% slope[finite]
      }
      data.frame(index = index(coef(presence), coef(positive)), se = sqrt(
        variance(presence, function(a) index(a, coef(positive))) +
          variance(positive, function(b) index(coef(presence), b))
      ))
    }))
    """
    expected = plain_r((FITS + script).replace("TERMS", terms), tmp_path, tows=frame)
    result = standardize(frame, formula=terms, area="area", average="records")
    assert_allclose(result.index[["index", "se"]], expected, rtol=1e-5)


def test_a_cyclic_variable_is_averaged_over_its_records():
    random, frame = np.random.default_rng(1), tows(n=2000)
    frame["hour"] = random.normal(0, 2, len(frame)) % 24
    cycle = np.cos(frame.hour * np.pi / 12)
    frame["catch"] = frame.effort * 10 * np.exp(cycle + random.normal(0, 0.1, len(frame)))
    keys = {"model": "lognormal", "formula": "year + sin(hour * pi / 12) + cos(hour * pi / 12)"}
    result = standardize(frame, **keys)
    assert_allclose(result.index["index"], 10 * np.exp(cycle.mean()), rtol=0.02)
    assert list(result.grid.query("variable == 'hour'").role) == ["records"]
    assert_allclose(result.curves.effect[0], np.exp(1 - cycle.mean()), rtol=0.02)
    assert result.plot_effects("hour").axes
    assert_allclose(standardize(frame, **keys, at={"hour": 0}).index["index"], 10 * np.e, rtol=0.02)


def test_a_rare_level_is_named_and_the_advice_mends_it():
    frame = tows(n=3000).assign(gear=np.resize(["otter", "beam"], 3000))
    plain = standardize(frame, formula="year + area + gear")
    frame.loc[[*frame.index[frame.catch > 0][:2], frame.index[frame.catch == 0][0]], "gear"] = "pair"
    assert says(standardize(frame, formula="year + area + gear"), "gear pair (3)")
    mended = standardize(frame, formula="year + area + gear", average="proportional")
    assert_allclose(mended.index.log_se, plain.index.log_se, rtol=0.05)
    assert not says(mended, "few records") and not says(plain, "few records")


def with_empty_year(count, area="a"):
    """70% of the other records are positive, or a little more."""
    frame = tows(years=4)
    return pd.concat([frame, frame.head(count).assign(year=2008, area=area, catch=0.0, fish=0)])


MODELS = [
    {},
    {"model": "tweedie"},
    {"model": "negbin", "catch": "fish"},
    {"model": "lognormal", "constant": 1},
    {"formula": "year * area", "area": "area", "empty_cells": "same"},
    {"average": "records"},
]


@pytest.mark.parametrize("keys", MODELS)
def test_a_year_needs_three_expected_catches_to_have_an_index_of_zero(keys):
    few, many = (standardize(with_empty_year(count), **keys).index for count in (3, 5))
    assert np.isnan(few["index"][4]) and "too few records" in few.note[4]
    assert few.relative[:4].mean() == pytest.approx(1)
    assert many["index"][4] == 0


def test_a_group_s_year_is_judged_by_its_own_records():
    frame = tows().query("not (year == 2003 and area == 'a')")
    frame = pd.concat([frame, frame.head(1).assign(year=2003, area="a", catch=0.0)])
    groups = {"in": ["a"], "out": ["b", "c"]}
    index = standardize(frame, formula="year * area", area="area", groups=groups).index
    assert index.loc[index["index"].isna(), ["group", "year"]].to_numpy().tolist() == [["in", 2003]]
