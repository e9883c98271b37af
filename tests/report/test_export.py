import tomllib

import numpy as np
import pandas as pd
import pytest
from support import plain_r

import pyglmm_bridge as pg
from pyglmm_bridge.output.series import as_series, yearly_means

USABLE = [2001, 2002, 2003, 2005, 2007, 2008]


@pytest.fixture
def index(awkward):
    return pg.load(awkward).index.query("year in @USABLE")


def edited(plain, folder, **columns):
    plain.save(folder, report=False)
    result = pg.load(folder)
    for name, values in columns.items():
        result.index[name] = values
    result.save(folder, report=False)
    return folder


def test_ss3_rows_read_as_numbers_and_years_left_out_are_named(pyglmm, awkward, index, tmp_path):
    with pytest.warns(pg.PyglmmWarning) as said:
        pyglmm("export", awkward, "--to", "ss3", "--month", 6.5, "--fleet", 3, "--out", tmp_path / "out")
    assert [str(each.message) for each in said][:2] == [
        "Left out 2004 of =west: an index of zero or less has no logarithm.",
        "Left out 2006 of =west: there is no index.",
    ]
    found = plain_r('out <- read.table("out/ss3_cpue.txt")', tmp_path)
    wanted = [index.year, [6.5] * 12, [3] * 6 + [4] * 6, index["index"], index.log_se]
    np.testing.assert_allclose(found.to_numpy().T, wanted, rtol=1e-9)
    text = (tmp_path / "out/ss3_cpue.txt").read_text()
    assert "# Fleet 4 is east 1 2." in text and "# Left out 2006 of =west" in text


def test_jabba_files_have_one_shape_and_a_row_for_every_year(pyglmm, awkward, index, tmp_path):
    with pytest.warns(pg.PyglmmWarning) as said:
        pyglmm("export", awkward, "--to", "jabba", "--years", 1999, 2007, "--out", tmp_path)
    assert "Left out 2008 of =west: outside --years." in [str(each.message) for each in said]
    west = index.query("group == '=west'").set_index("year").reindex(range(1999, 2008))
    for name, column in (("cpue", "index"), ("se", "log_se")):
        found = pd.read_csv(tmp_path / f"jabba_{name}.csv")
        assert list(found) == ["Year", "'=west", "east\n1 2"] and list(found.Year) == list(range(1999, 2008))
        np.testing.assert_allclose(found["'=west"], west[column])


def test_jabba_never_has_an_index_without_its_standard_error(pyglmm, plain, tmp_path):
    run = edited(plain, tmp_path / "run", log_se=[np.nan, 0, np.inf, 0.1, 0.1, 0.1, 0.1, 0.1])
    with pytest.warns(pg.PyglmmWarning, match="2001, 2002, 2003: there is no usable standard error"):
        pyglmm("export", run, "--to", "jabba", "--out", tmp_path / "out")
    for name in ("cpue", "se"):
        lines = (tmp_path / f"out/jabba_{name}.csv").read_text().splitlines()
        assert lines[:4] == ["Year,index", "2001,", "2002,", "2003,"] and len(lines) == 9


