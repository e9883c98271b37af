import numpy as np
import pandas as pd
import pytest
from support import warning_texts

import pyglmm_bridge as pg
from pyglmm_bridge import AnalysisError, DataError


def made(records):
    return records.frame["made"].tolist()


def test_derived_dates_serve_every_recipe_as_pandas_does(read):
    days = pd.date_range("1967-12-25", "2024-12-31", freq="29D").append(
        pd.to_datetime(["2000-02-29", "2020-12-31"])
    )
    frame = pd.DataFrame({"y": days.year, "m": days.strftime("%b"), "d": days.day, "kg": 1, "hours": 1})
    columns = {
        "date": {"date": ["y", "m", "d"]},
        **{
            kind: {kind: "date"}
            for kind in ("year", "month", "quarter", "year_quarter", "year_month", "day_of_year")
        },
        "season": {"fishing_year": "date", "starts": 7},
        "from_parts": {"year_month": ["y", "m"]},
        "from_quarters": {"year_quarter": ["y", "quarter"]},
        "late": {"expression": "date >= '2000-02-29'"},
    }
    quarters = days.to_period("Q").strftime("%Y-Q%q")
    expected = [
        days.strftime("%Y-%m-%d"), days.year, days.month, days.quarter, quarters, days.strftime("%Y-%m"),
        days.day_of_year, days.year - (days.month < 7), days.strftime("%Y-%m"), quarters,
        (days >= "2000-02-29").astype(int),
    ]  # fmt: skip
    records = read(frame, list(columns), columns=columns)
    for name, values in zip(columns, expected, strict=True):
        assert records.frame[name].tolist() == list(map(str, values)), name


def test_a_missing_part_leaves_the_record_out(make):
    records = make({"date": ["y", "m", "d"]}, y=[2010, None, 2010], m=[1, 1, 1], d=[5, 5, None])
    assert made(records) == ["2010-01-05"]
    assert set(records.dropped["reason"]) == {"missing made (from y, m, d)"}
    for kind in ("day_of_year", "moon", "year_month", "date"):
        assert len(make({kind: "date"}, date=["2010-01-05", None]).dropped) == 1


def test_impossible_dates_are_refused(make, read):
    with pytest.raises(DataError, match="row 1, column 'd': 29 is past the end of its month"):
        make({"date": ["y", "m", "d"]}, y=[2000, 2001], m=[2, 2], d=[29, 29])
    with pytest.raises(DataError, match="98 is not a year in full"):
        make({"year_month": ["y", "m"]}, y=[98], m=[2])
    with pytest.raises(AnalysisError, match="holds quarters"):
        make({"year_month": ["y", "qtr"]}, y=[2000], qtr=[2])
    columns = {"year": {"fishing_year": ["y", "m"], "starts": 7}, "step": {"year_month": ["year", "m"]}}
    with pytest.raises(AnalysisError, match="needs the calendar year"):
        read("kg,hours,y,m\n1,1,2000,1\n", ["step"], columns=columns)


def test_doubtful_sources_get_a_warning(make):
    assert (
        "January to April"
        in warning_texts(make({"year_quarter": ["y", "s"]}, y=[2000] * 4, s=[1, 2, 3, 4]).notices)[0]
    )
    assert "first of a month" in warning_texts(make({"moon": "date"}, date=["2010-05", "2010-06"]).notices)[0]


def test_the_moon_agrees_with_published_phases(measure):
    """From the table of phases that Astronomy Engine publishes: some within half an hour of noon UTC."""
    new = ["1960-05-25", "1980-05-14", "1990-05-24", "2000-06-02"]
    full = ["1970-06-19", "1990-10-04", "2010-06-26"]
    quarter = ["1940-08-10", "1980-04-08", "1980-08-03", "2000-05-26"]
    shares = made(measure({"moon": "x"}, new + full + quarter))
    assert shares == pytest.approx([0] * len(new) + [1] * len(full) + [0.5] * len(quarter), abs=0.005)


