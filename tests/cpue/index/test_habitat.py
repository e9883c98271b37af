"""Cells that are means over their own area's ground, and records that keep their own modes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyglmm_bridge as pg
from pyglmm_bridge.reproduce.verification import verify_folder
from tests.fishery import standardize, tows
from tests.support import plain_r

KEYS = {"formula": "year * depth + area + month", "covariates": "depth", "area": "area", "habitat": "depth"}
REFERENCE = """
tows[c("year", "month")] <- lapply(tows[c("year", "month")], factor)
presence <- glm(catch > 0 ~ year * depth + area + month, binomial, tows)
positive <- lm(log(catch / effort) ~ year * depth + area + month, tows, subset = catch > 0)
value <- function(z, u) plogis(z) * exp(u + sigma(positive)^2 / 2)
out <- expand.grid(area = letters[1:3], year = levels(tows$year), stringsAsFactors = FALSE)
for (cell in seq_len(nrow(out))) {
  depths <- tows$depth[tows$area == out$area[cell]]
  points <- merge(expand.grid(depth = depths, month = levels(tows$month)), out[cell, c("area", "year")])
  eta <- lapply(list(presence, positive), function(fit) matrix(predict(fit, points), length(depths)))
  out$equal[cell] <- mean(value(rowMeans(eta[[1]]), rowMeans(eta[[2]])))
  out$records[cell] <- sum(colMeans(value(eta[[1]], eta[[2]])) * prop.table(table(tows$month)))
}
"""


@pytest.fixture(scope="module")
def frame():
    found = tows(n=400, years=3)
    return found.assign(depth=found.depth + 100 * found.area.map("abc".index))


def verified(result, folder):
    result.save(folder, report=False)
    verdict = verify_folder(folder)
    assert verdict.ok, verdict.text


def test_cells_are_plain_r_s_means_over_each_area_s_depths(frame, tmp_path):
    expected = plain_r(REFERENCE, tmp_path, tows=frame)
    for average in ("equal", "records"):
        result = standardize(frame, **KEYS, average=average)
        assert_allclose(result.cells.value, expected[average], rtol=1e-6)
        assert set(result.grid.query("variable == 'depth'").role) == {"habitat"}
        verified(result, tmp_path / average)


@pytest.mark.parametrize("average", ["equal", "records"])
def test_a_surface_leaves_each_area_its_density(average):
    """The dense west falls, and the thin east rises."""
    random, step = np.random.default_rng(1), np.repeat(np.arange(8), 150)
    x = random.uniform(0, 100, 1200)
    density = lambda step: np.exp(-(x - 50) / 25 + np.where(x < 50, -0.2, 0.1) * step)  # noqa: E731
    catch = density(step) * random.lognormal(0, 0.3, 1200)
    records = pd.DataFrame({"year": 2010 + step, "x": x, "area": x < 50, "catch": catch, "effort": 1})
    keys = {"formula": "year * area + s(x)", "area": "area", "habitat": "x", "average": average}
    truth = [pd.Series(density(each)).groupby(x < 50).mean().mean() for each in range(8)]
    assert_allclose(standardize(records, model="lognormal", **keys).index["index"], truth, rtol=0.1)


def test_a_stock_that_shifts_north_stays_constant():
    random, step = np.random.default_rng(4), np.repeat(np.arange(5), 400)
    lat, slope = random.uniform(-5, 5, 2000), np.linspace(0, 0.6, 5)
    total = np.exp(np.outer(slope, np.linspace(-5, 5, 999))).mean(axis=1)
    catch = np.exp(slope[step] * lat + random.normal(0, 0.3, 2000)) / total[step]
    records = pd.DataFrame({"year": 2010 + step, "lat": lat, "catch": catch, "effort": 1})
    result = standardize(records, model="lognormal", formula="year * ns(lat, 2)", habitat=["lat"])
    assert_allclose(result.index["index"], 1, rtol=0.1)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"habitat": "deptth"}, "in no fixed term.*depth"),
        ({"habitat": "area"}, "already runs over"),
        ({"at": {"depth": 100}}, "at holds"),
        ({"grid": pd.DataFrame({"depth": [100.0], "area": "a"})}, "Give the grid those columns"),
    ],
)
def test_a_habitat_that_cannot_be_is_refused(keys, said, frame):
    with pytest.raises(pg.AnalysisError, match=said):
        standardize(frame, **KEYS | keys)


def test_each_record_keeps_its_vessel_s_mode(tmp_path):
    """Presence falls far less over the whole fleet than it does for the average vessel."""
    random, step = np.random.default_rng(1001), np.repeat(np.arange(4), 400)
    vessel, finds, takes = random.integers(0, 30, 1600), random.normal(0, 1.5, 30), random.normal(0, 0.7, 30)
    chance = lambda step: 1 / (1 + np.exp(step - 1.5 - finds[vessel]))  # noqa: E731
    catch = (random.random(1600) < chance(step)) * np.exp(takes[vessel] + random.normal(0, 0.5, 1600))
    records = pd.DataFrame({"year": 2010 + step, "vessel": vessel, "catch": catch, "effort": 1})
    keys = {"formula": "year + (1 | vessel)", "keep_random": "vessel"}
    result = standardize(records, **keys, average="records")
    truth = np.array([(chance(each) * np.exp(takes[vessel] + 0.125)).mean() for each in range(4)])
    assert (np.abs(result.index["index"] - truth) < 2.5 * result.index.se).all()
    assert (result.index.cv < 0.7 / np.sqrt(30)).all()  # the fleet is known, and is no sample of fleets
    verified(result, tmp_path / "out")
    with pytest.raises(pg.AnalysisError, match='average = "records"'):
        standardize(records, **keys)
