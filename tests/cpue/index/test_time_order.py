"""However the years are written, an analysis gives what it gives with plain numbers."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from fishery import says, standardize, tows

import pyglmm_bridge as pg

YEARS = [2001, 2002, 2003, 2004, 2005]
WORDS = ["dawn", "morning", "noon", "dusk", "night"]
PLAIN = {"model": "lognormal", "formula": "year * area + month", "area": "area", "empty_cells": "same"}


def labelled(labels, gap=True):
    """Records that lack area b in their fourth year, if there is to be a gap."""
    frame = tows(zeros=0, areas=2)
    frame = frame[(frame.year != 2004) | (frame.area != "b") | (not gap)]
    return frame.assign(year=frame.year.map(dict(zip(YEARS, labels, strict=True))))


@pytest.fixture(scope="module")
def numbered():
    return standardize(labelled(YEARS), **PLAIN, relative_to=[2002, 2004], retrospective=2)


@pytest.mark.parametrize(
    "labels",
    [
        ["97/98", "98/99", "99/00", "00/01", "01/02"],
        ["Q3 2009", "Q4 2009", "Q1 2010", "Q2 2010", "Q3 2010"],
        ["Oct-2009", "Nov-2009", "Dec-2009", "Jan-2010", "Feb-2010"],
        ["2010-7", "2010-8", "2010-9", "2010-10", "2010-11"],
        ["Y7", "Y8", "Y9", "Y10", "Y11"],
        [97, 98, 99, 0, 1],
    ],
)
def test_cells_peels_spans_and_trends_follow_time(numbered, labels):
    result = standardize(labelled(labels), **PLAIN, relative_to=[labels[1], labels[3]], retrospective=2)
    assert list(result.index.year) == labels
    (filled,) = result.cells.query("status == 'filled'").itertuples()
    assert (filled.year, filled.filled_from) == (labels[3], str(labels[2]))
    assert list(result.retrospective.last_year.unique()) == labels[:1:-1]
    for table, column in (("index", "relative"), ("retrospective", "index"), ("influence", "trend")):
        np.testing.assert_allclose(getattr(result, table)[column], getattr(numbered, table)[column], 1e-7)


@pytest.mark.parametrize(
    ("gap", "keys", "purpose"),
    [
        (True, {}, 'Filling year dusk x area b by "same"'),
        (True, {"empty_cells": "proportional"}, 'Filling year dusk x area b by "proportional"'),
        (False, {"retrospective": 1}, "The key retrospective"),
        (False, {"relative_to": ["dawn", "noon"]}, "A span in relative_to"),
    ],
)
def test_what_needs_an_order_is_refused_until_one_is_given(gap, keys, purpose):
    frame = labelled(WORDS, gap)
    with pytest.raises(pg.DataError, match=f"{purpose} needs the order of year in time"):
        standardize(frame, **PLAIN | keys)
    result = standardize(frame.assign(year=pd.Categorical(frame.year, WORDS)), **PLAIN | keys)
    assert list(result.index.year) == WORDS


def test_without_an_order_there_is_a_report_but_no_trend(tmp_path):
    result = standardize(labelled(WORDS, gap=False), **PLAIN, relative_to="noon")
    result.save(tmp_path)
    assert result.influence.trend.isna().all() and result.influence.overall.notna().all()
    assert says(pg.load(tmp_path), "The influence table has no trend")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "for 5 levels of year" in page and "<p>The index was" not in page
    with pytest.raises(pg.DataError, match="A retrospective needs the order"):
        _ = result.retrospective


def test_quarters_have_a_time_and_their_trend_counts_the_gaps(tmp_path):
    frame = labelled(["Q3 2009", "Q4 2009", "Q1 2010", "Q4 2010", "Q2 2012"], gap=False)
    result = standardize(frame, **PLAIN, groups={"west": ["a"], "east": ["b"]})
    month = result.influence.query("term == 'month'")
    slope = np.polyfit([0, 1, 2, 5, 11], np.log(month.influence), 1)[0]
    assert month.trend.iloc[0] == pytest.approx(np.expm1(slope))
    result.save(tmp_path, report=False)
    last = pd.read_csv(tmp_path / "index.csv").iloc[:, -1]
    assert (last.name, list(last)) == ("time", [2009.625, 2009.875, 2010.125, 2010.875, 2012.375] * 2)


def test_plain_r_fills_a_season_from_the_same_one(tmp_path):
    result = standardize(labelled(["97/98", "98/99", "99/00", "00/01", "01/02"]), **PLAIN)
    result.save(tmp_path, report=False)
    subprocess.run(["Rscript", "--vanilla", "reproduce.R"], cwd=tmp_path, check=True, capture_output=True)
    in_r = pd.read_csv(tmp_path / "index_r.csv")
    assert list(in_r.year) == list(result.index.year) and "time" not in result.index
    np.testing.assert_allclose(in_r["index"], result.index["index"], rtol=1e-6)
