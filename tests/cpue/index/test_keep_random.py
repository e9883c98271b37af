"""Random terms whose modes are part of the index."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyglmm_bridge as pg
from tests.fishery import says, standardize, tows
from tests.support import plain_r

KEYS = {"model": "lognormal", "formula": "year + area + (1 | year:area)", "area": "area"}


def test_the_largest_area_s_rise_is_in_the_index():
    random, frame = np.random.default_rng(2), tows(n=6000, years=8, areas=4)
    trend = np.outer(np.linspace(-0.6, 0.6, 8), [1, -1 / 3, -1 / 3, -1 / 3])
    signal = trend[frame.year - 2001, frame.area.map("abcd".index)]
    frame["catch"] = frame.effort * np.exp(signal + random.normal(0, 0.5, len(frame)))
    sizes = {"a": 20, "b": 1, "c": 1, "d": 1}
    truth = np.exp(trend) @ list(sizes.values())
    kept = standardize(frame, **KEYS, area_weights=sizes, keep_random=["area:year"])
    assert_allclose(kept.index.relative, truth / truth.mean(), rtol=0.1)
    assert_allclose(kept.retrospective.query("peel == 1")["index"], kept.index["index"][:-1], rtol=0.02)
    assert not says(kept, "keep_random")
    assert says(standardize(frame, **KEYS), 'keep_random = ["year:area"]')
    assert not says(standardize(frame, **KEYS, keep_random=[]), "keep_random")


@pytest.mark.parametrize("engine", ["lme4", "sparse"])
@pytest.mark.parametrize(
    "other", ["(1 | vessel)", "(1 + I(depth / 100) | vessel)", "(I(depth / 100) || vessel)"]
)
def test_cells_and_errors_follow_henderson_s_equations(other, engine, tmp_path):
    frame = tows().query("not (year == 2003 and area == 'b')")
    frame = frame[frame.catch > 0]
    frame = frame.assign(catch=frame.catch * np.exp(frame.depth / 900 * frame.vessel.str[1].astype(int)))
    script = f"""
    library(lme4)
    tows$year <- factor(tows$year)
    fit <- lmer(log(catch / effort) ~ year + area + (1 | year:area) + {other}, tows)
    lambda <- as.matrix(getME(fit, "Lambda"))
    both <- cbind(getME(fit, "X"), as.matrix(getME(fit, "Z") %*% lambda))
    random <- seq_len(ncol(both)) > length(fixef(fit))
    cells <- expand.grid(area = c("a", "b", "c"), year = levels(tows$year))
    z <- outer(paste(cells$year, cells$area, sep = ":"), colnames(getME(fit, "Z")), "==")
    rows <- cbind(model.matrix(~ year + area, cells), z %*% lambda)
    unseen <- (rowSums(z) == 0) * c(VarCorr(fit)[[grep("year", names(VarCorr(fit)))]])
    # The term's variance has twice REML's information for its logarithm as its degrees of freedom.
    own <- c(logical(sum(!random)), grepl(":", colnames(getME(fit, "Z"))))
    precision <- solve(tcrossprod(both[, random]) + diag(nrow(both)))
    x <- precision %*% both[, !random]
    reml <- precision - x %*% solve(crossprod(both[, !random], x), t(x))
    df <- sum(crossprod(both[, own], reml %*% both[, own])^2)
    variance <- function(times) {{
      covariance <- sigma(fit)^2 * solve(crossprod(both) + diag(random / times^own))
      rowSums(rows %*% covariance * rows) + times * unseen
    }}
    out <- data.frame(
      eta = rows %*% c(fixef(fit), as.vector(getME(fit, "u"))),
      eta_se = sqrt(variance(1) + 2 / (df - 2) * (variance(1.001) - variance(1)) / 0.001)
    )
    """
    keys = KEYS | {"formula": f"{KEYS['formula']} + {other}", "keep_random": "year:area", "engine": engine}
    cells = standardize(frame, **keys).cells
    assert_allclose(cells[["eta", "eta_se"]], plain_r(script, tmp_path, tows=frame), rtol=2e-3)


@pytest.mark.parametrize("model", ["delta-gamma", "tweedie"])
def test_other_families_have_glmmtmb_s_predictions(model, tmp_path):
    frame = tows(n=1200)
    family, part = ('Gamma("log")', "_positive") if model == "delta-gamma" else ("tweedie", "")
    script = f"""
    library(glmmTMB)
    tows$year <- factor(tows$year)
    fit <- glmmTMB(catch / effort ~ year + area + (1 | year:area), tows, {family}, REML = TRUE)
    cells <- expand.grid(area = c("a", "b", "c"), year = levels(tows$year))
    out <- as.data.frame(predict(fit, cells, se.fit = TRUE))
    """
    expected = plain_r(script, tmp_path, tows=frame[frame.catch > 0] if part else frame)
    cells = standardize(frame, **KEYS | {"model": model}, keep_random=["year:area"]).cells
    assert_allclose(cells[f"eta{part}"], expected.fit, atol=1e-4)
    # glmmTMB adds a little for the error of the variance.
    assert_allclose(cells[f"eta{part}_se"], expected["se.fit"], rtol=0.05)


def test_the_area_and_a_held_level_may_be_in_kept_terms_only(tmp_path):
    frame = tows(zeros=0)
    script = """
    tows[c("year", "month")] <- lapply(tows[c("year", "month")], factor)
    fit <- lme4::lmer(log(catch / effort) ~ year + (1 | year:area) + (1 | month), tows)
    cells <- expand.grid(area = letters[1:3], year = levels(tows$year), month = "2")
    out <- data.frame(eta = predict(fit, cells))
    """
    keys = {"formula": "year + (1 | year:area) + (1 | month)", "keep_random": ["year:area", "(1 | month)"]}
    result = standardize(frame, **KEYS | keys, at={"month": 2})
    assert_allclose(result.cells.eta, plain_r(script, tmp_path, tows=frame).eta, atol=1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"keep_random": ["year:month"]}, "no random term has that grouping"),
        ({"keep_random": ["year:area"], "area": None}, "no one value of area"),
        (
            {"keep_random": ["year:area"], "uncertainty": "bootstrap", "resample_by": ["year", "area"]},
            "whole levels of year:area",
        ),
    ],
)
def test_a_term_that_cannot_be_kept_is_refused(keys, message):
    with pytest.raises(pg.AnalysisError, match=message):
        standardize(tows(zeros=0), **KEYS | keys)
