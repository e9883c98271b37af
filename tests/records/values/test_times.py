import random
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from support import warning_texts

from pyglmm_bridge import DataError
from pyglmm_bridge.levels.times import read_timeline
from pyglmm_bridge.records import RecordKeys, prepare

QUARTERS = ("quarter", [0, 1, 2, 4], [2010.625, 2010.875, 2011.125, 2011.625])
MONTHS = ("month", [0, 1, 3, 4], [2010 + month / 12 for month in (8.5, 9.5, 11.5, 12.5)])
SEASONS = ("season", [0, 1, 2, 4], None)
# The Thursdays of these weeks are 24 and 31 December 2015, and 7 January 2016.
WEEKS = ("week", [0, 1, 2], [2015 + 357.5 / 365, 2015 + 364.5 / 365, 2016 + 6.5 / 366])


@pytest.mark.parametrize(
    ("labels", "meaning"),
    [
        ("1999|2000|2003", ("year", [0, 1, 4], None)),
        ("9|10|40", ("year", [0, 1, 31], None)),
        ("0|24|48|72|96", ("year", [0, 24, 48, 72, 96], None)),
        ("98|99|00|02", ("year", [0, 1, 2, 4], None)),
        ("98|99|0|2", ("year", [0, 1, 2, 4], None)),
        ("2010.5|2011.5|2013.5", ("year", [0, 1, 3], None)),
        ("2001-03|2004-06|2007-09", ("year", [0, 3, 6], None)),
        ("1990-1994|1995-2001", ("year", [0, 5], None)),
        ("2010-12-31|2011-12-31", ("year", [0, 1], None)),
        ("98/99|99/00|00/01|02/03", SEASONS),
        ("1998-99|1999-00|2000-01|2002-03", SEASONS),
        ("1998/1999|1999/2000|2000/2001|2002/2003", SEASONS),
        ("199899|199900|200001|200203", SEASONS),
        ("FY 98/99|FY 99/00|FY 00/01|FY 02/03", SEASONS),
        ("2009-10|2010-11|2011-12|2013-14", SEASONS),
        ("2010 H2|2011 H1", ("half-year", [0, 1], [2010.75, 2011.25])),
        ("2010.25|2010.75|2011.25", ("half-year", [0, 1, 2], [2010.25, 2010.75, 2011.25])),
        ("Q3 2010|Q4 2010|Q1 2011|Q3 2011", QUARTERS),
        ("2010-Q3|2010q4|2011 Q1|3Q11", QUARTERS),
        ("20103|20104|20111|20113", QUARTERS),
        ("2010.5|2010.75|2011|2011.5", QUARTERS),
        ("2010.625|2010.875|2011.125|2011.625", QUARTERS),
        ("2010-07-01|2010-10-01|2011-01-01|2011-07-01", QUARTERS),
        ("2010-09-30|2010-12-31|2011-03-31|2011-09-30", QUARTERS),
        ("Sep-2010|Oct-2010|Dec-2010|Jan-2011", MONTHS),
        ("Sep-10|Oct-10|Dec-10|Jan-11", MONTHS),
        ("2010 septiembre|2010 octubre|2010 diciembre|2011 enero", MONTHS),
        ("2010-09|2010-10|2010-12|2011-01", MONTHS),
        ("2010-9|2010-10|2010-12|2011-1", MONTHS),
        ("09/2010|10/2010|12/2010|01/2011", MONTHS),
        ("201009|201010|201012|201101", MONTHS),
        ("20109|201010|201012|20111", MONTHS),
        ("2010.9|2010.10|2010.12|2011.1", MONTHS),
        ("2010.09|2010.1|2010.12|2011.01", MONTHS),
        ("2010.667|2010.75|2010.917|2011", MONTHS),
        ("2010-11|2010-12", ("month", [0, 1], [2010.875, 2011 - 1 / 24])),
        ("2015-W52|2015-W53|2016-W01", WEEKS),
        ("201552|201553|201601", WEEKS),
        ("2015-12-24|2015-12-31|2016-01-07", WEEKS),
        ("2016-02-28|2016-03-02", ("day", [0, 3], [2016 + 58.5 / 366, 2016 + 61.5 / 366])),
        ("Y9|Y10|Y12", ("step", [0, 1, 3], None)),
        ("FY99|FY00", ("year", [0, 1], None)),
        ("wk2|wk10", ("week", [0, 8], None)),
        ("Feb|Mar|May", ("month", [0, 1, 3], None)),
    ],
)
def test_labels_are_read_as_times(labels, meaning):
    timeline = read_timeline(reversed(labels.split("|")))
    step, positions, middles = meaning
    assert (timeline.labels, timeline.notice) == (tuple(labels.split("|")), None)
    assert (timeline.step, list(timeline.positions)) == (step, positions)
    assert timeline.middles == (middles and pytest.approx(middles, rel=0, abs=1e-9))


