"""Figures that others have published, or that plain R gave."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, plain_r, real_file

import pyglmm_bridge as pg

TRAWL_IN_R = """
tows <- transform(tows, month = as.integer(substr(date, 6, 7)), year = as.integer(substr(date, 1, 4)))
tows <- with(tows[!is.na(tows$fdep), ], data.frame(
  cpue = POP / eff, year = factor(year - (month < 4)), month = factor(month), cfv,
  area = factor(findInterval(Y, c(49, 50.5, 52))), depth = factor(findInterval(fdep, c(150, 200, 300, 400)))
))
terms <- ~ year * area + month + depth + (1 | year:month) + (1 | cfv)
# The vessels' variance in presence is at zero, where glmmTMB gives no errors. Without it the fit is the same.
presence <- glmmTMB::glmmTMB(update(terms, cpue > 0 ~ . - (1 | cfv)), tows, binomial, REML = TRUE)
positive <- lme4::lmer(update(terms, log(cpue) ~ .), tows[tows$cpue > 0, ])
grid <- expand.grid(lapply(tows[c("year", "area", "depth")], levels))
x <- model.matrix(~ year * area + month + depth, cbind(grid, month = factor(9, 1:12)))
x <- rowsum(x, as.integer(interaction(grid$year, grid$area))) / nlevels(tows$depth)
p <- plogis(c(x %*% glmmTMB::fixef(presence)$cond))
shares <- rep(c(2, 3, 4, 3.5), each = 12) / 12.5
cells <- shares * p * exp(c(x %*% lme4::fixef(positive)) + sigma(positive)^2 / 2)
by_year <- function(values) rowsum(values, rep(1:12, 4))
variance <- function(gradient, vcov) rowSums(gradient %*% as.matrix(vcov) * gradient)
out <- data.frame(index = by_year(cells), se = sqrt(
  variance(by_year(x * cells * (1 - p)), vcov(presence)$cond) + variance(by_year(x * cells), vcov(positive))
))
"""


def test_real_trawl_example(tmp_path):
    path = real_file("bc_trawl_commercial.csv")
    with pytest.warns(pg.PyglmmWarning, match="cfv variance of the presence part is at zero"):
        result = pg.run(ROOT / "examples" / "bc_trawl.toml")
    expected, tows = plain_r(TRAWL_IN_R, tmp_path, tows=path), pd.read_csv(path)
    assert list(result.index.year) == list(range(1995, 2007))
    used = tows[tows.fdep.notna()]
    counts = result.index.n.sum(), result.index.n_positive.sum(), len(result.dropped)
    assert counts == (len(used), (used.POP > 0).sum(), len(tows) - len(used))
    assert_allclose(result.index["index"], expected["index"], rtol=1e-3)
    assert_allclose(result.index.se, expected.se, rtol=1e-2)


TRISTAN_IN_R = """
lines <- transform(lines, month = as.integer(substr(date, 6, 7)), year = as.integer(substr(date, 1, 4)))
lines$year <- lines$year - (lines$month < 9)
lines <- with(lines[!lines$year %in% 2011:2012, ], data.frame(
  y = log(kg / traps + 0.1), year = factor(year), area = factor(area), month = relevel(factor(month), "9"),
  trap = trap_type == "beehive", soak = relevel(factor(findInterval(soak_days, c(0.5, 2))), "1"),
  depth = relevel(factor(findInterval(depth_m, c(10, 40, 90))), "1")
))
b <- lme4::fixef(lme4::lmer(y ~ year * area + month + trap + soak + depth + (1 | year:month), lines))
effect <- function(name) ifelse(name %in% names(b), b[name], 0)
size <- c(53.58, 5.88, 1.10, 10.14, 3.60, 3.60, 5.23, 5.04, 4.32)
area <- paste0("area", 1:9)
out <- data.frame(index = sapply(paste0("year", levels(lines$year)), function(year) {
  sum((exp(b[1] + effect(year) + effect(area) + effect(paste0(year, ":", area))) - 0.1) * size) / sum(size)
}))
"""


def test_tristan_equation_3(tmp_path):
    expected = plain_r(TRISTAN_IN_R, tmp_path, lines=ROOT / "examples" / "data" / "tristan.csv")["index"]
    result = pg.run(ROOT / "examples" / "tristan.toml")
    assert list(result.parts.engine) == ["sparse"]
    assert_allclose(result.index["index"], expected, rtol=1e-5)
    assert_allclose(result.index.relative, expected / expected[:-1].mean(), rtol=1e-5)


def test_pacific_cod_by_year():
    """From sdmTMB's documentation and tests, as listed in the README beside the records."""
    keys = {"cpue": "density", "ranges": {"year": [2011, 2020]}, "model": "delta-gamma", "formula": "year"}
    cells = pg.standardize(real_file("bc_pcod_survey.csv"), **keys).cells
    assert_allclose(cells.eta_presence, [-0.4455, 0.2344, 0.0841, -0.5108], atol=5e-5)
    assert_allclose(cells.eta_positive, [4.73, 4.28, 4.63, 4.21], atol=5e-3)


