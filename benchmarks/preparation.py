"""Time the preparation of raw tables, and measure its memory, having checked it against pandas.

    python benchmarks/preparation.py [--sets 2000000]

The tables are simulated: sets, five catch rows to a set on average, and vessels. They are prepared at an
eighth, a quarter, a half and the whole of that size, each in a process of its own. No model is fitted.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from pyglmm_bridge.records import RecordKeys, prepare

SPECIES = ["BET", "ALB", "YFT", "SWO", "SKJ", "BUM", "MLS", "BSH", "DOL", "WAH", "OIL", "LEC"]
VESSELS, ROWS_IN_SET, MOST_GIGABYTES = 500, 5, 4
KEYS = {
    "catches": {"data": "catch.csv", "by": "set_id", "species": "species", "amount": "kg"},
    "join": [{"data": "vessels.csv", "by": "vessel"}],
    "catch": "BET",
    "effort": "hooks",
    "columns": {"year": {"year": "date"}, "square": {"grid": ["lat", "lon"], "degrees": 5}},
    "include": {"flag": ["A", "B", "C"]},
    "where": ["hooks >= 600", "lat < 25 or metres > 30"],
    "core_vessels": {"vessel": "vessel", "years": 3, "records": 2},
    "stephens_maccall": {"species": SPECIES[1:], "threshold": 0},
}


def simulate(folder: Path, count: int) -> tuple[int, float]:
    """Write the tables. Return the number of records to keep and their catch, as pandas finds them."""
    random, rows = np.random.default_rng(1), ROWS_IN_SET * count
    ids = pd.Series(random.permutation(count)).map("S{:08}".format)
    sets = pd.DataFrame(
        {
            "set_id": ids,
            "vessel": random.integers(VESSELS, size=count),
            "date": np.datetime64("2001-01-01") + random.integers(7300, size=count),
            "lat": random.uniform(-30, 30, count).round(2),
            "lon": random.uniform(40, 120, count).round(2),
            "hooks": random.integers(5, 35, count) * 100,
        }
    )
    catch = pd.DataFrame(
        {
            "set_id": pd.Categorical.from_codes(random.integers(count, size=rows), ids),
            "species": pd.Categorical.from_codes(random.integers(len(SPECIES), size=rows), SPECIES),
            "kg": random.gamma(2, 40, rows).round(1) + 1,
        }
    )
    vessels = pd.DataFrame(
        {
            "vessel": range(VESSELS),
            "flag": random.choice(list("ABCD"), VESSELS),
            "metres": random.integers(15, 60, VESSELS),
        }
    )
    for name, table in {"sets": sets, "catch": catch, "vessels": vessels}.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.8g")

    sets["BET"] = catch[catch.species == "BET"].groupby("set_id", observed=False).kg.sum().to_numpy()
    kept = sets.merge(vessels).query("flag != 'D' and hooks >= 600 and (lat < 25 or metres > 30)")
    years = (kept.groupby(["vessel", kept.date.dt.year]).size() >= 2).groupby("vessel").sum()
    kept = kept[kept.vessel.map(years) >= 3]
    return len(kept), float(kept.BET.sum())


def prepare_here(folder: Path) -> dict[str, float]:
    start = time.perf_counter()
    factors = ["year", "square", "vessel"]
    records = prepare("sets.csv", RecordKeys(**KEYS), factors=factors, numbers=[], time="year", base=folder)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    return {"seconds": seconds, "gigabytes": gigabytes, "kept": len(records.catch), "kg": records.catch.sum()}


def measure(count: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        # A child's peak memory starts from its parent's, so the parent never holds the tables.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            kept, kg = pool.submit(simulate, Path(name), count).result()
        found = json.loads(subprocess.check_output([sys.executable, __file__, "--prepare", name]))
        if found["kept"] != kept or not np.isclose(found["kg"], kg, rtol=1e-9):
            raise SystemExit(f"pandas keeps {kept:,} records with {kg:,.1f} kg, but we have {found}.")
        return found | {"megabytes": sum(path.stat().st_size for path in Path(name).iterdir()) / 1e6}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=2_000_000)
    parser.add_argument("--prepare", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.prepare:
        print(json.dumps(prepare_here(options.prepare)))
        return
    print("| sets | catch rows | files, MB | seconds | seconds per million sets | peak memory, GB |")
    print("|--:|--:|--:|--:|--:|--:|")
    for count in (options.sets // share for share in (8, 4, 2, 1)):
        run = measure(count)
        print(
            f"| {count:,} | {ROWS_IN_SET * count:,} | {run['megabytes']:,.0f} | {run['seconds']:.1f} "
            f"| {run['seconds'] / count * 1e6:.1f} | {run['gigabytes']:.2f} |",
            flush=True,
        )
    if run["gigabytes"] > MOST_GIGABYTES:
        raise SystemExit(f"That is over the limit of {MOST_GIGABYTES} GB.")


if __name__ == "__main__":
    main()
