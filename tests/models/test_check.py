"""check(), quantile residuals and summary_table()."""

import pickle
import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyglmm_bridge as pg
from pyglmm_bridge.models.inference.residuals import check_simulations

matplotlib.use("agg")


def test_the_statistics_are_dharmas():
    """By DHARMa 0.4.7: its four tests of createDHARMa(draws, y, rowMeans(draws)), for these same draws."""
    rng = np.random.default_rng(2)
    mu = np.exp(rng.normal(size=300))
    counts = np.column_stack(
        [rng.poisson(mu * rng.gamma(3, 1 / 3, 300)), rng.poisson(mu[:, None], (300, 250))]
    )
    heavy = np.column_stack([mu + rng.standard_t(4, 300), mu[:, None] + rng.normal(0, 1.3, (300, 250))])

    def numbers(pooled):
        table = check_simulations(pooled, [], 0, rng).set_index("check")
        return {
            name: list(map(float, re.findall(r"\d+\.?\d*", text))) for name, text in table["found"].items()
        }

    found = numbers(counts)
    assert found["dispersion"][0] == pytest.approx(2.787864, abs=0.005)
    assert found["zeros"][0] / found["zeros"][1] == pytest.approx(1.060892, abs=0.001)
    # Our p-values count the response among its simulations, which adds up to 2 / 251.
    assert found["zeros"][2] == pytest.approx(0.336, abs=0.01)
    found = numbers(heavy)
    assert found["dispersion"] == pytest.approx([1.092277, 0.256], abs=0.01)
    assert found["outliers"][0] == 7
    # We place a value at random between the two simulations beside it.
    assert found["uniformity"][0] == pytest.approx(0.08333333, abs=1 / 250)


def simulated(seed):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"x": rng.normal(size=400), "g": np.arange(400) % 10})
    eta = 1 + 0.4 * d["x"] + rng.normal(0, 0.6, 10)[d["g"]]
    d["k"], d["y"] = rng.poisson(np.exp(eta)), eta + rng.normal(size=400)
    return d.assign(
        wide=rng.poisson(np.exp(eta) * rng.gamma(2, 1 / 2, 400)),
        thin=rng.poisson(np.exp(1.5 + 0.4 * d["x"])) * (rng.random(400) > 0.2),
        skewed=eta + rng.exponential(size=400),
        slip=d["y"] + 8 * (d.index == 5),
        share=rng.binomial(7, 1 / (1 + np.exp(1 - eta))) / 7,
    )


def test_true_mixed_models_pass_though_their_rows_are_not_independent():
    passed = [pg.lmer("y ~ x + (1 | g)", simulated(seed)).check()["passed"].all() for seed in range(12)]
    assert sum(passed) >= 11


@pytest.mark.parametrize(
    ("make", "fails"),
    [
        (lambda d: pg.glmer("k ~ x + (1 | g)", d, "poisson"), None),
        (lambda d: pg.glmer("share ~ x + (1 | g)", d, "binomial", weights=np.full(400, 7)), None),
        (lambda d: pg.gam("k ~ s(x, k = 4) + (1 | g)", d, "poisson"), None),
        (lambda d: pg.glmmtmb("thin ~ x", d, "poisson", ziformula="~ 1"), None),
        (lambda d: pg.glm("y ~ x + factor(g) * poly(x, 8)", d), None),
        (lambda d: pg.glmmtmb("wide ~ x + (1 | g)", d, "poisson", engine="sparse"), "dispersion"),
        (lambda d: pg.glm("thin ~ x", d, "poisson"), "zeros"),
        (lambda d: pg.lmer("slip ~ x + (1 | g)", d), "outliers"),
        (lambda d: pg.lmer("skewed ~ x + (1 | g)", d), "uniformity"),
    ],
)
def test_a_planted_fault_fails_its_check(make, fails):
    table = pickle.loads(pickle.dumps(make(simulated(0)))).check().set_index("check")
    assert list(table.index) == ["dispersion", "zeros", "outliers", "uniformity"]
    assert not table["passed"][fails] if fails else table["passed"].all()
    assert list(table["advice"] == "") == list(table["passed"])


