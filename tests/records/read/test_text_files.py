"""The layout and encoding of CSV files."""

import csv
import datetime
import gzip
import io
import zipfile

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import warning_texts

from pyglmm_bridge import DataError
from pyglmm_bridge.records import read_weights
from pyglmm_bridge.records.read import limits

REPORT = """Lobster logbook,,,,
Printed,2020-01-31,,,
,,,,
 Year ,Vessel,,Hours,KG
,,,(h),(kg)
2001,Ana,,2,10
2001,Total Eclipse,,4,20
2001 Total,,,6,30

Lobster logbook,,,,
Printed,2020-01-31,,,
 Year ,Vessel,,Hours,KG
2002,Ana,,5,30
2002,Subtotal,,5,30
TOTAL,,,11,60
Source: the skippers,,,,
"""


@pytest.mark.parametrize("text", [REPORT, "\n".join(line.rstrip(",") for line in REPORT.splitlines())])
def test_a_printed_report_gives_its_records_and_accounts_for_the_rest(read, text):
    records = read(text, ["year", "vessel"])
    assert records.origin["row"].tolist() == [6, 7, 13]
    assert records.cpue.tolist() == [5, 5, 6]
    assert records.dropped.groupby("reason")["row"].agg(list).to_dict() == {
        "title or note row": [5, 10, 11, 16],
        "repeated header": [12],
        "total or subtotal row": [8, 14, 15],
    }
    assert records.n_read == 11


def test_a_subtotal_is_found_in_a_column_that_the_model_does_not_use(read):
    log = "year,area,kg,hours\n2001,N,1,1\n2001,S,2,1\n2001,Total,3,2\n"
    assert read(log, ["year"]).catch.tolist() == [1, 2]


@pytest.mark.parametrize("label", ["North total", "Total for North", "SUBTOTAL: north"])
def test_a_subtotal_may_name_its_group_and_fill_every_cell(read, label):
    log = f"year,area,kg,hours\n2001,North,1,1\n2001,North,2,1\n2001,{label},3,2\n2001,South,4,1\n"
    assert read(log, ["year", "area"]).catch.tolist() == [1, 2, 4]


def test_a_repeated_header_must_agree_in_the_columns_that_are_used(read):
    log = "year,area,boat,kg,hours\n2001,N,Ana,10,2\n{}\n2002,N,Ana,2,10\n"
    with pytest.raises(DataError, match=r"row 3, column 'kg'.*here the column is called 'hours'"):
        read(log.format("year,area,boat,hours,kg"))
    assert read(log.format("Year,area,vessel,KG,hours")).catch.tolist() == [10, 2]


def test_records_above_the_header_get_a_warning(read):
    log = "year,kilos,hours\n2001,1,1\n2001,2,1\nyear,kg,hours\n2002,3,1\n"
    assert "rows 2, 3 were not read" in warning_texts(read(log).notices)[0]
    assert not warning_texts(read(log, header_row=4).notices)
    assert not warning_texts(read(REPORT).notices)


def test_records_that_only_mention_a_total_are_kept(read):
    log = (
        "year,length,depth,kg,hours,note\n2001,Total,,1,1,total loss\n"
        + "2001,Fork,9,2,1,\n2001,Total,9,3,1,\n" * 9
    )
    records = read(log, ["year"])
    assert records.dropped.empty
    assert "kept as records" in warning_texts(records.notices)[0]


def test_rows_are_counted_as_a_spreadsheet_shows_them(read):
    log = 'sep=;\nkg;hours;note\n1;1;"two\nlines"\n\n2;0;\n3;1;\n'
    assert read(log).origin["row"].tolist() == [2, 5]


@pytest.mark.parametrize("log", ["kg  hours\n 1   2\n10   4\n", '"kg", "hours"\n"1", "2"\n"10", "4"\n'])
def test_spaces_between_cells(read, log):
    assert read(log).cpue.tolist() == [0.5, 2.5]


def test_keys_settle_the_layout(read):
    records = read("kg:hours\n9:9\nkg:hours\n1:2\n", separator=":", header_row=3)
    assert records.cpue.tolist() == [0.5]


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ("kg,hours\n1,2\n1,234,2\n", "row 3 has 3 cells, but the header has 2"),
        ('kg,hours,note\n1,2,"big\n3,4,x\n5,6,y\n', "row 2, column 'note': a quotation mark"),
        ('kg,note,hours\n1,"big,2\n3,x,4\n5,y",6\n', "row 2, column 'note': a quotation mark"),
        ("Kg,KG,hours\n1,2,3\n", "several columns that 'kg' can mean"),
        ("kg,hours\n", "no records in log.csv"),
        ("", "log.csv is empty"),
        (bytes(range(256)) * 4, "not a text file"),
        ("<html><table>", "web page"),
        (gzip.compress(b"kg,hours\n1,2\n", mtime=0)[:-9], "cannot be unpacked"),
        (b"PK\x03\x04 and no more", "cannot be unpacked"),
    ],
)
def test_broken_files(read, log, message):
    with pytest.raises(DataError, match=message):
        read(log)


