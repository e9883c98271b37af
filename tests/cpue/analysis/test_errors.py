"""Each kind of bad analysis or bad data gets its own message."""

import numpy as np
import pytest
from fishery import standardize, tows

import pyglmm_bridge as pg

FRAME = tows()
AREA = {"area": "area"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"formla": "year"}, "'formla' is not a key.*'formula'"),
        ({"model": "delta-lognorm"}, "Did you mean 'delta-lognormal'"),
        ({"formula": "year + aera"}, "aera.*'area'"),
        ({"formula": "catch ~ year"}, "right-hand side only"),
        ({"formula": "area + (1 | vessel)"}, "no fixed term in 'year'"),
        ({"formula": "year + system('ls')"}, "system"),
        ({"formula": "year + offset(log(effort))"}, "key effort"),
        ({"formula": "year" + " + area" * 5000}, "limit"),
        ({"formula": "year + " + "(" * 50 + "area" + ")" * 50}, "nests over 30 deep"),
        ({"covariates": ["year"]}, "cannot be continuous"),
        ({"covariates": ["depth"]}, "'depth', which is in no formula"),
        ({"at": {"area": "aa"}}, "area 'aa'.*Did you mean 'a'"),
        ({"at": {"year": 2001}}, "relative_to"),
        ({"relative_to": 1999}, "no analysed record has year '1999'"),
        ({"relative_to": [2004, 2002]}, "earlier year first"),
        ({"constant": 0.1}, "constant has no meaning here"),
        ({"model": "lognormal", "constant": "ten"}, "constant is 'ten'"),
        ({"model": "lognormal"}, r"zero has no logarithm.*constant.*delta-lognormal"),
        ({"model": "poisson"}, "needs counts.*row"),
        ({"level": 95}, "level: 95"),
        ({"area_weights": {"a": 1}}, "needs the key area"),
        ({**AREA, "area_weights": {"a": 1, "b": 2}}, "no weight for area c"),
        ({**AREA, "area_weights": {"a": 1, "b": 2, "c": -1}}, "area_weights: -1"),
        ({**AREA, "groups": {"all": ["a", "e"]}}, "groups.all names the area 'e'"),
        ({"uncertainty": "bootstrap", "resample_by": "year"}, "whole levels of 'year'"),
        ({"retrospective": 4}, "3 or fewer"),
        ({"exclude": {"area": ["a", "b", "c"]}}, "(?i)no record"),
        ({"formula": "year + log(depth - 100)"}, r"log\(depth - 100\).*row"),
        ({"formula": "year * area + (1 | area:year)"}, "cannot be estimated.*Keep one"),
        ({"jobs": 0}, "jobs is 0"),
    ],
)
def test_a_bad_analysis(keys, message):
    with pytest.raises(pg.PyglmmError, match=message) as raised:
        standardize(FRAME, **keys)
    assert raised.value.exit_status == 2


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({"year": 2001}, {}, "one year only"),
        ({"area": "a"}, {}, "'area' has one level only"),
        ({"catch": 0}, {}, "No record has a positive 'catch'"),
        ({"catch": np.where(FRAME.index == 7, np.inf, FRAME.catch)}, {}, "(?i)infinite"),
        ({"vessel": FRAME.year + 10}, {"formula": "year + vessel"}, "year is confounded with vessel"),
        ({"vessel": FRAME.year > 2002}, {"formula": "year + vessel"}, "year is confounded with vessel"),
        ({"tow": FRAME.index}, {"formula": "year + tow"}, "'tow'.*If it is an id"),
        (
            {"tow": FRAME.index},
            {"formula": "year + tow", "model": "lognormal", "constant": 1},
            "'tow' has 600 levels",
        ),
        ({}, {"formula": "year + depth"}, "'depth'.*covariates"),
        ({}, {"formula": "year + depth", "model": "lognormal", "constant": 1}, "'depth'.*covariates"),
        ({"catch": FRAME.effort}, {"model": "lognormal"}, "same CPUE"),
        (
            {},
            {"formula": "year + split", "columns": {"split": {"split": "month", "by": "year", "at": 2003}}},
            "aliased with year.*anchor",
        ),
        (
            {"month": FRAME.month.mask((FRAME.year == 2002) & (FRAME.month == 4), 3)},
            {"formula": "year * month"},
            "year:month 2002:4",
        ),
    ],
)
def test_records_that_cannot_support_the_model(changes, keys, message):
    with pytest.raises(pg.DataError, match=message):
        standardize(FRAME.assign(**changes), **keys)


def test_bad_input_to_delta_interval():
    with pytest.raises(pg.AnalysisError, match="Did you mean 'probit'"):
        pg.delta_interval(0, 1, 0, 1, link="probt")
    with pytest.raises(pg.DataError, match="one length"):
        pg.delta_interval([0, 1, 2], [1, 1], 0, 1)
