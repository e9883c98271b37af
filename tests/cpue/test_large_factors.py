"""Fixed factors with many levels: the numbers are a dense fit's, and the index's cells have a limit."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import pyglmm_bridge as pg


def sets(n, years, vessels):
    random = np.random.default_rng(1)
    year, vessel = np.arange(n) % years, random.permutation(n) % vessels
    depth = random.uniform(50, 400, n)
    mean = np.exp(random.normal(0, 0.3, vessels)[vessel] - 0.02 * year + depth / 400)
    cpue = random.gamma(3, mean / 3)
    return pd.DataFrame({"year": 1900 + year, "vessel": vessel, "depth": depth, "cpue": cpue})


def test_hundreds_of_vessels_beside_a_covariate_agree_with_statsmodels():
    frame = sets(6000, 10, 420)
    result = pg.standardize(
        frame, cpue="cpue", model="lognormal", formula="year + depth + vessel", covariates=["depth"]
    )
    levels = pd.get_dummies(frame[["year", "vessel"]].astype("category"), drop_first=True, dtype=float)
    expected = sm.OLS(np.log(frame.cpue), sm.add_constant(levels.assign(depth=frame.depth))).fit()
    effects = result.effects[~result.effects.reference]
    names = effects.factor + "_" + effects.level.astype(str)
    np.testing.assert_allclose(np.log(effects.effect), expected.params[names], atol=1e-9)
    np.testing.assert_allclose(effects.log_se, expected.bse[names], rtol=1e-8)
    coefficients = result.fits["main"].coefficients
    np.testing.assert_allclose(coefficients.se.iloc[0], expected.bse["const"], rtol=1e-8)


def test_too_many_cells_are_refused_before_the_fit():
    with pytest.raises(pg.DataError, match=r"120,000 cells \(120 levels of 'year' x 1,000 of 'vessel'\)"):
        pg.standardize(
            sets(12_000, 120, 1000), cpue="cpue", model="lognormal", formula="year + vessel", area="vessel"
        )
