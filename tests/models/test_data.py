"""Whatever the frame's types, names and index, the numbers are the same and the labels are the user's."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import pyglmm_bridge as pg

FORMULA = "y ~ x + dose + (1 | site)"


@pytest.mark.parametrize(
    "convert",
    [
        lambda data: data.convert_dtypes(),
        lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
        lambda data: data.astype(object),
        lambda data: data.astype({"dose": "category", "site": "category"}),
        lambda data: data.assign(dose=pd.Categorical(data["dose"], ordered=True)),
        lambda data: data.assign(site=data["site"] + 2**60),
        pl.from_pandas,
        lambda data: pl.from_pandas(data).with_columns(pl.col("dose").cast(pl.Categorical)).lazy(),
    ],
    ids=["nullable", "arrow", "object", "categorical", "ordered", "huge ids", "polars", "lazy polars"],
)
def test_every_type_gives_the_same_fit(trial, mixed, convert):
    pd.testing.assert_frame_equal(pg.lmer(FORMULA, convert(trial)).coefficients, mixed.coefficients)


def test_awkward_names_and_labels_come_back_everywhere(trial, mixed):
    labels = {"low": "NA", "mid": 'b:é "1"', "top": "深 - `"}
    odd = trial.assign(dose=trial["dose"].map(labels), site="île:" + trial["site"].astype(str))
    odd = odd.rename(columns={"y": "poids (kg)", "dose": "la dose", "site": "sité", "x": "function"})
    fit = pg.lmer("`poids (kg)` ~ `function` + `la dose` + (1 | sité)", odd)
    assert list(fit.coefficients.index[1:]) == ["`function`", '`la dose`b:é "1"', "`la dose`深 - `"]
    assert_allclose(fit.coefficients, mixed.coefficients)
    assert fit.ranef["sité"].index[0] == fit.ranef_sd["sité"].index[0] == "île:101"
    assert_allclose(fit.predict(odd.tail(5)), mixed.fitted.tail(5))
    assert list(fit.emmeans("la dose")["la dose"]) == list(labels.values())
    assert fit.contrasts("la dose")["contrast"][1] == "NA - (深 - `)"
    assert list(fit.anova().index) == ["`function`", "`la dose`"]
    assert "la dose" in fit.r_names.values()


def test_rows_left_out_keep_their_place(trial):
    trial.index = [f"tow {i // 2}" for i in range(len(trial))]
    trial.iloc[3, trial.columns.get_loc("x")] = np.nan
    trial.iloc[7, trial.columns.get_loc("dose")] = None
    trial["unused"] = np.nan
    with pytest.warns(
        pg.PyglmmWarning, match="2 of 160 rows are left out: 'x' is missing in 1, 'dose'"
    ) as said:
        fit = pg.lmer(FORMULA, trial)
    assert said[0].filename == __file__
    assert fit.nobs == 158
    for values in (fit.fitted, fit.residuals, fit.predict(), fit.predict(trial), fit.simulate(1, 1)["sim_1"]):
        assert values.index.equals(trial.index)
        assert list(np.flatnonzero(values.isna())) == [3, 7]
    assert_allclose((fit.fitted + fit.residuals).dropna(), np.delete(trial["y"].to_numpy(), [3, 7]))


def test_group_labels_keep_their_type(mixed):
    assert list(mixed.ranef["site"].index) == list(range(101, 113))


@pytest.mark.parametrize(
    ("term", "values", "expected"),
    [
        ("f", ["b", "B", "a"], ["fa", "fb"]),
        ("factor(f)", ["b", "B", "a"], ["factor(f)a", "factor(f)b"]),
        ("f", ["10", "9", "100"], ["f10", "f100"]),
        ("f", pd.Categorical([2001, 2003, 2002], [2003, 2002, 2001]), ["f2002", "f2001"]),
        ("f", [True, False, True], ["fTRUE"]),
        ("f", [1, 2, 3], ["f"]),
    ],
)
def test_level_order_is_never_the_locales(trial, term, values, expected):
    trial["f"] = pd.Series(values).take(np.arange(len(trial)) % 3).array
    assert list(pg.glm(f"y ~ {term}", trial).coefficients.index[1:]) == expected


def test_a_factor_is_compared_by_its_level(trial):
    fit = pg.glm("y ~ I(site == 102)", trial, factors="site")
    means = trial.groupby(trial["site"] == 102)["y"].mean()
    assert fit.coefficients["estimate"].iloc[1] == pytest.approx(means[True] - means[False])
    assert_allclose(fit.emmeans("site", at={"site": [101, 102]})["emmean"], means)
    with pytest.raises(pg.AnalysisError, match="no level '2'"):
        pg.glm("y ~ I(site == 2)", trial, factors="site")


def test_a_fit_keeps_its_own_data(trial):
    fit = pg.glm("y ~ x + dose", trial)
    before = fit.emmeans("dose")
    trial.loc[:, "x"] += 100
    pg.glm("y ~ x + dose", trial)
    pd.testing.assert_frame_equal(fit.emmeans("dose"), before)


def test_predictions_use_the_new_rows_offset_and_the_fitted_basis(trial):
    fit = pg.glm("count ~ poly(x, 2) + scale(y)", trial, "poisson", offset="log(hours)")
    new = trial.head(2).assign(hours=trial["hours"] * 10)
    assert_allclose(fit.predict(new, scale="response"), 10 * fit.fitted.head(2))
    with pytest.raises(pg.AnalysisError, match="afresh"):
        pg.glm("y ~ I(scale(x)^2)", trial).predict(new)


def test_new_groups(trial):
    fit = pg.glmmtmb("y ~ x + (1 | site) + (1 | site:sex)", trial)
    new = trial.head(3).assign(site=999)
    with pytest.raises(pg.DataError, match=r"no level '999' of 'site'\. Pass allow_new_levels"):
        fit.predict(new)
    assert_allclose(fit.predict(new, allow_new_levels=True), fit.predict(new[["x"]], random=False))
    assert fit.predict(trial.head(0)).empty


def test_factor_slopes_without_correlations_predict_the_fitted_values(trial):
    fit = pg.lmer("y ~ x + (x + sex || site)", trial, df_method="asymptotic", contrasts="sum")
    assert_allclose(fit.predict(trial), fit.fitted)
    assert fit.ranef_sd["site"].shape == fit.ranef["site"].shape == (12, 4)


def test_a_contrast_matrix_is_matched_by_label(trial):
    coding = pd.DataFrame({"_top": [1, 0, 0], "_low": [0, 0, 1]}, index=["top", "mid", "low"])
    fit = pg.glm("y ~ dose", trial, contrasts={"dose": coding})
    means = trial.groupby("dose")["y"].mean()
    assert fit.coefficients.loc["dose_top", "estimate"] == pytest.approx(means["top"] - means["mid"])
    assert_allclose(fit.emmeans("dose")["emmean"], means)
