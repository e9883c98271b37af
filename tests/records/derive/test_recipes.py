import math

import numpy as np
import pytest
from support import plain_r, real_file, warning_texts

from pyglmm_bridge import AnalysisError, DataError
from pyglmm_bridge.records.recipes import parse_recipe


def values(records):
    return records.frame["made"].tolist()


def levels(records):
    return records.frame["made"].cat.categories.tolist()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"starts": 12, "named_by": "end"}, ["2000", "2001", "2001", "2001"]),
        ({"starts": 7}, ["2000", "2000", "2000", "2001"]),
        ({"starts": 1, "named_by": "end"}, ["2000", "2000", "2001", "2001"]),
    ],
)
def test_fishing_year(make, options, expected):
    dates = ["2000-11-30", "2000-12-01", "2001-06-30", "2001-07-01", None]
    assert values(make({"fishing_year": "date", **options}, date=dates)) == expected
    parts = {"y": [2000, 2000, 2001, 2001, 2001], "m": ["Nov", "December", "jun", "Jul", None]}
    assert values(make({"fishing_year": ["y", "m"], **options}, **parts)) == expected


def test_month_and_quarter_of_dates_names_and_numbers(make):
    for cells in (["1969-03-31", "2001-10-01"], ["March", "Okt"], [3, 10]):
        assert values(make({"month": "x"}, x=cells)) == ["3", "10"]
        assert values(make({"quarter": "x"}, x=cells)) == ["1", "4"]
    with pytest.raises(DataError, match="row 2, column 'x': 13 is not a month"):
        make({"quarter": "x"}, x=[1, 2, 13])


def test_bins_are_closed_on_the_left_and_open_at_both_ends(make):
    records = make({"bin": "x", "breaks": [10, 40, 90.5]}, x=[1e6, 90.5, 10, 9.99, -5])
    assert values(records) == ["90.5 and over", "90.5 and over", "10 to 40", "under 10", "under 10"]
    assert levels(records) == ["under 10", "10 to 40", "90.5 and over"]


def test_quantiles_are_those_of_the_records_kept(make):
    records = make({"bin": "x", "quantiles": 2}, {"ranges": {"x": [0, 10]}}, x=[1, 2, 3, 4, 50, 60, 70])
    assert values(records) == ["under 2.5"] * 2 + ["2.5 and over"] * 2


def test_tied_quantiles_are_not_merged_in_silence(make):
    assert (
        "make 2 of the 4 classes"
        in warning_texts(make({"bin": "x", "quantiles": 4}, x=[1, 4, 4, 4, 4, 4]).notices)[0]
    )
    with pytest.raises(DataError, match="Give `breaks` instead"):
        make({"bin": "x", "quantiles": 2}, x=[4, 4, 4, 8])


def test_recode(make):
    recipe = {"recode": "x", "map": {"koryo maru 11": "Koryo Maru", "unknown": ""}}
    records = make(recipe, x=["Koryo Maru 11", "Ana", "Koryo Maru", "unknown"])
    assert values(records) == ["Koryo Maru", "Ana", "Koryo Maru"]
    assert records.dropped["reason"].tolist() == ["missing made (from x)"]
    with pytest.raises(AnalysisError, match=r"no level 'Anna'. Did you mean 'Ana'"):
        make({"recode": "x", "map": {"Anna": "Bo"}}, x=["Ana"])


@pytest.mark.parametrize(("kind", "expected"), [("mean", "3.5"), ("sum", "7"), ("product", "12")])
def test_row_arithmetic_needs_every_part(make, kind, expected):
    assert values(make({kind: ["a", "b"]}, a=[3, 3], b=[4, None])) == [expected]