@pytest.mark.parametrize(("recipe", "per_year"), [("year_quarter", 4), ("year_month", 12)])
def test_quarters_and_months_are_an_index_in_time(tmp_path, recipe, per_year):
    rng = np.random.default_rng(1)
    days = pd.Timestamp("2009-10-01") + pd.to_timedelta(rng.integers(457, size=600), unit="D")
    frame = pd.DataFrame({"date": days.strftime("%d/%m/%Y"), "rate": rng.lognormal(size=600)})
    result = pg.standardize(
        frame, cpue="rate", model="lognormal", formula="step", year="step", columns={"step": {recipe: "date"}}
    )
    middles = days.year + ((days.month - 1) * per_year // 12 + 0.5) / per_year
    means = np.exp(np.log(frame["rate"]).groupby(middles).mean())
    np.testing.assert_allclose(result.index["time"], means.index, atol=1e-3)
    np.testing.assert_allclose(result.index["index"], means * result.index["index"][0] / means.iloc[0])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["14:30", "0:06", "06:00:36", "24:00", "14h30", "7h"], [14.5, 0.1, 6.01, 0, 14.5, 7]),
        (["2:30 PM", "12:30 a.m.", "12pm"], [14.5, 0.5, 12]),
        (
            ["2010-01-31T14:30:00+12:00", "31/01/2010 6:15", "3 Jan 2010, 2:30 pm", "30-May-21 01:30"],
            [14.5, 6.25, 14.5, 1.5],
        ),
        (["1430", "630", "0", "15", "2400"], [14.5, 6.5, 0, 0.25, 0]),
        (["0015", "0006"], [0.25, 0.1]),
        (["14.5", "6.75", "0"], [14.5, 6.75, 0]),
        (["14", "6", "1"], [14, 6, 1]),
    ],
)
def test_hours(measure, cells, expected):
    records = measure({"hour": "x"}, [*cells, "", "NA"])
    assert made(records) == pytest.approx(expected)
    assert not warning_texts(records.notices)


def test_hours_from_a_frames_own_types(read):
    moments = pd.to_datetime(["2010-01-01 00:00", "2010-01-02 14:30"])
    zoned, as_objects = moments.tz_localize("Pacific/Auckland"), pd.Series(moments, dtype=object)
    for column in (moments, zoned, as_objects, moments.time, moments - moments.normalize()):
        frame = pd.DataFrame({"x": column, "kg": 1, "hours": 1})
        assert made(read(frame, numbers=["made"], columns={"made": {"hour": "x"}})) == [0, 14.5]


@pytest.mark.parametrize(
    ("cells", "expected", "warning"),
    [
        (["0.25", "0.604166667"], [6, 14.5], "spreadsheet"),
        (["40179.25", "40180"], [6, 0], "spreadsheet"),
        (["14.30", "6.45"], [14.3, 6.45], "under .60"),
        (["2010-01-01T00:00:00Z", "2010-01-02T00:00:00Z"], [0, 0], "midnight"),
    ],
)
def test_hours_in_doubt_get_a_warning(measure, cells, expected, warning):
    records = measure({"hour": "x"}, cells)
    assert made(records) == pytest.approx(expected)
    assert warning in warning_texts(records.notices)[0]


@pytest.mark.parametrize(
    "cells",
    [
        ["1:00", "25:00"], ["1:00", "14:60"], ["1:00", "14:30 pm"], ["1:00", "dawn"], ["1:00", "14"],
        ["1:00", "1 days 02:00:00"], ["1430", "1475"], ["14", "130"], ["14", "-1"], ["", "2010-01-31"],
        ["", "40179"], ["14.5", "inf"],
    ],
)  # fmt: skip
def test_what_is_no_time_is_refused(measure, cells):
    with pytest.raises(DataError, match=f"row 3, column 'x': '{cells[1]}'"):
        measure({"hour": "x"}, cells)
