"""Years and cells with no records, no catch or no zeros."""

import numpy as np
import pandas as pd
import pytest
from fishery import says, standardize, tows
from numpy.testing import assert_allclose
from support import plain_r

import pyglmm_bridge as pg
from pyglmm_bridge.reproduce.verification import verify_folder

SATURATED = {"formula": "year * area", "area": "area", "model": "delta-gamma"}


def nominal_by_cell(frame):
    """A saturated delta-gamma model gives each cell its mean CPUE."""
    return (frame.catch / frame.effort).groupby([frame.year, frame.area]).mean().unstack()


@pytest.mark.parametrize("model", ["delta-lognormal", "delta-gamma", "tweedie"])
def test_a_year_that_caught_nothing_is_zero_and_leaves_the_others_alone(model):
    frame = tows()
    frame.loc[frame.year == 2003, "catch"] = 0
    result, without = standardize(frame, model=model), standardize(frame[frame.year != 2003], model=model)
    row = result.index.set_index("year").loc[2003]
    assert (row["index"], row.n, row.note) == (0, (frame.year == 2003).sum(), "nothing caught")
    assert np.isnan(row.se) and says(result, "Nothing was caught in year 2003")
    assert_allclose(
        result.index.query("year != 2003")[["index", "se"]], without.index[["index", "se"]], rtol=1e-6
    )


def test_a_year_with_too_few_positives_keeps_its_row():
    frame = tows()
    frame.loc[frame.query("year == 2002 and catch > 0").index[1:], "catch"] = 0
    result = standardize(frame)
    row = result.index.set_index("year").loc[2002]
    assert np.isnan(row["index"]) and "min_positives" in row.note and row.n_positive == 1
    assert len(result.dropped) == row.n == (frame.year == 2002).sum()
    assert result.index.relative.mean() == pytest.approx(1)


def test_cells_with_no_catch_or_no_zeros():
    frame = tows()
    frame.loc[(frame.year == 2002) & (frame.area == "a"), "catch"] = 0
    frame.loc[(frame.year == 2004) & (frame.catch == 0), "catch"] = 1.5
    result = standardize(frame, **SATURATED)
    assert_allclose(result.cells.value, nominal_by_cell(frame).to_numpy().ravel(), rtol=1e-6)
    assert result.cells.status.value_counts().to_dict() == {"estimated": 11, "all positive": 3, "no catch": 1}
    assert says(result, "Nothing was caught in year 2002 x area a") and says(result, "positive in year 2004")
    assert result.index.cv.between(0.03, 0.3).all()


def test_a_delta_model_of_records_that_are_all_positive():
    frame = tows(zeros=0)
    result = standardize(frame)
    assert list(result.fits) == ["positive"] and says(result, "no presence part was fitted")
    plain = standardize(frame, model="lognormal", bias_correction="lognormal")
    assert_allclose(result.index[["index", "se"]], plain.index[["index", "se"]])


def test_a_vessel_that_never_failed_is_left_out_of_the_presence_part():
    frame = tows()
    frame.loc[(frame.vessel == "v1") & (frame.catch == 0), "catch"] = 2.0
    result = standardize(frame, formula="year + vessel")
    assert says(result, "vessel v1: only positive records")
    assert result.coefficients.se.max() < 1


def test_an_empty_cell_is_an_error_that_names_it():
    frame = tows().query("not (year == 2003 and area == 'b')")
    with pytest.raises(pg.DataError, match=r"year 2003 x area b.*empty_cells"):
        standardize(frame, **SATURATED)


@pytest.mark.parametrize("rule", ["zero", "proportional"])
def test_a_year_with_no_cell_to_go_on_has_no_index(rule):
    frame = tows().query("not (year == 2003 and area != 'a')")
    result = standardize(frame, **SATURATED, groups={"in": ["a"], "out": ["b", "c"]}, empty_cells=rule)
    index = result.index.set_index(["group", "year"])
    assert index["index"].isna().to_dict() == {key: key == ("out", 2003) for key in index.index}
    assert "no cell to go on" in index.note["out", 2003] and says(result, "no index of out for 2003")


def test_a_group_can_borrow_its_trend_from_another():
    frame = tows().query("not (year == 2003 and area != 'a')")
    keys = {"groups": {"in": ["a"], "out": ["b", "c"]}, "empty_cells": "proportional", "donors": {"out": "a"}}
    found = standardize(frame, **SATURATED, **keys).index.set_index(["group", "year"])["index"]
    cells = nominal_by_cell(frame)
    assert found["out", 2003] == pytest.approx(
        cells.loc[2002, ["b", "c"]].mean() * cells.a[2003] / cells.a[2002]
    )