def test_pacific_cod_by_depth():
    """From the same source. These fits have no year, so they are not analyses."""
    every = pd.read_csv(real_file("bc_pcod_survey.csv"))
    binomial = pg.glm("present ~ depth_scaled + depth_scaled2", every, family="binomial")
    assert_allclose(binomial.coefficients.estimate, [0.56599, -1.03590, -0.99259], atol=1e-5)
    assert_allclose(binomial.coefficients.se, [0.05979, 0.07266, 0.06066], atol=1e-5)
    assert binomial.aic == pytest.approx(2392.07, abs=5e-3)
    recent = every.query("year >= 2011")
    presence = pg.glm("present ~ depth", recent, family="binomial")
    positive = pg.glmmtmb("density ~ depth", recent.query("density > 0"), family="Gamma", link="log")
    assert presence.aic + positive.aic == pytest.approx(6062.726, abs=1e-3)
    tweedie = pg.glmmtmb("density ~ depth", recent, family="tweedie")
    assert_allclose(tweedie.coefficients.estimate, [5.347, -0.010], atol=5e-4)


# Shono (2010): z, u and their errors from Table 3; CPUE, its error and limits from Table 4; and the
# error of log CPUE, with its limits, from Table 5.
SHONO = pd.DataFrame(
    [
        [2.634, 0.355, 0.169, 0.022, 0.096, 0.015, 0.066, 0.125, 0.159, 0.070, 0.131],
        [2.334, 0.405, 0.159, 0.023, 0.133, 0.019, 0.094, 0.171, 0.147, 0.099, 0.177],
        [2.809, 0.434, 0.164, 0.025, 0.088, 0.014, 0.061, 0.115, 0.157, 0.065, 0.119],
        [1.996, 0.632, 0.160, 0.018, 0.225, 0.032, 0.162, 0.288, 0.142, 0.170, 0.298],
        [2.768, 0.252, 0.167, 0.018, 0.076, 0.012, 0.052, 0.100, 0.158, 0.056, 0.104],
        [2.356, 0.433, 0.166, 0.027, 0.133, 0.021, 0.093, 0.174, 0.154, 0.099, 0.181],
        [2.503, 0.413, 0.170, 0.039, 0.114, 0.018, 0.078, 0.151, 0.162, 0.083, 0.157],
        [2.385, 0.302, 0.166, 0.020, 0.114, 0.018, 0.080, 0.148, 0.154, 0.084, 0.154],
        [2.635, 0.283, 0.169, 0.019, 0.089, 0.014, 0.061, 0.116, 0.159, 0.065, 0.121],
        [2.654, 0.258, 0.173, 0.020, 0.085, 0.014, 0.058, 0.112, 0.162, 0.062, 0.117],
        [3.377, 0.158, 0.184, 0.020, 0.039, 0.008, 0.024, 0.054, 0.179, 0.027, 0.055],
        [2.971, 0.228, 0.176, 0.022, 0.061, 0.010, 0.041, 0.082, 0.169, 0.044, 0.085],
    ],
    index=range(1992, 2004),
    columns=["z", "u", "se_z", "se_u", "cpue", "se", "lower4", "upper4", "log_se", "lower5", "upper5"],
)


@pytest.mark.parametrize(("interval", "table"), [("normal", 4), ("lognormal", 5)])
def test_shono_tables(interval, table):
    found = pg.delta_interval(SHONO.z, SHONO.se_z, SHONO.u, SHONO.se_u, zero_rate=True, interval=interval)
    assert list(found.columns) == ["index", "se", "log_se", "lower", "upper"]
    assert found.index.equals(SHONO.index)
    assert_allclose(found, SHONO[["cpue", "se", "log_se", f"lower{table}", f"upper{table}"]], atol=0.002)


@pytest.mark.parametrize(
    ("rule", "column"),
    [
        ("same", [5.096, 1.041, 0.782, 0.584, 0.114, 0.108, 0.095, 0.179]),
        ("proportional", [6.614, 0.773, 0.400, 0.115, 0.022, 0.021, 0.019, 0.035]),
    ],
)
def test_orange_roughy_table_2(rule, column):
    """Brandão and Butterworth (2002), Table 2: the lognormal model's three columns for Johnies.

    The paper gives no sub-areas. So its "zero" column is split in two, with outer grounds that start in 1997.
    Their share is solved from its "same" column, where 1994 gains what those grounds had in 1997.
    """
    zero = np.array([5.663, 0.662, 0.343, 0.720, 0.141, 0.133, 0.118, 0.221])
    gained = 5.096 * zero[3] / 0.584 - zero[0]
    outer = np.where(np.arange(8) < 3, 0, gained / zero[3] * zero)
    tows = pd.DataFrame(
        {"year": 1994 + year, "area": area, "cpue": value * np.exp(noise)}
        for area, values in (("inner", zero - outer), ("outer", outer))
        for year, value in enumerate(values)
        for noise in (-0.1, 0.1)
        if value
    )
    keys = {"cpue": "cpue", "model": "lognormal", "formula": "year * area", "area": "area"}
    assert_allclose(pg.standardize(tows, **keys, empty_cells=rule).index.relative, column, atol=0.004)
