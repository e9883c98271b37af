"""Formulas as people type them in R, against a separate Rscript."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import plain_r

import pyglmm_bridge as pg

SIDES = [
    "as.factor(week) + x",
    "ordered(dose) * x",
    "as.ordered(week)",
    "(x + dose)**2",
    "poly(x, 2, raw = T) + scale(hours, scale = F)",
    "splines::ns(x, 3) + splines::bs(hours, df = 4L)",
    "relevel(factor(dose), ref = 'top') + relevel(sex, 'm')",
    "relevel(factor(week), ref = '3')",
    "factor(week, labels = c('a', 'b', 'c', 'd'))",
    "ifelse(x > 0, log(x), 0) + ifelse(hours > 3, 'long', 'short')",
    "cut(x, c(-Inf, -0.5, 0.5, Inf), right = F) + cut(hours, 3)",
    "round(hours) + floor(x) + factor(ceiling(hours / 2))",
    "as.numeric(dose) + as.numeric(factor(week^2))",
    "(x > 0) * sex",
    "day + sex",
    ". - count - site - day - week",
]


@pytest.fixture(scope="module")
def data(_trial):
    steps = np.arange(len(_trial))
    return _trial.assign(week=steps % 4 + 1, day=pd.Timestamp("2020-01-01") + pd.to_timedelta(steps % 9, "D"))


@pytest.fixture(scope="module")
def from_r(data, tmp_path_factory):
    script = (
        "d[c('dose', 'sex')] <- lapply(d[c('dose', 'sex')], factor); d$day <- as.Date(d$day); out <- NULL"
    )
    for number, side in enumerate(SIDES):
        script += f"""
        m <- suppressWarnings(lm(y ~ {side}, d))
        b <- coef(m)
        out <- rbind(out, data.frame(case = {number}, term = names(b), b, last = fitted(m)[160]))"""
    return plain_r(script, tmp_path_factory.mktemp("formulas"), d=data)


@pytest.mark.parametrize("engine", ["literal", "sparse"])
@pytest.mark.parametrize("side", SIDES)
def test_terms_estimates_and_a_lone_prediction_are_rs(data, from_r, side, engine):
    expected = from_r[from_r["case"] == SIDES.index(side)]
    fit = pg.glm(f"y ~ {side}", data, engine=engine)
    assert list(fit.coefficients.index) == list(expected["term"])
    assert_allclose(fit.coefficients["estimate"], expected["b"], rtol=1e-6)
    again = pickle.loads(pickle.dumps(fit))
    assert again.predict(data.tail(1)).item() == pytest.approx(expected["last"].iloc[0])


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (
            "np.log(hours) ~ C(week) + np.maximum(x, 0) + (1 | site)",
            "log(hours) ~ factor(week) + pmax(x, 0) + (1 | site)",
        ),
        ("y ~ x + (1 | factor(site))", "y ~ x + (1 | site)"),
        ("y ~ x + (1 | interaction(site, sex))", "y ~ x + (1 | site:sex)"),
        ("y ~ ifelse(x > 0, T, F) + (1 | as.factor(site))", "y ~ ifelse(x > 0, TRUE, FALSE) + (1 | site)"),
    ],
)
def test_other_spellings(data, typed, meant):
    pd.testing.assert_frame_equal(pg.lmer(typed, data).coefficients, pg.lmer(meant, data).coefficients)


def test_a_column_called_t_stays_a_column_and_a_boolean_counts_as_0_and_1(data):
    odd = data.assign(T=data["x"], male=data["sex"] == "m")
    found = pg.glm("y ~ poly(T, 2, raw = T) + as.numeric(male)", odd).coefficients["estimate"]
    design = np.column_stack([np.ones(len(odd)), odd["x"], odd["x"] ** 2, odd["male"]])
    assert_allclose(found, np.linalg.lstsq(design, odd["y"], rcond=None)[0])


@pytest.mark.parametrize("weights", ["equal", "proportional", "cells"])
@pytest.mark.parametrize(
    "made", ["factor(x > 1)", "I(x > 1)", "(x > 1)", "cut(x, c(-9, 1, 9))", "ifelse(x > 1, '>1', '<=1')"]
)
def test_a_factor_made_in_the_formula_is_averaged_as_a_column_would_be(data, made, weights):
    fit = pg.glm(f"y ~ x + dose * {made}", data)
    plain = pg.glm("y ~ x + dose * high", data.assign(high=data["x"] > 1))
    for ours, theirs in (("dose", "dose"), (f"~ {made} | dose", "~ high | dose")):
        found, expected = fit.emmeans(ours, weights=weights), plain.emmeans(theirs, weights=weights)
        assert_allclose(found[["emmean", "se"]], expected[["emmean", "se"]])
    held = fit.emmeans("dose", at={"x": 2})["emmean"]
    assert_allclose(held, fit.predict({"dose": ["low", "mid", "top"], "x": [2] * 3}))


def test_classes_go_by_their_column_and_a_step_that_is_a_number_warns(data):
    means = pg.glm("y ~ cut(hours, c(1, 2, 5))", data).emmeans("hours")
    assert means.iloc[:, 0].tolist() == ["(1,2]", "(2,5]"]
    assert_allclose(means["emmean"], data.groupby(data["hours"] > 2)["y"].mean())
    with pytest.warns(pg.PyglmmWarning, match="worked out at the mean of x"):
        pg.glm("y ~ dose + ifelse(x > 1, 1, 0)", data).emmeans("dose")


def test_dates_are_days_in_means_and_predictions(data):
    fit = pg.glm("y ~ day", data.assign(day=data["day"].dt.date))
    means = fit.emmeans("day", at={"day": ["2020-01-03", pd.Timestamp("2020-01-04")]})
    assert means["day"].tolist() == list(pd.to_datetime(["2020-01-03", "2020-01-04"]))
    assert means["emmean"].diff().iloc[1] == pytest.approx(fit.coefficients["estimate"]["day"])
    with pytest.raises(pg.DataError, match="held dates"):
        fit.predict({"day": [3]})
    with pytest.raises(pg.AnalysisError, match="needs dates"):
        fit.emmeans("day", at={"day": 3})


@pytest.mark.parametrize(
    ("response", "undo"),
    [
        ("log(count + 1)", np.expm1),
        ("log10(0.5 + count)", lambda m: 10**m - 0.5),
        ("sqrt(hours - 1)", lambda m: m**2 + 1),
    ],
)
def test_a_constant_in_the_response_is_undone(data, response, undo):
    fit, columns = pg.glm(f"{response} ~ dose", data), ["emmean", "lower", "upper"]
    assert_allclose(fit.emmeans("dose", scale="response")[columns], undo(fit.emmeans("dose")[columns]))


@pytest.mark.parametrize(
    ("side", "message"),
    [
        ("s(x)", r"Use pg.gam\(\)"),
        ("dose:te(x, hours)", r"Use pg.gam\(\)"),
        ("C(dose, Sum)", "relevel.* contrasts"),
        ("cut(hours, c(2, 3, 9))", "first at index .* within the breaks"),
        ("factor(week, levels = 1:3)", "one of the levels"),
        ("cut(x, 1e9)", "levels"),
        ("cut(dose, 2)", "treats 'dose' as a number"),
        ("relevel(week, 2)", r"Write factor\(week\)"),
        ("relevel(dose, ref = 'hi')", "no level 'hi'"),
        ("ifelse(x > 0, dose, 'none')", "numbers of the levels"),
        ("ifelse(x, 1, 0)", "needs a comparison"),
        ("as.numeric(code)", "would turn the level 101 into 1"),
        ("as.numeric(as.character(dose))", "cannot read 'low'"),
        ("base::print(x)", "not allowed"),
    ],
)
def test_what_r_would_misread_is_refused(data, side, message):
    with pytest.raises((pg.AnalysisError, pg.DataError), match=message):
        pg.glm(f"y ~ {side}", data.assign(code=data["site"].astype(str)))


def test_a_new_value_of_a_made_factor_is_an_error(data):
    with pytest.raises(pg.DataError, match=r"no level of factor\(week\) for 9"):
        pg.glm("y ~ factor(week)", data).predict({"week": [1, 9]})


def test_ar1_follows_time_and_names_a_gap():
    rng = np.random.default_rng(2)
    d = pd.DataFrame({"g": np.arange(144) // 12, "week": np.arange(144) % 12 + 1})
    d["y"] = rng.normal(size=(12, 12)).cumsum(axis=1).ravel() + rng.normal(size=144)
    d["label"] = "wk" + d["week"].astype(str)
    expected = pg.glmmtmb("y ~ ar1(0 + factor(week) | g)", d).loglik
    assert pg.glmmtmb("y ~ ar1(0 + label | g)", d).loglik == pytest.approx(expected)
    with pytest.warns(pg.PyglmmWarning, match="wk4 and wk9 count as neighbours"):
        pg.glmmtmb("y ~ ar1(0 + label | g)", d[~d["week"].between(5, 8)])
    with pytest.raises(pg.DataError, match="needs the order of 'label'"):
        pg.glmmtmb("y ~ ar1(0 + label | g)", d.assign(label=list("qwertyuiopas") * 12))
    with pytest.raises(pg.AnalysisError, match=r"ar1\(0 \+ factor\(week\) \| g\)"):
        pg.glmmtmb("y ~ ar1(0 + week | g)", d)
