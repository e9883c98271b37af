"""Small, unbalanced, simulated fisheries, and a way to run many saved scripts in one R process."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

import pyglmm_bridge as pg
from pyglmm_bridge.output.inventory import write_inventory
from pyglmm_bridge.output.store import open_public
from pyglmm_bridge.reproduce.agreement import against_itself, against_r
from pyglmm_bridge.reproduce.contents import check_contents
from pyglmm_bridge.reproduce.rscript import read_index
from pyglmm_bridge.reproduce.run import Run

AREAS = ["east", "north", "south", "west"]


def fishery(seed, n=500):
    rng = np.random.default_rng(seed)

    def draw(count):
        return rng.choice(count, n, p=rng.dirichlet(np.full(count, 12)))

    year, area, month, vessel = draw(5), draw(4), draw(3), draw(8)
    depth, hours = rng.uniform(100, 900, n), rng.uniform(0.5, 4, n)
    effect = sum(rng.normal(0, 0.4, codes.max() + 1)[codes] for codes in (year, area, month, vessel))
    present = rng.random(n) < 1 / (1 + np.exp(-0.5 - effect / 2))
    kg = present * hours * np.exp(1 + effect + depth / 900 + rng.normal(0, 0.6, n))
    columns = {"year": 2001 + year, "area": np.array(AREAS)[area], "month": month + 1, "vessel": vessel}
    columns |= {"hour": rng.normal(1, 3, n) % 24, "gear": rng.choice(["beam", "otter"], n, p=[0.3, 0.7])}
    return pd.DataFrame(columns | {"depth": depth, "hours": hours, "kg": kg, "fish": np.ceil(kg / 4)})


def altered(tows, unfished=(), nothing=(), always=(), one_positive=(), few_empty=()):
    """Each argument lists pandas queries: for records to remove, or to give such catches."""
    for query in unfished:
        tows = tows.query(f"not ({query})")
    tows = tows.copy()
    for query in always:
        rows = tows.query(f"({query}) and kg == 0").index
        tows.loc[rows, "kg"], tows.loc[rows, "fish"] = 3 + np.arange(len(rows)) % 7, 2
    for query in nothing:
        tows.loc[tows.query(query).index, ["kg", "fish"]] = 0
    for query in one_positive:
        tows.loc[tows.query(f"({query}) and kg > 0").index[1:], ["kg", "fish"]] = 0
    for query in few_empty:
        rows = tows.query(query).index
        tows.loc[rows, ["kg", "fish"]] = 0
        tows = tows.drop(rows[2:])
    return tows


def patchy(tows, seed):
    """Each area has its own changes from year to year, in the size of catches and in their chance."""
    rng = np.random.default_rng(seed)
    cell = tows.groupby(["year", "area"]).ngroup().to_numpy()
    effect = rng.normal(0, 0.6, cell.max() + 1)[cell]
    kg = tows["kg"] * np.exp(effect) * (rng.random(len(tows)) > -effect / 2)
    return tows.assign(kg=kg, fish=np.ceil(kg / 4))


def counts(seed=4, n=600):
    """Overdispersed counts with extra zeros, a curve in depth, and a slope for each vessel."""
    tows, rng = patchy(fishery(seed, n), seed), np.random.default_rng(seed)
    deep, cell = (tows.depth - 500) / 230, tows.groupby(["year", "area"]).ngroup()
    level, slope, absent = rng.normal(0, 0.5, (3, 8))[:, tows.vessel]
    mean = tows.hours * np.exp(
        1 + np.sin(1.5 * deep) / 2 + level + slope * deep + rng.normal(0, 0.4, 20)[cell]
    )
    is_extra = rng.random(n) < 1 / (
        1 + np.exp(1 - np.cos(deep * 2) - 2 * absent - rng.normal(0, 0.8, 20)[cell])
    )
    return tows.assign(deep=deep, fish=rng.poisson(mean * rng.gamma(5, 0.2, n)) * ~is_extra)


def save(tows, folder, **keys):
    catch = "fish" if keys["model"] in ("poisson", "negbin", "negbin1", "zip", "zinb") else "kg"
    measures = {} if "cpue" in keys else {"catch": catch, "effort": "hours"}
    result = pg.standardize(tows, **measures | keys)
    result.save(folder, report=False)
    return result


def mend_hashes(folder):
    """As someone would who wants an edit to pass."""
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*") if path.is_file())
    write_inventory(folder, names)


def run_scripts(folders):
    """Run each folder's own reproduce.R, which leaves index_r.csv or error.txt there."""
    command = ["Rscript", "--vanilla", str(Path(__file__).with_name("batch.R")), *folders]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stderr


def compared(folder):
    """The largest differences between a folder's index.csv and index_r.csv, and the faults."""
    assert not (folder / "error.txt").exists(), (folder / "error.txt").read_text()
    result, run = pg.load(folder), Run(open_public(folder).manifest)
    largest, faults = against_r(result.index, read_index(folder / "index_r.csv", run), run)
    faults += check_contents(open_public(folder), None).faults
    return largest, faults + against_itself(result.index, None if run.is_analytic else result.replicates, run)
