"""Our numbers are those of plain R, and of statsmodels."""

import numpy as np
import pytest
from models import against_r, against_statsmodels
from models.cases import CASES


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain_r")
    return against_r.r_answers(folder), folder


@pytest.mark.parametrize("number", range(len(CASES)), ids=[case.r_call for case in CASES])
def test_agrees_with_rscript(number, answers):
    found = against_r.differences(number, *answers)
    assert {"estimates", "SEs", "predictions", "LS means", *CASES[number].extras} <= set(found)
    assert {name: size for name, size in found.items() if not size <= against_r.tolerance(name)} == {}


@pytest.mark.parametrize("name", against_statsmodels.CHECKS)
def test_agrees_with_statsmodels(name):
    for quantity, (ours, theirs, kind) in against_statsmodels.CHECKS[name]().items():
        assert against_r.difference(ours, theirs) <= against_statsmodels.TOLERANCES[kind][0], quantity


def test_the_measure_sees_a_wrong_value_a_missing_one_and_a_short_list():
    assert against_r.difference([1, 2.002], [1, 2]) == pytest.approx(1e-3)
    assert against_r.difference([1, np.nan], [1, 2]) == np.inf
    assert against_r.difference([1], [1, 1]) == np.inf
