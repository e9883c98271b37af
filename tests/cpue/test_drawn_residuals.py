"""With fields, residuals are from one draw of the random effects: standard normal under a true model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from grounds import matern, spatial
from scipy.stats import kstest, spearmanr


@pytest.fixture(scope="module")
def result():
    """Strong fields and little noise, so that the modes take much of that noise."""
    random, count = np.random.default_rng(3), 600
    tows = pd.DataFrame(random.uniform(0, 80, (count, 2)), columns=["x", "y"])
    year = random.integers(3, size=count)
    fields = np.array([matern(random, tows.to_numpy(), 60, 1) for _ in range(3)])
    catch = random.gamma(10, np.exp(fields[year, np.arange(count)]) / 10)
    tows = tows.assign(year=2001 + year, effort=1, catch=catch)
    return spatial(tows, space={"spacing": 7, "field": False}, model="delta-gamma")


def test_they_are_standard_normal_where_those_at_the_modes_are_not(result):
    rows, fit = result.residuals, result._source._done.fits["positive"]
    assert kstest(rows.residual, "norm").pvalue > 0.05
    assert rows.residual.std() == pytest.approx(1, abs=0.07)
    assert abs(spearmanr(rows.drawn, rows.residual)[0]) < 0.08
    assert fit.model.family.quantile_residuals(fit.part.y, fit.model.eta, np.zeros(len(rows))).std() < 0.87
    assert result.checks.query("check.str.contains('esiduals')").passed.sum() == 3


def test_draws_have_the_conditional_variance_and_survive_a_pickle(result):
    posterior, random = result._source._done.fits["positive"].model.field_posterior, np.random.default_rng(0)
    draws = np.array([posterior.draw(random)[0] for _ in range(300)])
    np.testing.assert_allclose(draws.var(axis=0), posterior.row_variances.ravel(), rtol=0.4)
    again = pickle.loads(pickle.dumps(posterior))
    np.testing.assert_allclose(again.draw(np.random.default_rng(0))[0], draws[0], atol=1e-8)
