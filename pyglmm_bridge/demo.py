"""A simulated fishery whose true trend is known, and whose nominal CPUE misleads.

The stock falls by more than half. Meanwhile stronger vessels replace the weaker ones, and the fleet
moves to the richer grounds and the better depths, so that the raw catch rate hardly falls at all.
"""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from .api import run
from .output.csv_files import write_csv
from .output.terminal import table_text
from .result import Result
from .saving import check_docx, write_result

ANALYSIS = """\
# The demo's analysis. Its records are simulated. To run it again:
#     pyglmm run analysis.toml --out another-folder
title = "A simulated trawl fishery"
units = "kg per hour"
data = "tows.csv"
catch = "catch_kg"
effort = "hours"
model = "delta-lognormal"
formula = "year + area + month + depth + (1 | vessel)"
area = "area"
area_weights = { inshore = 3.0, shelf = 4.0, slope = 2.0, bank = 1.0 }

[columns]
year = { fishing_year = "date", starts = 1 }
month = { month = "date" }
depth = { bin = "depth_m", breaks = [100, 150, 200] }
"""


def simulate_fishery(seed: int = 1, tows_a_year: int = 400) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tows, and the true index (year, index) in the units and on the grid of the demo's analysis."""
    random = np.random.default_rng(seed)
    years = np.arange(2005, 2021)
    stock = -0.065 * np.arange(16) + 0.18 * np.sin(np.arange(16) * 0.9)
    sizes = tomllib.loads(ANALYSIS)["area_weights"]
    ground, season = np.array([-0.4, 0.0, 0.25, 0.5]), 0.25 * np.cos((np.arange(12) - 8) * np.pi / 6)
    by_depth, sigma = np.array([-0.25, 0.0, 0.2, 0.1]), 0.7
    power = np.sort(random.normal(0, 0.3, 30))
    power -= power.mean()

    year = np.repeat(np.arange(16), tows_a_year)
    late = year / 15
    vessel = _choose(random, -(((np.arange(30) / 29 - late[:, None]) / 0.4) ** 2))
    area = _choose(random, (2 * late[:, None] - 1) * np.array([-1.0, -0.2, 0.3, 0.9]))
    month = random.integers(12, size=len(year))
    depth = np.round(random.normal(115 + 55 * late, 40).clip(30))
    signal = (
        stock[year]
        + ground[area]
        + season[month]
        + by_depth[np.digitize(depth, [100, 150, 200])]
        + power[vessel]
    )

    def chance(signal: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(-1.3 - signal))

    hours = np.round(random.uniform(1, 5, len(year)), 1)
    catch = (
        (random.random(len(year)) < chance(signal))
        * hours
        * np.exp(4 + signal + random.normal(0, sigma, len(year)))
    )
    dates = pd.to_datetime(
        {"year": years[year], "month": month + 1, "day": random.integers(1, 29, len(year))}
    )
    tows = pd.DataFrame(
        {
            "date": dates.dt.strftime("%Y-%m-%d"),
            "vessel": [f"V{number + 1:02}" for number in vessel],
            "area": np.array(list(sizes))[area],
            "depth_m": depth,
            "hours": hours,
            "catch_kg": np.round(catch, 1),
        }
    )
    cells = stock[:, None] + ground + season.mean() + by_depth.mean()
    true = np.average(chance(cells) * np.exp(4 + cells + sigma**2 / 2), axis=1, weights=list(sizes.values()))
    return tows.sort_values("date", kind="stable", ignore_index=True), pd.DataFrame(
        {"year": years, "index": true}
    )


def _choose(random: np.random.Generator, log_weights: np.ndarray) -> np.ndarray:
    """A column for each row, drawn in proportion to its weight."""
    return np.argmax(log_weights + random.gumbel(size=log_weights.shape), axis=1)


def write_demo(folder: Path, report: bool, docx: bool = False) -> str:
    """Fill an empty folder with the demo's records, analysis and results. Returns what to print."""
    check_docx(report, docx)
    tows, truth = simulate_fishery()
    write_csv(tows, folder / "tows.csv")
    (folder / "analysis.toml").write_text(ANALYSIS, encoding="utf-8")
    result = run(folder / "analysis.toml")
    write_result(result._source, folder, report, docx, more_tables={"truth": truth})
    return f"{result!r}\n\n{_side_by_side(result, truth)}"


def _side_by_side(result: Result, truth: pd.DataFrame) -> str:
    series = {
        "true": truth["index"] / truth["index"].mean(),
        "nominal": result.index.relative_nominal,
        "standardised": result.index.relative,
    }
    table = pd.DataFrame({"year": truth.year, **{name: values.to_numpy() for name, values in series.items()}})
    changes = [
        f"{name} {values.iloc[-3:].mean() / values.iloc[:3].mean() - 1:+.0%}"
        for name, values in series.items()
    ]
    return (
        "The records are simulated, so the truth is known. Each series over its "
        f"mean:\n{table_text(table)}\n\nFrom the first three years to the last three: {', '.join(changes)}."
    )