def test_spict_scales_errors_to_a_mean_of_one(pyglmm, plain, awkward, tmp_path):
    run = edited(plain, tmp_path / "run", log_se=[0.1, 0.3] * 4)
    pyglmm("export", run, "--to", "spict", "--out", tmp_path / "out")
    found = pd.read_csv(tmp_path / "out/spict_index.csv")
    assert list(found) == ["timeI", "obsI", "stdevfacI"]
    np.testing.assert_allclose(found.T, [np.arange(2001.5, 2009), plain.index["index"], [0.5, 1.5] * 4])
    pyglmm("export", awkward, "--to", "spict", "--out", tmp_path / "out")
    by_group = pd.read_csv(tmp_path / "out/spict_index.csv").groupby("group").stdevfacI
    assert list(by_group.mean()) == pytest.approx([1, 1]) and list(by_group.size()) == [6, 6]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--to jabba --month 3", "--month has no meaning for jabba"),
        ("--to ss3 --years 2001 2005", "--years has no meaning for ss3"),
        ("--to ss3 --month 13", "Give 1 to 12"),
        ("--to jabba --years 2005 2001", "first year and then the last"),
        ("--to jabba --years 1950 1960", "No year can be exported"),
    ],
)
def test_bad_options_are_explained(pyglmm, awkward, tmp_path, arguments, message):
    with pytest.raises(pg.PyglmmError, match=message):
        pyglmm("export", awkward, *arguments.split(), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_seasons_are_refused_with_the_recipe_that_names_them(pyglmm, plain, tmp_path):
    seasons = ["96/97", "97/98", "98/99", "99/00", "00/01", "01/02", "02/03", "03/04"]
    run = edited(plain, tmp_path / "run", year=seasons)
    with pytest.raises(pg.DataError, match="whole numbers, and this run has 96/97") as refusal:
        pyglmm("export", run, "--to", "ss3", "--out", tmp_path / "out")
    recipe = tomllib.loads(str(refusal.value).partition("that is: ")[2].rstrip("."))
    assert recipe == {"year": {"recode": "year", "map": dict(zip(seasons, range(1996, 2004), strict=True))}}


@pytest.mark.parametrize(
    ("years", "message"),
    [
        (list("abcdefgh"), "this run has a, b, c"),
        ([10 * year + half for year in range(2001, 2005) for half in (1, 2)], "halves or quarters or months"),
    ],
)
def test_years_with_no_place_in_the_calendar_are_refused(pyglmm, plain, tmp_path, years, message):
    run = edited(plain, tmp_path / "run", year=years)
    with pytest.raises(pg.DataError, match=message):
        pyglmm("export", run, "--to", "spict", "--out", tmp_path / "out")


def test_years_of_two_digits_that_wrap_are_written_in_full(pyglmm, plain, tmp_path):
    run = edited(plain, tmp_path / "run", year=[0, 1, 2, 3, 96, 97, 98, 99])
    pyglmm("export", run, "--to", "jabba", "--out", tmp_path / "out")
    found = pd.read_csv(tmp_path / "out/jabba_cpue.csv")
    assert list(found.Year) == list(range(1996, 2004))
    np.testing.assert_allclose(found["index"], np.roll(plain.index["index"], 4))


def test_quarters_are_exported_at_their_middles_but_not_to_jabba(pyglmm, plain, tmp_path):
    quarters = [f"Q{quarter} {year}" for quarter in (1, 2, 3, 4) for year in (2010, 2011)]
    run, values = (
        edited(plain, tmp_path / "run", year=quarters),
        plain.index["index"][[0, 2, 4, 6, 1, 3, 5, 7]],
    )
    pyglmm("export", run, "--to", "ss3", "--out", tmp_path / "out")
    wanted = [[2010] * 4 + [2011] * 4, [2.5, 5.5, 8.5, 11.5] * 2, [1] * 8, values]
    np.testing.assert_allclose(np.loadtxt(tmp_path / "out/ss3_cpue.txt").T[:4], wanted, rtol=1e-9)
    pyglmm("export", run, "--to", "spict", "--out", tmp_path / "out")
    found = pd.read_csv(tmp_path / "out/spict_index.csv")
    assert list(found.timeI) == list(np.arange(2010.125, 2012, 0.25))
    np.testing.assert_allclose(found.obsI, values)
    with pytest.raises(pg.DataError, match="JABBA takes one value a year"):
        pyglmm("export", run, "--to", "jabba", "--out", tmp_path / "out")
    with pytest.raises(pg.AnalysisError, match="--month is for a yearly index"):
        pyglmm("export", run, "--to", "ss3", "--month", 3, "--out", tmp_path / "out")


@pytest.mark.parametrize("keys", [{}, {"relative_to": 2010}, {"interval": "normal"}])
def test_relative_errors_leave_out_what_six_vessels_share(keys, pyglmm, tmp_path):
    """The last year has 20 records and the others 300, of a constant stock with an SD of 0.6."""
    random, sizes = np.random.default_rng(3), np.array([300] * 7 + [20])
    vessel = random.integers(0, 6, sizes.sum())
    kg = np.exp(np.array([-1, -0.6, 0, 0.2, 0.5, 0.9])[vessel] + random.normal(0, 0.6, len(vessel)))
    records = pd.DataFrame({"year": np.repeat(np.arange(2010, 2018), sizes), "vessel": vessel, "kg": kg})
    result = pg.standardize(
        records, catch="kg", effort=1, model="lognormal", formula="year + (1 | vessel)", **keys
    )
    result.save(tmp_path / "run", report=False)
    with pytest.warns(pg.PyglmmWarning, match="--errors relative") as said:
        pyglmm("export", tmp_path / "run", "--to", "jabba", "--out", tmp_path / "whole")
    assert [each.message.code for each in said] == ["shared-error"]
    pyglmm("export", tmp_path / "run", "--to", "jabba", "--errors", "relative", "--out", tmp_path / "own")
    expected = 0.6 * np.sqrt((np.eye(8) - 1 / 8) ** 2 @ (1 / sizes))
    np.testing.assert_allclose(pd.read_csv(tmp_path / "own/jabba_se.csv")["index"], expected, rtol=0.06)
    assert pd.read_csv(tmp_path / "whole/jabba_se.csv")["index"].min() > 0.25


def test_each_run_is_a_fleet(pyglmm, plain, tmp_path):
    trawl = edited(plain, tmp_path / "trawl")
    quarters = [f"{year}-Q{quarter}" for year in (2010, 2011) for quarter in (1, 2, 3, 4)]
    line = edited(plain, tmp_path / "line", year=quarters, index=range(1, 9))
    pyglmm("export", trawl, line, "--to", "ss3", "--fleet", 2, "--month", 1003.5, "--out", tmp_path / "out")
    _, month, fleet, value, _ = np.loadtxt(tmp_path / "out/ss3_cpue.txt").T
    assert (list(month), list(fleet)) == ([1003.5] * 8 + [2.5, 5.5, 8.5, 11.5] * 2, [2] * 8 + [3] * 8)
    np.testing.assert_allclose(value, [*plain.index["index"], *range(1, 9)])
    later = edited(plain, tmp_path / "later", year=range(2005, 2013))
    pyglmm("export", trawl, later, "--to", "jabba", "--out", tmp_path / "out")
    found = pd.read_csv(tmp_path / "out/jabba_cpue.csv", index_col="Year")
    assert (list(found), list(found.index)) == (["trawl", "later"], list(range(2001, 2013)))
    np.testing.assert_allclose(found.later, [*[np.nan] * 4, *plain.index["index"]])
    with pytest.warns(pg.PyglmmWarning, match="only to choose the season.*--month 1003"):
        pyglmm("export", trawl, "--to", "ss3", "--month", 3, "--out", tmp_path / "out")


@pytest.mark.parametrize(
    "days",
    [
        pd.date_range("2011-01-01", "2013-12-31", freq="MS") + pd.Timedelta(days=14),
        pd.date_range("2011-01-01", "2013-12-31", freq="SMS"),
        pd.date_range("2011-01-01", "2013-12-31", freq="W"),
        pd.date_range("2011-01-01", "2013-12-31"),
    ],
)
def test_a_leap_year_lacks_no_part(days):
    means, said = yearly_means(
        as_series(pd.DataFrame({"year": days.strftime("%Y-%m-%d"), "index": days.year}))
    )
    assert (list(means["index"]), said) == ([2011, 2012, 2013], [])