@pytest.mark.parametrize(
    ("frequency", "pattern"),
    [
        *(("M", pattern) for pattern in ("%b-%y", "%B %Y", "%Y-%m", "%Y%m", "%Y.%m", "%m/%Y")),
        *(("Q", pattern) for pattern in ("Q%q %Y", "%YQ%q", "%Y%q", "%y-Q%q")),
        ("Y", "%y"),
        ("D", "%Y-%m-%d"),
    ],
)
def test_periods_with_gaps_are_read_as_pandas_made_them(frequency, pattern):
    chance = random.Random(1)
    for _ in range(30):
        periods = pd.period_range(str(chance.randint(1970, 1999)), periods=26, freq=frequency)
        places = sorted(chance.sample(range(26), 20))
        labels = list(periods[places].strftime(pattern))
        timeline = read_timeline(labels)
        assert list(timeline.labels) == labels
        assert list(timeline.positions) == [place - places[0] for place in places]


def test_a_week_53_that_iso_lacks_comes_before_the_next_week_1():
    timeline = read_timeline(["2011-W01", "2010-W53", "2010-W52"])
    assert timeline.labels == ("2010-W52", "2010-W53", "2011-W01") and 2010.99 < timeline.middles[1] < 2011


@pytest.mark.parametrize(
    ("labels", "doubt"),
    [
        ("2010.1|2010.2|2010.11|2010.12", "mixes month 10 with month 1"),
        ("2010.18|2010.19|2010.2|2010.21", "weeks, or decimal years"),
        ("|".join(str(float(f"2010.{week}")) for week in range(15, 35)), "none ends in 0"),
        ("Jan-05|Jan-19|Feb-02", "days with their months"),
        ("Nov|Dec|Jan", "across the new year"),
        ("wk51|wk52|wk1", "across the new year"),
        ("5|10|60", "across a century's end"),
        ("|".join(map(str, [*range(1, 21), *range(36, 100)])), "across a century's end"),
        ("1997/98|1997-98|1998/99", "one time in two ways"),
    ],
)
def test_labels_that_can_run_in_two_orders_have_none(labels, doubt):
    timeline = read_timeline(labels.split("|"))
    assert not timeline.ordered and doubt in timeline.notice.text


@pytest.mark.parametrize("mark", "-.")
def test_quarters_or_months_have_an_order_but_no_time(mark):
    labels = [f"{year}{mark}{part}" for year in (2010, 2011) for part in (1, 2, 3, 4)]
    timeline = read_timeline(labels)
    assert (list(timeline.labels), timeline.ordered, timeline.middles) == (labels, True, None)
    assert "quarters or months" in timeline.notice.text


@pytest.mark.parametrize("labels", ["early|late", "A1|B2", "2010|later", "Q5 2010|Q1 2010", "2 ago|1 ago"])
def test_other_labels_are_not_times(labels):
    with pytest.raises(DataError, match=r"A trend needs the order of when in time.*cannot be read as times"):
        read_timeline(labels.split("|"), "when").require_order("A trend")


@pytest.fixture(params=["frame", "file"])
def prepared(request, tmp_path):
    def prepared(years, factors=(), **keys):
        source = logbook(years)
        if request.param == "file":
            source.to_csv(tmp_path / "log.csv", index=False)
            source = tmp_path / "log.csv"
        return prepare_years(source, factors, **keys)

    return prepared


def logbook(years):
    return pd.DataFrame({"year": years, "boat": "Ana", "rate": np.arange(len(years)) + 1.0})


def prepare_years(source, factors=(), **keys):
    return prepare(
        source, RecordKeys(cpue="rate", **keys), factors=["year", *factors], numbers=[], time="year"
    )


def levels(records):
    assert tuple(records.frame.year.cat.categories) == records.timeline.labels
    return list(records.timeline.labels)


def test_the_year_column_is_in_time_order_and_keeps_its_reading_as_records_leave(prepared):
    years = ["2011-12", "2010-12", "2010-9", "2010-11"]
    records = prepared([*years, "unknown"], exclude={"year": ["unknown"]})
    assert levels(records) == ["2010-9", "2010-11", "2010-12", "2011-12"] and not warning_texts(
        records.notices
    )
    assert list(records.frame.year) == years
    fewer = records.without(np.array([False, True, True, False]), "a test")
    assert levels(fewer) == ["2010-11", "2011-12"] and list(fewer.frame.year) == ["2011-12", "2010-11"]
    assert (fewer.timeline.step, fewer.timeline.positions) == ("month", (0, 13))


