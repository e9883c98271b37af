"""Slopes, R², coef, update and the figures."""

import pickle

import matplotlib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import plain_r

import pyglmm_bridge as pg

matplotlib.use("agg")
SLOPES = "y ~ dose * poly(x, 2) + sex + (hours | site)"

REFERENCE = f"""
suppressMessages({{library(lmerTest); library(emmeans); library(performance)}})
emm_options(lmer.df = "satterthwaite")
shares <- function(m) c(unlist(r2_nakagawa(m, tolerance = 0))[2:1], unlist(icc(m, tolerance = 0))[c(1, 3)])
d$tilted <- d$y + d$x * sin(d$site)
m <- lmer({SLOPES}, d)
slopes <- emtrends(m, ~dose, "x", at = list(x = 1), data = d)
null <- glmer(count ~ (1 | site), d, poisson)
counts <- glmer(count ~ x + (1 | site), d, poisson)
v <- c(var(predict(counts, re.form = NA)), VarCorr(counts)$site)
v[3] <- log1p(1 / exp(fixef(null) + VarCorr(null)$site / 2))
found <- list(
  trends = unlist(summary(slopes)[-1]), pairs = unlist(summary(pairs(slopes))[c(2, 3, 6)]),
  coef = unlist(coef(m)$site), normal = shares(lmer(tilted ~ x + dose + (x | site), d)),
  binary = shares(glmer(I(count > 3) ~ x + (1 | site), d, binomial)), poisson = cumsum(v)[1:2] / sum(v)
)
out <- data.frame(name = rep(names(found), lengths(found)), value = unlist(found))
"""


@pytest.fixture(scope="module")
def from_r(_trial, tmp_path_factory):
    table = plain_r(REFERENCE, tmp_path_factory.mktemp("more"), d=_trial)
    return {name: rows.to_numpy() for name, rows in table.groupby("name")["value"]}


def test_slopes_their_contrasts_and_coef_are_rs(trial, from_r):
    fit = pg.lmer(SLOPES, trial)
    slopes = fit.emtrends("dose", "x", at={"x": 1})
    assert list(slopes) == ["dose", "trend", "se", "df", "lower", "upper"]
    assert_allclose(slopes.iloc[:, 1:].to_numpy().T.ravel(), from_r["trends"], rtol=1e-4)
    pairs = fit.contrasts("dose", var="x", at={"x": 1})[["estimate", "se", "p_value"]]
    assert_allclose(pairs.to_numpy().T.ravel(), from_r["pairs"], rtol=1e-4)
    assert list(fit.coef["site"])[:2] == ["hours", "(Intercept)"]
    assert_allclose(fit.coef["site"].to_numpy().T.ravel(), from_r["coef"], atol=1e-5)
    with pytest.raises(pg.AnalysisError, match="'sex' is not a covariate"):
        fit.emtrends("dose", "sex")


def test_r2_and_icc_are_those_of_performance(trial, from_r):
    def shares(fit):
        return [*fit.r2().values(), *fit.icc().values()]

    trial["tilted"] = trial["y"] + trial["x"] * np.sin(trial["site"])
    assert_allclose(shares(pg.lmer("tilted ~ x + dose + (x | site)", trial)), from_r["normal"], rtol=1e-5)
    binary = "I(count > 3) ~ x + (1 | site)"
    assert_allclose(shares(pg.glmer(binary, trial, "binomial")), from_r["binary"], rtol=1e-5)
    assert_allclose(shares(pg.glmmtmb(binary, trial, "binomial")), from_r["binary"], rtol=5e-3)
    # By the 2017 paper's formula, which old versions of performance do not follow.
    counts = pg.glmer("count ~ x + (1 | site)", trial, "poisson")
    assert_allclose(shares(counts)[:2], from_r["poisson"], rtol=1e-5)
    with pytest.raises(pg.AnalysisError, match="with random terms"):
        pg.glm("y ~ x", trial).r2()


def test_r2_does_not_depend_on_the_unit_of_an_offset(trial):
    hours, minutes = (
        pg.glmer("count ~ x + (1 | site)", trial, "poisson", offset=f"log({unit} * hours)").r2()
        for unit in (1, 60)
    )
    assert hours == pytest.approx(minutes, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "formula", "keys"),
    [
        (". ~ . - x", "y ~ week + (1 | site)", {}),
        ("~ . + sex:x", "y ~ x + week + x:sex + (1 | site)", {}),
        ("exp(.) ~ . - (1 | site) + (1 | dose)", "exp(y) ~ x + week + (1 | dose)", {}),
        (". ~ . * sex", "y ~ x + week + sex + x:sex + week:sex + (1 | site)", {}),
        (None, "y ~ x + week + (1 | site)", {"reml": False}),
    ],
)
def test_update_is_the_fit_written_out(trial, change, formula, keys):
    trial["week"] = np.arange(len(trial)) % 3
    usual = {"factors": ["week"], "weights": trial["hours"].to_numpy(), "contrasts": {"week": "sum"}}
    found = pg.lmer("y ~ x + week + (1 | site)", trial, **usual).update(change, **keys)
    assert found.formula == formula
    pd.testing.assert_frame_equal(found.coefficients, pg.lmer(formula, trial, **usual | keys).coefficients)


