"""R workspaces, files of several tables, codes for a missing value, and what other programs write."""

import datetime
import io
import re
import zipfile

import openpyxl
import pandas as pd
import polars as pl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from support import plain_r

from pyglmm_bridge import AnalysisError, DataError
from pyglmm_bridge.records.read import limits


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    script = r"""
    tows <- data.frame(kg = c(1.5, 0, NA), hours = 2:4, boat = c("Bj\u00f6rn ?", "", "a b"))
    tows$code <- as.character(c(7, 8, 9))
    tows$west <- as.POSIXct("2010-12-31 23:00", tz = "UTC+3")
    tows$never <- structure(c(-Inf, 14610, NA), class = "Date")
    tows$odd <- structure(1:3 + 0, class = c("POSIXct", "POSIXt"), tzone = "Nowhere/Land")
    space <- new.env()
    space$tows <- tows
    space$fit <- glm(hours ~ kg, poisson, tows)
    space$others <- list(stats::lm, sum, as.raw(1:3), 1i, getClass("numeric"), new("externalptr"), baseenv())
    delayedAssign("late", file.create("ran"), assign.env = space)
    space$inner <- new.env()
    makeActiveBinding("live", function() file.create("ran"), space$inner)
    for (i in 1:1500) assign(paste0("x", i), i, space)
    keep <- function(file, ...) save(list = ls(space), envir = space, file = file, eval.promises = FALSE, ...)
    keep("one.RData")
    keep("ascii.rda", ascii = TRUE)
    keep("old.rda", version = 2, compress = "bzip2")
    boats <- data.frame(boat = "a")
    save(boats, tows, i, file = "two.rda", compress = "xz")
    save(i, file = "none.rda")
    vast <- structure(list(kg = 1:2e9, hours = 1:2e9), class = "data.frame", row.names = c(NA, -2000000000L))
    save(vast, file = "vast.rda")
    out <- boats
    """
    plain_r(script, folder)
    return folder


@pytest.mark.parametrize("name", ["one.RData", "ascii.rda", "old.rda"])
def test_a_workspace_gives_its_data_frame_and_runs_nothing(read, saved, name, monkeypatch):
    monkeypatch.chdir(saved)
    records = read(saved / name, ["boat", "code", "day"], columns={"day": {"date": "west"}})
    assert (records.frame.to_numpy().tolist(), list(records.cpue)) == (
        [["Björn ?", "7", "2010-12-31"]],
        [0.75],
    )
    assert list(records.dropped.reason) == ["missing boat", "missing catch"]
    assert list(read(saved / name, ["never"]).frame.never) == ["2010-01-01"]
    assert not (saved / "ran").exists()


def test_faults_of_a_workspace_are_explained(read, saved, monkeypatch):
    assert list(read(saved / "two.rda", object="tows").cpue) == [0.75, 0]
    for name, keys, message in [
        ("two.rda", {}, r"several data frames: boats \(1 rows\), tows \(3 rows\).*object = "),
        ("two.rda", {"object": "tow"}, "has no 'tow'. Did you mean 'tows'"),
        ("two.rda", {"object": "i"}, "'i' in .* is not a data frame"),
        ("none.rda", {}, "holds no data frame; its objects are: i"),
        ("vast.rda", {}, "2,000,000,000 rows and 2 columns, and the limit"),
        ("one.RData", {"factors": ["odd"]}, "column 'odd', cannot be read.*Nowhere/Land"),
    ]:
        with pytest.raises((DataError, AnalysisError), match=message):
            read(saved / name, **keys)
    with pytest.raises(DataError, match="cannot be read as R saves it"):
        read((saved / "ascii.rda").read_bytes()[:5000])
    monkeypatch.setattr(limits, "MAX_R_OBJECTS", 1000)
    with pytest.raises(DataError, match="limit of 1,000 R objects"):
        read(saved / "one.RData")
    monkeypatch.setattr(limits, "MAX_BYTES", (saved / "one.RData").stat().st_size)
    with pytest.raises(DataError, match="unpacks to more than the limit"):
        read(saved / "one.RData")


EXCHANGE = """RecordType,Year,HaulNo,hours,Depth,Remark
HH,2001,1,2,40,"torn,
net"
HH,2001,2,4,-9,
RecordType,Year,HaulNo,Species,kg
HL,2001,1,cod,6
HL,2001,2,cod,-9.0
RecordType,Year,HaulNo,Species,Age
CA,2001,1,cod,3
"""


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_each_section_of_an_exchange_file_is_a_table(read, tmp_path, kind):
    path = tmp_path / f"log.{kind}"
    path.write_text(EXCHANGE)
    if kind == "xlsx":
        pd.read_csv(io.StringIO(EXCHANGE), header=None).to_excel(path, index=False, header=False)
    catches = {"data": path, "section": 2, "by": "HaulNo", "species": "Species", "amount": "kg"}
    records = read(path, section=1, catch="cod", catches=catches | {"missing": -9}, blank_catch="zero-and-na")
    assert (list(records.cpue), records.dropped.to_numpy().tolist()) == ([3], [[3, "missing catch"]])
    assert list(read(path, section=3, catch="Age", effort=1).origin["row"]) == [8]
    with pytest.raises(DataError, match=r"3 tables.*section 2 starts at row 4 \(with Species, kg\).*row 7"):
        read(path, catch="Depth")
    with pytest.raises(AnalysisError, match=r"`section` is 4, but .* holds 3 tables"):
        read(path, section=4)


