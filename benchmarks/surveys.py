"""How often a survey's limits cover its true total, and whether residuals with fields are standard normal.

Each replicate is a new stock and survey from examples/simulate_survey.py. The stratified mean is quick, and
gets ten times as many.

Usage: python benchmarks/surveys.py [REPLICATES]
"""

import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import kstest

import pyglmm_bridge as pg

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
sys.path.insert(0, str(EXAMPLES))
from simulate_survey import survey  # noqa: E402

KEYS = tomllib.loads((EXAMPLES / "survey.toml").read_text(encoding="utf-8"))
del KEYS["data"]


def stratified(tables):
    sizes = dict(tables["survey_strata"].to_numpy())
    keys = {name: KEYS[name] for name in ("catch", "effort", "area", "total")}
    return pg.standardize(tables["survey_tows"], model="stratified", area_weights=sizes, **keys)


def modelled(tables, **changes):
    grid = KEYS["grid"] | {"data": tables["survey_grid"]}
    return pg.standardize(tables["survey_tows"], **KEYS | {"grid": grid} | changes)


def coverage(name, index, truth):
    true = truth[index.year].to_numpy()
    covered = (index.lower < true) & (true < index.upper)
    return pd.DataFrame(
        {"estimate": name, "covered": covered, "ratio": index["index"] / true, "cv": index.cv}
    )


def residual_checks(result):
    for part, rows in result.residuals.groupby("part"):
        checks = result.checks
        checks = checks[(checks.part == part) & checks.check.str.contains("esiduals")]
        yield {
            "part": part,
            "mean": rows.residual.mean(),
            "sd": rows.residual.std(),
            "KS rejects at 5%": kstest(rows.residual, "norm").pvalue < 0.05,
            "checks pass": checks.passed.all() if len(checks) else np.nan,
        }


def main(replicates):
    warnings.simplefilter("ignore", pg.PyglmmWarning)
    totals, residuals = [], []
    for seed in range(10 * replicates):
        tables, truth = survey(np.random.default_rng(seed))
        totals.append(coverage("stratified", stratified(tables).index, truth))
        if seed < replicates:
            result = modelled(tables, seed=seed)
            totals.append(coverage("fields", result.index, truth))
            residuals += residual_checks(result)
            single = modelled(tables, include={"year": [2016]}, space=KEYS["space"] | {"by_year": "off"})
            totals.append(coverage("fields, one year", single.index, truth))
    by_estimate = pd.concat(totals).groupby("estimate")
    print(by_estimate.mean().assign(years=by_estimate.size()).round(3), end="\n\n")
    print(pd.DataFrame(residuals).astype({"checks pass": float}).groupby("part").mean().round(3))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
