"""Bias of the index, and how often its 95% limits hold the truth, over simulated fisheries.

    python benchmarks/coverage_study.py [--fisheries 500] [--jobs 2] [--only PATTERN]

Every fishery has 8 years and 4 areas, and draws its own effects. The truth is computed here from
those effects, without the package.
"""

import argparse
import re
import warnings
from dataclasses import dataclass, field
from math import gamma
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import pyglmm_bridge as pg

YEARS, AREAS, MONTHS, VESSELS = 8, 4, 6, 30
SIZES = np.array([4.0, 3.0, 2.0, 1.0])
SIGMA, SHAPE, Z = 0.8, 1.5, 1.959964
POWER, DISPERSION, SIZE = 1.5, 3.0, 1.5
UNEVEN = np.array([0.45, 0.25, 0.15, 0.08, 0.05, 0.02])
FIXED = "year + area + month"


@dataclass(frozen=True)
class Scenario:
    """How the records are made, and the `keys` that they are analysed with."""

    name: str
    model_is_true: bool
    keys: dict[str, Any] = field(default_factory=dict)
    records: int = 2000
    zeros: float = 0.0
    gamma: bool = False
    cell_sd: float = 0.0
    vessel_sd: float = 0.0
    year_month_sd: float = 0.0
    trip_sd: float = 0.0
    empty_cells: bool = False
    uneven_months: bool = False
    depth_effect: float = 0.0
    gear_sd: float = 0.0
    extra_zeros: float = 0.0
    q: float = 0.0
    """The shape of a generalised gamma, which is 0 for a lognormal."""


