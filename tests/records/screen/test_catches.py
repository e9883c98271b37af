"""Faults that need no model: false or lost zeros, catch limits, and terms or rules on the target's catch."""

import numpy as np
import pandas as pd
import pytest

from pyglmm_bridge.records import RecordKeys, prepare
from pyglmm_bridge.records.screen.catch_limit import catch_limit_warnings
from pyglmm_bridge.records.screen.zeros import zero_jump_warnings


def sets(seed=0, per=240, zeros=0.3):
    """A stock that falls to a third over eight years."""
    random, n = np.random.default_rng(seed), 8 * per
    step = np.repeat(np.arange(8), per)
    frame = pd.DataFrame({"set_id": range(n), "year": 2010 + step, "month": random.integers(1, 13, n)})
    frame = frame.assign(vessel=random.choice(list("abcdefgh"), n), hours=random.uniform(1, 3, n))
    mean = frame.hours * np.linspace(3, 1, 8)[step] * random.gamma(2, 0.5, n)
    frame = frame.assign(kg=mean * (random.random(n) > zeros), fish=random.poisson(mean))
    return frame.assign(other=frame.hours * random.gamma(4, 1, n))


def said(frame, numbers=(), factors=(), **keys):
    """The text of each notice, by its code."""
    keys = RecordKeys.model_validate({"catch": "kg", "effort": "hours"} | keys)
    records = prepare(frame, keys, factors=["year", "vessel", *factors], numbers=numbers, time="year")
    found = [*zero_jump_warnings(records, keys, ["vessel"]), *catch_limit_warnings(records, keys)]
    return {each.code: each.text for each in (*records.notices, *found)}


def by_species(frame):
    random = np.random.default_rng(1)
    rows = [frame.assign(species="BET", n=frame.fish)]
    rows += [frame.assign(species=name, n=random.poisson(2, len(frame))) for name in ("YFT", "ALB")]
    return pd.concat(rows).query("n > 0").reset_index(drop=True)


def linked(frame, rows, **keys):
    catches = {"data": rows[["set_id", "species", "n"]], "by": "set_id", "species": "species", "amount": "n"}
    return said(frame, catches=catches, **{"catch": "BET"} | keys)


@pytest.mark.parametrize("seed", range(5))
def test_sound_records_raise_nothing(seed):
    frame = sets(seed, zeros=0.2 * seed)
    assert said(frame) == said(frame, catch="fish", effort=1) == linked(frame, by_species(frame)) == {}


def test_a_year_without_its_zeros_is_named():
    frame = sets()
    assert "to 0% in 2017" in said(frame[(frame.year < 2017) | (frame.kg > 0)])["zeros-jump"]


def test_zeros_that_come_with_small_catches_are_the_stocks_own():
    frame = sets()
    mean = np.where(frame.year < 2014, 6, 0.6)
    assert said(frame.assign(fish=np.random.default_rng(0).poisson(mean)), catch="fish", effort=1) == {}


def test_vessels_with_false_zeros_are_named():
    frame = sets()
    frame.loc[(frame.year == 2017) & frame.vessel.isin(["b", "c"]), "kg"] = 0
    assert "to 100% for vessel b, c in 2017" in said(frame)["zeros-jump"]


def test_a_table_of_catches_that_lags_is_named_with_or_without_the_month():
    frame = sets()
    rows = by_species(frame).query("year < 2017 or month <= 8")
    assert "month 9, 10, 11, 12 in 2017" in linked(frame, rows)["catches-incomplete"]
    assert "in 2016 to 3" in linked(frame.drop(columns="month"), rows)["catches-incomplete"]


@pytest.mark.parametrize(
    ("when", "years"), [("year > 2015", "2016, 2017"), ("year < 2011 and month < 7", "2010")]
)
def test_a_second_label_for_the_target_is_named_and_the_advice_mends_it(when, years):
    frame = sets()
    rows = by_species(frame)
    rows.loc[rows.eval(f"species == 'BET' and vessel > 'b' and {when}"), "species"] = "Patudo"
    assert f"'Patudo' occurs only in {years}," in linked(frame, rows)["species-relabelled"]
    assert linked(frame, rows, catch="both", columns={"both": {"sum": ["BET", "Patudo"]}}) == {}


def test_a_species_that_is_newly_recorded_is_not_the_target():
    frame = sets()
    assert linked(frame, by_species(frame).query("species != 'ALB' or year > 2014")) == {}


@pytest.mark.parametrize(
    ("name", "recipe"),
    [("all", {"sum": ["kg", "other"]}), ("share", {"expression": "kg / (kg + other)"}), ("total_kg", None)],
)
def test_a_term_made_from_the_targets_catch_is_named(name, recipe):
    frame = sets().assign(total_kg=lambda d: d.kg + d.other)
    assert (
        f"{name} is made partly"
        in said(frame, [name], columns={name: recipe} if recipe else {})["target-in-term"]
    )


def test_the_effort_in_a_ready_made_rate_is_not_the_targets_catch():
    keys = {"catch": None, "effort": None, "cpue": "rate", "columns": {"rate": {"expression": "kg / hours"}}}
    assert said(sets(), ["hours", "other"], **keys) == {}


@pytest.mark.parametrize("rule", [{"where": ["kg / hours < 5"]}, {"ranges": {"kg": [0, 10]}}])
def test_trimming_the_high_catches_is_named(rule):
    assert "% in 2010 and by" in said(sets(), **rule)["chosen-by-catch"]


def test_leaving_out_a_few_wild_catches_is_not():
    frame = sets()
    frame.loc[:2, "kg"] = 1e6
    assert said(frame, ranges={"kg": [0, 1000]}) == {}


def test_a_limit_is_found_for_a_trip_for_an_angler_and_where_it_is_new():
    frame = sets().assign(anglers=lambda d: np.ceil(d.hours * 2 - 2))
    for limit, effort, words in [
        (5, 1, "of 2010 are at 5"),
        (2 * frame.anglers, "anglers", "for each unit of effort"),
        (np.where(frame.year > 2015, 3, 99), 1, "In 2016, 2017,"),
    ]:
        assert (
            words
            in said(frame.assign(fish=np.minimum(frame.fish, limit)), catch="fish", effort=effort)[
                "catch-limit"
            ]
        )


def test_rare_fish_are_no_limit():
    frame = sets(per=2000).assign(hours=lambda d: d.hours.round())
    assert said(frame.assign(fish=np.random.default_rng(0).poisson(0.03 * frame.hours)), catch="fish") == {}