def test_labels_that_were_left_out_can_settle_a_doubt(prepared):
    records = prepared(["2010-1", "2010-2", "2010-7"], exclude={"year": ["2010-7"]})
    assert records.timeline.step == "month" and not warning_texts(records.notices)


@pytest.mark.parametrize("spelling", ["2e3", "2000.0", "2.000E+03"])
def test_spellings_of_a_year_are_merged(prepared, spelling):
    records = prepared([spelling, spelling, "2000", "1999"])
    assert levels(records) == ["1999", "2000"] and list(records.frame.year) == ["2000"] * 3 + ["1999"]
    (warning,) = warning_texts(records.notices)
    assert "taken as one level" in warning and f"'{spelling}'" in warning


def test_october_and_january_are_not_said_to_look_alike(prepared):
    assert not warning_texts(prepared(["2010.1", "2010.10", "2010.2"]).notices)


def test_the_recipe_in_the_error_gives_the_order(prepared):
    years = ["mid", 'the "end"', "early"]
    with pytest.raises(DataError) as refusal:
        prepared(years).timeline.require_order("A trend")
    columns = tomllib.loads(re.search(r"year = \{.*\}", str(refusal.value))[0])
    records = prepared(years, columns=columns)
    assert records.timeline.positions == (0, 1, 2) and list(records.frame.year) == ["2", "3", "1"]


@pytest.mark.parametrize(
    ("categories", "order", "warning"),
    [
        ("early mid late", "early mid late", None),
        ("Nov Dec Jan", "Nov Dec Jan", None),
        ("99/00 00/01", "99/00 00/01", None),
        ("00/01 99/00", "99/00 00/01", "put in time order"),
        ("0 1 98 99", "98 99 0 1", "put in time order"),
        ("Y10 Y9", "Y9 Y10", "put in time order"),
        ("early late mid", "early late mid", "taken as their order in time"),
        ("2003 2001 2002", "2003 2001 2002", "2003 before 2001, against the calendar"),
    ],
)
def test_a_categorical_keeps_its_order_unless_it_is_merely_sorted(categories, order, warning):
    records = prepare_years(logbook(pd.Categorical(sorted(categories.split()), categories.split())))
    assert levels(records) == order.split() and records.timeline.ordered
    assert [warning in text for text in warning_texts(records.notices)] == ([True] if warning else [])


def test_numbers_from_a_recode_overrule_a_categorical():
    years = pd.Categorical(["b", "a", "c"], ["b", "a", "c"])
    columns = {"year": {"recode": "year", "map": {"a": 1, "b": 2, "c": 3}}}
    records = prepare_years(logbook(years), columns=columns)
    assert levels(records) == ["1", "2", "3"] and not warning_texts(records.notices)


def test_the_order_of_stacked_files_is_not_an_order_of_their_categories(tmp_path):
    for year in ("2020", "2019"):
        logbook(pd.Categorical([year])).to_parquet(tmp_path / f"{year}.parquet")
    assert levels(prepare_years([tmp_path / "2020.parquet", tmp_path / "2019.parquet"])) == ["2019", "2020"]


def test_classes_of_years_are_in_order(prepared):
    records = prepared([2012, 1995, 2003], columns={"year": {"bin": "year", "breaks": [2000, 2010]}})
    assert levels(records) == ["under 2000", "2000 to 2010", "2010 and over"] and records.timeline.ordered


@pytest.mark.parametrize(
    ("years", "at"),
    [
        ("98 99 00 01", 2000),
        ("98 99 00 01", 0),
        ("98/99 99/00 00/01 01/02", 2000),
        ("1998 1999 2000 2001", 2000),
        ("2010.2 2010.10 2010.11 2011.1", 2010.11),
    ],
)
def test_a_split_cuts_in_time(prepared, years, at):
    records = prepared(years.split(), ["era"], columns={"era": {"split": "boat", "by": "year", "at": at}})
    assert list(records.frame.era) == [f"Ana before {at}"] * 2 + [f"Ana from {at}"] * 2


def test_a_vessel_learns_in_its_earliest_season(prepared):
    columns = {"stage": {"learning": "boat", "by": "year", "only": ["Ana"]}}
    records = prepared(["00/01", "99/00", "?!"], ["stage"], columns=columns, exclude={"year": ["?!"]})
    assert list(records.frame.stage) == ["Ana", "Ana (year 1)"]
    with pytest.raises(DataError, match=r"columns\.stage needs the order of year"):
        prepared(["early", "late"], ["stage"], columns=columns)