DELTA = {"model": "delta-lognormal", "formula": FIXED}
GAMMA = {"model": "delta-gamma", "formula": FIXED}
BY_CELL = {"model": "lognormal", "formula": "year * area + month"}
VESSEL = {"formula": f"{FIXED} + (1 | vessel)"}
BOOTSTRAP = {"uncertainty": "bootstrap", "replicates": 400}
MIXED = {"model": "lognormal", "formula": "year * area + month + (1 | year:month) + (1 | vessel)"}
KEPT = {"formula": f"{FIXED} + (1 | year:area)", "keep_random": ["year:area"]}
SMOOTH = {"formula": f"{FIXED} + s(depth, k = 8)"}
ROBUST, JACKKNIFE, BY_TRIP = {"uncertainty": "robust"}, {"uncertainty": "jackknife"}, {"resample_by": "trip"}
SELECTED = {"formula": f"{FIXED} + gear + depth", "covariates": "depth", "select": "aic"}
# glmmTMB itself would find the same optimum, far more slowly.
COUNTS = {"formula": FIXED, "engine": "sparse"}
GENERALISED, POISSON_LINK = {"model": "delta-gengamma", "formula": FIXED}, {"presence_link": "poisson"}
SCENARIOS = [
    Scenario("lognormal GLMM", True, MIXED, cell_sd=0.2, vessel_sd=0.3, year_month_sd=0.2),
    Scenario("delta-lognormal, 20% zeros", True, DELTA, zeros=0.2),
    Scenario("delta-lognormal, 80% zeros", True, DELTA, zeros=0.8),
    Scenario("delta-lognormal, 80% zeros, bootstrap", True, DELTA | BOOTSTRAP, zeros=0.8),
    Scenario("delta-lognormal GLMM, 50% zeros", True, DELTA | VESSEL, zeros=0.5, vessel_sd=0.3),
    Scenario("delta-gamma, 50% zeros", True, GAMMA, zeros=0.5, gamma=True),
    Scenario("delta-gengamma, Q = 0.5", True, GENERALISED, records=1000, zeros=0.5, q=0.5),
    Scenario("delta-gengamma, Q = -0.3", True, GENERALISED, records=1000, zeros=0.5, q=-0.3),
    Scenario("Poisson link, gamma", True, GAMMA | POISSON_LINK, records=1000, zeros=0.5, gamma=True),
    Scenario(
        "Poisson link, lognormal GLMM", True, DELTA | VESSEL | POISSON_LINK, 1000, zeros=0.5, vessel_sd=0.3
    ),
    Scenario("Poisson link, gengamma", True, GENERALISED | POISSON_LINK, records=1000, zeros=0.5, q=0.5),
    Scenario("Tweedie", True, {"model": "tweedie", "formula": FIXED}),
    Scenario("Poisson", True, {"model": "poisson", "formula": FIXED}),
    Scenario("negative binomial", True, {"model": "negbin", "formula": FIXED}),
    Scenario(
        "average proportional", True, DELTA | {"average": "proportional"}, zeros=0.5, uneven_months=True
    ),
    Scenario("average records", True, DELTA | {"average": "records"}, zeros=0.5, uneven_months=True),
    Scenario("keep_random, lognormal", True, KEPT | {"model": "lognormal"}, cell_sd=0.3),
    Scenario("keep_random, delta-lognormal", True, DELTA | KEPT, zeros=0.5, cell_sd=0.3),
    Scenario(
        "keep_random, cells unfished", True, KEPT | {"model": "lognormal"}, cell_sd=0.3, empty_cells=True
    ),
    Scenario(
        "keep_random, each record's vessel",
        True,
        DELTA | VESSEL | {"average": "records", "keep_random": "vessel"},
        records=1000,
        zeros=0.3,
        vessel_sd=0.5,
    ),
    Scenario("smooth, lognormal", True, SMOOTH | {"model": "lognormal"}, records=1000, depth_effect=0.6),
    Scenario("smooth, Poisson", True, SMOOTH | {"model": "poisson"}, records=1000, depth_effect=0.6),
    Scenario(
        "smooth, over the habitat",
        True,
        SMOOTH | {"model": "lognormal", "habitat": "depth"},
        records=1000,
        depth_effect=0.6,
    ),
    Scenario("extra zeros, zip", True, COUNTS | {"model": "zip"}, records=1000, extra_zeros=0.3),
    Scenario("extra zeros, zinb", True, COUNTS | {"model": "zinb"}, records=1000, extra_zeros=0.3),
    Scenario("extra zeros, zinb1", True, COUNTS | {"model": "zinb1"}, records=1000, extra_zeros=0.3),
    Scenario("negbin1", True, COUNTS | {"model": "negbin1"}, records=1000),
    Scenario("jackknife", True, {"model": "lognormal", "formula": FIXED} | JACKKNIFE, records=240),
    Scenario("selection, idle terms", True, SELECTED | {"model": "lognormal"}, records=1000),
    Scenario(
        "selection, a weak term that drifts",
        True,
        SELECTED | {"model": "lognormal"},
        records=1000,
        gear_sd=0.1,
    ),
    Scenario("robust", True, DELTA | ROBUST, records=1000, zeros=0.5),
    Scenario(
        "trips, as a random term",
        True,
        {"model": "lognormal", "formula": f"{FIXED} + (1 | trip)"},
        records=1000,
        trip_sd=0.4,
    ),
    Scenario(
        "filled in proportion; areas move together",
        True,
        BY_CELL | {"empty_cells": "proportional"},
        empty_cells=True,
    ),
    Scenario(
        "filled in proportion; areas move apart",
        False,
        BY_CELL | {"empty_cells": "proportional"},
        empty_cells=True,
        cell_sd=0.3,
    ),
    Scenario(
        "filled with the same; the stock changes", False, BY_CELL | {"empty_cells": "same"}, empty_cells=True
    ),
    Scenario("gamma catches, lognormal model", False, DELTA, zeros=0.5, gamma=True),
    Scenario("lognormal catches, gamma model", False, GAMMA, zeros=0.5),
    Scenario("trips ignored", False, DELTA, zeros=0.2, trip_sd=0.4),
    Scenario("trips ignored, bootstrap of records", False, DELTA | BOOTSTRAP, zeros=0.2, trip_sd=0.4),
    Scenario(
        "trips ignored, bootstrap of trips",
        False,
        DELTA | BOOTSTRAP | BY_TRIP,
        zeros=0.2,
        trip_sd=0.4,
    ),
    Scenario("trips ignored, robust by trip", False, DELTA | ROBUST | BY_TRIP, zeros=0.2, trip_sd=0.4),
    Scenario("weights that are no precision", False, DELTA | {"weights": "sets"}, zeros=0.2),
    Scenario("weights that are no precision, robust", False, DELTA | ROBUST | {"weights": "sets"}, zeros=0.2),
]


