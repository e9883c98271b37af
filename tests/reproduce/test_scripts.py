"""Each saved reproduce.R, run as it stands, gives the index that was saved beside it."""

import re

import pandas as pd
import pytest
from reproduce.designs import altered, compared, fishery, run_scripts, save

import pyglmm_bridge as pg

TOWS = fishery(1)
SIZES = {"east": 2.0, "north": 3.5, "south": 1.0, "west": 0.5}
GAPS = altered(
    TOWS,
    unfished=["year == 2001 and area == 'east'", "year == 2004 and area == 'south'"],
    nothing=["year == 2003 and area == 'north'"],
    always=["year == 2002 and area == 'west'"],
)
BAD_YEARS = altered(GAPS, nothing=["year == 2005"], one_positive=["year == 2003"])
CELLS = {"formula": "year * area + month", "area": "area", "area_weights": SIZES}
DELTA = {"model": "delta-lognormal"}

CASES = {
    "constant": (
        TOWS,
        {"model": "lognormal", "constant": "10%", "formula": "year + area + depth", "covariates": ["depth"]},
    ),
    "cpue column, held values": (
        TOWS.query("kg > 0"),
        {"model": "lognormal", "cpue": "kg", "formula": "year + month + poly(depth, 2)"}
        | {"at": {"month": 2, "depth": 300}, "bias_correction": "lo", "interval": "normal"},
    ),
    "barren year, lognormal": (
        BAD_YEARS,
        CELLS | {"model": "lognormal", "constant": 0.1, "empty_cells": "proportional", "relative_to": 2002},
    ),
    "mixed, spline": (TOWS, DELTA | {"formula": "year + area * month + ns(depth, 3) + (1 | vessel)"}),
    "nested groups and slopes": (
        fishery(6),
        {
            "model": "lognormal",
            "constant": 1,
            "formula": "year + (0 + log(depth) | vessel) + (1 | area/month)",
        },
    ),
    "glmer, probit": (
        TOWS,
        DELTA
        | {"formula": "year + (1 | vessel)", "presence_link": "probit", "engine": "lme4", "reml": False},
    ),
    "log1p, lo, sparse": (
        GAPS,
        DELTA
        | {"formula": "year * area + (1 | vessel)", "area": "area", "empty_cells": "same", "engine": "sparse"}
        | {"presence_link": "log1p", "bias_correction": "lo"},
    ),
    "aliased glmmTMB": (
        GAPS,
        DELTA
        | {"formula": "year * area + log(depth) + (1 | vessel)", "area": "area", "empty_cells": "zero"}
        | {"engine": "glmmTMB", "bias_correction": "lo"},
    ),
    "aliased glm, large covariate": (
        GAPS,
        {"model": "delta-gamma", "formula": "year * area + depth + I(depth^2)", "area": "area"}
        | {"empty_cells": "same", "presence_link": "cloglog"},
    ),
    "aliased lmer, large covariate": (
        GAPS.assign(northing=5e6 + GAPS["depth"] * 1000),
        {"model": "lognormal", "constant": 0.1, "formula": "year * area + northing + (1 | vessel)"}
        | {"covariates": ["northing"], "area": "area", "empty_cells": "same"},
    ),
    "groups and donors": (
        GAPS,
        DELTA
        | CELLS
        | {"groups": {"A": ["east", "north"], "B": ["south"]}, "empty_cells": "proportional"}
        | {"donors": {"B": ["west", "north"]}, "relative_to": [2002, 2004]},
    ),
    "years set aside": (
        BAD_YEARS,
        DELTA | CELLS | {"empty_cells": "proportional", "area_weights": SIZES | {"north": 0}},
    ),
    "years set aside, no area": (
        altered(BAD_YEARS, always=["year == 2001"]),
        DELTA | {"formula": "year + month"},
    ),
    "an empty year, no area": (GAPS, DELTA | {"formula": "year * area", "empty_cells": "same"}),
    "separated level": (
        altered(TOWS, always=["month == 1"]),
        DELTA | {"formula": "year + area + month", "area": "area"},
    ),
    "one year left to presence": (
        altered(TOWS, always=["year != 2003"]),
        DELTA | {"formula": "year + month"},
    ),
    "no zeros": (TOWS.query("kg > 0"), DELTA | {"formula": "year + area", "area": "area"}),
    "no presence part": (
        altered(TOWS, always=["year > 0"], nothing=["year == 2002 and area == 'east'"]),
        DELTA | CELLS,
    ),
    "presence without terms": (TOWS, DELTA | CELLS | {"presence_formula": "1"}),
    "presence without cells": (TOWS, DELTA | CELLS | {"presence_formula": "month + (1 | vessel)"}),
    "presence by area alone": (TOWS, DELTA | CELLS | {"presence_formula": "area"}),
    "selected": (TOWS, {"model": "delta-auto", "select": "bic", "formula": "year + area * month + vessel"}),
    "poisson": (GAPS, CELLS | {"model": "poisson", "empty_cells": "zero"}),
    "negbin": (TOWS, {"model": "negbin", "formula": "year + area + month + (1 | vessel)"}),
    "tweedie": (TOWS.head(200), {"model": "tweedie", "formula": "year + area", "area": "area"}),
    "bootstrap": (
        TOWS,
        DELTA | CELLS | {"formula": "year + area", "uncertainty": "bootstrap", "replicates": 20},
    ),
    "jackknife": (
        TOWS,
        DELTA | {"formula": "year + month", "uncertainty": "jackknife", "resample_by": "vessel"},
    ),
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("scripts")
    found = {name: root / str(number) for number, name in enumerate(CASES)}
    for name, (tows, keys) in CASES.items():
        save(tows, found[name], **keys)
    run_scripts(found.values())
    return found


def script(folder):
    return (folder / "reproduce.R").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", CASES)
def test_plain_r_gives_the_saved_index(folders, name):
    largest, faults = compared(folders[name])
    assert faults == []
    assert largest[0].column == "index"


def test_the_cases_reach_every_kind_of_cell_and_fitter(folders):
    results = [pg.load(folder) for folder in folders.values()]
    statuses = {status for result in results for status in result.cells["status"]}
    assert statuses == {"estimated", "filled", "empty", "no catch", "all positive"}
    fitters = {fitter for result in results for fitter in result.parts["fitter"]}
    assert fitters == {"lm", "glm", "lmer", "glmer", "glmmTMB"}
    assert list(pg.load(folders["no presence part"]).parts["part"]) == ["positive"]


@pytest.mark.parametrize("name", CASES)
def test_a_script_reads_the_records_alone_and_holds_no_result(folders, name):
    code = re.sub(r"#.*", "", script(folders[name]))
    assert re.findall(r'"(\w+\.\w+)"', code) == ["model_data.csv", "index_r.csv"]
    assert not re.search(r"\d\.\d{3}", code)


def test_a_simple_analysis_has_a_simple_script(folders):
    text = script(folders["constant"])
    assert "log_cpue ~ year + area + depth," in text
    assert re.findall(r"library\((\w+)\)", text) == ["emmeans"]
    assert not re.search("presence|donor|no_catch|finney", text)


def test_a_resampled_run_says_that_it_gives_point_estimates_only(folders):
    assert "the point estimates only" in script(folders["bootstrap"])
    written = pd.read_csv(folders["bootstrap"] / "index_r.csv")
    assert list(written) == ["year", "index", "se"]
    assert written["se"].isna().all() and written["index"].notna().all()


def test_a_script_says_that_it_takes_a_selection_as_given(folders):
    assert "selection.csv" in script(folders["selected"])
    assert "distributions.csv" in script(folders["selected"])
