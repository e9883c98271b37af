"""The script and the package agree on random designs and options. Set DESIGNS for a longer search."""

import os
import random

from reproduce.designs import AREAS, altered, compared, fishery, run_scripts, save

import pyglmm_bridge as pg

CORES = ["year * area"] * 4 + ["year + area", "year:area", "0 + year + area", "year / area"]
FACTORS = ["", "", "+ month", "+ month", "+ area * month", "+ year:month"]
CURVES = ["", "", "", "+ ns(depth, 3)", "+ poly(depth, 2)", "+ depth + I(depth^2)", "+ area:log(depth)"]
VESSELS = ["", "", "", "+ vessel", "+ (1 | vessel)", "+ (1 | vessel) + (1 | year:month)"]
MODELS = ["lognormal", *["delta-lognormal"] * 3, "delta-gamma", "delta-auto", "poisson", "negbin", "tweedie"]


def random_tows(seed):
    pick = random.Random(seed).choice

    def cell():
        return f"year == {pick(range(2001, 2006))} and area == '{pick(AREAS)}'"

    def patch():
        year, area = cell().split(" and ")
        month = f"month == {pick([1, 2, 3])}"
        return pick([cell(), cell(), cell(), year, area, month, f"{area} and {month}"])

    odd = {
        kind: [patch() for _ in range(pick([0, 0, 1, 2]))] for kind in ("nothing", "always", "one_positive")
    }
    return altered(fishery(seed, pick([150, 300, 500])), [cell() for _ in range(pick([0, 1, 3]))], **odd)


def random_keys(seed):
    rng = random.Random(f"keys {seed}")
    pick = rng.choice
    keys = {
        "model": pick(MODELS),
        "formula": " ".join(map(pick, (CORES, FACTORS, CURVES, VESSELS))),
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
    if rng.random() < 0.8:
        keys["area"] = "area"
        keys["area_weights"] = pick([None, {area: pick([0, 1, 2.5, 3, 7]) for area in AREAS}])
        keys["groups"] = pick([None, {"A": rng.sample(AREAS, 2), "B": rng.sample(AREAS, pick([1, 3]))}])
        if keys["empty_cells"] == "proportional":
            keys["donors"] = pick([None, {pick([*AREAS, *(keys["groups"] or ())]): rng.sample(AREAS, 2)}])
    return keys


def test_plain_r_agrees_wherever_there_is_an_index(tmp_path):
    seeds, folders, worst = range(int(os.environ.get("DESIGNS", 8))), [], {}
    for seed in seeds:
        try:
            save(random_tows(seed), tmp_path / str(seed), **random_keys(seed))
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
