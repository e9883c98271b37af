"""Weights, convergence, comparisons and the bootstrap say when they cannot be trusted."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyglmm_bridge as pg
from pyglmm_bridge.models.inference.confint import percentiles


def test_weights_are_frequencies_in_glmmtmb_and_precisions_elsewhere(trial):
    trial["times"] = trial["hours"].round()
    repeated = pg.glm("y ~ x", trial.loc[trial.index.repeat(trial["times"])])
    frequency, precision = (fit("y ~ x", trial, weights="times") for fit in (pg.glmmtmb, pg.glm))
    assert frequency.loglik == pytest.approx(repeated.loglik)
    assert_allclose(pg.glm("y ~ x", trial, weights=trial["times"] * 7).coefficients, precision.coefficients)
    assert "times (as frequency)" in str(frequency.summary())
    assert "times (as precision)" in str(precision.summary())
    with pytest.raises(pg.AnalysisError, match="weights differ"):
        pg.anova(frequency, precision)
    with pytest.raises(pg.AnalysisError, match="ignore these frequency weights"):
        frequency.confint("boot")


def test_simulation_follows_precision_weights(trial):
    weights = np.where(trial["sex"] == "f", 1, 25)
    fit = pg.lmer("y ~ x + (1 | site)", trial, weights=weights)
    expected = fit.varcorr["variance"][0] + fit.sigma**2 / weights
    assert_allclose(fit.simulate(4000, seed=1).var(axis=1), expected, rtol=0.12)  # 5 SEs of a variance


def test_a_sound_fit_is_quiet(trial, mixed, recwarn):
    found = pg.lmer(mixed.formula, trial).diagnostics
    assert (found.converged, found.singular, found.hessian_ok, found.warnings) == (True, False, True, ())
    assert not recwarn


@pytest.mark.parametrize(
    "fit",
    [
        lambda d: pg.lmer("y ~ x + (1 | site)", d, control={"maxeval": 2}),
        lambda d: pg.glmmtmb("y ~ x + (1 | site)", d, control={"iter.max": 2}),
        lambda d: pg.glm("count ~ x", d, "poisson", control={"maxit": 1}),
    ],
)
def test_an_optimiser_that_gives_up_has_not_converged(trial, fit):
    with pytest.warns(pg.PyglmmWarning) as said:
        found = fit(trial).diagnostics
    assert not found.converged
    assert "did not converge" in str(said[0].message)
    assert found.warnings
    assert {f"R says: {text}" for text in found.warnings} <= {str(one.message) for one in said}


def test_an_optimiser_that_is_content_too_soon_is_caught_by_the_gradient(trial):
    with pytest.warns(pg.PyglmmWarning, match="gradient is not near zero"):
        fit = pg.glmmtmb("y ~ x + (1 | site)", trial, optimizer="BFGS", control={"reltol": 0.01})
    assert not fit.diagnostics.converged
    assert fit.diagnostics.hessian_ok


@pytest.mark.parametrize("fitter", [pg.lmer, pg.glmmtmb])
def test_a_singular_fit_is_not_hidden(trial, fitter):
    flat = trial["y"] - trial.groupby("site")["y"].transform("mean")
    with pytest.warns(pg.PyglmmWarning, match="singular"):
        assert fitter("y ~ (1 | site)", trial.assign(y=flat)).diagnostics.singular
    assert not fitter("y ~ (1 | site)", trial.assign(y=trial["y"] / 1e3)).diagnostics.singular


@pytest.mark.parametrize("fitter", [pg.glm, pg.glmmtmb])
def test_a_level_of_zeros_is_named(trial, fitter):
    with pytest.warns(pg.PyglmmWarning, match=r"no finite estimate.*: dosemid[.]"):
        fitter("count ~ dose", trial.assign(count=trial["count"] * (trial["dose"] != "mid")), "poisson")


def test_fits_to_different_things_are_not_compared(trial):
    base = pg.glm("hours ~ 1", trial)
    for other, message in [
        (pg.glm("hours ~ x", trial.assign(x=trial["x"].mask(trial.index == 4))), "different rows"),
        (pg.glm("log(hours) ~ x", trial), "responses differ"),
        (pg.glm("hours ~ x", trial.assign(hours=np.log(trial["hours"]))), "different values"),
        (pg.glm("hours ~ x", trial, "quasipoisson"), "no likelihood"),
    ]:
        with pytest.raises(pg.AnalysisError, match=message):
            pg.anova(base, other)
    with pytest.warns(pg.PyglmmWarning, match="may not be a special case"):
        pg.anova(pg.glm("y ~ x", trial), pg.glm("y ~ dose", trial))


def test_a_gamma_is_compared_at_its_maximum_likelihood_shape(trial):
    table = pg.anova(*(pg.glm(f"hours ~ {terms}", trial, "Gamma") for terms in ("1", "x")))
    best = stats.gamma(*stats.gamma.fit(trial["hours"], floc=0))
    assert table["loglik"][0] == pytest.approx(best.logpdf(trial["hours"]).sum(), rel=1e-8)


def test_wald_tests_of_a_normal_model_are_its_f_tests(trial):
    """glmmTMB's REML covariance is that of least squares, so a Wald statistic is df times F."""
    wald = pg.glmmtmb("y ~ dose * sex + x", trial, reml=True)
    for type in (1, 2, 3):
        exact = pg.glm(wald.formula, trial).anova(type)
        assert_allclose(wald.anova(type)["statistic"], exact["statistic"] * exact["df"], rtol=1e-4)


def test_bootstrap_failures_are_counted(trial):
    with pytest.raises(pg.FitError, match=r"20 of 20 bootstrap fits failed.*did not converge"):
        pg.glm("count ~ x", trial, "poisson", control={"maxit": 1}).confint("boot", n=20, seed=1)
    draws = pd.DataFrame({"x": [*range(1, 40), np.nan, np.nan]})
    with pytest.warns(pg.PyglmmWarning, match=r"2 of 41 bootstrap fits failed.*stuck \(2\)"):
        table = percentiles(draws, ["stuck"] * 2, 0, 0.9)
    assert_allclose(table.loc["x"], [2, 38])
    assert table.attrs["failed"] == 2
    with pytest.raises(pg.FitError, match="the same estimates"):
        percentiles(draws * 0, [], 0, 0.9)
