"""The notices as a diagnostic test: how often they find a trap or a fault, or cry wolf, and what they cost.

    python benchmarks/warning_rates.py [--pairs 20] [--clean 200] [--planted 20] [--records 20000 200000]
                                       [--seed 1] [--only PATTERN] [--show]

A count of 0, or --records alone, leaves that study out. The traps are in traps.py. The fisheries for the
faults in records take the shapes below in turn.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import pyglmm_bridge as pg
from pyglmm_bridge.cpue import pipeline
from pyglmm_bridge.cpue.checks import narrow_limit_notices

# Support, rivals and narrow intervals: see docs/methods/checks.md.
TIMED = {
    "support": pipeline.find_support,
    "rivals": pipeline.find_rivals,
    "robust errors": narrow_limit_notices,
}
PLAIN, AREAS, VESSELS = "year + area + log(depth)", 4, 24


@dataclass(frozen=True)
class Shape:
    """`law` draws the catches. `trend`, `longer` and `deeper` are changes in a logarithm over all years."""

    name: str
    model: str
    law: str
    records: int
    formula: str = PLAIN
    keys: dict[str, Any] = field(default_factory=dict)
    years: tuple[int, ...] = tuple(range(2000, 2010))
    zeros: float = 0.0
    spread: float = 0.8
    rate: float = 10.0
    trend: float = -0.7
    longer: float = 0.0
    deeper: float = 0.0
    depth_sd: float = 0.4
    vessel_sd: float = 0.0
    large_vessels: int = 0


MIXED = f"{PLAIN} + (1 | vessel)"
SHAPES = [
    Shape("delta-gamma, flat stock", "delta-gamma", "gamma", 3000, zeros=0.4, trend=0),
    Shape("delta-lognormal, small", "delta-lognormal", "lognormal", 600, years=(1, 2, 3, 4, 5), zeros=0.3),
    Shape(
        "delta-lognormal, random vessels that come and go",
        "delta-lognormal",
        "lognormal",
        2500,
        MIXED,
        {"presence_formula": PLAIN},
        zeros=0.5,
        vessel_sd=0.4,
    ),
    Shape(
        "lognormal, wide scatter, three vessels 12 times the size",
        "lognormal",
        "lognormal",
        4000,
        f"{PLAIN} + vessel",
        spread=1.2,
        vessel_sd=0.5,
        large_vessels=3,
    ),
    Shape("Tweedie, tows that lengthen", "tweedie", "schools", 1500, longer=0.8),
    Shape(
        "delta-gamma, tows that lengthen and meet more schools", "delta-gamma", "schools", 4000, longer=1.2
    ),
    Shape("negative binomial, a very skewed covariate", "negbin", "negbin", 1500, rate=2, depth_sd=1.2),
    Shape("Poisson, rare catches, fishing that deepens", "poisson", "poisson", 3000, rate=0.2, deeper=0.6),
    Shape(
        "survey with gaps, depth in the positive part only",
        "delta-gamma",
        "gamma",
        2000,
        keys={"presence_formula": "year + area"},
        years=(1963, 1984, 1987, 1990, 1996, 2003, 2005, 2011),
        zeros=0.4,
        deeper=0.6,
    ),
    Shape(
        "delta-lognormal, 30 years, a fall of 95%",
        "delta-lognormal",
        "lognormal",
        12_000,
        years=tuple(range(1990, 2020)),
        zeros=0.6,
        trend=-3,
        longer=0.7,
    ),
]

Fishery = tuple[Any, dict[str, Any]]
Random = np.random.Generator


def simulate(shape: Shape, random: Random) -> Fishery:
    n, count = shape.records, len(shape.years)
    year = random.choice(count, n, p=random.dirichlet(np.full(count, 15)))
    age = year / (count - 1) - 0.5
    area = (random.choice(AREAS, n, p=random.dirichlet(np.full(AREAS, 8))) + (random.random(n) < age)) % AREAS
    vessel = (
        np.rint((0.5 + 0.5 * age + random.uniform(-0.27, 0.27, n)) * VESSELS).clip(0, VESSELS - 1).astype(int)
    )
    depth = shape.deeper * age + random.normal(0, shape.depth_sd, n)
    hours = np.exp(shape.longer * age + random.normal(0, 0.35, n))
    signal = (shape.trend * age) + random.normal(0, 0.15, count)[year] + random.normal(0, 0.3, AREAS)[area]
    presence = 0.5 * signal
    signal += -0.4 * depth + random.normal(0, shape.vessel_sd, VESSELS)[vessel]
    hours *= np.where(np.isin(vessel, random.choice(VESSELS, shape.large_vessels, replace=False)), 36, 3)
    mean = shape.rate * hours * np.exp(signal)
    if shape.law == "gamma":
        catch = random.gamma(1.5, mean / 1.5)
    elif shape.law == "lognormal":
        catch = mean * random.lognormal(0, shape.spread, n)
    elif shape.law == "schools":
        catch = random.gamma(2 * random.poisson(mean / 25), 12.5)
    else:
        catch = random.poisson(mean * (random.gamma(1.5, 1 / 1.5, n) if shape.law == "negbin" else 1))
    if shape.zeros:
        catch *= random.logistic(size=n) < np.log(1 / shape.zeros - 1) + presence
    columns = {"year": np.array(shape.years)[year], "area": area, "vessel": vessel, "hours": hours}
    frame = pd.DataFrame({**columns, "depth": 200 * np.exp(depth), "catch": catch.astype(float)})
    keys = {"catch": "catch", "effort": "hours", "model": shape.model, "formula": shape.formula}
    return frame, keys | shape.keys


def scaled(
    column: str, factor: float, choose: Callable[[pd.DataFrame, Random], Any]
) -> Callable[..., Fishery]:
    def plant(shape: Shape, random: Random, folder: Path) -> Fishery:
        frame, keys = simulate(shape, random)
        frame.loc[choose(frame, random), column] *= factor
        return frame, keys

    return plant


def one_catch(frame: pd.DataFrame, random: Random) -> Any:
    return random.choice(frame.index[frame.catch > 0])


def one_of(column: str) -> Callable[[pd.DataFrame, Random], Any]:
    return lambda frame, random: frame[column] == random.choice(frame[column])


def one_in_a_hundred(frame: pd.DataFrame, random: Random) -> Any:
    return random.choice(frame.index, len(frame) // 100, replace=False)


def file_in_minutes(shape: Shape, random: Random, folder: Path) -> Fishery:
    frame, keys = simulate(shape, random)
    file = random.integers(3, size=len(frame))
    frame.loc[file == 0, "hours"] *= 60
    for number, records in frame.groupby(file):
        records.to_csv(folder / f"{number}.csv", index=False)
    return sorted(folder.glob("*.csv")), keys


def mistyped_years(shape: Shape, random: Random, folder: Path) -> Fishery:
    frame, keys = simulate(shape, random)
    rows = random.choice(frame.index, random.choice([1, 3, 30]), replace=False)
    frame.loc[rows, "year"] = random.choice([0, 98, 2050, 9999])
    return frame, keys


def rare_gear(shape: Shape, random: Random, folder: Path) -> Fishery:
    frame, keys = simulate(shape, random)
    frame["gear"] = random.choice(["otter", "beam"], len(frame))
    frame.loc[[*frame.index[frame.catch > 0][:2], *frame.index[frame.catch == 0][:1]], "gear"] = "pair"
    return frame, keys | {"formula": f"{shape.formula} + gear"}


def areas_move_apart(shape: Shape, random: Random, folder: Path) -> Fishery:
    frame, keys = simulate(shape, random)
    age = (frame.year - frame.year.mean()) / np.ptp(frame.year)
    frame["catch"] *= np.exp(age * np.where(frame.area == 0, 1.2, -0.4))
    area = {"area": "area", "area_weights": {0: 20, 1: 1, 2: 1, 3: 1}}
    return frame, keys | area | {"formula": f"{shape.formula} + (1 | year:area)"}


@dataclass(frozen=True)
class Fault:
    """`plant` makes a fishery of any shape that it `suits`. Any of the `codes` counts as finding it."""

    name: str
    plant: Callable[[Shape, Random, Path], Fishery]
    codes: tuple[str, ...]
    suits: Callable[[Shape], bool] = lambda shape: True


UNITS = ("other-units",)
FAULTS = [
    Fault("one catch x 1,000", scaled("catch", 1000, one_catch), ("one-record", "wild-catch")),
    Fault("a year's effort x 60", scaled("hours", 60, one_of("year")), UNITS),
    Fault("a year's catch x 1,000", scaled("catch", 1000, one_of("year")), UNITS),
    Fault(
        "a vessel's catch x 1,000",
        scaled("catch", 1000, one_of("vessel")),
        UNITS,
        lambda shape: shape.vessel_sd > 0,
    ),
    Fault("a file's effort x 60", file_in_minutes, UNITS),
    Fault("1% of depths x 100", scaled("depth", 100, one_in_a_hundred), ("far-values",)),
    Fault("year 0, 98, 2050 or 9999", mistyped_years, ("stray-years",), lambda shape: shape.years[0] > 1900),
    Fault("a gear with 2 or 3 records", rare_gear, ("rare-levels",)),
    Fault(
        "areas move apart under (1 | year:area)",
        areas_move_apart,
        ("random-term-ignored",),
        lambda shape: "lognormal" in shape.model and shape.records < 5000,
    ),
]


def analyse(data: Any, keys: dict[str, Any]) -> tuple[dict[str, str], pg.Result | None]:
    """The notices that affect the index, even if the run then failed, and the result."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = pg.standardize(data, **keys)
        except pg.PyglmmError:
            result = None
    said = [each.message for each in caught if isinstance(each.message, pg.PyglmmWarning)]
    return {each.code: str(each) for each in said if each.affects == "index"}, result


