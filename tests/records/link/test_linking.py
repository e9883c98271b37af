"""`catches` and `join`, against the same preparation in pandas."""

import hashlib
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import real_file, warning_texts

from pyglmm_bridge import AnalysisError, DataError
from pyglmm_bridge.records import RecordKeys, prepare

CATCHES = {"data": "catch.csv", "by": "set", "species": "sp", "amount": "kg"}
JOIN = {"data": "boats.csv", "by": "boat"}
SETS = "set,boat,year,hours\n1,7,2001,2\n2,8,2001,4\n3,7,2002,5\n"
CATCH = "set,sp,kg\n1,cod,3\n1,hake,1\n3,cod,4\n"


@pytest.fixture
def link(tmp_path):
    """Prepare sets.csv. Each further file is given by its stem."""

    def link(sets=SETS, factors=("year",), numbers=(), files=None, **keys):
        for stem, text in {"sets": sets, "catch": CATCH, **(files or {})}.items():
            (tmp_path / f"{stem}.csv").write_text(text)
        keys = RecordKeys(**{"catch": "cod", "effort": "hours", "catches": CATCHES} | keys)
        return prepare("sets.csv", keys, factors=factors, numbers=numbers, time="year", base=tmp_path)

    return link


def said(records):
    return "\n".join(warning_texts(records.notices))


def reasons(records):
    return dict(zip(records.dropped["row"], records.dropped["reason"], strict=True))


@pytest.fixture(scope="module")
def fishery():
    rng = np.random.default_rng(1)
    sets = pd.DataFrame([(t, s) for t in range(100) for s in range(1, 4)], columns=["trip", "set"])
    sets = sets.assign(year=2000 + sets.trip % 5, hours=rng.integers(1, 9, 300)).sample(
        frac=1, random_state=1
    )
    catch = sets[["trip", "set"]].sample(500, replace=True, random_state=2)
    catch = catch.assign(sp=rng.choice(["cod", "hake", "ling"], 500), kg=rng.gamma(2, 9, 500).round(4))
    trips = pd.DataFrame({"number": rng.permutation(100), "boat": rng.choice(list("ABCD"), 100)})
    boats = pd.DataFrame({"boat": list("EDCBA"), "metres": [9.5, 12.25, 20.0, 31.5, 44.0]})
    wide = catch.pivot_table("kg", ["trip", "set"], "sp", "sum").reset_index()
    expected = sets.merge(wide, how="left").fillna(0).merge(trips, "left", left_on="trip", right_on="number")
    return sets, catch, trips, boats, expected.merge(boats, how="left")


def linked(sets, catch, trips, boats):
    catches = {"data": catch, "by": ["trip", "set"], "species": "sp", "amount": "kg"}
    join = [{"data": trips, "by": {"trip": "number"}}, {"data": boats, "by": "boat"}]
    keys = RecordKeys(catch="cod", effort="hours", catches=catches, join=join)
    return keys, prepare(sets, keys, factors=["year", "boat"], numbers=["metres", "ling"])


@pytest.mark.parametrize("kind", ["csv", "parquet", "pandas", "polars"])
def test_four_tables_give_the_records_that_pandas_makes(fishery, kind, tmp_path):
    *tables, expected = fishery
    sources = [pl.from_pandas(table) for table in tables] if kind == "polars" else tables
    if kind in ("csv", "parquet"):
        sources = [tmp_path / f"{number}.{kind}" for number in range(4)]
        for table, path in zip(tables, sources, strict=True):
            getattr(table, f"to_{kind}")(path, index=False)
    keys, records = linked(*sources)
    np.testing.assert_allclose(records.catch, expected.cod)
    np.testing.assert_allclose(records.frame[["metres", "ling"]], expected[["metres", "ling"]])
    assert list(records.frame.boat) == list(expected.boat)
    assert (warning_texts(records.notices), len(records.dropped), records.n_read) == ([], 0, 300)
    dumped = json.loads(json.dumps(keys.model_dump(mode="json")))
    assert len({each["sha256"] for each in records.inputs}) == 4
    if isinstance(sources[0], Path):
        assert RecordKeys(**dumped) == keys
        assert keys.other_files == list(map(str, sources[1:]))
        hashes = [{"file": str(p), "sha256": hashlib.sha256(p.read_bytes()).hexdigest()} for p in sources]
        assert records.inputs == hashes
    else:
        assert (dumped["join"][1], keys.other_files) == ({"data": "a DataFrame", "by": "boat"}, [])


