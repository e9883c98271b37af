"""Numbers, dates and levels as people type them."""

import pytest
from support import warning_texts

from pyglmm_bridge import DataError

WHEN = {"columns": {"y": {"year": "x"}, "m": {"month": "x"}}, "numbers": ["y", "m"]}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["1 234,5", "1\u202f000", "1\xa0000"], [1234.5, 1000, 1000]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["\u22121.5", " +2 ", "1E3", ".5"], [-1.5, 2, 1000, 0.5]),
        (["1.234", "5"], [1.234, 5]),
    ],
)
def test_numbers(read_column, cells, expected):
    assert read_column(cells, numbers=["x"]).frame["x"].tolist() == expected


@pytest.mark.parametrize(("cell", "separator"), [("1,234", ","), ("1,234", ";"), ("1.234", ";")])
def test_a_mark_that_can_be_either_is_refused_until_decimal_settles_it(read_column, cell, separator):
    with pytest.raises(DataError, match=r"row 3, column 'x'.*1\.234 or 1234.*decimal ="):
        read_column(["5", cell], separator, numbers=["x"])
    for decimal in ".,":
        records = read_column(["5", cell], separator, numbers=["x"], decimal=decimal)
        assert records.frame["x"][1] == (1.234 if decimal in cell else 1234)


def test_a_point_that_may_mark_thousands_gets_a_warning(read):
    for log in ("kg,hours\n1.234,1\n567,1\n", "kg;hours\n1.234;27.4\n"):
        assert "'1.234' was read as a decimal, but may mean 1234" in warning_texts(read(log).notices)[0]
        assert not warning_texts(read(log, decimal=".").notices)
    assert not warning_texts(read("kg,hours\n1.234,1\n567.000,1\n0,1\n").notices)


def test_another_column_can_settle_the_decimal_mark(read):
    assert read('kg,hours\n"1,234",2.5\n').catch.tolist() == [1234]
    assert read("kg;hours\n1,234;2,5\n").catch.tolist() == [1.234]
    records = read("kg;hours\n1.234;2,5\n")
    assert records.catch.tolist() == [1234]
    assert "'1.234' was read as 1234" in warning_texts(records.notices)[0]


@pytest.mark.parametrize(
    ("cells", "keys", "message"),
    [
        (["1", "12 kg", "?1"], {}, r"log.csv, row 3, column 'x': '12 kg' is not a number \(nor are 1 more"),
        (["1", "<0.5"], {}, "'<0.5' is not a number"),
        (["1", "1:30"], {}, "1.5 for 1:30"),
        (["1.5", "2,5"], {}, "row 3.*decimal comma, but row 2"),
        (["1.5"], {"decimal": ","}, 'not a number when decimal = ","'),
        (["1", "Inf"], {}, "row 3, column 'x': inf is infinite"),
    ],
)
def test_faulty_numbers(read_column, cells, keys, message):
    with pytest.raises(DataError, match=message):
        read_column(cells, numbers=["x"], **keys)


@pytest.mark.parametrize("use", ["numbers", "factors"])
def test_missing_and_error_values_are_dropped(read_column, use):
    cells = ["", " ", "NA", "n/a", "NaN", "-", "#DIV/0!", "#¡DIV/0!", "#ДЕЛ/0!", "#N/A", "#NV", "#¿NOMBRE?"]
    records = read_column(["7", *cells], **{use: ["x"]})
    assert len(records.frame) == 1
    assert records.dropped["reason"].tolist() == ["missing x"] * len(cells)


@pytest.mark.parametrize(
    "cell",
    [
        *("2015-04-26", "2015/4/26", "20150426", "2015-04-26T23:30:00-08:00", "26/04/2015 7:05 PM"),
        *("4/26/2015", "26.04.2015", "26-Apr-15", "26APR2015", "Apr 26 2015", "Sunday, April 26th, 2015"),
        *(
            "26 de abril de 2015",
            "26 avr. 2015",
            "42120",
            "42120.75",
            "2015-04",
            "April 2015",
            "2015年4月26日",
        ),
    ],
)
def test_dates(read_column, cell):
    assert read_column([cell], **WHEN).frame.to_numpy().tolist() == [[2015, 4]]


def test_excel_serial_numbers_change_month_on_the_right_day(read_column):
    assert read_column(["36525", "36526"], **WHEN).frame.to_numpy().tolist() == [[1999, 12], [2000, 1]]


def test_one_date_decides_the_order_for_the_column(read_column):
    assert read_column(["01/02/2003", "13/02/2003"], **WHEN).frame["m"].tolist() == [2, 2]
    assert read_column(["01/02/2003", "02/13/2003"], **WHEN).frame["m"].tolist() == [1, 2]
    assert read_column(["01/02/03", "13/02/98"], **WHEN).frame["y"].tolist() == [2003, 1998]


