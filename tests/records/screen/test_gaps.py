"""Values far from the rest, and years far from their neighbours."""

import numpy as np
import pandas as pd
import pytest
from support import warning_texts

from pyglmm_bridge.records import RecordKeys, prepare
from pyglmm_bridge.records.screen.gaps import far_from_the_rest
from pyglmm_bridge.records.screen.stray_years import stray_year_warnings

HONEST = {
    "lognormal": lambda random, n: random.lognormal(0, 2, n),
    "Pareto": lambda random, n: random.pareto(1.5, n),
    "t on 3 df": lambda random, n: random.standard_t(3, n),
    "a share": lambda random, n: random.beta(0.5, 0.5, n),
    "mostly zeros": lambda random, n: random.lognormal(0, 1.5, n).round(1) * (random.random(n) < 0.08),
    "a flag": lambda random, n: 1.0 * (random.random(n) < 0.03),
    "counts": lambda random, n: 1.0 * random.negative_binomial(0.3, 0.05, n),
    "shelf and slope": lambda random, n: random.normal(np.where(random.random(n) < 0.3, 900, 100), 15),
}


@pytest.mark.parametrize("law", HONEST)
@pytest.mark.parametrize("n", [100, 3000])
def test_a_skewed_variable_seldom_has_far_values(law, n):
    random = np.random.default_rng(1)
    assert sum(far_from_the_rest(HONEST[law](random, n)).any() for _ in range(200)) <= 4


@pytest.mark.parametrize("factor", [100, 0.001, -30])
@pytest.mark.parametrize("count", [1, 40])
def test_exactly_the_values_in_other_units_are_far(factor, count):
    depth = np.random.default_rng(2).uniform(80, 400, 1000)
    depth[:count] *= factor
    assert list(np.flatnonzero(far_from_the_rest(depth))) == list(range(count))


def said_of(counts):
    frame = pd.DataFrame({"year": np.repeat(list(counts), list(counts.values())), "rate": 1.0})
    records = prepare(frame, RecordKeys(cpue="rate"), factors=["year"], numbers=[], time="year")
    return " ".join(warning_texts(stray_year_warnings(records, "year")))


def fished(years, records=50):
    return dict.fromkeys(years, records)


@pytest.mark.parametrize(
    ("counts", "named"),
    [
        (fished([0, 1, 2]) | fished(range(2000, 2008)), "holds 0, 1, 2, far"),
        (fished([98, 99], 500) | fished([2000, 2001]), "98 may mean 1998, 99 may mean 1999"),
        (fished(range(2000, 2008)) | {2090: 50}, "holds 2090, far"),
        (fished(range(2000, 2008)) | {2050: 1}, "row 400."),
        (fished([1950, 1990, 2010, 2090]), "holds 2090, far"),
        ({1970: 3} | fished(range(2000, 2008)), "rows 0, 1, 2."),
        (fished(range(1, 9)) | {50: 2}, "holds 50, far from the other years, 1 to 8"),
    ],
)
def test_stray_years_are_named(counts, named):
    assert named in said_of(counts)


@pytest.mark.parametrize(
    "counts",
    [
        fished([1948, 1977, 1980, 1983, 2003, 2004]),
        fished(range(1960, 1990, 3), 2) | fished(range(1990, 2000)),
        fished(range(199801, 199813)) | fished(range(199901, 199913)) | {200001: 2},
        fished(range(2555, 2565)),
        fished(range(2020, 2070)),
        fished(["early", "late"]),
    ],
    ids=["survey", "slow start", "months", "Buddhist era", "projection", "text"],
)
def test_honest_gaps_between_years_pass(counts):
    assert said_of(counts) == ""