def test_a_row_shifted_into_an_empty_last_column_gets_a_warning(read):
    assert "has shifted rows 3" in warning_texts(read("kg,hours,note\n5,2,\n1,234,2,\n").notices)[0]
    assert not warning_texts(read("kg,hours\n5,2,\n1,2,\n").notices)


def test_short_rows_get_a_warning(read):
    assert "cut off or shifted in rows 3" in warning_texts(read("kg,hours,note\n1,2,x\n3,4\n").notices)[0]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Señora Begoña", "Æger Ø"]),
        ("cp1251", ["Капитан Смирнов", "Северная звезда", "Мурманск"]),
        ("cp932", ["第八こうりょう丸", "さくら丸", "第三大洋丸"]),
        ("cp1253", ["Άγιος Νικόλαος", "Παναγία", "Καπετάν Γιώργος"]),
    ],
)
def test_windows_code_pages_are_guessed_aloud(read, encoding, names):
    log = ("boat,kg,hours\n" + "".join(f"{name},1,1\n" for name in names)).encode(encoding)
    records = read(log, ["boat"])
    assert records.frame["boat"].tolist() == names
    assert "set `encoding`" in warning_texts(records.notices)[0]
    assert not warning_texts(read(log, ["boat"], encoding=encoding).notices)
    with pytest.raises(DataError, match="line 2: this is not utf-8"):
        read(log, encoding="utf-8")


def test_pasted_files_may_mix_encodings(read):
    log = "boat,kg,hours\nBjörn,1,1\n".encode() + "Björn,2,1\n".encode("cp1252")
    assert read(log, ["boat"]).frame["boat"].tolist() == ["Björn", "Björn"]


def test_stacked_files_each_have_their_own_dialect(read, tmp_path):
    (tmp_path / "a.csv").write_text("boat,kg,hours\nAna,1.5,1\nBo,1,0\n")
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(b"Hours;Boat;extra;KG\n1;ANA;x;2,5\n1;Ana;x;3\n"))
    records = read(["a.csv", tmp_path / "b.csv.gz"], ["boat"])
    assert (records.catch.tolist(), set(records.frame["boat"])) == ([1.5, 2.5, 3], {"Ana"})
    assert records.dropped.to_numpy().tolist() == [["a.csv", 3, "effort is zero or negative"]]
    assert [entry["file"] for entry in records.inputs] == records.origin["file"].unique().tolist()
    with pytest.raises(DataError, match="would count twice"):
        read(["a.csv", "./a.csv"])
    with pytest.raises(DataError, match=r"no file .*aa\.csv\. Did you mean 'a\.csv'"):
        read(["aa.csv"])


def test_the_hash_is_the_files_sha256(read):
    # From `printf 'kg,hours\n1,2\n' | sha256sum`.
    assert read("kg,hours\n1,2\n").inputs == [
        {"file": "log.csv", "sha256": "67ed636aee7c7f2c385376d10fe8117bd854062541b0cffc96d237f9cfa9767b"}
    ]


