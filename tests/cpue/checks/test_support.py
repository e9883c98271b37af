"""The share of each year's index that is read away from the records. Expected shares follow from designs."""

import html

import numpy as np
import pandas as pd
import pytest
from fishery import standardize
from numpy.testing import assert_allclose

import pyglmm_bridge as pg

CODES = {"unfished-areas", "unfished-months", "grid-beyond-records", "extrapolation", "thin-cells"}
GRID = pd.DataFrame([(x, y) for x in range(405, 600, 10) for y in range(405, 600, 10)], columns=["x", "y"])


def records(per=240):
    """A flat stock, whose years have the same areas, months and vessels."""
    random, n = np.random.default_rng(1), 6 * per
    turn = np.arange(n)
    frame = pd.DataFrame({"year": 2010 + turn // per, "area": np.array(list("abc"))[turn % 3]})
    frame = frame.assign(month=turn // 3 % 12 + 1, vessel=turn % 7, depth=random.uniform(50, 300, n))
    frame[["x", "y"]] = random.uniform(400, 600, (n, 2))
    return frame.assign(effort=1.0, catch=random.lognormal(0, 0.2, n))


def run(frame, **keys):
    return standardize(frame, **{"model": "lognormal"} | keys)


def said(result):
    return {row.code: row.text for row in result.notices.itertuples() if row.code in CODES}


@pytest.mark.parametrize(
    "keys", [{"area": "area"}, {"average": "records"}, {"grid": GRID.assign(depth=100), "map": ["x", "y"]}]
)
def test_well_spread_records_support_every_maker_of_points(keys):
    result = run(records(), formula="year * area + ns(depth, 3)", **keys)
    assert list(result.support.columns) == ["year", "share", "reason"]
    assert result.support.share.max() < 0.02 and not said(result) and not any(result.index.note)


@pytest.mark.parametrize(
    ("keys", "share"), [({"area": "area", "area_weights": {"a": 1, "b": 1, "c": 2}}, 0.75), ({}, 2 / 3)]
)
def test_areas_that_a_year_lacks_count_by_their_weights_or_else_by_their_records(keys, share):
    result = run(records().query("year < 2015 or area == 'a'"), **keys)
    assert_allclose(result.support.share, [0, 0, 0, 0, 0, share], atol=0.01)
    assert "2015 has no record in area b, c" in said(result)["unfished-areas"]
    assert list(result.index.note.str.endswith("an area has no record")) == [False] * 5 + [True]


def test_each_group_has_its_own_share_and_a_quarter_is_no_warning():
    frame, keys = records().query("year < 2015 or area != 'c'"), {"area": "area"}
    result = run(frame, groups={"ab": ["a", "b"], "bc": ["b", "c"]}, **keys)
    assert_allclose(result.support.query("year == 2015").share, [0, 0.5], atol=0.01)
    assert "of the index of bc" in said(result)["unfished-areas"]
    poor = frame.assign(catch=frame.catch * np.where(frame.area == "c", 0.5, 1))
    assert not said(run(poor, area_weights={"a": 1, "b": 2, "c": 1}, **keys))


def test_a_small_area_counts_by_its_value_where_that_is_larger():
    frame = records().query("year < 2015 or area != 'c'")
    frame = frame.assign(catch=frame.catch * np.where(frame.area == "c", 9, 1))
    result = run(frame, area="area", area_weights={"a": 5, "b": 4, "c": 1})
    assert result.support.share.iloc[-1] == pytest.approx(0.5, abs=0.01)


def test_months_are_found_in_a_date_that_the_analysis_does_not_use():
    frame = records(360).query("year < 2015 or month <= 3")
    dated = frame.assign(date=[f"15/{m}/{y}" for y, m in zip(frame.year, frame.month, strict=True)])
    result = run(dated.drop(columns="month"))
    assert_allclose(result.support.share, [0, 0, 0, 0, 0, 0.75], atol=0.001)
    assert "2015 has no record in month 4, 5, 6, 7, 8, 9, 10, 11, 12," in said(result)["unfished-months"]
    assert run(dated.drop(columns="month").assign(date="soon")).notices.empty


def test_a_quarter_is_set_against_the_same_quarter_of_other_years():
    keys = {"year": "step", "formula": "step", "columns": {"step": {"year_quarter": ["year", "month"]}}}
    share = run(records(360).query("year < 2015 or month <= 10"), **keys).support.set_index("year").share
    assert share.pop("2015-Q4") == pytest.approx(2 / 3, abs=0.001) and not share.any()


def test_months_that_few_records_miss_by_chance_are_no_warning():
    frame = records(15).assign(month=np.random.default_rng(0).integers(1, 13, 90))
    assert frame.groupby("year").month.nunique().min() < 9 and not said(run(frame))


def test_ground_is_judged_by_each_years_own_records():
    frame = records()
    result = run(frame[(frame.y < 500) | (frame.year < 2014)], formula="year", grid=GRID, map=["x", "y"])
    assert result.support.share[:4].max() < 0.02 and result.support.share[4:].between(0.35, 0.5).all()
    assert said(result)["grid-beyond-records"].startswith("In 2014, 2015,")


@pytest.mark.parametrize("average", ["equal", "records"])
def test_a_covariate_is_judged_within_each_level_that_has_its_own_slope(average):
    """Each area has a third of the depths, and only the middle one holds their mean."""
    frame = records()
    frame["depth"] += 250 * (np.arange(len(frame)) % 3)
    keys = {"formula": "year + area * depth", "covariates": ["depth"], "area": "area", "average": average}
    result = run(frame, **keys)
    assert_allclose(result.support.share, 2 / 3, atol=0.03)
    assert "outside the records of area" in said(result)["extrapolation"]
    assert not said(run(frame, **keys, habitat=["depth"]))
    assert not said(run(frame, formula="year + area + depth", covariates=["depth"], average=average))


def test_a_gap_matters_to_a_curve_and_not_to_a_line():
    winter = records(360).query("month < 4 or month > 10")
    assert (
        "month is read at 5.8, in a gap"
        in said(run(winter, formula="year + poly(month, 2)"))["extrapolation"]
    )
    assert not said(run(winter, formula="year + month", covariates=["month"]))
    assert not said(run(winter, formula="year + poly(month, 2)", at={"month": 2}))


def test_a_mean_position_inside_a_bend_of_the_coast_is_named():
    frame, formula = records(480), "year + s(x, y, k = 10)"
    coast = frame.query("x < 440 or y < 440 or y > 560")
    assert "hardly any record is near both" in said(run(coast, formula=formula))["extrapolation"]
    assert not said(run(coast, formula=formula, habitat=["x", "y"])) and not said(run(frame, formula=formula))


def test_a_value_held_outside_the_records_is_named_and_can_be_accepted():
    result = run(records(), formula="year + log(depth)", at={"depth": 900}, accept=["extrapolation"])
    assert "depth is read at 900, outside the records" in said(result)["extrapolation"]
    assert result.notices.accepted.all() and (result.support.share == 1).all()


@pytest.mark.parametrize(("middle", "start"), [(180, -180), (0, 0)])
def test_longitudes_that_wrap_are_named_and_the_advice_mends_them(middle, start):
    frame = records().assign(lon=lambda d: (middle + d.x / 10 - 50 - start) % 360 + start)
    recipe = said(run(frame, formula="year + poly(lon, 2)"))["extrapolation"].split('"')[1]
    assert not said(run(frame, formula="year + poly(lon, 2)", columns={"lon": {"expression": recipe}}))


def test_a_cell_of_one_record_is_named_where_it_has_its_own_coefficient(tmp_path):
    frame = records()
    frame = frame[(frame.year != 2012) | (frame.area != "b") | (frame.index == 481)]
    frame.loc[481, "catch"] = 0.9
    assert not said(run(frame, area="area"))
    result = run(frame, formula="year * area", area="area", confidential={"vessel": "vessel"})
    assert_allclose(result.support.share, [0, 0, 1 / 3, 0, 0, 0], atol=1e-6)
    assert "year 2012 x area b (row 481)" in said(result)["thin-cells"]

    result.save(tmp_path)
    assert pg.load(tmp_path).support.share.equals(result.support.share)
    shown = pd.read_csv(tmp_path / "support.csv").set_index("year")
    assert np.isnan(shown.share[2012]) and shown.reason[2012] == "withheld"
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "Is the index read where there are records?" in page and "carry the index for 2012" in page
    assert "row 481" not in page and "33% " not in page


def test_a_year_that_was_asked_for_without_records_is_wholly_away_but_no_warning():
    result = run(records().query("year != 2012"), formula="rw(year) + ns(depth, 3)", extra_years=True)
    assert list(result.support.share) == [0, 0, 1, 0, 0, 0] and not said(result)


def test_a_stratum_of_one_record_is_thin_without_a_model():
    frame = records()
    frame = frame[(frame.year != 2012) | (frame.area != "b") | (frame.index < 483)]
    keys = {"catch": "catch", "effort": "effort", "area": "area", "area_weights": dict.fromkeys("abc", 1)}
    assert "(row 481)" in said(pg.standardize(frame, model="stratified", **keys))["thin-cells"]
