"""Fixed factors with many levels: the numbers are a dense fit's, and the index's cells have a limit."""

import tracemalloc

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


def test_the_cells_of_an_additive_model_are_not_each_given_a_row_of_coefficients():
    """120,000 cells x 1,119 coefficients would be 1 GB, as one array."""
    frame, keys = sets(12_000, 120, 1000), {"model": "lognormal", "bias_correction": "none"}
    tracemalloc.start()
    result = pg.standardize(frame, cpue="cpue", formula="year + vessel", area="vessel", **keys)
    cells, peak = result.cells, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400e6

    design = pd.get_dummies(frame[["year", "vessel"]].astype("category"), drop_first=True, dtype=float)
    expected = sm.OLS(np.log(frame.cpue), sm.add_constant(design)).fit()
    some = cells[(cells.year == 1950) & (cells.area > 0)]
    rows = pd.DataFrame(0.0, range(1000), expected.params.index).assign(const=1.0, year_1950=1.0)
    rows.iloc[1:, -999:] = np.eye(999)
    means = expected.get_prediction(rows)
    values = np.exp(means.predicted_mean)
    np.testing.assert_allclose(some.value, values[1:], rtol=1e-8)
    np.testing.assert_allclose(some.se, (values * means.se_mean)[1:], rtol=1e-8)
    gradient = values @ rows / 1000
    year = result.index.set_index("year").loc[1950]
    np.testing.assert_allclose(year["index"], values.mean(), rtol=1e-8)
    np.testing.assert_allclose(year.se, np.sqrt(gradient @ expected.cov_params() @ gradient), rtol=1e-8)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"average": "records"}, 'average = "records"'),
        ({"uncertainty": "robust"}, 'uncertainty = "robust"'),
        ({"formula": "year + vessel + vessel:depth", "covariates": ["depth"]}, "vessel:depth"),
    ],
)
def test_too_many_cells_that_share_no_rows_are_refused_before_the_fit(keys, cause):
    cells = r"120,000 cells \(120 levels of 'year' x 1,000 of 'vessel'\)"
    keys = {"model": "lognormal", "formula": "year + vessel", "area": "vessel"} | keys
    with pytest.raises(pg.DataError, match=f"{cells}.* With {cause}, the limit"):
        pg.standardize(sets(12_000, 120, 1000), cpue="cpue", **keys)


@pytest.mark.parametrize(
    ("vessels", "keys", "limit"),
    [
        (1000, {"model": "stratified"}, "20,000"),
        (
            20_000,
            {"model": "lognormal", "formula": "year + (1 | vessel)", "keep_random": ["vessel"]},
            "2,000,000",
        ),
    ],
)
def test_the_cells_themselves_have_a_limit(vessels, keys, limit):
    weights = {str(vessel): 1 for vessel in range(vessels)}
    with pytest.raises(pg.DataError, match=f"{120 * vessels:,} cells .* the limit is {limit}"):
        pg.standardize(sets(40_000, 120, vessels), cpue="cpue", area="vessel", area_weights=weights, **keys)