def test_without_areas_no_year_is_copied_from_another():
    frame = tows().query("not (year == 2003 and area == 'b')")
    index = standardize(frame, formula="year * area", empty_cells="same").index
    assert list(index.year[index["index"].isna()]) == [2003]


def test_a_year_that_caught_nothing_does_not_vouch_for_an_area_that_was_left_out():
    frame = tows()
    frame.loc[frame.query("area == 'c' and catch > 0").index[1:], "catch"] = 0
    frame.loc[frame.year == 2005, "catch"] = 0
    with pytest.raises(pg.DataError, match="area c has no estimate in any year"):
        standardize(frame, area="area", empty_cells="same")


def test_zeros_that_a_covariate_predicts_with_certainty():
    frame = tows(zeros=0)
    frame.loc[frame.depth > 200, "catch"] = 0
    with pytest.raises(pg.FitError, match="presence part has no finite estimate"):
        standardize(frame, formula="year + depth", covariates=["depth"])


def test_a_wild_value_in_at_is_blamed_and_not_the_terms():
    with pytest.raises(pg.FitError, match="at holds depth at 50000"):
        standardize(tows(), formula="year + poly(depth, 2)", at={"depth": 50_000})


def test_a_negative_index_is_named_and_gets_no_limits():
    frame = tows()
    frame.loc[frame.year == 2005, "catch"] *= 1e-4
    frame.loc[frame.month == 1, "catch"] *= 1e-2
    result = standardize(frame, model="lognormal", constant="10%", formula="year + month", at={"month": 1})
    row = result.index.set_index("year").loc[2005]
    assert row["index"] < 0 < row.se and row[["log_se", "lower", "upper"]].isna().all()
    assert says(result, "negative in 2005")


def test_area_weights_from_a_file(tmp_path):
    frame, sizes = tows(), tmp_path / "sizes.csv"
    sizes.write_text("area;km2\na;1,5\nb;2,5\nc;6\n")
    found = standardize(frame, **SATURATED, area_weights=sizes).index["index"]
    assert_allclose(found, nominal_by_cell(frame) @ [0.15, 0.25, 0.6], rtol=1e-6)


def test_dropped_records_are_counted_with_their_reasons():
    frame = tows()
    frame.loc[3, "effort"], frame.loc[5, "catch"], frame.loc[8, "area"] = 0, -1, None
    result = standardize(frame)
    assert sorted(result.dropped.row) == [3, 5, 8] and result.dropped.reason.nunique() == 3
    assert result.index.n.sum() == len(frame) - 3
    assert all(f"1 left out: {reason}" in repr(result) for reason in result.dropped.reason)


@pytest.mark.parametrize("engine", ["sparse", "lme4"])
def test_a_gamma_glm_of_very_skewed_catches_reaches_its_optimum(engine, tmp_path):
    random = np.random.default_rng(3)
    frame = pd.DataFrame(
        {"year": random.integers(2001, 2005, 400), "depth": random.normal(size=400), "effort": 1}
    )
    frame["catch"] = np.exp(random.normal(0, 2, 400) + 1.2 * frame.depth**2)
    result = standardize(
        frame, model="delta-gamma", formula="year + depth", covariates=["depth"], engine=engine
    )
    script = """
    x <- model.matrix(~ 0 + factor(year) + I(depth - mean(depth)), d)
    loss <- function(b) sum(x %*% b + d$catch * exp(-x %*% b))
    slope <- function(b) crossprod(x, 1 - d$catch * exp(-x %*% b))
    best <- nlminb(c(rep(log(mean(d$catch)), 4), 0), loss, slope, control = list(rel.tol = 1e-15))
    plain <- try(glm(catch ~ 0 + x, Gamma("log"), d, mustart = ave(catch), maxit = 200))
    glm_fails <- inherits(plain, "try-error") || !plain$converged
    out <- data.frame(index = exp(best$par[1:4]), glm_fails)
    """
    in_r = plain_r(script, tmp_path, d=frame)
    assert in_r.glm_fails.all() and result.parts.converged.all()
    assert result.parts.engine.item() == ("sparse" if engine == "sparse" else "glm")
    np.testing.assert_allclose(result.index["index"], in_r["index"], rtol=1e-5)
    result.save(tmp_path / "run", report=False)
    assert (found := verify_folder(tmp_path / "run")).ok, found.text
