"""Least-squares means against averages computed directly, where emmeans would guess or give up."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyglmm_bridge as pg

COLUMNS = ["emmean", "se", "df", "lower", "upper"]


def test_the_offset_is_stated(trial):
    fit = pg.glm("count ~ dose + offset(log(hours))", trial, "poisson")
    totals = trial.groupby("dose")[["count", "hours"]].sum()
    with pytest.warns(pg.PyglmmWarning, match="offset is set to 0"):
        assert_allclose(fit.emmeans("dose", scale="response")["emmean"], totals["count"] / totals["hours"])
    day = fit.emmeans("dose", scale="response", offset=np.log(24))
    assert_allclose(day["emmean"], 24 * totals["count"] / totals["hours"])


def test_an_offset_reaches_both_parts_of_a_hurdle(trial):
    frame = trial.assign(kg=trial["count"] * trial.hours.rank(pct=True) * (np.arange(len(trial)) % 3 > 0))
    formula, keys = "kg ~ dose + offset(log(hours))", {"family": "Gamma", "link": "log"}
    fit = pg.glmmtmb(formula, frame, ziformula="~ dose + offset(-log(hours))", **keys)
    means = fit.emmeans("dose", component="response", offset=np.log(4))
    assert_allclose(means["emmean"], fit.predict(means[["dose"]].assign(hours=4), scale="response"))
    other = pg.glmmtmb(formula, frame, ziformula="~ offset(x)", **keys)
    with pytest.raises(pg.AnalysisError, match="cannot set both"):
        other.emmeans("dose", component="response", offset=np.log(4))


def test_only_a_plain_transformation_is_undone(trial):
    geometric = np.exp(np.log(trial["hours"]).groupby(trial["dose"]).mean())
    fit = pg.glm("log10(hours) ~ dose", trial)
    assert_allclose(fit.emmeans("dose", scale="response")["emmean"], geometric)
    ratio = fit.contrasts("dose", scale="response").iloc[0]
    assert (ratio["contrast"], ratio["estimate"]) == (
        "low / mid",
        pytest.approx(geometric["low"] / geometric["mid"]),
    )
    with pytest.warns(pg.PyglmmWarning, match=r"means of log\(hours/2\)"):
        pg.glm("log(hours / 2) ~ dose", trial).emmeans("dose", scale="response")


def test_a_two_valued_number_stands_at_its_mean(trial):
    trial["rare"] = (trial["x"] > 1) * 1
    table = pg.glm("y ~ rare", trial).emmeans("~ 1")
    assert table["emmean"][0] == pytest.approx(trial["y"].mean())
    assert table.attrs["grid"] == {"rare": [trial["rare"].mean()]}


@pytest.mark.parametrize("fitter", [pg.glm, pg.lmer, pg.glmmtmb])
def test_an_empty_cell_is_named_and_never_a_number(trial, fitter):
    data = trial[(trial["dose"] != "low") | (trial["sex"] != "f")]
    with pytest.warns(pg.PyglmmWarning, match=r"aliased with others.*dosetop:sexm"):
        fit = fitter("y ~ dose * sex" + " + (1 | site)" * (fitter is pg.lmer), data)
    assert fit.diagnostics.aliased == ("dosetop:sexm",)
    assert fit.coefficients.loc["dosetop:sexm"].isna().all()
    with pytest.warns(pg.PyglmmWarning, match=r"\[dose low, sex f\]"):
        cells = fit.emmeans(["dose", "sex"])
    assert cells[COLUMNS].isna().sum(axis=1).tolist() == [5, 0, 0, 0, 0, 0]
    assert fit.emmeans("dose")["emmean"].isna().tolist() == [True, False, False]
    assert fit.contrasts("dose")["estimate"].isna().tolist() == [True, True, False]
    assert fit.predict(cells, random=False).isna().tolist() == [True] + [False] * 5
    if fitter is not pg.lmer:
        assert_allclose(cells["emmean"][1:], data.groupby(["sex", "dose"])["y"].mean(), atol=1e-4)


def test_a_large_covariate_does_not_hide_an_empty_cell(trial):
    data = trial[(trial["dose"] != "low") | (trial["sex"] != "f")].assign(metres=5e6 + 1e5 * trial["x"])
    assert np.isnan(pg.glm("y ~ dose * sex + metres", data).emmeans("dose")["emmean"][0])


def test_a_contrast_can_be_estimable_when_its_means_are_not(trial):
    fit = pg.glm("y ~ dose + region + site", trial.assign(region=trial["site"] > 103), factors="site")
    assert fit.emmeans("dose")["emmean"].isna().all()
    assert fit.contrasts("dose", ref="low")["estimate"][0] == pytest.approx(
        fit.coefficients["estimate"]["dosemid"]
    )
    assert len(fit.emmeans("site", nesting={"site": "region"}).dropna()) == 12


def test_a_grid_of_billions_and_many_rows_change_nothing():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.integers(0, 10, (3100, 10)), columns=list("abcdefghij"))
    data = data.assign(group=rng.integers(0, 20, 3100), y=rng.normal(size=3100))
    data["y"] += data["group"] % 2
    fit = pg.lmer("y ~ a + b + c + d + e + f + g + h + i + j + (1 | group)", data, factors=list("abcdefghij"))
    table, beta = fit.emmeans("a"), fit.coefficients["estimate"].to_numpy()
    assert_allclose(table["emmean"], beta[0] + np.append(0, beta[1:10]) + beta[10:].sum() / 10)
    assert list(table) == ["a", *COLUMNS]
    assert table["df"].between(15, 100).all()
    assert list(fit.emmeans("a", df_method="asymptotic")) == ["a", *COLUMNS]


@pytest.mark.parametrize(
    "name", ["df", "se", "SE", "emmean", "contrast", "estimate", "cell", ".wgt.", ".weight"]
)
def test_a_factor_may_have_the_name_of_a_result(trial, name):
    fit = pg.glm(f"y ~ sex * `{name}`", trial.rename(columns={"dose": name}))
    means = trial.groupby(["dose", "sex"])["y"].mean().unstack()
    table = fit.emmeans(name)
    assert list(table) == [name + "_" * (name in COLUMNS), *COLUMNS]
    assert_allclose(table["emmean"], means.mean(axis=1))
    assert_allclose(fit.contrasts("sex", by=name)["estimate"], means["f"] - means["m"])


def test_a_hurdles_parts_are_each_labelled(trial, hurdle):
    with pytest.raises(pg.AnalysisError, match="Give component="):
        hurdle.emmeans("sex")
    by_sex = trial.groupby("sex")["count"]
    # With one factor in each part, the estimates are the sample's own shares and means.
    expected = {
        "presence": by_sex.agg(lambda counts: (counts > 0).mean()),
        "zi": by_sex.agg(lambda counts: (counts == 0).mean()),
        "positive": by_sex.agg(lambda counts: counts[counts > 0].mean()),
        "response": by_sex.mean(),
    }
    for component, values in expected.items():
        table = hurdle.emmeans("sex", scale="response", component=component)
        assert_allclose(table["emmean"], values, rtol=1e-4)
        assert table.attrs["component"] == component
    product = hurdle.emmeans("sex", component="response")
    assert_allclose(product["se"], hurdle.predict(product, scale="response", se=True)["se"])
    difference = hurdle.contrasts("sex", component="response")
    assert difference["se"][0] == pytest.approx(np.hypot(*product["se"]), rel=1e-4)


def test_the_truncated_compois_mean_is_glmmtmbs(trial):
    fit = pg.glmmtmb("count ~ 1", trial[trial["count"].between(1, 4)].head(12), "truncated_compois")
    assert_allclose(fit.predict(scale="response"), fit.fitted, rtol=1e-6)
