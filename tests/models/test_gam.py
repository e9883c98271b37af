"""pg.gam against mgcv in a separate Rscript."""

import pickle

import numpy as np
import pandas as pd
import pytest
from fishery import standardize, tows
from numpy.testing import assert_allclose
from support import plain_r

import pyglmm_bridge as pg

TOWS = tows(n=300).assign(hour=np.arange(300) * 7 % 24)
# Ours, our keys, mgcv's terms, and its other arguments.
CASES = {
    "normal": (
        "log(catch + 1) ~ area + s(depth, k = 5) + s(hour, bs = 'cc', k = 6) + (depth || vessel)",
        {"knots": {"hour": [0, 24]}, "weights": "effort"},
        "log(catch + 1) ~ area + s(depth, k = 5) + s(hour, bs = 'cc', k = 6) + s(vessel, bs = 're')"
        " + s(vessel, depth, bs = 're'), knots = list(hour = c(0, 24)), weights = effort",
    ),
    "counts": (
        "fish ~ area + s(log(depth), by = area, k = 4) + offset(log(effort)) + (1 | vessel:month)",
        {"family": "nbinom2"},
        "fish ~ area + s(log(depth), by = area, k = 4) + offset(log(effort))"
        " + s(vessel, month, bs = 're'), nb",
    ),
    "tweedie": (
        "catch ~ area + te(depth, effort, k = 3)",
        {"family": "tweedie"},
        "catch ~ area + te(depth, effort, k = 3), tw",
    ),
    "binary": (
        "I(catch > 0) ~ area + s(depth, k = 4, fx = T)",
        {"family": "binomial"},
        "I(catch > 0) ~ area + s(depth, k = 4, fx = TRUE), binomial",
    ),
}
QUANTITIES = """
s <- summary(m)
random <- Filter(function(smooth) inherits(smooth, "random.effect"), m$smooth)
labels <- vapply(random, `[[`, "", "label")
grid <- transform(d[c(1, 1, 1), ], area = factor(letters[1:3]), depth = 100, hour = 5, effort = 1)
means <- predict(m, grid, se.fit = TRUE, exclude = labels)
invisible(capture.output(sds <- if (length(labels)) gam.vcomp(m)))
if (is.list(sds)) sds <- sds$vc
found <- list(
  coefficients = s$p.table, smooths = s$s.table[!rownames(s$s.table) %in% labels, c(1, 3, 4)],
  criteria = c(logLik(m), AIC(m)), residuals = residuals(m), means = c(means$fit, means$se.fit),
  predictions = predict(m, d[c(9, 2), ], type = "response"), test = s$pTerms.table[, 2:3],
  sds = sds[labels, 1]
)
"""


@pytest.fixture(scope="module")
def fits():
    return {name: pg.gam(formula, TOWS, **keys) for name, (formula, keys, _) in CASES.items()}


@pytest.fixture(scope="module")
def from_r(fits, tmp_path_factory):
    script = "library(mgcv); out <- NULL; data <- d\n"
    script += "for (name in c('area', 'vessel', 'month')) d[[name]] <- factor(d[[name]])\n"
    for name, (*_, call) in CASES.items():
        script += f"""
        m <- gam({call}, data = d, method = "REML")
        {QUANTITIES}
        {fits[name].r_code()}
        found$code <- logLik(model)
        name <- rep(names(found), lengths(found))
        out <- rbind(out, data.frame(case = "{name}", name, value = unlist(found)))
        """
    return plain_r(script, tmp_path_factory.mktemp("gam"), d=TOWS)


@pytest.mark.parametrize("case", CASES)
def test_a_pickled_gam_gives_mgcvs_numbers(fits, from_r, case):
    fit = pickle.loads(pickle.dumps(fits[case]))
    at = {"depth": 100, "hour": 5, "effort": 1}
    at = {name: value for name, value in at.items() if name in fit.formula.replace("offset(log(effort))", "")}
    found = {
        "coefficients": fit.coefficients[["estimate", "se", "statistic", "p_value"]],
        "smooths": fit.smooths[["edf", "statistic", "p_value"]],
        "criteria": [fit.loglik, fit.aic],
        "residuals": fit.residuals,
        "means": fit.emmeans("area", at=at, offset=0)[["emmean", "se"]],
        "predictions": fit.predict(TOWS.iloc[[8, 1]], scale="response"),
        "test": fit.anova()[["statistic", "p_value"]],
        "sds": fit.varcorr.query("group != 'Residual'")["sd_or_corr"],
        "code": [fit.loglik],
    }
    for name, values in found.items():
        expected = from_r.query("case == @case and name == @name")["value"]
        assert_allclose(np.asarray(values).T.ravel(), expected, rtol=1e-5, atol=1e-8, err_msg=name)
    assert all(term in str(fit.summary()) for term in fit.smooths["term"])
    assert fit.simulate(3, seed=1).shape == (300, 3)


