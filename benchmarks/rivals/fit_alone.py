"""Time the Tristan model's fit alone, with the library loaded and the records in memory.

Usage: python fit_alone.py RECORDS OUT ours|mixedlm|statsmodels
"""

import sys
import time
import tomllib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

FIXED = "year * area + month + trap + soak + depth"
FACTORS = ["year", "area", "month", "trap", "soak", "depth"]


def ours(path: Path) -> tuple[float, np.ndarray]:
    """This reaches inside the package, since no public function stops after the fit."""
    import pyglmm_bridge as pg
    from pyglmm_bridge.cpue import pipeline

    seconds: list[float] = []

    def timed(function: Callable) -> Callable:
        def wrapper(*arguments: object) -> object:
            start = time.perf_counter()
            value = function(*arguments)
            seconds.append(time.perf_counter() - start)
            return value

        return wrapper

    keys = tomllib.loads(path.with_name("lognormal.toml").read_text())
    del keys["data"]
    pg.standardize(
        pd.read_csv(path, nrows=300),
        cpue="traps",
        model="lognormal",
        formula="year + (1 | month)",
        engine="sparse",
    )
    pipeline.make_parts, pipeline.fit_part = timed(pipeline.make_parts), timed(pipeline.fit_part)
    index = pg.standardize(path, **keys).index["index"]
    return sum(seconds), index.to_numpy()


def peer(path: Path, name: str) -> tuple[float, np.ndarray]:
    lines = pd.read_csv(path, dtype=dict.fromkeys(FACTORS, str)).astype(dict.fromkeys(FACTORS, "category"))
    lines["y"] = np.log(lines.kg / lines.traps + 0.1)
    lines["year_month"] = lines.year.astype(str) + ":" + lines.month.astype(str)
    levels = {name: lines[name].cat.categories for name in FACTORS} | {"month": ["9"], "trap": ["monster"]}
    grid = pd.MultiIndex.from_product(list(levels.values()), names=FACTORS).to_frame(index=False)
    grid = grid.astype({name: lines[name].dtype for name in FACTORS})
    if name == "mixedlm":
        import mixedlm

        start = time.perf_counter()
        fit = mixedlm.lmer(f"y ~ {FIXED} + (1 | year_month)", lines)
        seconds, grid["eta"] = time.perf_counter() - start, fit.predict(grid, re_form="NA")
    else:
        import statsmodels.formula.api as smf

        start = time.perf_counter()
        fit = smf.mixedlm(f"y ~ {FIXED}", lines, groups="year_month").fit()
        seconds, grid["eta"] = time.perf_counter() - start, fit.predict(grid)
    cells = np.exp(grid.groupby(["year", "area"], observed=True).eta.mean().unstack()) - 0.1
    sizes = tomllib.loads(path.with_name("lognormal.toml").read_text())["area_weights"]
    return seconds, np.average(cells, axis=1, weights=[sizes[area] for area in cells.columns])


if __name__ == "__main__":
    records, out, who = Path(sys.argv[1]), *sys.argv[2:]
    took, found = ours(records) if who == "ours" else peer(records, who)
    pd.DataFrame({"index": found, "fit_seconds": took}).to_csv(out, index=False)