def test_quantile_residuals_are_those_of_the_plot_on_the_users_index():
    d = simulated(1).set_axis(np.arange(400) * 2)
    d.loc[6, "x"] = np.nan
    fit = pg.glm("k ~ x + factor(g)", d, "poisson")
    found = fit.residuals_of("quantile")
    assert found.index[found.isna()].tolist() == [6]
    drawn = fit.plot("residuals").axes[0].collections[0].get_offsets()[:, 1]
    matplotlib.pyplot.close("all")
    assert_allclose(np.sort(drawn), np.sort(found.dropna()))
    below, above = (stats.poisson.cdf(d["k"] - step, fit.fitted) for step in (1, 0))
    assert (
        pd.Series(stats.norm.cdf(found))
        .drop(3)
        .between(*(np.delete(each, 3) for each in (below - 0.12, above + 0.12)))
        .all()
    )


def test_a_normal_responses_quantile_residuals_allow_for_its_weights(trial):
    fit = pg.glm("scale(y) ~ x", trial, weights="hours")
    pearson = fit.residuals_of("pearson")
    assert_allclose(fit.residuals_of("quantile"), pearson / np.sqrt((pearson**2).sum() / 158))
    quasi = pg.glm("count ~ x", trial, "quasipoisson")
    for ask in (quasi.check, lambda: quasi.residuals_of("quantile")):
        with pytest.raises(pg.AnalysisError, match="no distribution to simulate from"):
            ask()


def test_a_summary_table_has_each_fits_own_numbers(trial, mixed, hurdle):
    plain = pg.glm("y ~ I(x * 1e5) + I(2 * x)", trial)
    table = pg.summary_table({"mixed": mixed, "hurdle": hurdle, "plain": plain})
    assert list(table) == ["mixed", "hurdle", "plain"]
    estimate, se, p_value = mixed.coefficients.loc["x", ["estimate", "se", "p_value"]]
    assert p_value < 0.001
    assert table.loc["x"].tolist() == [f"{estimate:.3f}*** ({se:.3f})", "", ""]
    assert table.loc["zi~sexm", "hurdle"].startswith(f"{hurdle.zi_coefficients['estimate']['sexm']:.3f}")
    assert table.loc["I(2 * x)", "plain"] == "aliased"
    assert float(table["plain"].iloc[-1]) == pytest.approx(plain.aic, abs=0.05)
    small = table["plain"].filter(like="1e").item()
    assert float(small.split("*")[0]) == pytest.approx(plain.coefficients["estimate"].iloc[1], rel=0.1)
    assert table.loc[["REML criterion", "AIC"], "mixed"].tolist() == [f"{-2 * mixed.loglik:.1f}", ""]
    assert table.loc[["Observations", "Levels of site"], "mixed"].tolist() == ["160", "12"]
    assert pg.summary_table([mixed], digits=2, stars=False).loc["x", "(1)"] == f"{estimate:.2f} ({se:.2f})"
    gamma = pg.glm("hours ~ x", trial, "Gamma")
    assert pg.summary_table([gamma]).loc["sigma()"].item() == f"{gamma.sigma:.3f}"
    assert type(pickle.loads(pickle.dumps(table))) is pd.DataFrame
    with pytest.raises(pg.AnalysisError, match="a list of fits"):
        pg.summary_table([mixed.coefficients])


def test_a_summary_table_escapes_its_names(trial):
    fit = pg.glm("y ~ I(x^2) + I(a_b < 2)", trial.assign(a_b=trial["hours"]))
    table = pg.summary_table({"50% & more": fit})
    for text in (r"50\% \& more", r"I(x\textasciicircum{}2)", r"I(a\_b \textless{} 2)TRUE", "{lc}"):
        assert text in table.to_latex()
        assert text in table.iloc[1:].to_latex(caption="Fits")
    assert "I(x^2)" in table.to_latex(escape=False)
    assert "I(a_b &lt; 2)TRUE" in table.to_html()