def test_split(make):
    recipe = {"split": "month", "by": "year", "at": 2000}
    columns = {"year": [1999, 1999, 2000, 2000, 2000], "month": [3, 10, 3, 10, 11]}
    records = make(recipe | {"anchor": 10.0}, **columns)
    assert values(records) == ["3 before 2000", "10", "3 from 2000", "10", "11 from 2000"]
    assert levels(records) == ["3 before 2000", "3 from 2000", "10", "11 from 2000"]
    assert (records.anchors, records.splits) == ({"made": "10"}, ("made",))
    records = make(recipe, **columns)
    assert (len(levels(records)), records.anchors, records.splits) == (5, {}, ("made",))


def test_learning_counts_the_years_that_a_vessel_fished_even_if_excluded(make):
    recipe = {"learning": "boat", "by": "year", "years": 2}
    columns = {"boat": ["W", "W", "W", "W", "A"], "year": [1999, 1995, 1997, 1997, 1994]}
    assert values(make(recipe | {"only": ["W"]}, **columns)) == ["W", "W (year 1)", *["W (year 2)"] * 2, "A"]
    records = make(recipe, {"exclude": {"year": [1995]}}, **columns)
    assert values(records) == ["W", "W (year 2)", "W (year 2)", "A (year 1)"]
    assert "when the records begin: A." in warning_texts(records.notices)[0]


def test_distance_and_its_fallback(read):
    log = "a,b,c,d,hours,kg\n0,0,90,0,1,1\n0,179.5,0,-179.5,1,1\n-20,12,,,2,1\n"
    line = {"column": "hours", "slope": 0.0883, "intercept": 0.4105}
    records = read(log, effort="km", columns={"km": {"distance": list("abcd"), "fallback": line}})
    assert records.effort == pytest.approx([6371 * math.pi / 2, 6371 * math.pi / 180, 0.5871])
    with pytest.raises(DataError, match=r"row 3, column 'b': 179.5 is not a latitude"):
        read(log, effort="km", columns={"km": {"distance": list("badc")}})


def test_grid_squares_are_named_by_their_south_west_corner(make):
    records = make({"grid": ["lat", "lon"], "degrees": 5}, lat=[50, -0.1, 4.9, 54], lon=[-126, 0, 180, 232])
    assert values(records) == ["50N 130W", "5S 0E", "0N 180W", "50N 130W"]
    assert levels(records) == ["5S 0E", "0N 180W", "50N 130W"]
    assert values(make({"grid": ["lat", "lon"], "degrees": 0.1}, lat=[0.3], lon=[0.7])) == ["0.3N 0.7E"]


def test_columns_are_made_in_order_and_may_replace_their_source(read):
    log = "depth,top,kg,hours\n10,30,1,1\n100,300,2,1\n1000,3000,3,1\n"
    columns = {"mid": {"mean": ["depth", "top"]}, "depth": {"bin": "mid", "breaks": [50]}}
    records = read(log, ["depth"], columns=columns, ranges={"depth": [0, 200]})
    assert records.frame["depth"].tolist() == ["under 50", "50 and over"]
    with pytest.raises(AnalysisError, match="'mid' is used before it is made"):
        read(log, ["depth"], columns=dict(reversed(columns.items())))
    with pytest.raises(DataError, match="'depth' is needed as a number, but is 'under 50'"):
        read(log, numbers=["depth"], columns=columns)


def test_recipes_agree_with_plain_r_on_real_tows(read, tmp_path):
    path = real_file("bc_trawl_commercial.csv")
    expected = plain_r(
        """
        day <- as.POSIXlt(tows$date)
        year <- day$year + 1900 + (day$mon == 11)
        unit <- function(lat, lon) cbind(cospi(lat / 180) * cbind(cospi(lon / 180), sinpi(lon / 180)),
                                         sinpi(lat / 180))
        km <- 2 * 6371 * asin(sqrt(rowSums((unit(tows$Y, tows$X) - unit(tows$Y2, tows$X2))^2)) / 2)
        out <- data.frame(
          year, km = ifelse(is.na(km), 0.4 + 0.09 * tows$eff, km),
          third = findInterval(tows$eff, quantile(tows$eff, 1:2 / 3)),
          new = ave(year, tows$cfv, FUN = function(y) y == min(y))
        )
        """,
        tmp_path,
        tows=path,
    )
    columns = {
        "year": {"fishing_year": "date", "starts": 12, "named_by": "end"},
        "km": {
            "distance": ["Y", "X", "Y2", "X2"],
            "fallback": {"column": "eff", "slope": 0.09, "intercept": 0.4},
        },
        "third": {"bin": "eff", "quantiles": 3},
        "boat": {"learning": "cfv", "by": "year"},
    }
    frame = read(path, ["third", "boat"], ["year", "km"], catch="POP", effort="eff", columns=columns).frame
    np.testing.assert_allclose(frame[["year", "km"]], expected[["year", "km"]], atol=1e-8)
    assert frame["third"].cat.codes.tolist() == expected["third"].tolist()
    assert frame["boat"].str.endswith("(year 1)").tolist() == expected["new"].astype(bool).tolist()


