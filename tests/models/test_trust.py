"""Fits that could be wrong in silence, and errors from inside R. The right values are plain R's."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import not_on_conda, plain_r

import pyglmm_bridge as pg

SHIPPED = """
save <- function(name, data) write.csv(data, paste0(name, ".csv"), row.names = FALSE)
save("power", read.csv(system.file("testdata", "hotpower.csv", package = "lme4")))
save("co2", data.frame(y = c(co2), t = c(time(co2)), m = c(cycle(co2))))
save("early", transform(mlmRev::Early, id = as.integer(id)))
curves$o <- ordered(curves$f)
fit <- function(formula) mgcv::gam(formula, data = curves, method = "REML")
out <- stack(list(
  ordered = c(summary(fit(y ~ o + s(x) + s(x, by = o)))$edf),
  number = sum(fit(y ~ w + s(x, by = w))$edf),
  factor = sum(fit(y ~ f + s(x) + s(x, by = factor(f)))$edf)
))
"""


@pytest.fixture(scope="module")
def curves():
    random = np.random.default_rng(4)
    data = pd.DataFrame({"f": np.repeat(list("ABC"), 80), "x": random.uniform(0, 1, 240)})
    data["y"] = np.sin(6 * data.x) + (data.f == "C") * 8 * (data.x - 0.5) ** 2 + random.normal(0, 0.3, 240)
    return data.assign(w=random.uniform(1, 3, 240))


@pytest.fixture(scope="module")
def from_r(curves, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shipped")
    edf = dict(list(plain_r(SHIPPED, folder, curves=curves).groupby("ind")["values"]))
    return edf | {name: pd.read_csv(folder / f"{name}.csv") for name in ("power", "co2", "early")}


@pytest.fixture(scope="module")
def counts():
    random, n = np.random.default_rng(1), 240
    data = pd.DataFrame({"g": (np.arange(n) % 12).astype(str), "f": random.choice(list("abc"), n)})
    data["minutes"] = random.uniform(20, 300, n)
    rate = np.exp(random.normal(0, 0.5, 12))[np.arange(n) % 12]
    return data.assign(
        k=random.poisson(0.02 * data.minutes * rate),
        wide=random.negative_binomial(0.7, 0.7 / (0.7 + 10 * rate)),
        hours=data.minutes / 60,
        logged=np.log(data.minutes),
        y=rate + random.normal(size=n),
        row=np.arange(n),
        even=random.binomial(20, 0.4, n),
        clumped=random.binomial(20, random.beta(2, 3, n)),
    )


def heard(fitter, *arguments, **options):
    """A fit, and the texts of its warnings by their codes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = fitter(*arguments, **options)
    return fit, {each.message.code: str(each.message) for each in caught if each.category is pg.PyglmmWarning}


def test_a_slope_in_large_units_on_lme4s_own_data(from_r):
    formula = "meanpower ~ frequency + (frequency || benchmark) + (1 | processor)"
    fit, said = heard(pg.lmer, formula, from_r["power"])
    assert (fit.diagnostics.engine, fit.diagnostics.converged, said) == ("sparse", True, {})
    assert_allclose(fit.coefficients.loc["frequency", ["se", "df"]], [1.10e-7, 23.0], rtol=5e-3)
    assert fit.loglik == pytest.approx(3246.12, abs=0.01)


def test_a_gamma_with_a_tiny_cv_is_not_oversmoothed(from_r):
    formula = 'y ~ s(t, k = 20) + s(m, bs = "cc", k = 8)'
    fit = pg.gam(formula, from_r["co2"], "Gamma", link="log", knots={"m": [0.5, 12.5]}, engine="sparse")
    assert fit.diagnostics.engine == "sparse"
    assert_allclose(fit.smooths["edf"], [17.944, 5.963], atol=0.005)
    assert fit.coefficients["se"].iloc[0] == pytest.approx(4.59e-5, rel=2e-3)


def test_a_fit_on_our_own_bound_hands_over_or_warns(curves):
    data = curves.assign(y=np.exp(curves.y / 2e3), year=2000 + curves.index % 3)
    fit = pg.gam("y ~ s(x, k = 5)", data, "Gamma", link="log", engine="sparse")
    assert fit.diagnostics.handover == "the dispersion or the power is at the end of its range"
    _, said = heard(pg.standardize, data, cpue="y", model="delta-gamma", formula="year + s(x, k = 5)")
    assert "at the end of the range" in said["r-warning"]


@pytest.mark.parametrize("engine", ["sparse", "literal"])
def test_singular_is_a_fact_of_the_model_and_not_of_its_units(engine, from_r, counts):
    assert pg.lmer("cog ~ age * trt + (age | id)", from_r["early"], engine=engine).diagnostics.singular
    data = counts.assign(x=counts.hours * 3e4, y=counts.y + counts.hours * (counts.g.astype(int) % 3))
    fine = {"optimizer": "bobyqa", "control": {"rhoend": 1e-10}} if engine == "literal" else {}
    fit = pg.lmer("y ~ 1 + (0 + x | g)", data, engine=engine, **fine)
    assert 0 < fit.varcorr["sd_or_corr"][0] < 1e-4 * fit.sigma
    assert not fit.diagnostics.singular


def test_variances_that_cannot_be_told_apart_hand_over(counts):
    fit = pg.lmer("y ~ (1 | g) + (1 | h)", counts.assign(h=counts.g), df_method="asymptotic", engine="sparse")
    assert "do not determine every parameter" in fit.diagnostics.handover


