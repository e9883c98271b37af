import numpy as np
import pandas as pd
import pytest
from support import real_file, warning_texts

from pyglmm_bridge import AnalysisError, DataError
from pyglmm_bridge.records import share_dropped_warning

LOG = """year,depth,hours,kg
2001,50,2,10
2011,10,0,
2001,501,2,10
2001,,2,10
2001,60,,-1
2001,60,0,10
2001,60,2,
2001,60,2,-1
,60,2,10
2002,500,4,0
"""
FILTERS = {"factors": ["year"], "exclude": {"year": [2011.0]}, "ranges": {"depth": [50, 500]}}


def test_each_record_gets_the_first_reason_that_applies(read):
    records = read(LOG, **FILTERS)
    assert records.dropped.to_numpy().tolist() == [
        [3, "excluded year"],
        [4, "depth is outside its range"],
        [5, "missing depth"],
        [6, "missing effort"],
        [7, "effort is zero or negative"],
        [8, "missing catch"],
        [9, "negative catch"],
        [10, "missing year"],
    ]
    assert records.origin["row"].tolist() == [2, 11]
    assert records.cpue.tolist() == [5, 0]
    assert records.frame["year"].cat.categories.tolist() == ["2001", "2002"]
    assert "8 of 10 records (80%)" in next(share_dropped_warning(records)).text


def test_without_moves_records_and_their_levels(read):
    before = read(LOG, **FILTERS)
    after = before.without(np.array([True, False]), "too few")
    assert after.dropped.iloc[-1].tolist() == [2, "too few"]
    assert after.frame["year"].cat.categories.tolist() == ["2002"]
    assert (after.origin["row"][0], after.effort[0], after.n_read, len(before.frame)) == (11, 4, 10, 2)


def test_a_fifth_dropped_is_not_over_a_fifth(read):
    assert not list(share_dropped_warning(read("kg,hours\n1,1\n2,1\n3,1\n4,1\n5,0\n")))


def test_a_blank_catch_is_zero_only_when_asked_and_an_error_value_never(read):
    log = "kg,hours\n5,1\n,1\n#DIV/0!,1\nNA,1\n"
    assert read(log).catch.tolist() == [5]
    assert 'blank_catch = "zero"' in warning_texts(read(log).notices)[0]
    assert read(log, blank_catch="zero").catch.tolist() == [5, 0]


def test_blank_catch_reaches_the_parts_of_a_sum(read):
    log, columns = "kept,lost,hours\n5,,1\n,,1\n1,2,1\n2000,-999,1\n", {"kg": {"sum": ["kept", "lost"]}}
    assert read(log, columns=columns).catch.tolist() == [3]
    assert read(log, columns=columns, blank_catch="zero").catch.tolist() == [5, 0, 3]


def test_blank_catch_reaches_a_recoded_catch_and_says_where_it_does_not_reach(read):
    log, columns = (
        "kg,hours\ntrace,1\n,1\nlost,1\n",
        {"kg": {"recode": "kg", "map": {"trace": 0.1, "lost": ""}}},
    )
    assert read(log, columns=columns).catch.tolist() == [0.1]
    assert read(log, columns=columns, blank_catch="zero").catch.tolist() == [0.1, 0]
    records = read(
        "n,each,hours\n2,3,1\n,3,1\n", columns={"kg": {"product": ["n", "each"]}}, blank_catch="zero"
    )
    assert "kg is still missing in 1 of the records" in warning_texts(records.notices)[0]


def test_effort_of_zero_on_most_rows(read):
    records = read("kg,hours\n" + "0,0\n7,0\n" * 20 + "6,2\n")
    assert records.cpue.tolist() == [3]
    assert "effort is zero or negative (40)" in next(share_dropped_warning(records)).text


def test_effort_is_a_product_of_positive_parts(read):
    records = read("kg,anglers,hours\n12,3,2\n12,-3,-2\n", effort=["anglers", "hours"])
    assert (records.effort.tolist(), records.cpue.tolist()) == ([6], [2])


