"""Robust errors, against clubSandwich and sandwich in plain R; and the check that asks for them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pyglmm_bridge.reproduce.verification import verify_folder
from tests.fishery import standardize, tows
from tests.support import plain_r

ROBUST = {"uncertainty": "robust", "formula": "year + area + depth", "covariates": "depth"}
REFERENCE = """
tows$year <- factor(tows$year)
cells <- expand.grid(year = levels(tows$year), area = letters[1:3], depth = mean(tows$depth))
grid <- rowsum(model.matrix(~ year + area + depth, cells), cells$year) / 3
se <- function(v) sqrt(diag(grid %*% as.matrix(v) %*% t(grid)))
normal <- lm(log(catch / effort + 1) ~ year + area + depth, tows)
counts <- glm(fish ~ year + area + depth + offset(log(effort)), poisson, tows, epsilon = 1e-12)
out <- data.frame(
  trips = se(clubSandwich::vcovCR(normal, tows$trip, "CR2")),
  vessels = se(clubSandwich::vcovCR(normal, tows$vessel, "CR2")),
  weights = se(sandwich::vcovHC(update(normal, weights = effort), "HC2")),
  counts = se(sandwich::vcovHC(counts, "HC2"))
)
"""


@pytest.fixture(scope="module")
def frame():
    found = tows(n=300, years=3, vessels=12).sort_values("year", ignore_index=True)
    return found.assign(trip=np.random.default_rng(1).integers(0, 20, len(found)) + 100 * found.year)


def narrow(result):
    return " ".join(result.notices.query("code == 'narrow-limits'").text)


def test_errors_are_those_of_cr2_and_hc2(frame, tmp_path):
    expected = plain_r(REFERENCE, tmp_path, tows=frame)
    for name, keys in {
        "trips": {"resample_by": "trip"},
        "vessels": {"resample_by": "vessel"},
        "weights": {"weights": "effort"},
    }.items():
        index = standardize(frame, model="lognormal", constant=1, **ROBUST, **keys).index
        assert_allclose(index.se / (index["index"] + 1), expected[name], rtol=1e-7, err_msg=name)
    counts = standardize(frame, model="poisson", catch="fish", **ROBUST)
    assert_allclose(counts.index.cv, expected.counts, rtol=1e-4)
    assert_allclose(counts.cells.se, counts.index.se)


def test_scores_are_summed_over_both_parts_of_a_trip():
    """Trips that often catch also catch much. The truth is the spread over 120 years of one stock."""
    random, trip = np.random.default_rng(2), np.arange(120 * 300) // 10
    luck = random.normal(0, 1, trip.max() + 1)[trip]
    catch = (random.logistic(size=len(trip)) < 2 * luck) * np.exp(
        0.3 * luck + random.normal(0, 0.2, len(trip))
    )
    records = pd.DataFrame({"year": 1900 + trip // 30, "trip": trip, "catch": catch, "effort": 1})
    index = standardize(
        records, model="delta-gamma", formula="year", uncertainty="robust", resample_by="trip"
    ).index
    truth = records.groupby("trip").catch.mean().std() / np.sqrt(30)
    assert np.sqrt((index.se**2).mean()) == pytest.approx(truth, rel=0.04)


def test_a_year_of_one_trip_keeps_the_model_s_error_and_is_named(frame):
    frame = frame.assign(trip=frame.trip.where(frame.year != 2002, 0))
    keys = {"model": "lognormal", "constant": 1, "formula": "year"}
    robust, plain = (
        standardize(frame, **keys, **more) for more in ({"uncertainty": "robust", "resample_by": "trip"}, {})
    )
    assert robust.index.se[1] == pytest.approx(plain.index.se[1])
    (text,) = robust.notices.query("code == 'few-clusters'").text
    assert "2002" in text and "2001" not in text


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "delta-gamma", "area": "area", "weights": "effort", "relative_to": 2001},
        {"model": "lognormal", "constant": 1, "formula": "year + area + s(depth, k = 4) + (1 | vessel)"},
        {"model": "zip", "catch": "fish", "formula": "year + depth + (1 | vessel)"},
    ],
)
def test_plain_r_verifies_them(keys, frame, tmp_path):
    result = standardize(frame, **ROBUST | keys, resample_by="trip")
    result.save(tmp_path / "out", report=False)
    verdict = verify_folder(tmp_path / "out")
    assert verdict.ok, verdict.text
    assert "se" in verdict.text


def trips_of_ten(trip_sd):
    random, trip = np.random.default_rng(8), np.arange(1200) // 10
    catch = np.exp(random.normal(0, trip_sd, 120)[trip] + random.normal(0, 0.6, 1200))
    return pd.DataFrame({"year": 2010 + trip // 20, "catch": catch, "effort": 1}), trip


def test_trips_are_found_by_their_columns_and_the_advice_silences_the_notice():
    (records, trip), keys = trips_of_ten(0.7), {"model": "lognormal", "formula": "year"}
    named = records.assign(trip_id=trip)
    assert 'resample_by = ["trip_id"]' in narrow(standardize(named, **keys))
    assert "trip_id" in narrow(standardize(named, **keys, uncertainty="robust"))
    assert not narrow(standardize(named, **keys, uncertainty="robust", resample_by="trip_id"))
    assert not narrow(standardize(named, **keys | {"formula": "year + (1 | trip_id)"}))
    assert not narrow(standardize(trips_of_ten(0)[0].assign(trip_id=trip), **keys))
    assert '["TripNo", "year"]' in narrow(standardize(records.assign(TripNo=trip % 20), **keys))
    dates = [f"{year}-03-{day:02d}" for year, day in zip(records.year, 1 + trip % 20 // 4, strict=True)]
    assert '["Boat", "Date"]' in narrow(standardize(records.assign(Boat=trip % 4, Date=dates), **keys))
    timed = records.assign(
        Boat=trip % 4, Date=[f"{day} {place % 10:02d}:30" for place, day in enumerate(dates)]
    )
    assert '["Boat", "trip_day", "year"]' in narrow(standardize(timed, **keys))
    advised = {"columns": {"trip_day": {"day_of_year": "Date"}}, "resample_by": ["Boat", "trip_day", "year"]}
    by_day, by_trip = (
        standardize(timed.assign(trip=trip), **keys, uncertainty="robust", **more).index.se
        for more in (advised, {"resample_by": "trip"})
    )
    assert_allclose(by_day, by_trip)


def test_trips_are_found_beside_fields():
    records, trip = trips_of_ten(0.7)
    x, y = np.random.default_rng(1).uniform(0, 100, (2, len(trip)))
    records = records.assign(trip=trip, x=x, y=y, catch=records.catch * np.exp(np.sin(x / 20))).query(
        "year < 2013"
    )
    space = {"position": ["x", "y"], "units": "km", "spacing": 30, "by_year": "off"}
    assert "Add (1 | trip)" in narrow(standardize(records, model="lognormal", formula="year", space=space))


def test_effort_as_weights_is_named():
    random, year = np.random.default_rng(1001), np.repeat(np.arange(8), 200)
    sets = np.ceil(np.exp(random.normal(1.8, 1.3, 1600)))
    fish = random.poisson(random.gamma(sets / 2, 2) * 0.5 * np.exp(random.normal(-0.18, 0.6, 1600)))
    records, keys = (
        pd.DataFrame({"year": year, "effort": sets, "catch": fish}),
        {"model": "negbin", "formula": "year"},
    )
    assert "remove weights" in narrow(standardize(records, **keys, weights="effort"))
    assert not narrow(standardize(records, **keys))


def test_a_wrong_fixed_power_is_named():
    random = np.random.default_rng(5)
    lots = random.poisson(1.2, 1200)
    catch = np.where(lots > 0, random.gamma(np.maximum(lots, 1) * 2 / 3, 1000), 0)
    records = pd.DataFrame({"year": 2010 + np.arange(1200) % 6, "catch": catch, "effort": 1})
    keys = {"model": "tweedie", "formula": "year"}
    assert "remove tweedie_power" in narrow(standardize(records, **keys, tweedie_power=1.1))
    robust = standardize(records, **keys, tweedie_power=1.1, uncertainty="robust")
    assert_allclose(robust.index.se, records.groupby("year").catch.sem(), rtol=0.01)
    assert not narrow(standardize(records, **keys))
