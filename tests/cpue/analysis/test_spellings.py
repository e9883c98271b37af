"""An analysis's formula may be spelt as in R or patsy, and reproduce.R follows."""

import numpy as np
import pandas as pd
import pytest
from fishery import standardize, tows
from numpy.testing import assert_allclose
from reproduce.designs import compared, run_scripts

import pyglmm_bridge as pg

TOWS = tows()
MADE = TOWS.assign(
    band=pd.cut(TOWS["depth"], [60, 120, 200, np.inf]).astype(object).map(str, na_action="ignore"),
    deep=TOWS["depth"] > 150,
)
SPELLINGS = {
    "(as.factor(year) + C(month))**2 + relevel(factor(area), ref = 'b') + (1 | factor(vessel))": (
        "(year + month)^2 + area + (1 | vessel)"
    ),
    "ordered(year) + splines::ns(depth, 3)": "year + ns(depth, 3)",
    "year + poly(depth, 2, raw = T) + np.log(as.numeric(depth))": "year + depth + I(depth^2) + log(depth)",
    "year + ifelse(depth > 150, depth, 150) + round(depth / 50)": (
        "year + pmax(depth, 150) + floor(depth / 50 + 0.5)"
    ),
    "year + cut(depth, c(60, 120, 200, Inf))": "year + band",
    "year * factor(depth > 150)": "year * deep",
    "year + ifelse(depth > 150, 'deep', 'shallow')": "year + deep",
}  # fmt: skip


def test_other_spellings_give_the_same_index_and_verify(tmp_path):
    folders = []
    for number, (typed, plain) in enumerate(SPELLINGS.items()):
        result = standardize(TOWS, formula=typed)
        assert_allclose(result.index["index"], standardize(MADE, formula=plain).index["index"], rtol=1e-5)
        folders.append(tmp_path / str(number))
        result.save(folders[-1], report=False)
    run_scripts(folders)
    assert [compared(folder)[1] for folder in folders] == [[]] * len(folders)


@pytest.mark.parametrize(
    ("formula", "message"),
    [("year + .", "Write the variables out"), ("year + cut(depth, 3)", "bin = ")],
)
def test_what_has_no_meaning_in_an_index(formula, message):
    with pytest.raises(pg.AnalysisError, match=message):
        standardize(TOWS, formula=formula)
