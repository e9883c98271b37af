"""The tables behind the first paragraph and the figures of the fishery, against statsmodels and pandas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from fishery import standardize, tows

Z = 1.959964


@pytest.fixture(scope="module")
def frame():
    frame, random = tows(n=1500, years=9, zeros=0), np.random.default_rng(2)
    return frame.assign(
        lon=(random.uniform(170, 190, 1500) + 180) % 360 - 180, lat=random.uniform(-50, -40, 1500)
    )


@pytest.fixture(scope="module")
def result(frame):
    return standardize(
        frame, model="lognormal", formula="year + area + month + vessel", map=["lon", "lat"], per=10
    )


@pytest.fixture(scope="module")
def ols(frame):
    return smf.ols("np.log(catch / effort) ~ 0 + C(year) + C(area) + C(month) + C(vessel)", frame).fit()


def test_recent_years_are_set_against_the_mean_with_the_full_covariance(result, ols):
    index, vcov = np.exp(ols.params.to_numpy()[:9]), ols.cov_params().to_numpy()[:9, :9]
    assert result.changes[["years", "first_year", "last_year"]].to_numpy().tolist() == [
        [1, 2009, 2009],
        [5, 2005, 2009],
    ]
    for row in result.changes.itertuples():
        recent = index * (np.arange(9) >= 9 - row.years)
        slope = recent / recent.sum() - index / index.sum()
        expected = (
            recent.sum()
            / row.years
            / index.mean()
            * np.exp(Z * np.sqrt(slope @ vcov @ slope) * np.array([0, -1, 1]))
        )
        np.testing.assert_allclose([row.ratio, row.lower, row.upper], expected, rtol=1e-6)


def test_with_a_bootstrap_their_limits_are_the_replicates(frame):
    found = standardize(frame, model="lognormal", formula="year", uncertainty="bootstrap", replicates=40)
    each = found.replicates.pivot(index="replicate", columns="year", values="index")
    ratios = each.loc[:, 2005:].mean(axis=1) / each.mean(axis=1)
    np.testing.assert_allclose(found.changes[["lower", "upper"]].iloc[1], ratios.quantile([0.025, 0.975]))


def test_the_last_year_of_a_quarterly_index_is_four_quarters(frame):
    quarters = frame.assign(year=frame.year.astype(str) + "-Q" + frame.month.astype(str))
    found = standardize(quarters[quarters.year < "2009-Q3"], model="lognormal", formula="year")
    assert list(found.changes.first_year) == ["2008-Q3", "2004-Q3"]
    assert found.changes.ratio[0] == pytest.approx(
        found.index["index"].tail(4).mean()
        / found.index["index"].groupby(found.index.year.str[-2:]).mean().mean()
    )
    ticks = {tick.get_text(): tick.get_position()[0] for tick in found.plot().axes[0].get_xticklabels()}
    assert (ticks["2001"], ticks["2003"]) == pytest.approx((-0.5, 7.5))


def test_catch_effort_and_vessels_are_the_records_own(result, frame):
    expected = frame.groupby("year").agg({"catch": "sum", "effort": "sum", "vessel": "nunique"})
    np.testing.assert_allclose(result.fishery[["catch", "effort", "vessels"]], expected)
    assert dict(result.fleet.set_index(["vessel", "year"]).n) == dict(
        frame.groupby(["vessel", "year"]).size()
    )


def test_squares_run_across_the_date_line(result, frame):
    squares = result.squares[result.squares.period == "2001 to 2003"]
    assert set(squares.side) == {2} and set(squares.steps) == {3}
    own = frame[frame.year <= 2003].assign(nominal=lambda rows: 10 * rows.catch / rows.effort)
    expected = own.groupby([own.lon % 360 // 2 * 2 + 1, own.lat // 2 * 2 + 1]).agg(
        {"effort": "sum", "nominal": "mean", "vessel": "nunique"}
    )
    np.testing.assert_allclose(
        squares[["east", "north", "effort", "nominal", "vessels"]], expected.reset_index()
    )


def test_swapped_positions_are_told_of(frame):
    swapped = standardize(frame, model="lognormal", formula="year", map=["lat", "lon"])
    with pytest.warns(UserWarning, match=r'map = \["lon", "lat"\]'):
        assert set(swapped.squares.units) == {"other"}


def test_implied_trends_are_the_year_effect_plus_the_mean_residual(result, frame, ols):
    years = np.exp(ols.params.to_numpy()[:9])
    for name in ("area", "month"):
        expected = (
            np.exp(ols.resid.groupby([frame[name], frame.year]).mean().unstack()) * years / years.mean()
        )
        found = result.implied[result.implied.variable == name].pivot(
            index="level", columns="year", values="implied"
        )
        np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("model", ["delta-gamma", "delta-lognormal", "poisson"])
def test_implied_limits_cover_the_index_unless_an_area_has_its_own_trend(model):
    random, n = np.random.default_rng(3), 12_000
    frame = pd.DataFrame(
        {"year": random.integers(2001, 2021, n), "area": random.choice(list("abcdefgh"), n), "effort": 1.0}
    )
    missed = {}
    for slope in (0, 0.1):
        mean = 6 * np.exp(slope * (frame.year - 2010) * (frame.area == "a"))
        catch = random.poisson(mean * random.gamma(3, 1 / 3, n)) * (random.random(n) < 0.7)
        found = standardize(frame.assign(catch=catch), model=model)
        both = found.implied.merge(found.index[["year", "relative"]])
        missed[slope] = ~both.relative.between(both.lower, both.upper)
    assert 0.005 < missed[0].mean() < 0.08
    assert missed[0.1][both.level == "a"].mean() > 0.5


def test_an_interaction_in_the_model_has_no_implied_trend(frame):
    found = standardize(frame, model="lognormal", formula="year * area + month")
    assert set(found.implied.variable) == {"month"}


def test_cdi_limits_are_those_of_centred_coefficients(result, frame, ols):
    names = [f"C(month)[T.{month}]" for month in (2, 3, 4)]
    contrasts = (np.eye(4) - frame.month.value_counts(normalize=True).sort_index().to_numpy())[:, 1:]
    se = np.sqrt(np.diag(contrasts @ ols.cov_params().loc[names, names].to_numpy() @ contrasts.T))
    found = result.cdi.query("term == 'month'").drop_duplicates("level")
    np.testing.assert_allclose(
        found.upper, np.exp(contrasts @ ols.params[names].to_numpy() + Z * se), rtol=1e-6
    )


def test_cdi_limits_of_a_random_term_are_its_conditional_variances(frame):
    found = standardize(frame, model="lognormal", formula="year + (1 | vessel)").cdi.drop_duplicates("level")
    mixed = smf.mixedlm("np.log(catch / effort) ~ C(year)", frame, groups="vessel").fit()
    sd = [np.sqrt(mixed.random_effects_cov[vessel].iloc[0, 0]) for vessel in found.level]
    np.testing.assert_allclose(np.log(found.upper / found.effect) / Z, sd, rtol=1e-3)