def simulate(scenario: Scenario, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The records, and the true index."""
    random, n = np.random.default_rng(seed), scenario.records
    # Five records to a trip, which keeps to one year, area and month. The fleet drifts towards the last area.
    trip = np.arange(n) // 5
    year = (np.arange(n // 5) % YEARS)[trip]
    drift = np.outer(np.arange(n // 5) % YEARS / YEARS - 0.5, [-0.6, 0, 0, 0.6])
    area = np.argmax(drift + random.gumbel(size=drift.shape), axis=1)[trip]
    month, vessel = random.integers(MONTHS, size=n // 5)[trip], random.integers(VESSELS, size=n // 5)[trip]
    if scenario.uneven_months:
        month = random.choice(MONTHS, n // 5, p=UNEVEN)[trip]
    model, average = scenario.keys["model"], scenario.keys.get("average", "equal")
    shares = np.full(MONTHS, 1 / MONTHS) if average == "equal" else np.bincount(month, minlength=MONTHS) / n

    # These have a generator of their own, so that a scenario without them keeps its records.
    apart = np.random.default_rng([seed, 1])
    depth, sets = apart.uniform(0, 2, n) + 0.4 * area, np.ceil(apart.lognormal(1.5, 0.8, n))
    gear = apart.random(n) < 0.1 + 0.8 * year / (YEARS - 1)
    by_depth = scenario.depth_effect * np.sin(2 * depth)
    standing = np.full(AREAS, scenario.depth_effect * np.sin(2 * depth.mean()))
    if "habitat" in scenario.keys:
        standing = np.log(np.bincount(area, np.exp(by_depth)) / np.bincount(area))

    def predictor(mean: float, spread: float) -> tuple[np.ndarray, np.ndarray]:
        """For each year, area and record of the average, and for each record as it was fished."""
        cells = mean + random.normal(0, spread, (YEARS, 1)) + random.normal(0, spread, AREAS)
        cells += random.normal(0, scenario.cell_sd, (YEARS, AREAS))
        season = random.normal(0, 0.2, MONTHS)
        season -= shares @ season
        power = random.normal(0, scenario.vessel_sd, VESSELS)[vessel]
        others = season[month] + power + by_depth + apart.normal(0, scenario.gear_sd) * (gear - 0.5)
        others += random.normal(0, scenario.year_month_sd, (YEARS, MONTHS))[year, month]
        own = (
            season[month] + power * ("keep_random" in scenario.keys) if average == "records" else np.zeros(1)
        )
        return (cells + standing)[..., None] + own, cells[year, area] + others

    cells, eta = predictor(1, 0.35)
    value, effort = np.exp(cells), np.ones(n)
    if model == "tweedie":
        lots = random.poisson(np.exp(eta * (2 - POWER)) / (DISPERSION * (2 - POWER)))
        size = DISPERSION * (POWER - 1) * np.exp(eta * (POWER - 1))
        catch = random.gamma(lots * (2 - POWER) / (POWER - 1), size)
    elif model in ("poisson", "negbin", "negbin1", "zip", "zinb", "zinb1"):
        effort = random.uniform(0.2, 1, n) * (4 if scenario.extra_zeros else 1)
        mean = effort * np.exp(eta)
        size = {"negbin": SIZE, "zinb": SIZE, "negbin1": mean / DISPERSION, "zinb1": mean / DISPERSION}.get(
            model
        )
        catch = random.poisson(mean if size is None else mean * random.gamma(size, 1 / size, n))
        value, catch = value * (1 - scenario.extra_zeros), catch * (apart.random(n) >= scenario.extra_zeros)
    elif scenario.gamma:
        catch = random.gamma(SHAPE, np.exp(eta) / SHAPE)
    elif scenario.q:
        shape, power = scenario.q**-2, SIGMA / scenario.q
        catch = np.exp(eta) * random.gamma(shape, size=n) ** power * gamma(shape) / gamma(shape + power)
    else:
        catch = np.exp(eta + random.normal(0, scenario.trip_sd, n // 5)[trip] + random.normal(0, SIGMA, n))
        # The lognormal model estimates the median, and a delta model the mean.
        value = np.exp(cells + (SIGMA**2 + scenario.trip_sd**2) / 2 * (scenario.zeros > 0))
    if scenario.keys.get("presence_link") == "poisson":
        cells, eta = predictor(np.log(-np.log(scenario.zeros)), 0.2)
        groups = (effort := random.uniform(0.4, 1.6, n)) * np.exp(eta)
        value, catch = (
            value * np.exp(cells),
            catch * (random.poisson(groups) > 0) * groups / -np.expm1(-groups),
        )
    elif scenario.zeros:
        cells, eta = predictor(np.log(1 / scenario.zeros - 1), 0.2)
        value, catch = value / (1 + np.exp(-cells)), catch * (random.logistic(size=n) < eta)
    columns = {"year": year, "area": area, "month": month, "vessel": vessel, "trip": trip}
    columns |= {"depth": depth, "gear": gear, "sets": sets}
    records = pd.DataFrame({**columns, "catch": catch, "effort": effort})
    if scenario.empty_cells:
        records = records[(area != 0) | (year >= 3)]
    return records, value.mean(axis=-1) @ SIZES / SIZES.sum()


def one_fishery(scenario: Scenario, seed: int) -> dict[str, float]:
    records, truth = simulate(scenario, seed)
    keys = {
        "catch": "catch",
        "effort": "effort",
        "area": "area",
        "area_weights": dict(enumerate(SIZES)),
        "seed": seed,
        **scenario.keys,
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pg.PyglmmWarning)
            result = pg.standardize(records, **keys)
    except pg.PyglmmError:
        return {"refused": 1}
    index = result.index
    # With empty cells, only the years that have one are judged.
    judged = (index.year < 3) if scenario.empty_cells else index["index"].notna()
    scaled = truth / truth[index["index"].notna()].mean()
    return {
        "refused": 0,
        "warned": float((result.notices.code == "narrow-limits").any()),
        "bias": (index["index"] / truth - 1)[judged].mean(),
        "limits": ((index.lower <= truth) & (truth <= index.upper))[judged].mean(),
        "normal": ((index["index"] - truth).abs() <= Z * index.se)[judged].mean(),
        "relative": ((index.relative_lower <= scaled) & (scaled <= index.relative_upper))[judged].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fisheries", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--only", default="", help="run the scenarios whose names match this pattern")
    options = parser.parse_args()
    print(
        "| scenario | model | records x fisheries | bias | default | normal | relative | warned | refused |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    missed = []
    for scenario in (each for each in SCENARIOS if re.search(options.only, each.name)):
        tasks = (delayed(one_fishery)(scenario, seed) for seed in range(options.fisheries))
        runs = pd.DataFrame(Parallel(options.jobs)(tasks))
        mean, error = runs.mean(), runs.sem()
        print(
            f"| {scenario.name} | {'true' if scenario.model_is_true else 'wrong'} "
            f"| {scenario.records:,} x {options.fisheries} | {mean.bias:+.1%} "
            f"| {mean.limits:.1%} ± {error.limits * 100:.1f} | {mean.normal:.1%} | {mean.relative:.1%} "
            f"| {mean.warned:.0%} | {runs.refused.sum()} |",
            flush=True,
        )
        if scenario.model_is_true and not 0.93 <= mean.limits <= 0.97:
            missed.append(scenario.name)
    if missed:
        raise SystemExit(f"Coverage is outside 93 to 97% for: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
