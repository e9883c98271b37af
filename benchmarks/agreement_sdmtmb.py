"""Run each form of reproduce_sdmtmb.R on a small simulated survey, and compare its index with ours.

    python benchmarks/agreement_sdmtmb.py [--only PATTERN]

The Rscript on PATH needs sdmTMB.
"""

import argparse
import re
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from grounds import matern, tweedie

import pyglmm_bridge as pg

TREND = {"columns": {"trend": {"expression": "(year - 2003) / 2"}}}
POISSON_LINK = {"presence_link": "poisson"}
LASTING = {"by_year": "off"}
# Each form's keys, and those under [space].
FORMS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "Tweedie, anisotropy, two ranges": ({}, {"anisotropy": True, "share_range": False, "spacing": 19}),
    "Tweedie, fixed power, weights, ar1": ({"tweedie_power": 1.5, "weights": "effort"}, {"by_year": "ar1"}),
    "Tweedie, rw fields, extra years, ML": (
        {"formula": "log(depth)", "extra_years": True, "reml": False},
        {"by_year": "rw", "field": False},
    ),
    "Tweedie, varying slopes": (
        TREND | {"formula": "year + slope", "covariates": ["slope"]},
        LASTING | {"varying": ["trend", "slope"]},
    ),
    "Tweedie, no field, uncorrected": ({}, LASTING | {"field": False, "bias_correct": False}),
    "Poisson, smooth, random term": (
        {"model": "poisson", "catch": "fish", "formula": "year + s(depth, k = 5) + (1 | vessel)"},
        LASTING,
    ),
    "Poisson, rw(year), extra years": (
        {"model": "poisson", "catch": "fish", "formula": "rw(year) + log(depth)", "extra_years": True},
        LASTING,
    ),
    "Poisson, random years": ({"model": "poisson", "catch": "fish", "formula": "(1 | year)"}, LASTING),
    "Poisson, s(year)": ({"model": "poisson", "catch": "fish", "formula": "s(year, k = 4)"}, LASTING),
    "negbin, averaged and held variables": (
        {"model": "negbin", "catch": "fish", "formula": "year + `gear type` + vessel + log(effort)"}
        | {"at": {"vessel": 2}, "average": "proportional"},
        LASTING,
    ),
    "negbin1, groups, total": (
        {"model": "negbin1", "catch": "fish", "formula": "year + zone + `gear type`", "area": "zone"}
        | {"groups": {"west": ["west"], "all": ["west", "east"]}, "total": True},
        LASTING,
    ),
    "lognormal": ({"model": "lognormal", "catch": "always", "bias_correction": "lognormal"}, LASTING),
    "delta-gamma, by part, anisotropy, ML": (
        {"model": "delta-gamma", "reml": False, "formula": "year + slope", "presence_formula": "year"}
        | {"covariates": ["slope"]},
        {"anisotropy": True, "by_year": {"presence": "off", "positive": "iid"}, "spacing": 19},
    ),
    "delta-lognormal, cloglog, one lasting field": (
        {"model": "delta-lognormal", "presence_link": "cloglog"},
        LASTING | {"field": {"presence": False, "positive": True}},
    ),
    "delta-gengamma": ({"model": "delta-gengamma"}, LASTING),
    "Poisson-link gamma, varying slope": (
        POISSON_LINK | {"model": "delta-gamma", "formula": "year + slope", "covariates": ["slope"]},
        LASTING | {"varying": ["slope"], "spacing": 19},
    ),
    "Poisson-link lognormal, of cpue": (
        POISSON_LINK | {"model": "delta-lognormal", "catch": None, "effort": None, "cpue": "catch"},
        LASTING,
    ),
    "Poisson-link gengamma": (POISSON_LINK | {"model": "delta-gengamma"}, LASTING),
}


def survey(n: int = 800) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tows and the grid. The year 2004 has no records."""
    random, years = np.random.default_rng(1), np.array([2001, 2002, 2003, 2005, 2006])
    x, y = (each.ravel() for each in np.meshgrid(*[np.arange(10, 200, 20.0)] * 2))
    points, zone = np.column_stack([x, y]), np.where(x < 100, "west", "east")
    grid = pd.DataFrame({"x": x, "y": y, "depth": 50 + x + y % 30, "slope": np.sin(y / 9), "zone": zone})
    lasting = matern(random, points / 1.5, 0.8) + grid.slope * matern(random, points / 1.5, 0.5)
    drift = matern(random, points / 1.5, 0.4)
    logs = np.array(
        [lasting + drift * (t - 2003) / 2 + matern(random, points, 0.5) + np.sin(t) / 2 for t in years]
    )
    cell, year, vessel = (random.integers(size, size=n) for size in (len(grid), len(years), 6))
    tows = grid.take(cell).assign(year=years[year], vessel=vessel, effort=random.uniform(1, 2, n))
    tows["gear type"] = random.choice(list("abc"), n, p=[0.5, 0.3, 0.2])
    mean = tows.effort * np.exp(logs[year, cell] + 0.3 * np.sin(vessel) + 0.3 * (tows["gear type"] == "b"))
    catches = {"catch": tweedie(random, mean), "always": mean * random.gamma(3, 1 / 3, n)}
    tows = tows.assign(**catches, fish=random.poisson(3 * mean * random.gamma(4, 0.25, n)))
    return tows, grid.assign(km2=np.where(y > 100, 400, 300))


def differences(keys: dict[str, Any], space: dict[str, Any], folder: Path) -> list[float]:
    """The largest relative differences in the index and in log_se."""
    tows, grid = survey()
    usual = {"catch": "catch", "effort": "effort", "model": "tweedie", "formula": "year + log(depth)"}
    place = {"position": ["x", "y"], "units": "km", "spacing": 40, "grid": grid, "cell_size": "km2"}
    pg.standardize(tows, **usual | keys, space=place | space).save(folder, report=False)
    code = 'source("reproduce_sdmtmb.R"); write.csv(result, "both.csv")'
    done = subprocess.run(["Rscript", "-e", code], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    both = pd.read_csv(folder / "both.csv")
    pairs = [(both["index"], both.sdmtmb), (both.log_se, both.sdmtmb_log_se)]
    return [(ours / theirs - 1).abs().max(skipna=False) for ours, theirs in pairs]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the forms whose names match this pattern")
    only, failed = parser.parse_args().only, []
    warnings.simplefilter("ignore", pg.PyglmmWarning)
    print("| form | index | log_se |\n|---|--:|--:|")
    for name in (name for name in FORMS if re.search(only, name)):
        with tempfile.TemporaryDirectory() as temporary:
            try:
                index, log_se = differences(*FORMS[name], Path(temporary))
            except (RuntimeError, pg.PyglmmError) as error:
                failed.append(f"{name}: {error}")
                continue
        print(f"| {name} | {index:.0e} | {log_se:.0e} |", flush=True)
        if not (index < 1e-3 and log_se < 0.02):
            failed.append(f"{name}: the two disagree")
    if failed:
        raise SystemExit("\n".join(failed))
