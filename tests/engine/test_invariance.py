"""Changes of unit, row order and level names leave every result of the sparse engine as it was."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyglmm_bridge as pg

MODELS = {
    "lmer, correlated": ("lmer", "y ~ a + x + (x | g) + (1 | h)", {"weights": "w"}),
    "lmer, independent": ("lmer", "y ~ a + x + (x || g)", {"reml": False}),
    "lmer, singular": ("lmer", "y ~ a + x + (x | g) + (x | h)", {}),
    "glmmtmb, normal": ("glmmtmb", "y ~ a + x + (x | g)", {"family": "gaussian"}),
    "glmmtmb, gamma": ("glmmtmb", "size ~ a + x + (x || g)", {"family": "Gamma", "link": "log"}),
    "glmer": ("glmer", "count ~ a + x + (x | g)", {"family": "poisson"}),
    "glm": ("glm", "size ~ a + x", {"link": "log"}),
    "gam": ("gam", "y ~ a + x + s(z, k = 5) + (x || g)", {}),
}


@cache
def trial():
    random, n = np.random.default_rng(3), 400
    g, h, x = random.integers(0, 14, n), random.integers(0, 5, n), random.gamma(2, 0.5, n)
    z = random.uniform(0, 1, n)
    eta = random.normal(0, 0.6, 14)[g] + (0.3 + random.normal(0, 0.4, 14)[g]) * x
    return pd.DataFrame(
        {
            "a": random.choice(["p", "q", "r"], n),
            "g": [f"g{each:02}" for each in g],
            "h": [f"h{each}" for each in h],
            "x": x,
            "z": z,
            "w": random.uniform(0.5, 2, n),
            "y": eta + random.normal(0, 0.4, 5)[h] + 0.5 * np.sin(6 * z) + random.normal(0, 0.7, n),
            "size": random.gamma(4, np.exp(eta) / 4),
            "count": random.poisson(np.exp(1 + eta)),
        }
    )


def fit_to(model, data):
    fitter, formula, options = MODELS[model]
    fit = getattr(pg, fitter)(formula, data, engine="sparse", **options)
    assert (fit.diagnostics.engine, fit.diagnostics.converged) == ("sparse", True)
    return fit


@cache
def plain(model):
    return fit_to(model, trial())


def assert_same(fit, model, x=1.0, y=1.0, names=str):
    """`x` and `y` are the units of that covariate and of the response."""
    wanted, is_linear = plain(model), MODELS[model][1].startswith("y ")
    unit = y if is_linear else 1
    assert fit.diagnostics.singular == wanted.diagnostics.singular == ("singular" in model)
    units = unit / np.array([1, 1, 1, x])
    estimates = fit.coefficients["estimate"] / units - [0 if is_linear else np.log(y), 0, 0, 0]
    assert_allclose(estimates, wanted.coefficients["estimate"], atol=1e-5)
    assert_allclose(fit.coefficients["se"] / units, wanted.coefficients["se"], rtol=2e-4)
    assert_allclose(fit.coefficients["df"], wanted.coefficients["df"], rtol=5e-4)
    assert_allclose(fit.fitted.sort_index() / y, wanted.fitted, rtol=1e-4, atol=1e-4)
    if wanted.ranef:
        modes = fit.ranef["g"].loc[wanted.ranef["g"].index.map(names), ["(Intercept)", "x"]]
        assert_allclose(modes / units[[0, 3]], wanted.ranef["g"][["(Intercept)", "x"]], atol=1e-4)
        assert_allclose(fit.varcorr["sd_or_corr"][:2] / units[[0, 3]], wanted.varcorr["sd_or_corr"][:2], 5e-4)
    if model == "gam":
        assert_allclose(fit.smooths["edf"], wanted.smooths["edf"], atol=1e-3)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("x", "y"), [(1e9, 1e-7), (1e-7, 1e9)])
def test_units(model, x, y):
    data = trial()
    data = data.assign(x=data.x * x, z=data.z / x, w=data.w * x, y=data.y * y, size=data["size"] * y)
    assert_same(fit_to(model, data), model, x, 1 if model == "glmer" else y)


@pytest.mark.parametrize("model", MODELS)
def test_row_order_and_level_names(model):
    def renamed(level):
        return f"båt {99 - int(level[1:])}"

    data = trial().sample(frac=1, random_state=1)
    data = data.assign(g=data.g.map(renamed), h=data.h.map(renamed), a="level: " + data.a)
    assert_same(fit_to(model, data), model, names=renamed)


def test_the_order_of_effects_where_the_intercept_barely_varies():
    """In lme4's parameters such a fit lies in a curved valley, which is nearly flat."""
    random = np.random.default_rng(0)
    g, x = np.arange(300) % 15, np.repeat(np.linspace(-1, 1, 20), 15)
    noise = random.normal(size=300)
    noise -= pd.Series(noise).groupby(g).transform("mean")
    data = pd.DataFrame({"g": g, "x": x, "one": 1.0, "y": random.normal(size=15)[g] * (x + 1e-3) + noise})
    first, second = (
        pg.lmer(f"y ~ x + (0 + {effects} | g)", data, engine="sparse") for effects in ("one + x", "x + one")
    )
    assert first.diagnostics.engine == second.diagnostics.engine == "sparse"
    assert_allclose(first.coefficients[["se", "df"]], second.coefficients[["se", "df"]], rtol=5e-4)


def test_the_units_of_a_covariate_of_extra_zeros():
    """Only an analysis fits this model, so there is no literal call to hand over to."""
    random, data = np.random.default_rng(1), trial()
    data = data.assign(year=2000 + data.index % 4, count=data["count"] * (random.random(400) > 0.25 * data.x))
    keys = {"catch": "count", "effort": "w", "model": "zip", "covariates": ["x"], "presence_formula": "x"}
    first, second = (
        pg.standardize(data.assign(x=data.x * unit), formula="year + s(z, k = 4)", **keys).index
        for unit in (1, 1e7)
    )
    assert_allclose(second["index"], first["index"], rtol=1e-4)
    assert_allclose(second["se"], first["se"], rtol=1e-3)
