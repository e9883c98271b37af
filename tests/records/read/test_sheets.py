"""Records that are not on a workbook's first sheet."""

import tomllib

import openpyxl
import pytest

from pyglmm_bridge import AnalysisError, DataError
from pyglmm_bridge.records import draft_analysis

NOTES = [["Logbook extract", "Hake fishery"], ["Version", 2], ["kg", "green weight"], ["hours", "towed"]]
TOWS = [["year", "kg", "hours"], *([2001 + n % 3, n + 1, 2] for n in range(30))]
FLEET = [["boat", "length", "power"], ["Ana", 21, 300], ["Eva", 25, 410]]
SUMMARY = [["year", "kg", "hours"], [2001, 145, 20], [2002, 155, 20]]


def save(folder, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(folder / "log.xlsx")
    return folder / "log.xlsx"


def test_a_draft_passes_over_notes_and_names_its_sheet(tmp_path):
    draft = draft_analysis(save(tmp_path, Notes=NOTES, Empty=[], Tows=TOWS), tmp_path)
    assert tomllib.loads(draft.text).items() >= {"sheet": "Tows", "catch": "kg"}.items()


def test_a_draft_names_the_likeliest_of_several_tables(tmp_path):
    with pytest.raises(DataError, match=r"records: Fleet, Tows\. .*31 rows.*--sheet \"Tows\"\)\.$"):
        draft_analysis(save(tmp_path, Notes=NOTES, Fleet=FLEET, Tows=TOWS), tmp_path)


def test_a_summary_with_the_same_columns_is_not_the_one_advised(read, tmp_path):
    with pytest.raises(DataError, match=r'Choose it with sheet = "Tows"\.$'):
        read(save(tmp_path, Summary=SUMMARY, Tows=TOWS))


def test_sheets_of_one_kind_are_all_offered_for_stacking(read, tmp_path):
    with pytest.raises(DataError, match=r'sheet = \["a", "b", "c"\]'):
        read(save(tmp_path, a=TOWS[:20], b=TOWS, c=TOWS[:25]))


@pytest.mark.parametrize("first", [NOTES, FLEET, [], [["kg", "hours"], [465, 60]]])
def test_the_wrong_sheet_names_the_right_one(read, tmp_path, first):
    path = save(tmp_path, First=first, Tows=TOWS)
    with pytest.raises(AnalysisError, match=r"sheet 'First' .* no column .* Set sheet = \"Tows\""):
        read(path, ["year"], sheet=1)
    assert read(path, ["year"], sheet="Tows").catch.tolist() == list(range(1, 31))


def test_a_hidden_sheet_is_named_but_not_read_unasked(read, tmp_path):
    with pytest.raises(AnalysisError, match="hidden sheet 'Tows'"):
        read(save(tmp_path, hidden=["Tows"], Notes=NOTES, Tows=TOWS))


def test_a_misspelt_column_is_not_blamed_on_the_sheet(read, tmp_path):
    with pytest.raises(AnalysisError, match="Did you mean 'year'"):
        read(save(tmp_path, Notes=NOTES, Tows=TOWS), ["yeer"])


def test_a_derived_column_need_not_be_in_the_sheet(read, tmp_path):
    path = save(tmp_path, Other=[["boat", "kg", "hours"], ["Ana", 1, 1]], Tows=TOWS)
    assert len(read(path, ["boat"], sheet="Tows", columns={"boat": {"sum": ["year"]}}).catch) == 30
