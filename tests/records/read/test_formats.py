"""Workbooks, Parquet, rds and DataFrames."""

import datetime
import decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlwt
from odf import opendocument, table, text
from support import plain_r, warning_texts

from pyglmm_bridge import AnalysisError, DataError
from pyglmm_bridge.records.read import limits

KEYS = {
    "factors": ["boat", "area", "year", "month"],
    "columns": {"year": {"year": "date"}, "month": {"month": "date"}},
}
EXPECTED = [["Björn", "10", "2001", "12"], ["Ana", "9", "2002", "1"]]


def tows():
    return pd.DataFrame(
        {
            "date": pd.to_datetime(["2001-12-31 23:30", "2002-01-01 00:00", None]),
            "boat": ["Björn", "Ana", "Ana"],
            "area": [10, 9, 9],
            "kg": [1.234, 0, 5],
            "hours": [2, 4, 1],
        }
    )


def check(records, dropped_row):
    assert records.frame.to_numpy().tolist() == EXPECTED
    assert records.cpue.tolist() == [0.617, 0]
    assert records.dropped.to_numpy().tolist() == [[dropped_row, "missing year (from date)"]]


def save_xlsx(path, merge=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cells in merge:
        sheet.merge_cells(cells)
    book.save(path)
    return path


@pytest.mark.parametrize("name", ["tows.xlsx", "tows.ods"])
def test_workbooks(read, tmp_path, name):
    tows().to_excel(tmp_path / name, index=False, startrow=2, startcol=1)
    check(read(tmp_path / name, **KEYS), 6)


def test_xls(read, tmp_path):
    book, frame = xlwt.Workbook(), tows()
    sheet = book.add_sheet("tows")
    for row, values in enumerate([frame.columns, *frame.itertuples(index=False)]):
        for column, value in enumerate(values):
            if not pd.isna(value):
                sheet.write(row, column, value, xlwt.easyxf(num_format_str="General" if column else "d/m/yy"))
    book.save(tmp_path / "tows.xls")
    check(read(tmp_path / "tows.xls", **KEYS), 4)


def test_parquet(read, tmp_path):
    frame = tows().assign(nested=[[1], [], None], boat=pd.Categorical(tows()["boat"], ["Björn", "Ana"]))
    frame.to_parquet(tmp_path / "tows.parquet")
    records = read(tmp_path / "tows.parquet", **KEYS)
    check(records, 3)
    assert records.frame["boat"].cat.categories.tolist() == ["Björn", "Ana"]
    with pytest.raises(DataError, match="cannot be read as Parquet"):
        read((tmp_path / "tows.parquet").read_bytes()[:-20])


def test_rds_as_r_writes_it(read, tmp_path):
    script = r"""
    out <- data.frame(
      date = as.POSIXct(c("2001-12-31 23:30", "2002-01-01 00:00", NA), tz = "Pacific/Auckland"),
      boat = factor(c("Bj\u00f6rn", "Ana", "Ana"), c("Bj\u00f6rn", "Ana")), area = c(10L, 9L, 9L),
      gap = c(NA, 1L, 2L), part = factor(c("a", NA, "b")),
      kg = c(1.234, 0, 5), hours = c(2, 4, 1), flag = c("NA", NA, "ZA"), wet = c(TRUE, NA, FALSE), n = 1:3
    )
    saveRDS(out, "times.rds")
    tows <- transform(out, date = as.Date(format(date)))
    tows$notes <- list(1, "a", NULL)
    rownames(tows) <- c("a", "b", "c")
    class(tows) <- c("tbl_df", "tbl", "data.frame")
    saveRDS(tows, "dates.rds", compress = "xz")
    saveRDS(1:3, "vector.rds")
    """
    plain_r(script, tmp_path)
    for name in ("times.rds", "dates.rds"):
        records = read(tmp_path / name, **KEYS)
        check(records, 3)
        assert records.frame["boat"].cat.categories.tolist() == ["Björn", "Ana"]
    frame = read(tmp_path / "times.rds", ["flag", "wet", "n"]).frame
    assert frame.to_numpy().tolist() == [["NA", "TRUE", "1"], ["ZA", "FALSE", "3"]]
    assert read(tmp_path / "times.rds", ["part"], ["gap"]).frame.to_numpy().tolist() == [["b", 2]]
    with pytest.raises(DataError, match="does not hold a data frame"):
        read(tmp_path / "vector.rds")


def test_numbers_and_text_in_one_workbook_column(read, tmp_path):
    rows = [["kg", "hours"], [1.234, 1], ["2,5", 1], [None, 1], ["#DIV/0!", 1]]
    records = read(save_xlsx(tmp_path / "a.xlsx", log=rows), blank_catch="zero")
    assert records.catch.tolist() == [1.234, 2.5, 0]
    assert records.dropped.to_numpy().tolist() == [[5, "missing catch"]]


def test_an_error_value_in_ods_is_not_its_stored_zero(read, tmp_path):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="log")
    for values in (["kg", "hours"], [3, 1], ["#DIV/0!", 1]):
        sheet.addElement(row := table.TableRow())
        for value in values:
            if value == "#DIV/0!":
                cell = table.TableCell(valuetype="float", value=0)
                cell.setAttrNS(
                    "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0",
                    "value-type",
                    "error",
                )
            elif isinstance(value, str):
                cell = table.TableCell(valuetype="string")
            else:
                cell = table.TableCell(valuetype="float", value=value)
            cell.addElement(text.P(text=str(value)))
            row.addElement(cell)
    book.spreadsheet.addElement(sheet)
    book.save(tmp_path / "a.ods")
    assert read(tmp_path / "a.ods", blank_catch="zero").catch.tolist() == [3]