def test_an_analysiss_part_with_a_smooth_answers_through_mgcv(recwarn):
    curved = TOWS.assign(catch=TOWS["catch"] * np.exp(np.sin(TOWS["depth"] / 40)))
    fit = standardize(curved, formula="year + s(depth, k = 5) + (1 | vessel)").fits["positive"]
    assert "gam(" in fit.r_code()
    assert "additive" in str(fit.summary())
    assert_allclose(fit.predict(), fit.fitted, atol=1e-3)
    assert not [warning for warning in recwarn if "estimates differ" in str(warning.message)]


@pytest.mark.parametrize(
    ("formula", "keys", "message"),
    [
        ("s(month)", {}, "month has 4 values"),
        ("s(area)", {}, "'area' is a factor"),
        ("s(depth) + (depth | vessel)", {}, r"depth \|\| vessel"),
        ("s(depth) + (0 + area | vessel)", {}, "must be a numeric column"),
        ("s(depth)", {"knots": {"dept": [0, 1]}}, "Did you mean 'depth'"),
        ("s(depth)", {"knots": {"depth": "a"}}, "two or more numbers"),
    ],
)
def test_bad_gams(formula, keys, message):
    with pytest.raises((pg.AnalysisError, pg.DataError), match=message):
        pg.gam(f"catch ~ {formula}", TOWS, **keys)


def test_contrasts_change_a_gams_coefficients_and_not_its_means(recwarn):
    usual, summed = (pg.gam("catch ~ area + s(depth)", TOWS, contrasts=coding) for coding in (None, "sum"))
    means = usual.emmeans("area")["emmean"]
    assert_allclose(summed.emmeans("area")["emmean"], means, rtol=1e-5)
    assert_allclose(summed.coefficients["estimate"][1:], (means - means.mean())[:2], rtol=1e-4)
    assert not [warning for warning in recwarn if warning.category is pg.PyglmmWarning]


def test_a_cycle_without_ends_warns_and_names_may_be_anything():
    odd = TOWS.rename(columns={"hour": "heure du jour", "vessel": "bateau à"})
    with pytest.warns(pg.PyglmmWarning, match="0 and 23 are made equal"):
        fit = pg.gam("catch ~ s(`heure du jour`, bs = 'cc') + (1 | `bateau à`)", odd)
    assert fit.smooths["term"].tolist() == ["s(`heure du jour`)"]
    pd.testing.assert_series_equal(fit.predict(odd), fit.fitted, check_names=False)


@pytest.mark.parametrize("family", ["gaussian", "Gamma", "nbinom2", "tweedie"])
def test_the_sparse_engine_gives_the_tables_of_the_literal_call(family):
    from fishery import tows

    frame = tows(n=500, zeros=0.3 * (family == "tweedie")).assign(bend=lambda d: np.sin(d.depth / 40))
    frame["y"] = (
        (frame.fish * np.exp(1 + frame.bend)).round()
        if family == "nbinom2"
        else frame.catch * np.exp(frame.bend)
    )
    formula, link = "y ~ area + s(depth, k = 6) + (1 | vessel)", "identity" if family == "gaussian" else "log"
    fast, literal = (pg.gam(formula, frame, family, link=link, engine=each) for each in ("sparse", "auto"))
    assert (fast.diagnostics.engine, literal.diagnostics.engine) == ("sparse", "literal")
    assert "REML criterion" in repr(fast.summary())
    for name in ("coefficients", "smooths", "varcorr", "vcov"):
        pd.testing.assert_frame_equal(getattr(fast, name), getattr(literal, name), rtol=5e-3, atol=1e-4)
    pd.testing.assert_frame_equal(fast.ranef["vessel"], literal.ranef["vessel"], atol=1e-3)
    for name in ("fitted", "residuals", "sigma", "aic", "loglik"):
        np.testing.assert_allclose(getattr(fast, name), getattr(literal, name), rtol=1e-3, atol=1e-3)