@pytest.mark.parametrize(
    "text",
    [
        "Vessel,Ana\nYear,2001\nCrew,4\nHold,20\nPower,300\nkg,hours,boat\n1,2,a\n",
        "kg,hours,boat\n(kg),(h),name\n1,2,a\nkg,hours,boat\nNA,NA,b\nPage two,of the log\n",
    ],
)
def test_titles_and_repeated_headers_start_no_section(read, text):
    assert list(read(text, exclude={}, where=["boat == 'a'"]).cpue) == [0.5]


def test_codes_for_a_missing_value(read):
    rows = {
        "kg": [1, -9, 3, 4, 5],
        "hours": 1,
        "depth": [10, 20, -99.9, 40, 50],
        "gear": [*"aab", "unk", "b"],
    }
    assert "missing-value-code" in [notice.code for notice in read(pd.DataFrame(rows)).notices]
    for source in (pd.DataFrame(rows), pd.DataFrame(rows).to_csv(sep=";", decimal=",", float_format="%.2f")):
        records = read(source, ["gear"], ["depth"], missing=[-9, -99.9, "UNK"])
        assert list(records.dropped.reason) == ["missing catch", "missing depth", "missing gear"]
        assert (list(records.catch), records.notices) == ([1, 5], ())


def test_stacked_files_need_share_only_the_columns_in_use(read, tmp_path):
    (tmp_path / "a.csv").write_text("id,kg,hours,skipper\n1,1,2,Ana\n")
    (tmp_path / "b.csv").write_text("mesh,hours,kg,wind,sea\n80,4,3,5,2\n")
    assert list(read(["a.csv", "b.csv"]).cpue) == [0.5, 0.75]
    with pytest.raises(AnalysisError, match=r"no column 'skipper' in b.csv"):
        read(["a.csv", "b.csv"], ["skipper"])


def with_formulas(*cells):
    """A workbook that asks to be calculated on loading, in which this XML follows each formula."""
    rows = pd.DataFrame({"kg": [7, *["=1+1"] * len(cells)], "hours": 1})
    rows.to_excel(book := io.BytesIO(), index=False, engine="openpyxl")
    each = iter(cells)
    with zipfile.ZipFile(book) as old, zipfile.ZipFile(copy := io.BytesIO(), "w") as new:
        for part in old.namelist():
            xml = re.sub(r'<c (r="\w+")><f>.*?</c>', lambda m: next(each) % m[1], old.read(part).decode())
            new.writestr(part, xml)
    return copy.getvalue()


ZERO, TWO = "<c %s><f>1+1</f><v>0</v></c>", "<c %s><f>1+1</f><v>2</v></c>"


@pytest.mark.parametrize(
    "cell", [ZERO, '<c t="str" %s><f>1+1</f></c>', '<c %s s="0"><f t="shared" si="0"/><v/></c>']
)
def test_a_formula_that_was_never_calculated_is_refused(read, cell):
    for keys in ({"blank_catch": "zero"}, {"catch": "hours", "factors": ["kg"]}):
        with pytest.raises(DataError, match="row 3, column 'kg' holds a formula that was never calculated"):
            read(with_formulas(cell, cell), **keys)


def test_a_calculated_zero_or_empty_text_is_a_result(read):
    book = with_formulas(ZERO, TWO, '<c %s t="str"><f>""</f><v></v></c>')
    assert list(read(book, blank_catch="zero").catch) == [7, 0, 2, 0]


def test_serial_numbers_of_a_1904_workbook_count_from_1904(read, tmp_path):
    import xlwt

    day = datetime.date(2010, 2, 1)
    rows = [["kg", "hours", "date"], [1, 1, (day - datetime.date(1904, 1, 1)).days]]
    new, old = openpyxl.Workbook(), xlwt.Workbook()
    new.epoch, old.dates_1904, sheet = CALENDAR_MAC_1904, True, old.add_sheet("log")
    for number, row in enumerate(rows):
        new.active.append(row)
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    for book, name in ((new, "a.xlsx"), (old, "a.xls")):
        book.save(tmp_path / name)
        assert list(read(tmp_path / name, ["day"], columns={"day": {"date": "date"}}).frame.day) == [str(day)]


@pytest.mark.parametrize(("kind", "order"), [(pl.Categorical, "abc"), (pl.Enum(list("cab")), "cab")])
def test_a_parquet_dictionary_has_an_order_only_where_one_is_meant(read, tmp_path, kind, order):
    frame = pl.DataFrame({"kg": 1, "hours": 1, "gear": pl.Series(list("bca"), dtype=kind)})
    frame.write_parquet(tmp_path / "a.parquet")
    for source in (frame, tmp_path / "a.parquet"):
        assert "".join(read(source, ["gear"]).frame.gear.cat.categories) == order