def test_a_long_file_becomes_one_record_for_each_set(fishery, tmp_path):
    sets, catch, trips, boats, expected = fishery
    long = sets.merge(catch, how="left").sample(frac=1, random_state=3).reset_index(drop=True)
    halves = {tmp_path / "a.csv": long[:250], tmp_path / "b.csv": long[250:]}
    for path, half in halves.items():
        half.to_csv(path, index=False)
    records = linked(list(halves), None, trips, boats)[1]
    firsts = long.drop_duplicates(["trip", "set"])
    expected = firsts[["trip", "set"]].merge(expected)
    np.testing.assert_allclose(records.cpue, expected.cod / expected.hours)
    np.testing.assert_allclose(records.frame.metres, expected.metres)
    assert list(records.origin["row"]) == [row + 2 - 250 * (row >= 250) for row in firsts.index]
    assert records.n_read == 300
    assert {notice.code for notice in records.notices} == {"sets-merged", "repeated-records"}
    warning = said(records)
    assert re.search(r"b.csv, row \d+ has the same trip and set as .*a.csv.*numbers its sets anew", warning)


def test_real_tows_split_into_sets_and_catches_come_back_whole():
    tows = pd.read_csv(real_file("bc_trawl_commercial.csv")).query("eff > 0").dropna(subset=["POP", "LST"])
    rows = tows.melt("EID", ["POP", "LST"], "sp", "kg").query("kg > 0").sample(frac=1, random_state=1)
    catches = CATCHES | {"data": rows.assign(EID=rows.EID.map("{:07}".format)), "by": "EID"}
    keys = RecordKeys(catch="POP", effort="eff", catches=catches)
    records = prepare(tows.drop(columns=["POP", "LST"]), keys, factors=[], numbers=["LST"])
    np.testing.assert_array_equal([records.catch, records.frame.LST], [tows.POP, tows.LST])


LONG = {key: value for key, value in CATCHES.items() if key != "data"}


def test_in_a_long_file_later_rows_may_leave_the_sets_columns_empty(link):
    text = (
        "set,year,hours,sp,kg\n1,2001,2,hake,1\n1,,2.0,cod,3\n,2001,2,cod,9\n2,2002,4,hake,1\nTotal,,,,14\n"
    )
    records = link(text, catches=LONG)
    assert list(records.cpue) == [1.5, 0]
    assert reasons(records) == {4: "missing set", 6: "total or subtotal row"}
    assert "1 of the 4 rows of sets.csv, with 64.3% of its catch, belong to no set" in said(records)


def test_in_a_long_file_two_vessels_under_one_key_are_a_warning(link):
    records = link("set,Vessel ID,year,sp,kg\n1,7,2001,cod,3\n1,8,2001,cod,4\n", catches=LONG, effort=1)
    assert "row 3: Vessel ID is '8', but it is '7' in sets.csv, row 2" in said(records)


def test_a_misspelt_species_is_a_warning_but_a_like_code_is_not(link):
    files = {"catch": "set,sp,kg\n1,snapper,3\n2,snaper,1\n3,BET,4\n3,BFT,1\n"}
    assert "Beside 'snapper', the species include 'snaper'" in said(link(files=files, catch="snapper"))
    assert warning_texts(link(files=files, catch="BET").notices) == []


def test_a_species_is_not_hidden_by_a_derived_column_in_another_case(link):
    records = link(columns={"COD": {"expression": "1000 * cod"}}, numbers=["COD"])
    assert (list(records.catch), list(records.frame.COD)) == ([3, 0, 4], [3000, 0, 4000])


