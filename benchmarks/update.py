"""Time what the key `previous` adds to a run, beside the fits that it needs.

    python benchmarks/update.py [--records 200000]

The records are simulated, and the model is a delta-lognormal with random vessels. R is started beforehand.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pyglmm_bridge as pg
from pyglmm_bridge.update import steps

KEYS = {
    "catch": "kg",
    "effort": "hours",
    "record_id": "tow",
    "model": "delta-lognormal",
    "formula": "year + area + month + (1 | vessel)",
}


def simulate(count: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    levels = {"year": 20, "area": 10, "month": 12, "vessel": 200}
    tows = pd.DataFrame({name: random.integers(size, size=count) for name, size in levels.items()})
    signal = sum(random.normal(0, 0.3, size)[tows[name]] for name, size in levels.items())
    hours = random.uniform(1, 5, count).round(1)
    kg = (
        (random.logistic(size=count) < 1 + signal) * hours * np.exp(3 + signal + random.normal(0, 0.7, count))
    )
    return tows.assign(tow=np.arange(count), year=2005 + tows.year, hours=hours, kg=kg.round(1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=200_000)
    tows, fits, refit = simulate(parser.parse_args().records), [], steps.try_refit
    warnings.simplefilter("ignore", pg.PyglmmWarning)

    def timed_refit(study):
        start, found = time.perf_counter(), refit(study)
        fits.append(time.perf_counter() - start)
        return found

    def seconds(path: Path, **keys: object) -> float:
        start = time.perf_counter()
        pg.standardize(path, **KEYS | keys)
        return time.perf_counter() - start

    steps.try_refit = timed_refit
    revised = tows.assign(kg=tows.kg.mask(tows.tow % 100 == 0, tows.kg / 2))
    updates = {
        "a new year": (tows, {}),
        "and revised records": (revised, {}),
        "and another formula": (revised, {"formula": "year + area + (1 | vessel)"}),
    }
    print("| update | without previous | with it | extra fits | the rest |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as name:
        path, previous = Path(name, "tows.csv"), Path(name, "previous")
        tows[tows.year < 2024].to_csv(path, index=False)
        pg.standardize(path, **KEYS).save(previous, report=False)
        for update, (records, keys) in updates.items():
            records.to_csv(path, index=False)
            fits.clear()
            plain, whole = seconds(path, **keys), seconds(path, **keys, previous=previous)
            rest = whole - plain - sum(fits)
            refits = f"{len(fits)}, in {sum(fits):.2f} s"
            print(f"| {update} | {plain:.2f} s | {whole:.2f} s | {refits} | {rest:.2f} s |")


if __name__ == "__main__":
    main()