def test_a_recoded_column_as_numbers_minds_the_decimal_mark(read):
    log, columns = "kg;hours\ntrace;1\n2,5;1\n1.234;1\n", {"kg": {"recode": "kg", "map": {"trace": 0.1}}}
    assert read(log, columns=columns, decimal=",").catch.tolist() == [0.1, 2.5, 1234]
    with pytest.raises(DataError, match=r"row 4.*set `decimal`"):
        read(log, columns=columns)


def test_count_is_of_every_record_read(make):
    columns = {"year": [1, 1, 1, 2, 2, None], "area": list("aabaaa"), "gear": ["pot", *["net"] * 5]}
    records = make({"count": ["year", "area"]}, {"exclude": {"gear": "pot"}}, **columns)
    assert values(records) == ["2", "1", "2", "2"]
    assert records.dropped["reason"].tolist() == ["excluded gear", "missing made (from year, area)"]


def test_only_row_wise_recipes_give_a_record_the_same_value_among_others(make):
    columns = {
        "a": [1, 5, 2, 9, 4, 7], "b": [3, 1, 2, 2, 8, 0], "boat": list("xyxxxy"),
        "date": [f"{year}-03-1{year % 10}" for year in range(2001, 2007)],
    }  # fmt: skip
    for options in [
        {"bin": "a", "breaks": [4]}, {"bin": "a", "quantiles": 2}, {"expression": "a * b"}, {"count": "boat"},
        {"moon": "date"}, {"year_quarter": "date"}, {"degrees": "a"}, {"learning": "boat", "by": "date"},
        {"cluster": ["a", "b"], "k": 3}, {"component": ["a", "b"]}, {"grid": ["a", "b"], "degrees": 5},
    ]:  # fmt: skip
        alone = values(make(options, **{name: cells[3:] for name, cells in columns.items()}))
        same = values(make(options, **columns))[3:] == alone
        assert parse_recipe("made", options).is_row_wise == same, options


def test_recipes_may_share_sources_and_form_a_long_chain(read):
    columns = {"a0": {"sum": ["kg"]}, "b0": {"sum": ["kg"]}, "c0": {"expression": "hours"}}
    for layer in range(40):
        columns |= {f"{name}{layer + 1}": {"sum": [f"a{layer}", f"b{layer}"]} for name in "ab"}
    columns |= {f"c{link + 1}": {"expression": f"c{link} + 1"} for link in range(1200)}
    records = read("kg,hours\n3,1\n", numbers=["b40", "c1200"], catch="a40", columns=columns)
    assert [records.catch[0], *records.frame.iloc[0]] == [3 * 2**40, 3 * 2**40, 1201]


def test_a_faulty_recipe_that_nothing_uses_is_a_notice(read):
    columns = {"a": {"sum": ["kgs"]}, "b": {"sum": ["a"]}, "c": {"year": "boat"}, "d": {"sum": ["kg"]}}
    first, second = read("kg,hours,boat\n3,1,Ana\n", columns=columns).notices
    assert "columns.a is not used" in first.text and "no column 'kgs'" in first.text
    assert "columns.c is not used" in second.text and "'Ana' is not a date" in second.text