def test_in_a_long_file_a_set_cannot_have_two_efforts(link):
    text = "set,year,hours,sp,kg\n1,2001,2,hake,3\n1,2001,6,cod,3\n"
    with pytest.raises(DataError, match=r"row 3: hours is '6', but it is '2' in sets.csv, row 2.*`by`"):
        link(text, catches=LONG)
    with pytest.raises(AnalysisError, match=r"'kg' has a value for each species.*cod, hake"):
        link(text, catches=LONG, catch="kg")


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("7", "007"),
        ("7", "7.0"),
        ("Ana B", "ANA  b"),
        ("A7", "A7\xa0"),
        ("Zoe\u0308", "Zo\xeb"),
        ("0", "000"),
    ],
)
def test_keys_that_differ_in_spelling_match_and_say_so(link, ours, theirs):
    sets = f"set,boat,year,hours\n{ours},{ours},2001,2\n99,99,2002,1\n"
    files = {"catch": f"set,sp,kg\n{theirs},cod,3\n99,cod,1\n", "boats": f"boat,m\n99,10\n{theirs},20\n"}
    records = link(sets, numbers=["m"], files=files, join=JOIN)
    assert (list(records.catch), list(records.frame.m)) == ([3, 1], [20, 10])
    assert said(records).count(f"were taken as one key: '{ours}' = '{theirs}'") == 2


@pytest.mark.parametrize(
    "keys", [("27.1", "27.10"), ("9007199254740993", "9007199254740992"), ("1e3", "1000")]
)
def test_keys_that_only_look_alike_stay_apart(link, keys):
    sets = f"set,year,hours\n{keys[0]},2001,1\n{keys[1]},2001,1\n"
    assert list(link(sets, files={"catch": f"set,sp,kg\n{keys[1]},cod,3\n"}).catch) == [0, 3]


def test_namibia_is_a_key_but_a_missing_key_matches_nothing(link):
    sets = "set,flag,year,hours\n1,NA,2001,1\n2,ZA,2001,1\n3,,2001,1\n4,ES,2001,1\n"
    files = {"flags": "flag,tax\nZA,1\nNA,2\n,3\nES,4\n"}
    records = link(sets, numbers=["tax"], files=files, join={"data": "flags.csv", "by": "flag"})
    assert (list(records.frame.tax), reasons(records)) == ([2, 1, 4], {4: "missing tax"})
    assert "1 of the 4 records have no match in flags.csv" in said(records)


def test_catch_rows_of_no_set_or_no_species_are_counted(link):
    records = link(files={"catch": CATCH + "9,cod,1\n,cod,1\n2,,10\n1,cod,3\n"})
    assert list(records.catch) == [6, 0, 4]
    assert "2 of the 7 rows of catch.csv, with 8.7% of its catch, belong to no set" in said(records)
    assert "the first is catch.csv, row 5, and their values of set include '9', ''" in said(records)
    assert "1 rows of catch.csv have a catch but no sp" in said(records)
    assert "catch.csv, row 8, which repeats catch.csv, row 2" in said(records)
    assert "In catch.csv, row 5 went unused, as a total" in said(link(files={"catch": CATCH + "Total,,8\n"}))


def test_a_set_without_a_key_is_no_zero_and_a_year_without_rows_is_named(link):
    records = link(SETS + ",7,2002,5\n4,7,2003,5\n", blank_catch="zero-and-na")
    assert reasons(records) == {5: "missing set"}
    assert "No record of year 2003 has a row in the table of `catches`" in said(records)


@pytest.mark.parametrize(
    ("blank_catch", "kept"),
    [("drop", {7: 0}), ("zero", {2: 5, 7: 0}), ("zero-and-na", {2: 5, 3: 5, 7: 0})],
)
def test_an_unknown_part_of_a_sets_catch_follows_blank_catch(link, blank_catch, kept):
    sets = "set,year,hours\n" + "".join(f"{n},2001,1\n" for n in range(6))
    parts = ["", "NA", "#DIV/0!", "-1", "-999"]
    catch = "set,sp,kg\n" + "".join(f"{n},cod,5\n{n},cod,{part}\n" for n, part in enumerate(parts))
    records = link(sets, files={"catch": catch}, blank_catch=blank_catch)
    assert dict(zip(records.origin["row"], records.catch, strict=True)) == kept
    assert (reasons(records)[4], reasons(records)[5]) == ("missing catch", "negative catch")