def failed_checks(result: pg.Result | None) -> list[str]:
    failed = [] if result is None else result.checks.check[~result.checks.passed]
    marks = {"check of skew": "skewed", "check of outliers": "beyond 3"}
    return [name for name, mark in marks.items() if any(mark in check for check in failed)]


def false_alarms(count: int, seed: int, show: bool) -> None:
    fired = Counter(dict.fromkeys(["any warning", "check of skew", "check of outliers", "run failed"], 0))
    for number in range(count):
        shape = SHAPES[number % len(SHAPES)]
        said, result = analyse(*simulate(shape, np.random.default_rng([seed, 0, number])))
        found = [
            *said,
            *["any warning"] * bool(said),
            *failed_checks(result),
            *["run failed"] * (result is None),
        ]
        fired.update(found)
        if show and found:
            print(f"{number}, {shape.name}: {found}", *said.values())
    print(f"| fired on {count} clean fisheries | times | rate |\n|---|--:|--:|")
    for name, times in fired.items():
        print(f"| {name} | {times} | {times / count:.1%} |")


def detections(count: int, seed: int, show: bool) -> None:
    print(f"\n| planted fault | found, of {count} | by |\n|---|--:|---|")
    for place, fault in enumerate(FAULTS, 1):
        shapes, found, by = list(filter(fault.suits, SHAPES)), 0, Counter[str]()
        for number in range(count):
            shape = shapes[number % len(shapes)]
            with tempfile.TemporaryDirectory() as folder:
                random = np.random.default_rng([seed, place, number])
                said, result = analyse(*fault.plant(shape, random, Path(folder)))
            right = [name for name in fault.codes if name in said]
            found += bool(right)
            by.update(right + (failed_checks(result) if "wild-catch" in fault.codes else []))
            if show and not right:
                print(f"missed {number}, {shape.name}{', whose run failed' * (result is None)}", *said)
        print(f"| {fault.name} | {found} | {', '.join(f'{name} ({n})' for name, n in by.items())} |")


