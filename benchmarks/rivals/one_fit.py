"""Fit Tristan's formula once from Python, and write the exponentials of the year's coefficients.

Usage: python one_fit.py RECORDS OUT WHO. WHO is a family, for pyglmm from a cold start; "warm", for pg.lmer
with R already up; or a peer, lme_python or mixedlm. `fit_seconds` is the time of the call alone.
"""

import sys
import time

import numpy as np
import pandas as pd

FIXED = "year * area + month + trap + soak + depth"
FACTORS = ["year", "area", "month", "trap", "soak", "depth"]


def main(records: str, out: str, who: str) -> None:
    lines = pd.read_csv(records, dtype=dict.fromkeys(FACTORS, "category"))
    lines["y"] = {"binomial": 1 * (lines.kg > 0), "nbinom2": lines["count"]}.get(
        who, np.log(lines.kg / lines.traps + 0.1)
    )
    if who in ("lme_python", "mixedlm"):
        lines["year_month"] = lines.year.astype(str) + ":" + lines.month.astype(str)
        formula, peer = f"y ~ {FIXED} + (1 | year_month)", __import__(who)
        if who == "lme_python":
            import polars as pl

            lines = pl.from_pandas(lines).with_columns(pl.col(FACTORS).cast(pl.String))
        start = time.perf_counter()
        fit = peer.lmer(formula, lines)
        beta = np.array(fit.coefficients if who == "lme_python" else list(fit.fixef().values()))
    else:
        import pyglmm_bridge as pg

        if who == "warm":
            _ = pg.lmer("y ~ trap + (1 | month)", lines[:300], engine="sparse").coefficients
        formula, start = f"y ~ {FIXED} + (1 | year:month)", time.perf_counter()
        fit = pg.lmer(formula, lines) if who in ("warm", "gaussian") else pg.glmmtmb(formula, lines, who)
        beta = fit.coefficients.estimate.to_numpy()
    seconds = time.perf_counter() - start
    table = pd.DataFrame({"index": np.exp(beta[:23]), "fit_seconds": seconds})
    if who not in ("lme_python", "mixedlm"):
        table["se"] = fit.coefficients.se.to_numpy()[:23]
    table.to_csv(out, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
