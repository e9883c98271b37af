"""Run the delta-GLM of bootstrap.R in a process that has already run another analysis.

Usage: python second_analysis.py RECORDS OUT. `fit_seconds` is the second one's, from CSV to saved folder.
"""

import sys
import tempfile
import time

import pyglmm_bridge as pg

KEYS = {"catch": "fish", "model": "delta-lognormal", "formula": "year + area"}


def main(records: str, out: str) -> None:
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        pg.standardize(records, effort="hours", **KEYS).save(first, report=False)
        start = time.perf_counter()
        result = pg.standardize(records, effort=["anglers", "hours"], **KEYS)
        result.save(second, report=False)
        seconds = time.perf_counter() - start
    result.index.assign(fit_seconds=seconds).to_csv(out, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