def trend(result: pg.Result) -> float:
    """The least-squares slope of ln(index), times the span."""
    index = result.index.query("index > 0")
    return np.polyfit(index.year, np.log(index["index"]), 1)[0] * np.ptp(index.year)


def try_pair(trap: Any, seed: list[int]) -> dict[str, Any]:
    """`move` is what the trap did to the trend. A trap that is refused has none, and misleads nobody."""
    size = np.random.default_rng([*seed, 0]).uniform(0.3, 1.2)
    fisheries = [trap.fishery([*seed, 1]) for _ in range(2)]
    (said, result), (twin_said, twin) = map(analyse, *zip(*map(trap.make, fisheries, (size, 0)), strict=True))
    return {
        "trap": trap.name,
        "number": seed[-1],
        "model": fisheries[0].model,
        "records": fisheries[0].n,
        "years": fisheries[0].count,
        "move": trend(result) - trend(twin) if result and twin else np.nan,
        "codes": list(said),
        "twin_codes": list(twin_said) if twin else ["run failed"],
    }


def trap_rates(count: int, seed: int, only: str, show: bool) -> None:
    import traps  # only here, so that a timed process loads no more of scipy than an analysis does

    chosen = [(place, trap) for place, trap in enumerate(traps.TRAPS) if re.search(only, trap.name)]
    pairs = pd.DataFrame(
        try_pair(trap, [seed, place, number]) for place, trap in chosen for number in range(count)
    )
    pairs["large"], pairs["false"] = pairs.move.abs() > np.log(1.25), pairs.twin_codes.map(bool)
    pairs["found"] = pairs.large & pairs.codes.map(bool)
    print(
        f"| trap | of {count}, moved the trend by over 25% | of those, got a notice | by | twins with one |"
    )
    print("|---|--:|--:|---|--:|")
    for name, own in pairs.groupby("trap", sort=False):
        by = ", ".join(f"`{code}`" for code in own.codes[own.found].explode().value_counts().index[:2])
        print(f"| {name} | {own.large.sum()} | {own.found.sum()} | {by} | {own.false.sum()} |")
    print(
        f"| all {len(pairs)} | {pairs.large.sum()} | {pairs.found.sum()} "
        f"({pairs.found[pairs.large].mean():.1%}) | | {pairs.false.sum()} ({pairs.false.mean():.1%}) |"
    )
    print(f"\n{pairs.move.isna().sum()} pairs had a run that was refused.")
    print("Notices on twins:", pairs.twin_codes.explode().value_counts().to_dict())
    if show:
        print(pairs[(pairs.large & ~pairs.found) | pairs.false | pairs.move.isna()].round(2).to_string())