def test_a_formula_without_a_saved_result_is_not_a_blank(read, tmp_path):
    with pytest.raises(DataError, match=r"row 3, column 'kg'.*never calculated"):
        read(save_xlsx(tmp_path / "a.xlsx", log=[["kg", "hours"], [1, 1], ["=1+1", 1]]), blank_catch="zero")


def test_choosing_sheets(read, tmp_path):
    header, notes = ["kg", "hours"], [["About", "this file"]]
    assert read(save_xlsx(tmp_path / "a.xlsx", notes=notes, log=[header, [1, 1]])).catch.tolist() == [1]
    path = save_xlsx(tmp_path / "b.xlsx", **{"2001": [header, [1, 1]], "2002": [header, [2, 1]]})
    with pytest.raises(DataError, match=r"several sheets.*2001, 2002.*sheet ="):
        read(path)
    assert [read(path, sheet=sheet).catch.tolist() for sheet in (2002, 1, ["2001", 2002])] == [
        [2],
        [1],
        [1, 2],
    ]
    assert read(path, sheet="2").catch.tolist() == [2]  # as the command line gives it
    with pytest.raises(AnalysisError, match=r"no sheet '20022'. The choices are: 2001, 2002"):
        read(path, sheet="20022")


def test_a_sheet_that_is_passed_over_for_one_name_gets_a_warning(read, tmp_path):
    sheets = {
        "old": [["year", "kilos", "hours"], [2001, 1, 1]],
        "new": [["year", "kg", "hours"], [2002, 2, 1]],
    }
    path = save_xlsx(tmp_path / "a.xlsx", **sheets)
    assert "records may be in old" in warning_texts(read(path, ["year"]).notices)[0]
    assert not warning_texts(read(path, ["year"], sheet="new").notices)


def test_a_workbook_that_counts_days_from_1904(read, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="openpyxl") as writer:
        writer.book.epoch = datetime.datetime(1904, 1, 1)
        tows().to_excel(writer, index=False)
    check(read(tmp_path / "a.xlsx", **KEYS), 4)


def test_a_merged_year_is_shared_but_a_merged_catch_is_refused(read, tmp_path):
    rows = [["year", "kg", "hours"], [2001, 1, 1], [None, 2, 1]]
    assert read(save_xlsx(tmp_path / "a.xlsx", ["A2:A3"], log=rows), ["year"]).catch.tolist() == [1, 2]
    with pytest.raises(DataError, match="row 3, column 'kg' is merged"):
        read(save_xlsx(tmp_path / "b.xlsx", ["B2:B3"], log=rows))


def test_a_stray_cell_in_ods_counts_towards_the_limit_but_empty_ones_do_not(read, tmp_path):
    def save(*stray):
        book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="log")
        for values in (["kg", "hours"], ["3", "1"]):
            sheet.addElement(row := table.TableRow())
            for value in values:
                row.addElement(table.TableCell(valuetype="string", stringvalue=value))
        for rows, cells in ((999_997, ()), (1, stray)):
            sheet.addElement(row := table.TableRow(numberrowsrepeated=rows))
            for cell in (table.TableCell(numbercolumnsrepeated=999), *cells):
                row.addElement(cell)
        book.spreadsheet.addElement(sheet)
        book.save(tmp_path / "a.ods")
        return tmp_path / "a.ods"

    assert read(save()).catch.tolist() == [3]
    with pytest.raises(DataError, match="1,000,000 rows and 1,000 columns"):
        read(save(table.TableCell(valuetype="float", value=1)))


def test_workbook_limits(read, tmp_path, monkeypatch):
    path = save_xlsx(tmp_path / "a.xlsx", log=[["kg", "hours"], [1, 1]])
    book = openpyxl.load_workbook(path)
    book.active["ZZ100000"] = "stray"
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(DataError, match="100,000 rows and 702 columns"):
        read(tmp_path / "b.xlsx")
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", path.stat().st_size + 1)
    with pytest.raises(DataError, match="unpacks to more than the limit"):
        read(path)


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.astype(object),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype("category"),
        lambda frame: frame.assign(date=frame["date"].dt.tz_localize("Pacific/Auckland")),
        lambda frame: frame.assign(date=[datetime.date(2001, 12, 31), datetime.date(2002, 1, 1), None]),
        lambda frame: frame.assign(date=frame["date"].dt.to_period("M")),
        lambda frame: frame.assign(kg=[decimal.Decimal("1.234"), 0, "5"], junk=[[1], {}, None]),
        pl.from_pandas,
    ],
)
def test_frames_of_any_dtypes(read, convert):
    check(read(convert(tows()), **KEYS), 2)


def test_a_frame_is_left_alone_and_known_by_its_content(read):
    frame = tows().set_axis(["a", "b", "c"])
    records = read(frame, **KEYS)
    check(records, "c")
    records.catch[:] = -1
    pd.testing.assert_frame_equal(frame, tows().set_axis(["a", "b", "c"]))
    assert records.inputs == read(tows()).inputs != read(tows().assign(area=1)).inputs


def test_labels_from_a_frame(read):
    columns = {
        "own": pd.Categorical(["low", "high"], ["low", "mid", "high"]),
        "flag": [True, False],
        "single": np.float32([0.1, 2]),
        "big": [2**53 + 1, 2**53],
        "text": ["NA", "north"],
    }
    frame = read(pd.DataFrame(columns).assign(kg=1, hours=1), list(columns)).frame
    assert {name: frame[name].cat.categories.tolist() for name in frame} == {
        "own": ["low", "high"],
        "flag": ["FALSE", "TRUE"],
        "single": ["0.1", "2"],
        "big": ["9007199254740992", "9007199254740993"],
        "text": ["NA", "north"],
    }