def test_cpue_stands_for_a_catch_with_unit_effort(read):
    records = read("year,rate\n2001,2.5\n2002,0\n", cpue="rate")
    assert (records.catch.tolist(), records.effort.tolist()) == ([2.5, 0], [1, 1])


def test_cells_that_are_not_needed_cause_no_error(read):
    log = "gear,kg,hours,note\npot,lots,1,inf\ntrawl,3,1,x\n"
    unused = {"month": {"month": "note"}}
    assert read(log, exclude={"gear": ["POT"]}, columns=unused).catch.tolist() == [3]


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"ranges": {"depth": [900, 999]}}, DataError, r"No records are left.*outside its range \(9\)"),
        ({"exclude": {"year": [2012]}}, AnalysisError, "no level '2012'. The choices are"),
        ({"factors": ["dept"]}, AnalysisError, "no column 'dept' in log.csv. Did you mean 'depth'"),
        ({"factors": ["year"], "numbers": ["year"]}, AnalysisError, "both as a factor and as a number"),
    ],
)
def test_errors(read, keys, error, message):
    with pytest.raises(error, match=message):
        read(LOG, **keys)


def test_an_infinite_catch_is_an_error(read):
    with pytest.raises(DataError, match="the DataFrame, row b, column 'kg': inf is infinite"):
        read(pd.DataFrame({"kg": [1, np.inf], "hours": 1}, index=["a", "b"]))


def test_missing_value_codes_are_noticed_behind_a_derived_column(read_column):
    keys = {"columns": {"class": {"bin": "x", "breaks": [100]}}, "factors": ["class"]}
    assert "x holds -999 (1 of the records)" in warning_texts(read_column([50, 200, -999], **keys).notices)[0]
    assert "x holds 9999" in warning_texts(read_column([50, 200, 9999], **keys).notices)[0]
    assert "x holds -999" in warning_texts(read_column([1, 2, -999], factors=["x"]).notices)[0]
    assert not warning_texts(read_column([50, 200, -999], ranges={"x": [0, None]}, **keys).notices)
    assert not warning_texts(read_column([-98.5, -99, 999, 1100], **keys).notices)


def test_duplicates_matter_only_where_records_carry_a_date_or_id(read):
    rows = "7,a,0,1\n7,b,0,1\n7,a,0,1\n"
    records = read("trip_id,note,kg,hours\n" + rows)
    assert len(records.frame) == 3
    assert "1 of the records repeat" in warning_texts(records.notices)[0]
    assert "row 4, which repeats log.csv, row 2" in warning_texts(records.notices)[0]
    assert not warning_texts(read("area,note,kg,hours\n" + rows).notices)


def test_the_real_trawl_records(read):
    columns = {"year": {"fishing_year": "date", "starts": 4}, "depth": {"bin": "fdep", "breaks": [150, 200]}}
    path = real_file("bc_trawl_commercial.csv")
    records = read(path, ["year", "depth", "cfv"], catch="POP", effort="eff", columns=columns)
    assert (len(records.frame), (records.catch > 0).sum()) == (9535, 2649)
    assert records.dropped["reason"].value_counts().to_dict() == {"missing depth (from fdep)": 30}
    assert records.frame["year"].cat.categories.tolist() == [str(year) for year in range(1995, 2007)]


def test_the_real_setline_file_as_it_was_saved(read):
    path, weight = real_file("iphc_setline_2021.csv"), "O32 Pacific halibut weight"
    columns = {"month": {"month": "date"}}
    records = read(path, ["month"], ["avgdepth (FM)"], catch=weight, effort="No. skates set", columns=columns)
    expected = pd.read_csv(path, thousands=",").dropna(subset=weight)
    assert records.catch.tolist() == expected[weight].tolist()
    months = pd.to_datetime(expected["Date"], format="%d-%b-%y").dt.month
    assert records.frame["month"].astype(int).tolist() == months.tolist()