def test_dates_that_fit_both_orders_are_refused_until_date_format_settles_it(read_column):
    cells = ["01/02/2003", "03/04/2003 10:00"]
    with pytest.raises(DataError, match=r'row 2.*date_format = "%d/%m/%Y".*date_format = "%m/%d/%Y"'):
        read_column(cells, **WHEN)
    assert read_column(cells, date_format="%d/%m/%Y", **WHEN).frame["m"].tolist() == [2, 4]
    assert read_column(cells, date_format="%m/%d/%Y", **WHEN).frame["m"].tolist() == [1, 3]


@pytest.mark.parametrize(
    ("cells", "keys", "message"),
    [
        (["13/02/2003", "02/13/2003"], {}, "row 3.*another order.*row 2"),
        (["2003-02-28", "2003-02-30"], {}, "row 3.*'2003-02-30' is not a date"),
        (["2003"], {}, "'2003' is not a date"),
        (["15/04/20"], {}, "%d/%m/%y.*%y/%m/%d"),
        (["13/02/2003"], {"date_format": "%m/%d/%Y"}, "not a date of date_format"),
    ],
)
def test_faulty_dates(read_column, cells, keys, message):
    with pytest.raises(DataError, match=message):
        read_column(cells, **WHEN, **keys)


@pytest.mark.parametrize(
    ("cell", "pattern"), [("11203", "%d%m%y"), ("1122003", "%d%m%Y"), ("31201", "%y%m%d"), ("3335", "%y%j")]
)
def test_a_date_of_digits_may_have_lost_its_first_zero(read_column, cell, pattern):
    assert read_column([cell], date_format=pattern, **WHEN).frame.to_numpy().tolist() == [[2003, 12]]


def test_a_fishing_year_is_not_counted_back_from_year_00(read):
    columns = {"season": {"fishing_year": ["yy", "mm"], "starts": 7}}
    with pytest.raises(DataError, match="row 3, column 'yy': 0 is not a year"):
        read("yy,mm,kg,hours\n99,12,1,1\n00,1,1,1\n", ["season"], columns=columns)


def test_dates_that_a_spreadsheet_half_converted_get_a_warning(read_column):
    assert "swapped" in warning_texts(read_column(["2003-01-02", "13/02/2003"], **WHEN).notices)[0]


@pytest.mark.parametrize(
    ("cells", "levels", "warning"),
    [
        (["Ana", "ANA", " Ana ", "Bo"], ["Ana", "Bo"], "taken as one level"),
        (["Bj\u00f6rn", "Bjo\u0308rn"], ["Bj\u00f6rn"], "taken as one level"),
        (["10", "9.0", "9"], ["9", "10"], None),
        (["09", "9", "9"], ["9"], "taken as one level"),
        (["10,5", "2,5"], ["2.5", "10.5"], None),
        (["2,003", "1,999"], ["1999", "2003"], None),
        (["27.1", "27.10"], ["27.1", "27.10"], "kept apart"),
        (["St. Paul", "St Paul"], ["St Paul", "St. Paul"], "kept apart"),
        (["Mar", "Dec", "Jan", "Apr"], ["Jan", "Mar", "Apr", "Dec"], None),
        (["août", "février", "juin"], ["février", "juin", "août"], None),
        (["Feb", "Feb", "Jan", "Jan", "02", "10"], ["Jan", "Feb", "10"], "taken as one level"),
        (["3", "4", "Mar"], ["3", "4", "Mar"], None),
        (["Ana", "ditto", "All boats"], ["All boats", "Ana", "ditto"], "'All boats', 'ditto' as a level"),
        (["b", "Z", "a", "É"], ["Z", "a", "b", "É"], None),
        (["ZA", "NA", "ES"], ["ES", "NA", "ZA"], "Namibia"),
        (["north", "NA", "None"], ["None", "north"], None),
        (["#1", "#2"], ["#1", "#2"], None),
        (["9007199254740993", "9007199254740992"], ["9007199254740992", "9007199254740993"], None),
    ],
)
def test_levels(read_column, cells, levels, warning):
    records = read_column(cells, factors=["x"])
    assert records.frame["x"].cat.categories.tolist() == levels
    assert [warning in text for text in warning_texts(records.notices)] == ([True] if warning else [])


@pytest.mark.parametrize("levels", [["Jan", "Feb", "Apr"], ["1", "2", "10"]])
def test_an_excluded_level_does_not_upset_the_order_of_the_rest(read_column, levels):
    records = read_column([*levels, "unknown"], factors=["x"], exclude={"x": ["unknown"]})
    assert records.frame["x"].cat.categories.tolist() == levels


def test_a_record_that_is_left_out_still_shows_the_order_and_the_mark(read):
    records = read("x;kg;hours\n01/02/2003;1,234;1\n13/02/2003;2,5;0\n", **WHEN)
    assert (records.frame["m"].tolist(), records.catch.tolist()) == ([2], [1.234])