COSTED = {
    "delta-gamma, `year + area + log(depth)`": SHAPES[0],
    "delta-lognormal, with `(1 \\| vessel)`": replace(SHAPES[2], keys={}),
    "Tweedie, with `s(depth) + (1 \\| vessel)`": replace(
        SHAPES[4], formula="year + area + s(depth) + (1 | vessel)"
    ),
    "Tweedie, with `s(depth)` and fields by year": replace(
        SHAPES[4], formula="year + s(depth)", keys={"space": {"position": ["x", "y"], "units": "km"}}
    ),
}


def time_taken(file: Path, keys: dict[str, Any]) -> list[dict[str, float]]:
    """CPU seconds in each check and in all: for a process from its start, and then with R already up."""
    spent = Counter[str]()

    def timed(name: str, step: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any) -> Any:
            start, answer = time.process_time(), step(*arguments)
            answer = list(answer) if isinstance(answer, Iterator) else answer
            spent[name] += time.process_time() - start
            return answer

        return run

    steps = {own.__name__: timed(name, own) for name, own in TIMED.items()}
    checks = [steps.pop(each.__name__, each) for each in pipeline.CHECKS]
    found, start = [], 0.0
    with mock.patch.multiple(pipeline, CHECKS=checks, **steps):
        for number in range(2):
            analyse(file, keys)[1].save(file.with_name(f"out{number}"), report=False)
            found.append({**spent, "all": time.process_time() - start})
            start = time.process_time()
            spent.clear()
    return found


def costs(sizes: list[int], seed: int, only: str) -> None:
    """The records have dates and trips, and the key area, so that every check has its work to do."""
    print(f"\n| model | records | CPU seconds | {' | '.join(TIMED)} | they add | with R already up |")
    print("|---|" + "--:|" * 7)
    for (name, shape), size in product(COSTED.items(), sizes):
        if not re.search(only, name):
            continue
        random = np.random.default_rng([seed, 0])
        frame, keys = simulate(replace(shape, records=size), random)
        days = pd.to_timedelta(random.integers(365, size=size), "D")
        frame["date"] = pd.to_datetime(frame.year.astype(str)) + days
        if "space" in keys:
            frame["x"], frame["y"] = random.uniform(0, 200, (2, size))
            frame["catch"] *= np.exp(0.5 * np.sin(frame.x / 30 + frame.year) + 0.5 * np.cos(frame.y / 25))
        else:
            keys["area"] = "area"
        with tempfile.TemporaryDirectory() as folder:
            frame.to_csv(file := Path(folder, "records.csv"), index=False)
            command = [sys.executable, __file__, "--time", str(file), json.dumps(keys)]
            cold, warm = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        checks = [sum(each[check] for check in TIMED) for each in (cold, warm)]
        added = (f"{own / (each['all'] - own):.0%}" for own, each in zip(checks, (cold, warm), strict=True))
        seconds = (f"{cold[each]:.2f}" for each in ("all", *TIMED))
        print(f"| {name} | {size:,} | {' | '.join([*seconds, *added])} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pairs", type=int, default=20, help="fisheries for each trap, each with its twin")
    parser.add_argument("--only", default="", help="a pattern for the traps, and the timed models, to run")
    parser.add_argument("--clean", type=int, default=200, help="further clean fisheries")
    parser.add_argument("--planted", type=int, default=20, help="fisheries for each fault in the records")
    parser.add_argument("--records", type=int, nargs="*", default=[20_000, 200_000], help="in the timed runs")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--show", action="store_true", help="list each false alarm and each miss")
    parser.add_argument("--time", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.time:
        print(json.dumps(time_taken(Path(given.time[0]), json.loads(given.time[1]))))
        return
    if given.pairs:
        trap_rates(given.pairs, given.seed, given.only, given.show)
    if given.clean:
        false_alarms(given.clean, given.seed, given.show)
    if given.planted:
        detections(given.planted, given.seed, given.show)
    if given.records:
        costs(given.records, given.seed, given.only)
    print(f"\n{time.process_time():.0f} CPU seconds in all")


if __name__ == "__main__":
    main()
