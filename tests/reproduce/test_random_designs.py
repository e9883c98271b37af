"""The script and the package agree on random designs and options.

Set DESIGNS for a longer search, and FIRST_DESIGN to start from another seed.
"""

import os
import random

import pytest
from reproduce.designs import AREAS, altered, compared, fishery, patchy, run_scripts, save

import pyglmm_bridge as pg

CORES = ["year * area"] * 4 + ["year + area", "year:area", "0 + year + area", "year / area"]
FACTORS = ["", "", "+ month", "+ month", "+ area * month", "+ year:month", "+ month + gear", "+ month * gear"]
CURVES = ["", "", "", "+ ns(depth, 3)", "+ poly(depth, 2)", "+ depth + I(depth^2)", "+ area:log(depth)"]
WAVES = [""] * 6 + ["+ sin(hour * pi / 12) + cos(hour * pi / 12)", "+ area:cos(hour * pi / 12)"]
WAVES += ["+ sin(hour / 4):cos(hour / 4):log(hours)"]
KEPT = {
    "year + area + (1 | year:area)": ["year:area"],
    "year + (1 | area) + (1 | area:year)": ["area", "year:area"],
    "year + area + (1 + log(hours) | year:area)": ["year:area"],
    "year + area + (1 + log(hours) || year:area)": ["year:area"],
    "year + area + (1 | year:area) + (1 | year:gear)": ["year:area", "year:gear"],
}
VESSELS = ["", "", "", "+ vessel", "+ (1 | vessel)", "+ (1 | vessel) + (1 | year:month)"]
MODELS = ["lognormal", *["delta-lognormal"] * 3, "delta-gamma", "delta-auto", "poisson", "negbin", "tweedie"]
SMOOTHS = [
    "s(depth, k = 5)",
    "s(depth, k = 4, bs = 'cs')",
    "te(depth, hours, k = 3)",
    "s(depth, by = gear, k = 4)",
]
ZEROS = ["1", "gear", "s(depth, k = 4)", "year + (1 | vessel)", "area + (1 | year:area)"]


def random_tows(seed):
    pick = random.Random(seed).choice

    def cell():
        return f"year == {pick(range(2001, 2006))} and area == '{pick(AREAS)}'"

    def patch():
        year, area = cell().split(" and ")
        month = f"month == {pick([1, 2, 3])}"
        others = [f"vessel == {pick(range(8))}", f"{month} and gear == 'beam'", f"{year} and {month}"]
        return pick([cell(), cell(), cell(), year, area, month, f"{area} and {month}", pick(others)])

    odd = {
        kind: [patch() for _ in range(pick([0, 0, 1, 2]))] for kind in ("nothing", "always", "one_positive")
    }
    year = cell().split(" and ")[0]
    odd["few_empty"] = pick([[], [], [], [year], [f"{year} and area < 'south'"]])
    return altered(
        patchy(fishery(seed, pick([150, 300, 500])), seed), [cell() for _ in range(pick([0, 1, 3]))], **odd
    )


def random_keys(seed):
    rng = random.Random(f"keys {seed}")
    pick = rng.choice
    core = pick(list(KEPT) if rng.random() < 0.3 else CORES)
    keys = {
        "model": pick(MODELS),
        "formula": " ".join([core, *map(pick, (FACTORS, CURVES, WAVES, VESSELS))]),
        "average": pick(["equal", "equal", "proportional", "records"]),
        "engine": pick(["auto", "lme4", "glmmTMB", "sparse", "sparse"]),
        "reml": pick([True, True, False]),
        "empty_cells": pick(["zero", "same", "proportional", "proportional"]),
        "interval": pick(["normal", "lognormal"]),
        "relative_to": pick(["mean", 2002, [2002, 2004]]),
    }
    if "lognormal" in keys["model"]:
        keys["bias_correction"] = pick(["none", "lognormal", "lo"])
    if keys["model"] == "lognormal":
        keys["constant"] = pick([0.1, "10%"])
    if keys["model"].startswith("delta"):
        keys["presence_link"] = pick(["logit", "logit", "probit", "cloglog", "log1p"])
        keys["min_positives"] = pick([0, 2, 5])
        keys["presence_formula"] = pick([None] * 8 + ["1", "year", "area", "month + vessel"])
    if "+ month" in keys["formula"]:
        keys["at"] = pick([{}, {}, {"month": 2}])
    if core in KEPT:
        keys["keep_random"] = KEPT[core]
        held = {name: value for name, value in {"hours": 2, "gear": "beam"}.items() if name in core}
        keys["at"] = keys.get("at", {}) | held
    if core in KEPT or rng.random() < 0.8:
        keys["area"] = "area"
        keys["area_weights"] = pick([None, {area: pick([0, 1, 2.5, 3, 7]) for area in AREAS}])
        keys["groups"] = pick([None, {"A": rng.sample(AREAS, 2), "B": rng.sample(AREAS, pick([1, 3]))}])
        if keys["empty_cells"] == "proportional":
            keys["donors"] = pick([None, {pick([*AREAS, *(keys["groups"] or ())]): rng.sample(AREAS, 2)}])
    return keys


def with_smooths(seed):
    """Keys that only our engine fits: a smooth, beside extra zeros, negbin1 or maximum likelihood."""
    pick, keys = (
        random.Random(f"smooths {seed}").choice,
        random_keys(seed) | {"engine": "auto", "reml": False},
    )
    if seed % 2:
        for name in ("presence_link", "min_positives", "constant", "bias_correction", "presence_formula"):
            keys.pop(name, None)
        keys |= {"model": pick(["zip", "zinb", "negbin1"]), "reml": pick([True, False])}
        if keys["model"] != "negbin1":
            keys["presence_formula"] = pick(ZEROS)
    return keys | {"formula": f"{keys['formula']} + {pick(SMOOTHS)}"}


@pytest.mark.parametrize(("keys_of", "usual"), [(random_keys, 8), (with_smooths, 4)], ids=["any", "smooths"])
def test_plain_r_agrees_wherever_there_is_an_index(tmp_path, keys_of, usual):
    first = int(os.environ.get("FIRST_DESIGN", 0))
    seeds, folders, worst = range(first, first + int(os.environ.get("DESIGNS", usual))), [], {}
    for seed in seeds:
        try:
            save(random_tows(seed), tmp_path / str(seed), **keys_of(seed))
        except (pg.DataError, pg.FitError, pg.AnalysisError):
            continue  # such designs are often refused, rightly
        folders.append(tmp_path / str(seed))
    assert len(folders) >= len(seeds) / 2
    run_scripts(folders)
    results = {folder.name: compared(folder) for folder in folders}
    for found in (found for largest, _ in results.values() for found in largest):
        key = f"{found.column} at tolerance {found.tolerance:g}"
        worst[key] = max(worst.get(key, 0), float(found.difference))
    print(f"{len(folders)} of {len(seeds)} designs gave an index. Largest differences: {worst}")
    assert {seed: faults for seed, (_, faults) in results.items() if faults} == {}