def test_a_literal_fit_says_when_units_may_have_misled_it(counts):
    data = counts.assign(ms=counts.minutes * 6e4)
    fit, said = heard(pg.lmer, "y ~ f + (ms || g)", data)
    assert "of ms can mislead" in said["badly-scaled"]
    assert "of ms can mislead" in " ".join(str(pickle.loads(pickle.dumps(fit)).summary()).split())
    assert "badly-scaled" not in heard(pg.lmer, "y ~ f + (ms || g)", data, engine="sparse")[1]
    assert "badly-scaled" not in heard(pg.lmer, "y ~ ms + (hours || g)", data)[1]


def test_an_ordered_by_is_a_difference_smooth(curves, from_r):
    data = curves.assign(o=pd.Categorical(curves.f, ordered=True))
    fit = pg.gam("y ~ o + s(x) + s(x, by = o)", data, engine="sparse")
    for each in (fit, pickle.loads(pickle.dumps(fit)).update()):
        assert list(each.smooths["term"]) == ["s(x)", "s(x):oB", "s(x):oC"]
        assert_allclose(each.smooths["edf"], from_r["ordered"], rtol=1e-4)
    assert list(fit.coefficients.index) == ["(Intercept)", "oB", "oC"]
    assert_allclose(fit.predict(data[::50]), fit.fitted[::50])


@pytest.mark.parametrize(
    ("by", "formula"), [("factor", "y ~ f + s(x) + s(x, by = f)"), ("number", "y ~ w + s(x, by = w)")]
)
def test_edf_leave_out_an_aliased_line(by, formula, curves, from_r):
    fit = pg.gam(formula, curves, engine="sparse")
    assert fit.diagnostics.engine == "sparse"
    # Which of the aliased columns mgcv drops hangs on rounding, so the whole model's edf are compared.
    total = fit.smooths["edf"].sum() + fit.coefficients["estimate"].count()
    assert total == pytest.approx(from_r[by].item(), abs=0.05)


def test_a_straight_smooth_raises_no_alarm_when_mgcv_is_asked():
    random = np.random.default_rng(1)
    data = pd.DataFrame({"x": random.random(700)})
    data["y"] = data.x + random.normal(0, 0.5, 700)
    fit = pg.gam("y ~ s(x)", data, engine="sparse")
    aic, said = heard(lambda: fit.aic)
    assert not said
    assert aic == pytest.approx(pg.glm("y ~ x", data).aic, abs=0.01)


def test_update_keeps_or_changes_a_gams_engine(curves):
    fit = pg.gam("y ~ s(x, k = 5)", curves, engine="sparse")
    assert fit.update(". ~ . + f").diagnostics.engine == "sparse"
    assert fit.update(engine="literal").diagnostics.engine == "literal"


def test_a_factor_made_in_the_formula_needs_two_levels_to_be_a_response(counts):
    with pytest.raises(pg.DataError, match=r"'ordered\(f\)' must have two levels.* but has 3"):
        pg.glmer("ordered(f) ~ hours + (1 | g)", counts, "binomial")
    assert pg.glm("factor(k > 2) ~ hours", counts, "binomial").nobs == 240


def test_overdispersed_counts_are_a_warning(counts):
    fit, said = heard(pg.glmer, "wide ~ f + (1 | g)", counts, "poisson")
    dispersion = (fit.residuals_of("pearson") ** 2).sum() / 237
    assert f"vary {dispersion:.1f} times" in said["overdispersion"]
    assert "nbinom2" in str(fit.summary())
    assert (
        "betabinomial"
        in heard(pg.glm, "cbind(clumped, 20 - clumped) ~ f", counts, "binomial")[1]["overdispersion"]
    )
    assert not heard(pg.glm, "cbind(even, 20 - even) ~ f", counts, "binomial")[1]
    assert not heard(pg.glm, "k ~ g + offset(logged)", counts, "poisson", weights=np.full(240, 9))[1]


def test_an_offset_that_is_not_logged(counts):
    assert (
        "write log(hours)"
        in heard(pg.glm, "k ~ g", counts, "poisson", offset="hours")[1]["offset-not-logged"]
    )
    for sound in ("logged", "log(hours)"):
        assert not heard(pg.glm, "k ~ g", counts, "poisson", offset=sound)[1]
    with pytest.raises(pg.FitError, match=r"'minutes' runs from 2\d\.\d to \d+, and is probably not logged"):
        pg.glmmtmb("k ~ f + offset(minutes) + (1 | g)", counts, "poisson")


@pytest.mark.parametrize(
    ("fitter", "formula", "options", "advice"),
    [
        ("lmer", "y ~ f + (1 | row)", {}, "has 240 effects for 240 rows.* Leave it out"),
        ("lmer", "y ~ (hours | row)", {}, "has 480 effects for 240 rows.* Drop a slope"),
        ("glm", "y ~ poly(few, 3)", {}, "only 3 distinct values. Give it 2 df"),
        ("glm", "y ~ scale(one)", {}, r"'scale\(one\)' is the same in every row"),
        ("glm", "y ~ f", {"link": "log"}, "'y' is 0 or less in"),
        ("glm", "I(k > 1) ~ hours", {"family": "binomial", "link": "log"}, 'Use link="logit"'),
        # conda's mgcv is new enough to fit this.
        pytest.param(
            "gam", "y ~ s(hours, k = 30) + (1 | row)", {}, "coefficients for 240 rows", marks=not_on_conda
        ),
    ],
)
def test_an_error_in_r_comes_with_its_likely_cause(fitter, formula, options, advice, counts):
    with pytest.raises(pg.FitError, match=f"could not be fitted.*{advice}"):
        getattr(pg, fitter)(formula, counts.assign(few=counts.row % 3, one=1.0), **options)
