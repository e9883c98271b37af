"""The analyses whose indices and errors, from release 0.2, are in indices.csv. The records are simulated."""

import numpy as np
from fishery import standardize, tows
from grounds import spatial, survey

MIXED = "year + area + depth + (1 | vessel)"
SMOOTH = "year + area + s(depth, k = 5) + (1 | vessel)"
KEPT = {"formula": "year + area + (1 | year:area) + (1 | vessel)", "area": "area", "keep_random": "year:area"}
CROSSED = {"formula": "year * area + month", "area": "area", "area_weights": {"a": 1, "b": 2, "c": 4}}


def records():
    frame, random = tows(7, n=700), np.random.default_rng(7)
    return frame.assign(
        weight=random.uniform(0.5, 2, 700),
        hour=random.uniform(0, 24, 700),
        inflated=frame.fish * (random.random(700) > 0.15 + frame.depth / 1500),
    )


def separated(frame):
    """A month that always catches, a cell that never does, and a cell that nobody fished."""
    frame = frame[(frame.year != 2003) | (frame.area != "b")]
    barren = (frame.year == 2004) & (frame.area == "c")
    catch = frame.catch.where((frame.month != 2) | (frame.catch > 0), frame.effort)
    return frame.assign(catch=catch * ~barren, fish=frame.fish * ~barren)


def plain(change=None, **keys):
    usual = {"covariates": ["depth"]} if " depth" in keys.get("formula", "") else {}
    if keys.get("model") in ("poisson", "negbin", "negbin1"):
        usual["catch"] = "fish"
    if keys.get("model") in ("zip", "zinb"):
        usual["catch"] = "inflated"
    return lambda: standardize(change(records()) if change else records(), **usual | keys)


def in_space(grid=True, space=None, **keys):
    def run():
        frame, cells, _ = survey()
        return spatial(frame, cells if grid else None, {"spacing": 25} | (space or {}), **keys)

    return run


MODELS = {
    "lognormal": {"model": "lognormal", "constant": "10%"},
    **{name: {"model": name} for name in ("delta-lognormal", "delta-gamma", "tweedie", "poisson", "negbin")},
}
DESIGNS = {
    "crossed": CROSSED,
    "mixed": {"formula": MIXED},
    "mixed by ML": {"formula": MIXED, "reml": False, "engine": "sparse"},
    "smooth": {"formula": SMOOTH},
    "kept": KEPT,
    "over records": {"formula": "year + area * depth + month", "area": "area", "average": "records"},
    "weighted": {"formula": "year + area", "weights": "weight"},
    "separated": CROSSED | {"change": separated, "empty_cells": "proportional"},
}
ANALYSES = {
    f"{model}, {design}": plain(**keys | more)
    for model, keys in MODELS.items()
    for design, more in DESIGNS.items()
}
ANALYSES |= {
    "negbin1": plain(model="negbin1", formula=MIXED),
    "zip": plain(model="zip", formula="year + area + depth", presence_formula="depth", area="area"),
    "zinb": plain(model="zinb", formula=MIXED, average="proportional"),
    "delta-auto, selected": plain(model="delta-auto", formula="year + area + month + depth", select="aic"),
    "forward selection": plain(model="negbin", formula="year + area + month + depth", select="deviance"),
    "probit": plain(formula=MIXED, presence_link="probit", at={"area": "b", "depth": 100}),
    "cloglog by glmer": plain(formula=MIXED, presence_link="cloglog", engine="lme4", reml=False),
    "glmmTMB": plain(formula=MIXED, engine="glmmTMB"),
    "log1p and Lo": plain(**CROSSED, presence_link="log1p", bias_correction="lo"),
    "Lo over records": plain(**KEPT, bias_correction="lo", average="records"),
    "separated over records": plain(separated, **CROSSED, empty_cells="same", average="records"),
    "separated and sparse": plain(separated, **CROSSED, empty_cells="zero", engine="sparse"),
    "groups": plain(**CROSSED, groups={"near": ["a", "b"], "far": ["c"]}, relative_to=2002),
    "fixed power": plain(model="tweedie", formula=MIXED, tweedie_power=1.4),
    "slopes": plain(model="delta-gamma", formula="year + scale(depth) + (scale(depth) || vessel)"),
    "cyclic": plain(formula='year + ns(depth, 3) + s(hour, bs = "cc", k = 5)', knots={"hour": [0, 24]}),
    "smooth by area": plain(
        model="tweedie", formula="year + area + s(depth, by = area, k = 4)", area="area", average="records"
    ),
    "bootstrap": plain(**CROSSED, uncertainty="bootstrap", replicates=40, bias_correction="lo"),
    "cluster bootstrap": plain(formula=MIXED, uncertainty="bootstrap", replicates=5, resample_by="vessel"),
    "jackknife": plain(model="poisson", uncertainty="jackknife", resample_by="vessel"),
    "fields": in_space(),
    "fields, no grid": in_space(False, {"by_year": "off"}, model="lognormal", constant=0.1),
    "fields, delta": in_space(model="delta-lognormal", formula="year + s(depth, k = 4) + gear"),
    "fields, areas": in_space(
        space={"by_year": "rw"}, model="delta-gamma", area="zone", groups={"w": ["west"], "e": ["east"]}
    ),
    "fields, ML": in_space(
        space={"by_year": "ar1"}, model="negbin", catch="fish", formula="year + (1 | vessel)", reml=False
    ),
    "fields, uncorrected": in_space(
        space={"field": False, "bias_correct": False}, model="poisson", catch="fish", formula="year + zone"
    ),
    "grid alone": in_space(space={"field": False, "by_year": "off"}, formula="year + poly(depth, 2)"),
}