def test_a_joined_file_is_read_with_its_own_separator_and_rows(link):
    boats = "Fleet register\n\nboat;metres\n8;12,5\n7;9,25\n"
    records = link(numbers=["metres"], files={"boats": boats}, join=JOIN)
    assert list(records.frame.metres) == [9.25, 12.5, 9.25]
    with pytest.raises(DataError, match=r"boats.csv, row 5, column 'metres': 'long' is not a number"):
        link(numbers=["metres"], files={"boats": boats.replace("9,25", "long")}, join=JOIN)


def test_the_sheets_of_one_workbook_can_be_tied_together(fishery, tmp_path):
    sets, catch, *_, expected = fishery
    with pd.ExcelWriter(path := tmp_path / "log.xlsx") as book:
        catch.to_excel(book, sheet_name="Catch", index=False)
        sets.to_excel(book, sheet_name="Sets", index=False)
    catches = CATCHES | {"data": path, "sheet": "Catch", "by": ["trip", "set"]}
    records = prepare(
        path, RecordKeys(sheet="Sets", catch="cod", effort=1, catches=catches), factors=["year"], numbers=[]
    )
    np.testing.assert_allclose(records.cpue, expected.cod)
    assert len(records.inputs) == 1


def test_a_name_in_two_tables_is_the_records_own_unless_prefixed(link):
    files = {"boats": "boat,year\n7,1980\n8,1990\n"}
    records = link(files=files, join=JOIN)
    assert list(records.frame.year) == ["2001", "2001", "2002"]
    assert "Both sets.csv and boats.csv have a column 'year', and they differ in 3" in said(records)
    records = link(numbers=["boat_year"], files=files, join=JOIN | {"prefix": "boat_"})
    assert (list(records.frame.boat_year), warning_texts(records.notices)) == ([1980, 1990, 1980], [])


def test_a_joined_catch_that_counts_twice_is_a_warning(link):
    records = link(files={"boats": "boat,landed\n7,5\n8,6\n"}, join=JOIN, catches=None, catch="landed")
    assert "landed comes from boats.csv, and 1 of the records take a row" in said(records)


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ({"sets": SETS + "01,7,2003,1\n"}, DataError, "row 5: set '01' is also in sets.csv, row 2 as '1'"),
        ({"files": {"boats": "boat,m\n7,1\n8,2\n7,1\n"}, "join": JOIN}, DataError, "row 4: boat '7' is also"),
        (
            {"files": {"boats": "boat,m\nV7,1\n"}, "join": JOIN},
            DataError,
            "no row of boats.csv matches.*'V7'",
        ),
        ({"files": {"catch": "set,sp,kg\nS1,cod,1\n"}}, DataError, "no row of catch.csv matches"),
        ({"files": {"catch": "set,sp,kg\n"}}, DataError, "there are no rows in catch.csv"),
        ({"files": {"catch": CATCH + "2,cod,lots\n"}}, DataError, "catch.csv, row 5, column 'kg': 'lots'"),
        ({"catch": "codd"}, AnalysisError, "no column 'codd' in sets.csv or the species of.*mean 'cod'"),
        ({"catch": "kg"}, AnalysisError, "'kg' has a value for each species"),
        ({"catches": CATCHES | {"amount": "kgs"}}, AnalysisError, "no column 'kgs' in catch.csv"),
        (
            {"catches": CATCHES | {"specie": "sp"}},
            AnalysisError,
            "no option 'specie'. Did you mean 'species'",
        ),
        ({"catches": "catch.csv"}, AnalysisError, "catches must be a table of options. For example"),
        ({"catches": CATCHES | {"by": []}}, AnalysisError, "`by` must be a column, a list"),
        ({"join": {"by": "boat"}}, AnalysisError, "join: `data` is needed"),
        ({"join": JOIN | {"data": 3}}, AnalysisError, "`data` must be a file"),
        ({"join": JOIN | {"decimal": ","}}, AnalysisError, "`decimal` holds for every file"),
        ({"join": JOIN | {"data": "boat.csv"}}, DataError, "There is no file"),
    ],
)
def test_faults_are_explained(link, given, error, message):
    with pytest.raises(error, match=message):
        link(**given)
