"""Bias and coverage of the spatial index beside year + area, over simulated grounds and fleets.

    python benchmarks/coverage_space.py [--fisheries 150] [--jobs 2]

Every fishery has 6 years and 1,200 tows on a grid of 400 cells. The truth is that grid's mean density.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from grounds import Grounds
from joblib import Parallel, delayed

import pyglmm_bridge as pg

# Each fleet's keenness for good ground. Only where it is 0 is the spatial model wholly true.
FLEETS = {"fishes at random": 0.0, "shrinks towards the good ground": 2.0}
SPACE = {"position": ["x", "y"], "units": "km"}


def one_fishery(keenness: float, seed: int) -> list[dict[str, object]]:
    random = np.random.default_rng(seed)
    grounds = Grounds.draw(random, 20, 6)
    tows, truth = grounds.fish(random, 1200, keenness), grounds.index
    tweedie = {"model": "tweedie"}
    in_space = {"formula": "year", "space": SPACE | {"grid": grounds.grid[["x", "y"]]}}
    analyses = {
        "`[space]`": (tows, tweedie | in_space),
        "`year + area`": (tows, tweedie | {"formula": "year + area", "area": "area"}),
    }
    if not keenness:
        poisson_link = {"model": "delta-gamma", "presence_link": "poisson"}
        analyses["`[space]`, Poisson link"] = (
            grounds.fish(random, 1200, in_groups=True),
            poisson_link | in_space,
        )
    found = []
    for name, (records, keys) in analyses.items():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pg.PyglmmWarning)
                index = pg.standardize(records, cpue="cpue", **keys).index
        except pg.PyglmmError:
            found.append({"index": name, "refused": 1})
            continue
        ratio, scaled = (index["index"] / truth).to_numpy(), truth / truth.mean()
        found.append({
            "index": name, "refused": 0, "bias": ratio.mean() - 1, "trend": np.log(ratio[-1] / ratio[0]),
            "limits": ((index.lower <= truth) & (truth <= index.upper)).mean(),
            "relative": ((index.relative_lower <= scaled) & (scaled <= index.relative_upper)).mean(),
        })  # fmt: skip
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fisheries", type=int, default=150)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    print("| the fleet | index | bias | bias of last year over first | limits | relative limits | refused |")
    print("|---|---|--:|--:|--:|--:|--:|")
    covered = {}
    for fleet, keenness in FLEETS.items():
        runs = Parallel(options.jobs)(
            delayed(one_fishery)(keenness, seed) for seed in range(options.fisheries)
        )
        for name, own in pd.DataFrame([each for run in runs for each in run]).groupby("index", sort=False):
            mean, error = own.mean(numeric_only=True), own.sem(numeric_only=True)
            covered[keenness, name] = mean.limits
            print(
                f"| {fleet} | {name} | {mean.bias:+.1%} | {np.expm1(mean.trend):+.1%} | {mean.limits:.1%} ± "
                f"{error.limits * 100:.1f} | {mean.relative:.1%} | {own.refused.sum()} |",
                flush=True,
            )
    if not all(0.92 <= covered[0.0, name] <= 0.97 for name in ("`[space]`", "`[space]`, Poisson link")):
        raise SystemExit("Where the spatial model is true, coverage is outside 92 to 97%.")


if __name__ == "__main__":
    main()