def test_update_after_pickling_and_with_other_data(mixed, trial):
    thawed = pickle.loads(pickle.dumps(mixed))
    assert thawed.update(". ~ . - x").loglik == pytest.approx(pg.lmer("y ~ dose + (1 | site)", trial).loglik)
    assert thawed.update(data=trial.head(100)).nobs == 100
    with pytest.raises(pg.DataError, match=r"not 'sex'. Pass data="):
        thawed.update(". ~ . + sex")
    with pytest.raises(pg.AnalysisError, match="no argument 'family'"):
        mixed.update(family="poisson")
    with pytest.raises(pg.DataError, match="Pass weights="):
        pg.glm("y ~ x", trial, weights=trial["hours"]).update(data=trial.head(100))


def test_quantile_residuals_are_normal_only_under_the_right_family():
    rng = np.random.default_rng(3)
    d = pd.DataFrame({"x": rng.normal(size=600)})
    d["k"] = rng.poisson(np.exp(d["x"]))
    d["wide"] = rng.poisson(np.exp(1 + d["x"]) * rng.gamma(1, 1, 600))
    right, wrong = (
        pg.glm(f"{name} ~ x", d, "poisson").plot("residuals").axes[0].collections[0].get_offsets()[:, 1]
        for name in ("k", "wide")
    )
    assert stats.kstest(right, "norm").pvalue > 0.05
    assert stats.kstest(wrong, "norm").pvalue < 1e-6


def test_figures_show_the_tables(mixed):
    def dots(figure):
        return figure.axes[0].lines[0].get_xydata()

    assert_allclose(dots(mixed.plot("coefficients"))[:, 0], mixed.coefficients["estimate"][1:])
    assert_allclose(dots(mixed.plot("ranef"))[::-1, 0], np.sort(mixed.ranef["site"].iloc[:, 0]))
    assert_allclose(dots(mixed.plot_emmeans("dose"))[:, 1], mixed.emmeans("dose")["emmean"])
    x, y = dots(mixed.plot_emmeans("x", by="dose")).T
    assert_allclose(np.diff(y) / np.diff(x), mixed.coefficients["estimate"]["x"])
    matplotlib.pyplot.close("all")


def test_a_normal_dispformula_is_for_the_log_variance_on_every_glmmtmb(trial):
    fit = pg.glmmtmb("y ~ sex", trial, dispformula="~ 0 + sex")
    counts, variances = trial.groupby("sex")["y"].count(), trial.groupby("sex")["y"].var(ddof=0)
    assert_allclose(fit.disp_coefficients["estimate"], np.log(variances), atol=1e-4)
    assert_allclose(fit.disp_coefficients["se"], np.sqrt(2 / counts), rtol=1e-3)
    assert_allclose(fit.emmeans("sex", component="disp", scale="response")["emmean"], variances, rtol=1e-4)
    assert_allclose(fit.confint("profile").tail(2), fit.confint("wald").tail(2), atol=0.05)
    known = pg.glmmtmb("y ~ 1", trial, dispformula="~ offset(log(hours))")
    assert known.coefficients["estimate"].item() == pytest.approx(
        np.average(trial["y"], weights=1 / trial["hours"]), rel=1e-4
    )


def test_a_gamma_glmers_conditional_sds_are_in_the_units_of_its_modes():
    rng = np.random.default_rng(1)
    d = pd.DataFrame({"g": np.arange(600) % 30})
    d["y"] = rng.gamma(6, np.exp(rng.normal(0, 0.5, 30))[d["g"]])
    fit = pg.glmer("y ~ (1 | g)", d, "Gamma", link="log")
    # Versions of lme4 differ in their estimate of the variance, so the truth's stands here.
    precision = 20 / fit.sigma**2 + 1 / 0.5**2
    assert_allclose(fit.ranef_sd["g"], precision**-0.5, rtol=0.1)


def test_a_users_option_does_not_change_the_double_bar(trial):
    from rpy2 import robjects

    expected = pg.lmer("y ~ x + (dose || site)", trial).varcorr
    robjects.r('options(lme4.doublevert.default = "diag_special")')
    try:
        pd.testing.assert_frame_equal(pg.lmer("y ~ x + (dose || site)", trial).varcorr, expected)
    finally:
        robjects.r("options(lme4.doublevert.default = NULL)")
