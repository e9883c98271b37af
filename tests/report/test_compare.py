import numpy as np
import pandas as pd
import pytest
from support import plain_r

import pyglmm_bridge as pg


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.csv").write_text("year,index\n2000,9\n2001,2\n2002,4\n2003,6\n2004,3\n")
    (tmp_path / "new.csv").write_text("Year;Index\n2001;1,5\n2002;1\n2003;\n2004;0,5\n2005;7\n")


def test_series_are_divided_by_their_means_over_the_years_that_all_have(pyglmm, tmp_path):
    with pytest.warns(pg.PyglmmWarning, match="Not every series has an index in 2003"):
        printed = pyglmm("compare", "old.csv", "new.csv", "--out", "out")
    assert "its mean over 2001 to 2002, 2004" in printed
    table = pd.read_csv("out/comparison.csv")
    np.testing.assert_allclose(table.normalised, [3, 2 / 3, 4 / 3, 2, 1, 1.5, 1, np.nan, 0.5, 7])
    (pair,) = pd.read_csv("out/correlations.csv").itertuples()
    in_r = plain_r("out <- data.frame(r = cor(c(2, 4, 3), c(1.5, 1, 0.5)))", tmp_path).r[0]
    assert (pair.years, pair.in_year) == (3, 2001)
    assert (pair.correlation, pair.largest_difference) == pytest.approx((in_r, 5 / 6))
    assert 'id="comparison"' in (tmp_path / "out/comparison.html").read_text(encoding="utf-8")
    assert {path.name for path in tmp_path.glob("out/figures/*")} == {"comparison.png", "comparison.svg"}


def test_span_sets_the_years(pyglmm):
    pyglmm("compare", "old.csv", "new.csv", "--span", 2002, 2002, "--out", "out")
    assert list(pd.read_csv("out/comparison.csv").normalised[:5]) == [2.25, 0.5, 1, 1.5, 0.75]


def test_a_series_without_groups_joins_each_group(pyglmm, awkward):
    pyglmm("compare", awkward, "old.csv", "--out", "out")
    pairs = pd.read_csv("out/correlations.csv")
    assert list(pairs.group) == ["'=west", "east\n1 2"] and list(pairs.against) == ["old", "old"]
    west = pg.load(awkward).index.query("group == '=west' and year <= 2004")["index"]
    assert pairs.correlation[0] == pytest.approx(np.corrcoef(west, [2, 4, 6, 3])[0, 1])


def test_groups_with_no_namesake_are_drawn_together(pyglmm, tmp_path):
    for name, group in (("one", "a"), ("two", "b")):
        (tmp_path / f"{name}.csv").write_text(f"group,year,index\n{group},99/00,1\n{group},00/01,2\n")
    pyglmm("compare", "one.csv", "two.csv", "--out", "out")
    table = pd.read_csv("out/comparison.csv")
    assert list(table.series.unique()) == ["one: a", "two: b"] and list(table.year[:2]) == ["99/00", "00/01"]
    assert pd.read_csv("out/correlations.csv").correlation.isna().all()


def test_runs_of_one_name_are_told_apart_and_a_run_equals_its_own_index_file(pyglmm, plain):
    for folder in ("2023/results", "2024/results"):
        plain.save(folder, report=False)
    pyglmm("compare", "2023/results", "2024/results", "2024/results/index.csv", "--out", "out")
    table = pd.read_csv("out/comparison.csv")
    assert list(table.series.unique()) == ["2023/results", "2024/results", "index"]
    np.testing.assert_allclose(table.normalised, np.tile(plain.index.relative, 3))
    np.testing.assert_allclose(table.upper, np.tile(plain.index.upper / plain.index["index"].mean(), 3))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,note\n2001,a\n2002,b\n", "no column index"),
        ("year,index,cv\n2001,1,25\n2002,2,30\n", "looks like a percentage"),
        ("year,index\n2001,1\n2001,2\n", "row 3 repeats a year"),
        ("year,index\n2001,1\n,2\n2003,1\n", "row 3 has an index but no year"),
        ("year,index\n2001,1\n2002,high\n2003,2\n", "row 3"),
        ("year,index\n1980,1\n1981,2\n", "old has 2000 to 2004; bad has 1980 to 1981"),
        ("year,index\n2001,0\n2002,0\n", "mean of bad over 2001 to 2002 is not above zero"),
    ],
)
def test_a_bad_file_is_explained(pyglmm, tmp_path, content, message):
    (tmp_path / "bad.csv").write_text(content)
    with pytest.raises(pg.PyglmmError, match=message):
        pyglmm("compare", "old.csv", "bad.csv", "--out", "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("old.csv", "two or more"),
        ("old.csv ./old.csv", "given twice"),
        ("old.csv gone.csv", "no file"),
        ("old.csv new.csv --span 2004 2001", "first year and then the last"),
        ("old.csv new.csv --span 1990 1995", "No year from 1990 to 1995"),
        ("old.csv new.csv --span early late", "must name two of the years"),
    ],
)
def test_bad_arguments_are_explained(pyglmm, arguments, message):
    with pytest.raises(pg.PyglmmError, match=message):
        pyglmm("compare", *arguments.split(), "--out", "out")


def test_no_run_is_replaced(pyglmm, plain, tmp_path):
    plain.save("run", report=False)
    before = {path: path.read_bytes() for path in (tmp_path / "run").iterdir()}
    for command in ("compare run old.csv", "compare new.csv old.csv", "export run --to ss3"):
        with pytest.raises(pg.OutputError, match="holds the results of a run"):
            pyglmm(*command.split(), "--out", "run")
    assert {path: path.read_bytes() for path in (tmp_path / "run").iterdir()} == before


