"""Corrections, rows of lengths and keys in other formats, against records whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import pyglmm_bridge as pg
from pyglmm_bridge import AnalysisError, DataError
from pyglmm_bridge.records import RecordKeys, prepare
from pyglmm_bridge.reproduce.verification import verify_folder

OLD = "tow,year,hours,kg\n1,2001,2,10\n2,2001,3,30\n3,2002,4,8\n"
NEW = "kg;hours;year;tow;remark\n6;3;2001;02;reweighed\n5;1;2003;4;\n"
CATCHES = {"data": "catch.csv", "by": "tow", "species": "sp", "amount": "w"}


@pytest.fixture
def records(tmp_path):
    """Write each file, by its stem, and prepare those of `data`."""

    def records(files, data=("old",), factors=("year",), numbers=(), **keys):
        for stem, text in files.items():
            (tmp_path / f"{stem}.csv").write_text(text if isinstance(text, str) else text.to_csv(index=False))
        keys = RecordKeys(**{"catch": "cod" if "catches" in keys else "kg", "effort": "hours"} | keys)
        paths = [f"{stem}.csv" for stem in data]
        return prepare(paths, keys, factors=factors, numbers=numbers, time="year", base=tmp_path)

    return records


def said(records):
    return {notice.code: notice.text for notice in records.notices}


def test_a_later_row_replaces_an_earlier_or_is_an_error_or_a_notice(records):
    files = {"old": OLD, "new": NEW}
    found = records(files, files, record_id="tow", repeats="last")
    assert dict(zip(found.origin.record_id, found.catch, strict=True)) == {"1": 10, "3": 8, "2": 6, "4": 5}
    assert found.dropped.to_numpy().tolist() == [["old.csv", 3, "2", "replaced by a later record"]]
    with pytest.raises(DataError, match=r"new.csv, row 2: tow '02' is also in old.csv, row 3.*\"last\""):
        records(files, files, record_id="tow")
    assert "new.csv, row 2, which repeats old.csv, row 3" in said(records(files, files))["repeated-records"]
    with pytest.raises(AnalysisError, match="needs `record_id`"):
        records(files, repeats="last")


def test_files_that_each_number_their_rows_repeat_nothing(records):
    rng = np.random.default_rng(1)
    files = {
        name: pd.DataFrame({"n": range(300), "hours": 1, "kg": rng.gamma(3, size=300)}).assign(
            year=rng.integers(2001, 2005, 300)
        )
        for name in "ab"
    }
    assert said(records(files, files)) == {}
    files["b"].loc[:149, "year"] = files["a"].year[:150].to_numpy()
    assert "repeated-records" in said(records(files, files))


def test_an_id_may_be_several_columns_derived_or_absent(records):
    text = "date,haul,hours,kg\n2001-03-01,1,1,1\n2002-03-01,1,1,2\n2001-03-02,1,1,3\n2002-04-01,,1,4\n"
    keys = {"columns": {"year": {"year": "date"}}, "record_id": ["year", "haul"], "repeats": "last"}
    found = records({"old": text}, **keys)
    assert (list(found.origin.record_id), list(found.catch)) == (["2002 / 1", "2001 / 1", ""], [2, 3, 4])
    assert "old.csv, row 5" in said(found)["records-without-id"]


def test_a_corrected_set_of_a_long_file_is_replaced_whole(records):
    head = "tow,year,hours,sp,w\n"
    files = {"old": head + "1,2001,2,cod,5\n1,,,ling,1\n2,2001,2,cod,7\n", "new": head + "1,2001,4,ling,6\n"}
    long = CATCHES | {"data": None}
    found = records(files, files, catches=long, record_id="tow", repeats="last")
    assert (list(found.catch), list(found.effort), said(found)) == ([7, 0], [2, 4], {})
    with pytest.raises(DataError, match=r"new.csv, row 2: tow '1' is also in old.csv, row 2\."):
        records(files, files, catches=long, record_id="tow")


def test_corrected_catch_rows_are_not_added_to_the_old_ones(records):
    files = {
        "old": OLD,
        "a": "tow,sp,w\n1,cod,2\n1,cod,3\n2,cod,7\n3,cod,1\n",
        "b": "tow,sp,w\n1,cod,4\n3,ling,1\n",
    }
    catches = CATCHES | {"data": ["a.csv", "b.csv"]}
    assert (
        "1 sets have rows of cod in more than one"
        in said(records(files, catches=catches))["repeated-records"]
    )
    found = records(files, catches=catches, record_id="tow", repeats="last")
    assert list(found.catch) == [4, 7, 1]
    assert "without cod; the first is a.csv, row 5" in said(found)["repeated-records"]


def test_where_chooses_among_catch_rows(records):
    rows = "tow,sp,w,fate\n1,cod,2,kept\n1,cod,3,discarded\n2,cod,4,discarded\n3,cod,8,kept\n3,cod,3,\n"
    found = records({"old": OLD, "catch": rows}, catches=CATCHES | {"where": ["fate == 'kept'"]})
    assert list(found.catch) == [2, 0, 8]
    assert "3 of the 5 rows of catch.csv, with 50.0% of its catch" in said(found)["catch-rows-left-out"]
    assert "catch.csv, row 6" in said(found)["catch-rows-undecided"]
    with pytest.raises(DataError, match="every catch would be zero"):
        records({}, catches=CATCHES | {"where": "w > 100"})


def test_a_hauls_weight_on_each_length_row_is_taken_once(records):
    rng = np.random.default_rng(1)
    tows = pd.DataFrame({"tow": range(60), "year": 2001, "hours": 1, "w": rng.integers(1, 9000, 60)})
    rows = tows.loc[tows.index.repeat(rng.integers(1, 9, 60)), ["tow", "w"]].assign(sp="cod")
    rows = rows.assign(cm=range(len(rows)), fish=rng.geometric(0.7, len(rows)), one=1)
    files = {"old": tows.drop(columns="w"), "catch": rows}
    assert list(said(records(files, catches=CATCHES))) == ["amounts-repeated"]
    found = records(files, catches=CATCHES | {"combine": "once"})
    assert (list(found.catch), said(found)) == (list(tows.w), {})
    for amount in ("fish", "one"):
        assert said(records(files, catches=CATCHES | {"amount": amount})) == {}
    files = {"old": OLD, "catch": "tow,sp,w\n1,cod,2\n1,cod,2\n1,cod,5\n3,cod,1\n"}
    found = records(files, catches=CATCHES | {"combine": "once"})
    assert (list(found.catch), list(said(found))) == ([7, 0, 1], ["amounts-differ"])


@pytest.mark.parametrize(
    "other", ["step,sst\n2001-03,11\n2002-04,12\n", "date,sst\n2001-03-15,11\n2002-04-15,12\n"]
)
def test_a_join_may_be_on_a_derived_column(records, other):
    tows = "date,hours,kg\n2002-04-01,1,1\n2001-03-02,1,2\n2001-03-30,1,2\n"
    columns = {"year": {"year": "date"}, "step": {"year_month": "date"}}
    join = {"data": "sea.csv", "by": "step"}
    found = records({"old": tows, "sea": other}, numbers=["sst"], columns=columns, join=join)
    assert (list(found.frame.sst), said(found)) == ([12, 11, 11], {})


MOMENTS = pd.to_datetime(["2010-01-13 00:00", "2010-01-13 18:30", "2010-02-01 06:00"])


@pytest.mark.parametrize(
    ("stored", "written"),
    [
        (MOMENTS, ["2010-01-13", "2010-01-13T18:30:00Z", "2010-02-01 06:00:00.000"]),
        (MOMENTS, ["13/01/2010 0:00", "13/01/2010 18:30", "01/02/2010 6:00"]),
        (MOMENTS, ["1/13/2010 12:00:00 AM", "1/13/2010 6:30:00 PM", "2/1/2010 6:00:00 AM"]),
        (MOMENTS, ["40191", "40191.7708333", "40210.25"]),
        (MOMENTS.normalize()[1:], ["20100113", "20100201"]),
        ([99999, 100000, 1200000], ["99999", "1e+05", "1.2E+06"]),
        ([27.1, 2.5, 1.234], ["27.10", "2,50", "1,234"]),
        (
            ["999", "1234", "99990", "100000", "1234567"],
            ["999", "1,234", "99.990", "100\xa0000", "1'234'567"],
        ),
        (["37E9", "37000000000"], ["37E9", "37000000000"]),
    ],
)
def test_keys_match_by_value(stored, written, tmp_path):
    sets = pd.DataFrame({"at": stored, "kg": 1})
    sets.to_excel(tmp_path / "sets.xlsx", index=False)
    other = pd.DataFrame({"at": written, "n": range(len(written))})[::-1]
    keys = RecordKeys(catch="kg", effort=1, join={"data": other, "by": "at"})
    for source in (sets, tmp_path / "sets.xlsx"):
        found = prepare(source, keys, factors=[], numbers=["n"])
        assert (list(found.frame.n), said(found)) == (list(range(len(written))), {})


def test_corrections_give_the_index_of_the_corrected_records_and_are_saved(tmp_path):
    rng = np.random.default_rng(1)
    tows = pd.DataFrame({"tow": range(90), "year": np.repeat([2001, 2002, 2003], 30)})
    tows["kg"] = rng.lognormal(size=90)
    tows[:60].assign(kg=tows.kg * np.where(tows.tow >= 45, 3, 1)).to_csv(tmp_path / "old.csv", index=False)
    tows[45:].to_csv(tmp_path / "new.csv", index=False)
    keys = {"catch": "kg", "effort": 1, "model": "lognormal", "formula": "year"}
    result = pg.standardize(
        [tmp_path / "old.csv", tmp_path / "new.csv"], record_id="tow", repeats="last", **keys
    )
    np.testing.assert_allclose(result.index["index"], np.exp(np.log(tows.kg).groupby(tows.year).mean()))
    result.save(tmp_path / "out", report=False)
    assert list(pg.load(tmp_path / "out").records.record_id) == list(map(str, range(90)))
    assert verify_folder(tmp_path / "out").ok
