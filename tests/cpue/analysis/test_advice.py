"""Following an error's advice ends in a run. Each case lists the words offered, and what they come to."""

import numpy as np
import pytest

import pyglmm_bridge as pg
from tests.fishery import standardize, tows

TOWS = tows(n=900)
LATE = TOWS.year > 2003
TWO_FLEETS = TOWS.assign(vessel=TOWS.vessel + np.where(LATE, "new", "old"))
ONE_A_YEAR = TOWS.assign(vessel=np.where(LATE, "new", "old"))
NO_CELL = TOWS.query("not (year == 2003 and area == 'b')")
NO_MONTH = TOWS.query("not (year == 2003 and month == 2)")
MERGED = {area + period: area for area in "abc" for period in "12"}
VESSELS = {"formula": "year + area + vessel"}
RANDOM_CELLS = {"formula": "year + area + (1 | year:area)", "keep_random": ["year:area"]}

CASES = {
    "two fleets": (
        TWO_FLEETS,
        VESSELS,
        {
            "Take vessel out of formula;": {"formula": "year + area"},
            "write (1 | vessel) in place of vessel in formula.": {"formula": "year + area + (1 | vessel)"},
        },
    ),
    "one vessel a year": (ONE_A_YEAR, VESSELS, {"Take vessel out of formula.": {"formula": "year + area"}}),
    "a held vessel": (
        TWO_FLEETS,
        VESSELS | {"at": {"vessel": "v1old"}},
        {
            "Take vessel out of formula, at;": {"formula": "year + area", "at": {}},
            'with keep_random = ["vessel"]': {
                "formula": "year + area + (1 | vessel)",
                "keep_random": ["vessel"],
            },
        },
    ),
    "a covariate of the year": (
        TOWS.assign(heat=np.sqrt(TOWS.year - 2000)),
        {"formula": "year + heat", "covariates": ["heat"]},
        {"Take heat out of formula, covariates.": {"formula": "year", "covariates": []}},
    ),
    "areas in turn": (
        TOWS.assign(area=TOWS.area + np.where(LATE, "2", "1")),
        {"area": "area"},
        {
            '"same"': {"empty_cells": "same"},
            "merge areas": {
                "columns": {"zone": {"recode": "area", "map": MERGED}},
                "formula": "year + zone",
                "area": "zone",
            },
        },
    ),
    "the presence part alone": (
        TWO_FLEETS,
        {"presence_formula": "year + vessel"},
        {"in place of vessel in presence_formula": {"presence_formula": "year + (1 | vessel)"}},
    ),
    "an empty cell": (
        NO_CELL,
        {"formula": "year * area", "area": "area"},
        {
            '"zero"': {"empty_cells": "zero"},
            '"same"': {"empty_cells": "same"},
            '"proportional"': {"empty_cells": "proportional"},
            "merge areas": {
                "columns": {"zone": {"recode": "area", "map": {"b": "a"}}},
                "formula": "year * zone",
                "area": "zone",
            },
            'in place of year:area in formula, with keep_random = ["year:area"]': RANDOM_CELLS,
        },
    ),
    "a gap in the months": (
        NO_MONTH,
        {"formula": "year * month"},
        {
            "Hold a well-fished level with at": {"at": {"month": 1}},
            "write (1 | year:month) in place of year:month in formula.": {
                "formula": "year + month + (1 | year:month)"
            },
        },
    ),
    "a gap in the held month": (
        NO_MONTH,
        {"formula": "year * month", "at": {"month": 2}},
        {
            'keep_random = ["year:month"]': {
                "formula": "year + month + (1 | year:month)",
                "keep_random": ["year:month"],
            }
        },
    ),
    "an area that is only random": (
        TOWS,
        {"formula": "year + (1 | year:area)", "area": "area"},
        {
            "Add it to the formula": {"formula": "year + area + (1 | year:area)"},
            "remove the key area": {"area": None},
            'keep_random = ["year:area"]': {"keep_random": ["year:area"]},
        },
    ),
    "a held level that is only random": (
        TOWS,
        {"formula": "year + (1 | month)", "at": {"month": 2}},
        {'keep_random = ["month"]': {"keep_random": ["month"]}},
    ),
    "a kept term with a free factor": (
        TOWS,
        RANDOM_CELLS,
        {
            "name area in the key area": {"area": "area"},
            "hold it with at": {"at": {"area": "a"}},
            "do not keep the term": {"keep_random": None},
        },
    ),
    "one factor both fixed and random": (
        TOWS,
        {"formula": "year + area + (1 | area)"},
        {"Keep one of the two terms": {"formula": "year + (1 | area)"}},
    ),
    "zeros in a lognormal model": (
        TOWS,
        {"model": "lognormal"},
        {
            "constant = 0.1": {"constant": 0.1},
            'constant = "10%"': {"constant": "10%"},
            "delta-gamma": {"model": "delta-gamma"},
            "tweedie": {"model": "tweedie"},
        },
    ),
    "weights in a model of counts": (TOWS, {"model": "poisson"}, {"a delta model": {"model": "delta-gamma"}}),
    "a continuous variable as a factor": (
        TOWS,
        {"formula": "year + depth"},
        {"covariates": {"covariates": ["depth"]}},
    ),
    "too long a retrospective": (TOWS, {"retrospective": 4}, {"Use 3 or fewer": {"retrospective": 3}}),
    "a held year": (
        TOWS,
        {"at": {"year": 2002}},
        {"use relative_to": {"at": {}, "relative_to": 2002}},
    ),
    "resampling whole years": (
        TOWS,
        {"uncertainty": "jackknife", "resample_by": "year"},
        {"something finer": {"resample_by": "vessel"}},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_way_that_an_error_offers_ends_in_a_run(case):
    frame, keys, ways = CASES[case]
    with pytest.raises(pg.PyglmmError) as refusal:
        standardize(frame, **keys)
    for words, change in ways.items():
        assert words in str(refusal.value)
        assert (standardize(frame, **keys | change).index["index"] > 0).all(), words
