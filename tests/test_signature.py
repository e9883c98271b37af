"""The signature that `pg.standardize` shows is held to the keys of an analysis."""

import inspect
from typing import Literal, get_args, get_origin

import pytest

import pyglmm_bridge as pg
from pyglmm_bridge import api
from pyglmm_bridge.cpue.analysis.definition import Analysis

SHOWN = inspect.signature(pg.standardize).parameters
KEYS = {name: field for name, field in Analysis.model_fields.items() if name != "data"}
GIVEN = {"catch": "kg", "effort": "hours", "model": "poisson", "formula": "year"}


def choices(annotation):
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return {choice for inner in get_args(annotation) for choice in choices(inner)}


@pytest.fixture
def plan_of(monkeypatch):
    monkeypatch.setattr(api, "_analyse", lambda source, plan, folder, jobs: plan)
    return lambda **keys: pg.standardize("tows.csv", **keys)


def test_it_has_every_key_and_no_other():
    assert set(SHOWN) == {"data", *KEYS, "variants", "jobs"}
    assert [name for name, each in SHOWN.items() if each.kind is not each.KEYWORD_ONLY] == ["data"]
    assert [name for name, each in SHOWN.items() if each.annotation is each.empty] == []


def test_its_choices_are_the_keys():
    shown = {name: choices(SHOWN[name].annotation) for name in KEYS}
    assert shown == {name: choices(field.annotation) for name, field in KEYS.items()}
    assert "delta-gamma" in shown["model"]


def test_its_defaults_are_the_keys():
    assert {name: SHOWN[name].default for name in KEYS} == {
        name: inspect.Parameter.empty if field.is_required() else field.get_default(call_default_factory=True)
        for name, field in KEYS.items()
    }


def test_only_the_given_keys_reach_the_analysis(plan_of):
    assert plan_of(**GIVEN).keys == GIVEN | {"data": "tows.csv"}


def test_giving_the_defaults_changes_nothing(plan_of):
    defaults = {name: each.default for name, each in SHOWN.items() if name != "data"}
    assert plan_of(**defaults | GIVEN).base.model_dump() == plan_of(**GIVEN).base.model_dump()


def test_an_unknown_or_missing_key_is_an_analysis_error(plan_of):
    with pytest.raises(pg.AnalysisError, match=r"'formla' is not a key.*Did you mean 'formula'"):
        plan_of(**GIVEN, formla="year")
    with pytest.raises(pg.AnalysisError, match="needs the key model"):
        plan_of(catch="kg", effort="hours", formula="year")
