"""Each saved reproduce.R, run as it stands, gives the index that was saved beside it."""

import re

import pandas as pd
import pytest
from reproduce.designs import altered, compared, fishery, patchy, run_scripts, save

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
CERTAIN = altered(
    TOWS, always=["vessel == 3", "month == 1 and area == 'east'"], nothing=["month == 2 and gear == 'beam'"]
)
PATCHY = altered(patchy(TOWS, 1), unfished=["year == 2001 and area == 'east'"])
KEPT = CELLS | {"formula": "year + area + (1 | year:area) + (1 | vessel)", "keep_random": ["year:area"]}
WAVES = "year + month * cos(hour * pi / 12) + sin(hour * pi / 12):ns(depth, 2)"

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
    "a held level with no zeros": (
        altered(TOWS, always=["month == 1"]),
        DELTA | {"formula": "year + month", "at": {"month": 1}},
    ),
    "verdicts in interactions": (
        CERTAIN,
        DELTA
        | {"formula": "year + area", "area": "area", "average": "proportional"}
        | {"presence_formula": "year + area * month + month * gear + vessel"},
    ),
    "verdicts, over records": (
        CERTAIN,
        DELTA
        | {"formula": "year + area + log(depth)", "area": "area", "average": "records"}
        | {"presence_formula": "year + month * gear + vessel", "bias_correction": "lo"},
    ),
    "verdicts alone": (
        altered(TOWS, always=["year > 0"], nothing=["month == 2 and gear == 'beam'"]),
        DELTA | {"formula": "year", "presence_formula": "~ factor(month) * gear"},
    ),
    "counts, over records": (
        CERTAIN,
        {"model": "poisson", "formula": "year + month * gear", "average": "records"},
    ),
    "cyclic": (TOWS, {"model": "delta-gamma", "formula": WAVES}),
    "a year of two empty tows": (
        altered(GAPS, few_empty=["year == 2003"]),
        CELLS | {"model": "lognormal", "constant": 0.1, "empty_cells": "same"},
    ),
    "a group of two empty tows": (
        altered(TOWS, few_empty=["year == 2003 and area == 'east'"]),
        DELTA | CELLS | {"groups": {"A": ["east"], "B": ["north", "west"]}},
    ),
    "kept": (PATCHY, DELTA | KEPT | {"bias_correction": "lo"}),
    "kept, glmer, over records": (
        PATCHY,
        DELTA | KEPT | {"engine": "lme4", "reml": False, "average": "records", "bias_correction": "lo"},
    ),
    "kept slopes": (
        PATCHY,
        KEPT
        | {"model": "negbin", "formula": "year + (1 + log(depth) | area) + (1 | year:area)"}
        | {"keep_random": ["area", "year:area"], "at": {"depth": 300}},
    ),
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


def test_every_lme4_call_asks_for_its_derivatives(folders):
    text = "".join(map(script, folders.values()))
    for fitter in ("lmer", "glmer"):
        assert text.count(f"<- {fitter}(") == text.count(f" {fitter}Control(calc.derivs = TRUE)") > 0


def test_the_r_code_of_an_lme4_fit_asks_for_its_derivatives():
    tows = TOWS.astype({"fish": int})
    assert "lmerControl(calc.derivs = TRUE)" in pg.lmer("kg ~ depth + (1 | vessel)", tows).r_code()
    assert "glmerControl(calc.derivs = TRUE)" in pg.glmer("fish ~ (1 | vessel)", tows, "poisson").r_code()


def test_emmeans_serves_each_part_that_it_can(folders):
    assert script(folders["kept"]).count("<- emmeans(") == 2
    assert script(folders["separated level"]).count("<- emmeans(") == 1
    assert "emmeans" not in script(folders["cyclic"])


def test_too_few_empty_tows_leave_a_blank_in_r(folders):
    for name in ("a year of two empty tows", "a group of two empty tows"):
        written = pd.read_csv(folders[name] / "index_r.csv")
        assert list(written["year"][written["index"].isna()]) == [2003]


def test_a_resampled_run_says_that_it_gives_point_estimates_only(folders):
    assert "the point estimates only" in script(folders["bootstrap"])
    written = pd.read_csv(folders["bootstrap"] / "index_r.csv")
    assert list(written) == ["year", "index", "se"]
    assert written["se"].isna().all() and written["index"].notna().all()


def test_a_script_says_that_it_takes_a_selection_as_given(folders):
    assert "selection.csv" in script(folders["selected"])
    assert "distributions.csv" in script(folders["selected"])