def test_limits_on_size_hold_for_what_a_file_unpacks_to(read, monkeypatch):
    log = b"kg,hours\n" + b"1,2\n" * 1000
    with zipfile.ZipFile(zipped := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", log)
    assert len(read(zipped.getvalue()).frame) == 1000
    monkeypatch.setattr(limits, "MAX_BYTES", 2000)
    for data, verb in ((log, "holds"), (gzip.compress(log), "unpacks to"), (zipped.getvalue(), "unpacks to")):
        with pytest.raises(DataError, match=f"log.csv {verb} more than the limit"):
            read(data)


def test_limits_on_columns_and_cells(read, monkeypatch):
    with pytest.raises(DataError, match="20,001 columns, and the limit is 20,000"):
        read("kg,hours" + ",x" * 19_999 + "\n1,2\n")
    monkeypatch.setattr(limits, "MAX_CELLS", 5)
    with pytest.raises(DataError, match="3 rows and 2 columns"):
        read("kg,hours\n1,2\n3,4\n")


@pytest.mark.parametrize(
    "text",
    [
        "1,2.5\nNA,3\n",
        "area,size\n1,2.5\nNA,3\n",
        "\ufeffSizes;\r\narea;km2\r\n1;2,5\r\nNA;3\r\n\r\nTotal;5,5\r\n",
    ],
)
def test_weights(tmp_path, text):
    (tmp_path / "sizes.csv").write_bytes(text.encode())
    assert read_weights(tmp_path / "sizes.csv")[0] == {"1": 2.5, "NA": 3}


@pytest.mark.parametrize(
    "text",
    [
        "area,km2,note\n1,30,x\n2,10,\nTotal,40,\nSource: a chart,,\n",
        "30,1\n10,2\n",
        "Stratum,Extent\nstratum,area\n1,30\n2,10\n",
        "name;depth;area;Weight\nNorth;50;1;30\nSouth;80;2;10\n",
    ],
)
def test_the_columns_of_weights_are_known_by_what_they_hold(tmp_path, text):
    (tmp_path / "sizes.csv").write_text(text)
    assert read_weights(tmp_path / "sizes.csv", "area", ["1", "2"]) == ({"1": 30, "2": 10}, [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,1\nA,2\n", "row 2.*given twice"),
        ("a,1\nb,\n", "row 2.*must be a number"),
        ("a,1\nb,-1\n", "row 2.*zero or more"),
        ("a,1\nb,big\n", "row 2, column 'size': 'big' is not a number"),
        ("a,1,2\n", "several columns that may hold the sizes"),
        ("", "two columns"),
    ],
)
def test_faulty_weights(tmp_path, text, message):
    (tmp_path / "sizes.csv").write_text(text)
    with pytest.raises(DataError, match=message):
        read_weights(tmp_path / "sizes.csv")


RECORD = st.tuples(
    st.dates(datetime.date(1970, 1, 1), datetime.date(2020, 12, 31)),
    st.sampled_from(["Señora", "Björn, Jr", 'The "Gull"', "a;b", "Total Eclipse", "O'Neil | 2"]),
    st.integers(1, 2000).map(lambda hundredths: hundredths / 100),
    st.integers(0, 10**10).map(lambda grams: grams / 1000),
)


@settings(max_examples=150, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    rows=st.lists(RECORD, max_size=8),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'")]),
    dates=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y %H:%M", "%d-%b-%y", "%b %d %Y"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    extras=st.sets(st.sampled_from(["title", "again", "empty", "total", "unnamed", "capitals", "ragged"])),
)
def test_any_dialect_reads_back(read, rows, separator, marks, dates, encoding, line_end, quoting, extras):
    rows = [*rows, (datetime.date(1998, 5, 31), "Señora", 2.25, 1234.5)]  # shows the order and the marks

    def number(value):
        return f"{value:,}".translate({ord("."): marks[0], ord(","): marks[1]})

    top = [["DATE ", " BOAT", "HOURS", "KG"] if "capitals" in extras else ["date", "boat", "hours", "kg"]]
    top = [["Logbook, 1998; all boats"], [], *top] if "title" in extras else top
    lines, places = list(top), []
    for day, boat, hours, kg in rows:
        lines.append([day.strftime(dates), boat, number(hours), number(kg)])
        places.append(len(lines))
        lines += [[]] * ("empty" in extras) + [["Total", "", "1", "2"]] * ("total" in extras)
        lines += top * ("again" in extras)
    if "ragged" not in extras:
        lines = [line + [""] * (4 + ("unnamed" in extras) - len(line)) for line in lines]
    csv.writer(
        text := io.StringIO(), delimiter=separator, lineterminator=line_end, quoting=quoting
    ).writerows(lines)

    columns = {"year": {"year": "date"}, "month": {"month": "date"}}
    records = read(text.getvalue().encode(encoding), ["boat"], ["year", "month"], columns=columns)
    frame = records.frame
    found = list(
        zip(frame["year"], frame["month"], frame["boat"], records.effort, records.catch, strict=True)
    )
    assert found == [(day.year, day.month, *rest) for day, *rest in rows]
    assert records.origin["row"].tolist() == places


@settings(max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.one_of(st.floats(allow_infinity=False).map(repr), st.sampled_from(["", "NA", "+7", "1E2"])))
)
def test_the_direct_and_the_careful_reading_of_numbers_agree(read_column, cells):
    expected = [0.5, *(float(cell) for cell in cells if cell not in ("", "NA", "nan"))]
    for last in ([], ["#N/A"]):  # an error value rules out the direct cast
        assert read_column(["0.5", *cells, *last], numbers=["x"]).frame["x"].tolist() == expected
