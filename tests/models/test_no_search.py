"""A fit without an R model answers from its estimates, or from R's model built at them, with no search."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyglmm_bridge as pg


def in_r(code, model):
    from rpy2 import robjects

    return np.array(robjects.r(f"function(model) {{ {code} }}")(model))


def steps(fit):
    """How often the optimiser of R's model evaluated the likelihood; for glm and gam, its iterations."""
    code = """
      if (isS4(model)) model@optinfo$feval
      else if (inherits(model, "glmmTMB")) c(model$fit$feval, model$fit$evaluations)[1]
      else if (inherits(model, "gam")) model$outer.info$iter
      else model$iter"""
    return in_r(code, fit.r_model())[0]


def has_r_model(fit):
    return not in_r('bindingIsActive("model", model)', fit._model.handle.environment)[0]


@pytest.fixture(scope="module")
def records():
    rng, n = np.random.default_rng(3), 400
    site, day, x, z = rng.integers(0, 14, n), rng.integers(0, 20, n), rng.normal(size=n), rng.normal(size=n)
    data = pd.DataFrame({"site": site, "day": day, "x": x, "z": z, "dose": rng.choice(list("abc"), n)})
    own = rng.multivariate_normal([0, 0, 0], [[4, 1, -1], [1, 2, 0.5], [-1, 0.5, 2]], 14)[site] / 4
    eta = 1 + np.sin(2 * x) / 2 + 0.4 * (data.dose == "c") + rng.normal(0, 0.4, 20)[day]
    eta += own[:, 0] + own[:, 1] * x + own[:, 2] * z
    size = np.exp(eta) * rng.gamma(4, 1 / 4, n)
    count = rng.poisson(size)
    return data.assign(
        y=eta + rng.normal(0, 0.5, n), size=size, count=count, kg=rng.gamma(count + 1e-9).round(3)
    )


MODELS = {
    "lmer": (pg.lmer, "y ~ x + dose + (x + z | site) + (1 | day)", {}),
    "lmer, ||": (pg.lmer, "y ~ x + dose + (x || site)", {"weights": np.arange(400) % 3 + 1, "reml": False}),
    "glmer": (pg.glmer, "I(count > 3) ~ dose + (x | site) + (1 | day)", {"family": "binomial"}),
    "normal": (pg.glmmtmb, "y ~ dose + (x + z | site)", {"reml": True}),
    "nbinom2": (pg.glmmtmb, "count ~ dose + (x || site) + (1 | day)", {"family": "nbinom2"}),
    "gamma": (pg.glmmtmb, "size ~ dose + (1 | site)", {"family": "Gamma", "link": "log"}),
    "tweedie": (pg.glmmtmb, "kg ~ dose + (1 | site)", {"family": "tweedie"}),
    "glm": (pg.glm, "count ~ x + dose", {"family": "quasipoisson"}),
    "gam": (pg.gam, "y ~ dose + s(x, k = 6) + (1 | site)", {}),
    "gam, nbinom2": (pg.gam, "count ~ dose + s(x, k = 6) + (1 | site)", {"family": "nbinom2"}),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_sparse_fit_gives_the_literal_answers_with_no_search(records, name, recwarn):
    fitter, formula, options = MODELS[name]
    sparse, literal = (fitter(formula, records, engine=engine, **options) for engine in ("sparse", "literal"))
    assert sparse.diagnostics.engine == "sparse"
    sparse, close = pickle.loads(pickle.dumps(sparse)), {"rtol": 5e-3, "atol": 1e-3}
    # A sparse glmer has glmmTMB's numbers, which glmer's only approach.
    exact = pg.glmmtmb(formula, records, engine="literal", **options) if fitter is pg.glmer else literal
    for ask in (
        lambda fit: fit.emmeans("dose").iloc[:, 1:],
        lambda fit: fit.contrasts("dose").iloc[:, 1:],
        lambda fit: fit.anova().iloc[:, 1:],
        lambda fit: fit.predict(records[:20]),
    ):
        assert_allclose(ask(sparse), ask(exact), **close)
    assert has_r_model(sparse) == (fitter in (pg.gam, pg.glm))  # a glm's tests are by likelihood ratio
    assert_allclose(sparse.residuals_of("pearson"), literal.residuals_of("pearson"), **close)
    assert sparse.aic == pytest.approx(literal.aic, abs=0.02, nan_ok=True)
    covariance = "as.matrix(if (is.list(vcov(model))) vcov(model)$cond else vcov(model))"
    assert_allclose(in_r(covariance, sparse.r_model()), in_r(covariance, literal.r_model()), 5e-3, 1e-4)
    assert steps(sparse) == 1 < steps(literal)
    assert steps(pickle.loads(pickle.dumps(literal))) == 1
    assert "refit-differs" not in [getattr(each.message, "code", None) for each in recwarn]


def test_an_unpickled_fit_with_several_predictors_needs_no_search(hurdle):
    again = pickle.loads(pickle.dumps(hurdle))
    pd.testing.assert_frame_equal(*(fit.emmeans("sex", component="response") for fit in (again, hurdle)))
    assert steps(again) == 1


@pytest.mark.filterwarnings("ignore:The fit is singular")
@pytest.mark.parametrize("fitter", [pg.lmer, pg.glmmtmb])
def test_a_variance_of_zero_needs_no_search(records, fitter):
    flat = records.assign(y=records.y - records.groupby("site").y.transform("mean"))
    fit = fitter("y ~ 1 + (1 | site) + (1 | day)", flat, engine="sparse")
    assert fit.diagnostics.singular
    assert steps(fit) == 1
    assert_allclose(fit.residuals_of("response"), fit.residuals, atol=1e-5)


@pytest.mark.parametrize(
    ("model", "more"),
    [("delta-gamma", ""), ("delta-lognormal", " + (1 | site)"), ("tweedie", " + s(x, k = 5)")],
)
def test_the_fits_of_an_analysis_need_no_search(records, model, more):
    data = records.assign(year=2000 + records.day % 4)
    result = pg.standardize(data, cpue="kg", model=model, formula="year + dose" + more)
    for fit in result.fits.values():
        assert_allclose(fit.predict(scale="response"), fit.fitted, rtol=1e-3)
        assert steps(fit) == 1


def test_r_searches_as_usual_from_a_rebuilt_model(mixed):
    again = pickle.loads(pickle.dumps(mixed))
    code = "confint(model, parm = 1, quiet = TRUE)"
    assert_allclose(in_r(code, again.r_model()), in_r(code, mixed.r_model()), rtol=1e-4)
