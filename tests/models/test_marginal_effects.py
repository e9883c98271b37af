"""Average marginal effects.

The expected values are those of avg_slopes(model, variables, by, type, wts, newdata = d) in marginaleffects
0.32.0, with lme4 2.0-6, glmmTMB 1.1.14 and mgcv 1.9-4.
"""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyglmm_bridge as pg

FITS = {
    "glm": lambda d: pg.glm(
        "count ~ dose * poly(x, 2) + factor(week) + big", d, "poisson", offset="log(hours)", engine="sparse"
    ),
    "weighted": lambda d: pg.glm("count ~ x + sex", d, "poisson", weights=d["week"] + 1),
    "lmer": lambda d: pg.lmer("y ~ x * sex + log(hours) + (hours | site)", d),
    "glmer": lambda d: pickle.loads(pickle.dumps(pg.glmer("count ~ x + dose + (1 | site)", d, "poisson"))),
    "glmmtmb": lambda d: pg.glmmtmb("count ~ x + dose + (1 | site)", d, "poisson", engine="sparse"),
    "zeros": lambda d: pg.glmmtmb("thin ~ x + dose", d, "nbinom2", ziformula="~ x"),
    "hurdle": lambda d: pg.glmmtmb("thin ~ x", d, "truncated_poisson", ziformula="~ x"),
    "gam": lambda d: pg.gam("count ~ dose + s(x, k = 5)", d, "poisson"),
}
SLOPE, DOSES = ["dY/dX"], ["mid - low", "top - low"]


@pytest.fixture(scope="module")
def d(_trial):
    rows = np.arange(len(_trial))
    return _trial.assign(
        thin=_trial["count"] * (rows % 4 > 0), week=rows % 3, big=1.0 * (_trial["hours"] > 3)
    )


@pytest.fixture(scope="module")
def fit_of(d):
    return functools.cache(lambda name: FITS[name](d))


@pytest.mark.parametrize(
    ("fit", "variable", "options", "contrasts", "estimates", "errors"),
    [
        ("glm", "x", {}, SLOPE, [1.844367], [0.2409659]),
        ("glm", "dose", {}, DOSES, [-1.673615, 5.299844], [0.3715314, 0.6414086]),
        ("glm", "week", {}, ["1 - 0", "2 - 0"], [-0.03246687, 0.0143907], [0.4496872, 0.481256]),
        ("glm", "big", {}, ["1 - 0"], [-2.108421], [0.4012377]),
        ("glm", "x", {"by": "sex"}, SLOPE * 2, [1.779032, 1.911355], [0.2517483, 0.2488557]),
        ("glm", "dose", {"scale": "link"}, DOSES, [-0.3756045, 0.8547729], [0.1081932, 0.08664709]),
        ("weighted", "x", {}, SLOPE, [1.471237], [0.1467696]),
        ("lmer", "hours", {}, SLOPE, [0.009455788], [0.1104711]),
        ("lmer", "sex", {}, ["m - f"], [-0.1652311], [0.1970283]),
        ("glmer", "x", {}, SLOPE, [2.613551], [0.5865906]),
        ("glmmtmb", "x", {}, SLOPE, [2.613551], [0.5870725]),
        ("zeros", "x", {}, SLOPE, [1.410916], [0.5178628]),
        ("hurdle", "x", {}, SLOPE, [0.764523], [0.3123516]),
        ("gam", "x", {}, SLOPE, [2.000937], [0.2177142]),
    ],
)
def test_effects_are_those_of_avg_slopes(fit_of, fit, variable, options, contrasts, estimates, errors):
    table = fit_of(fit).marginal_effects(variable, **options)
    assert list(table)[-7:] == ["contrast", "estimate", "se", "statistic", "p_value", "lower", "upper"]
    assert list(table["contrast"]) == contrasts
    assert_allclose(table["estimate"], estimates, rtol=1e-4, atol=1e-5)
    assert_allclose(table["se"], errors, rtol=1e-3)


def test_each_subgroup_has_each_contrast(d, fit_of):
    table = fit_of("glmer").marginal_effects("dose", by=d["sex"])
    assert table[["sex", "contrast"]].to_numpy().tolist() == [[sex, each] for each in DOSES for sex in "fm"]
    assert_allclose(table["estimate"], [-1.061896, -0.8939515, 6.415816, 5.40112], rtol=1e-4)
    assert_allclose(table["p_value"][:2], [0.021633, 0.021885], rtol=5e-3)


def test_a_slope_follows_its_units_names_and_dates(d):
    def slope(name, values):
        fit = pg.glm(f"count ~ `{name}` + sex", d.assign(**{name: values}), "poisson")
        return fit.marginal_effects(name)[["estimate", "se"]].to_numpy()

    assert_allclose(slope("größe (mm)", 1e6 * d["x"] + 1e9) * 1e6, slope("x", d["x"]), rtol=1e-5)
    days = d["week"] + d.index % 5
    assert_allclose(
        slope("day", pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")), slope("x", days), rtol=1e-4
    )


def test_a_logarithm_near_zero_has_its_true_slope(d):
    wide = d.assign(size=np.exp(2 * d["x"]))
    fit = pg.glm("y ~ log(size)", wide)
    expected = fit.coefficients["estimate"]["log(size)"] * (1 / wide["size"]).mean()
    assert fit.marginal_effects("size")["estimate"].item() == pytest.approx(expected, rel=1e-3)


def test_what_has_no_average_effect_is_refused_or_nan(d, mixed):
    with pytest.raises(pg.AnalysisError, match=r"'cut\(x, 3\)' changes in steps"):
        pg.glm("y ~ cut(x, 3)", d).marginal_effects("x")
    with pytest.raises(pg.AnalysisError, match="all but infinite"):
        pg.glm("y ~ sqrt(count)", d).marginal_effects("count")
    with pytest.raises(pg.AnalysisError, match="'site' is no predictor"):
        mixed.marginal_effects("site")
    fit = pg.glm("y ~ dose * sex", d[(d["dose"] != "top") | (d["sex"] == "f")])
    with pytest.warns(pg.PyglmmWarning, match="cannot estimate"):
        assert fit.marginal_effects("dose")["se"].isna().tolist() == [False, True]


def test_a_model_of_our_own_engine_has_the_effects_of_glmmtmbs(d):
    """A smooth that is not penalised is an ordinary spline, and mgcv's "cr" with three knots is ns()."""
    records = d.assign(year=2000 + d["week"])
    keys = {"catch": "thin", "effort": "hours", "covariates": ["x"], "model": "zip"}
    ours = pg.standardize(records, formula='year + s(x, k = 3, bs = "cr", fx = TRUE)', **keys).fits["main"]
    assert repr(ours).startswith("<laplace")
    same = pg.glmmtmb(
        "thin ~ year + ns(x, 2)", records, "poisson", ziformula="~ 1", offset="log(hours)", factors="year"
    )
    for variable in ("x", "year"):
        found, expected = (fit.marginal_effects(variable)[["estimate", "se"]] for fit in (ours, same))
        assert_allclose(found, expected, rtol=2e-3)
    assert_allclose(ours.drop1().iloc[1], same.drop1().iloc[1], rtol=1e-3)
    for method in (ours.robust, ours.check):
        with pytest.raises(pg.AnalysisError, match="analysis's"):
            method()