@pytest.mark.parametrize(
    "years", ["98/99 99/00 00/01 01/02", "98 99 00 01", "Y8 Y9 Y10 Y11", "2010.9 2010.10 2010.11 2011.1"]
)
def test_series_that_overlap_in_part_are_put_in_time_order(pyglmm, tmp_path, years):
    first, second, third, last = years.split()
    (tmp_path / "one.csv").write_text(f"year,index\n{third},6\n{first},1\n{second},2\n")
    (tmp_path / "two.csv").write_text(f"year,index\n{second},1\n{third},3\n{last},5\n")
    pyglmm("compare", "one.csv", "two.csv", "--span", second, third, "--out", "out")
    table = pd.read_csv("out/comparison.csv", dtype={"year": str})
    assert list(table.year) == [first, second, third, second, third, last]
    assert list(table.normalised) == [0.25, 0.5, 1.5, 0.5, 1.5, 2.5]


def test_a_span_of_labels_with_no_order_needs_a_file_that_gives_it(pyglmm, tmp_path):
    (tmp_path / "one.csv").write_text("year,index\nearly,1\nlate,8\nmid,3\n")
    (tmp_path / "two.csv").write_text("year,index\nearly,1\nmid,1\n")
    arguments = ["compare", "one.csv", "two.csv", "--span", "early", "mid", "--out", "out"]
    with pytest.raises(pg.DataError, match="list them all in time order in one of the files"):
        pyglmm(*arguments)
    (tmp_path / "one.csv").write_text("year,index\nearly,1\nmid,3\nlate,8\n")
    pyglmm(*arguments)
    assert list(pd.read_csv("out/comparison.csv").normalised[:3]) == [0.5, 1.5, 4]


def written(**series):
    for name, (year, index) in series.items():
        pd.DataFrame({"year": year, "index": index}).to_csv(f"{name}.csv", index=False)
    return [f"{name}.csv" for name in series]


def test_series_that_overlap_in_a_chain_are_scaled_as_lm_does(pyglmm, tmp_path):
    rng, year = np.random.default_rng(1), np.arange(1990, 2021)
    spans = {"early": (year[:13], 3), "mid": (year[8:24], 40), "late": (year[20:], 0.2)}
    series = {
        k: (y, q * np.exp(-0.05 * (y - 1990) + rng.normal(0, 0.1, len(y)))) for k, (y, q) in spans.items()
    }
    assert "mean of 1 over 1990 to 2020" in pyglmm("compare", *written(**series), "--out", "out")
    script = """
    d <- read.csv("out/comparison.csv")
    b <- coef(lm(log(index) ~ 0 + factor(year) + series, d))
    q <- exp(c(early = 0, late = b[["serieslate"]], mid = b[["seriesmid"]])) * mean(exp(b[1:31]))
    both <- merge(d[d$series == "early", ], d[d$series == "mid", ], by = "year")
    ratio <- lm(log(index.x / index.y) ~ year, both)
    out <- data.frame(x = c(d$index / q[d$series], coef(ratio)[2], confint(ratio)[2, ]))
    """
    pairs = pd.read_csv("out/correlations.csv")
    ours = [
        *pd.read_csv("out/comparison.csv").normalised,
        *pairs.loc[0, ["drift", "drift_lower", "drift_upper"]],
    ]
    np.testing.assert_allclose(ours, plain_r(script, tmp_path).x, rtol=1e-8)
    assert list(pairs.years) == [5, 0, 4] and pairs.loc[1, "correlation":].isna().all()


def test_drift_and_level_show_what_a_correlation_hides(pyglmm, tmp_path):
    t = np.arange(31)
    flat = np.exp(-0.006 * t)
    files = written(
        steep=(1990 + t, 50 * np.exp(-0.06 * t)), flat=(1990 + t, flat), again=(1990 + t, flat / 1.2)
    )
    printed = pyglmm("compare", *files, "--out", "out")
    pairs = pd.read_csv("out/correlations.csv")
    assert list(pairs.drift) == pytest.approx([-0.054, -0.054, 0]) and (pairs.correlation > 0.97).all()
    for text in (printed, (tmp_path / "out/comparison.html").read_text(encoding="utf-8")):
        assert (
            "steep falls against flat by 5.4% a year (limits 5.4% to 5.4%), or 80% from 1990 to 2020" in text
        )
        assert "flat is 20% above again" in text and "flat rises" not in text and "flat falls" not in text


@pytest.mark.parametrize(
    "content",
    [
        "Year,trawl,trawl_cv,line,SE line,note\n"
        + "2001,2,0.5,10,5,a\n2002,4,0.5,30,15,b\n2003,9,0.5,-999,-999,c\n",
        "fleet,year,index,cv\n"
        + "trawl,2001,2,.5\ntrawl,2002,4,.5\ntrawl,2003,9,.5\n"
        + "line,2001,10,.5\nline,2002,30,.5\nline,2003,-9,\n",
    ],
)
def test_one_file_may_hold_several_fleets_with_their_errors_and_codes(pyglmm, tmp_path, content):
    (tmp_path / "fleets.csv").write_text(content)
    with pytest.warns(pg.PyglmmWarning, match="is negative in 2003. Those values were left out"):
        pyglmm("compare", "fleets.csv", "--out", "out")
    table = pd.read_csv("out/comparison.csv")
    assert list(table.series.unique()) == ["trawl", "line"]
    np.testing.assert_allclose(table.normalised, [2 / 3, 4 / 3, 3, 0.5, 1.5, np.nan])
    np.testing.assert_allclose(table.upper, table.normalised * np.exp(1.96 * np.log(1.25) ** 0.5), rtol=1e-4)
