"""A hint offers another spelling of what was typed, and never another thing."""

import pytest

from pyglmm_bridge import AnalysisError
from pyglmm_bridge.cpue.analysis.definition import Analysis, make_analysis
from pyglmm_bridge.errors import suggest
from pyglmm_bridge.records.recipes import RECIPES


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("exlcude", "exclude"),
        ("efort", "effort"),
        ("eyar", "year"),
        ("vessle", "Vessel"),
        ("covariate", "covariates"),
        ("selection", "select"),
        ("uncertanity", "uncertainty"),
        ("areaweights", "area_weights"),
        ("areawieghts", "area_weights"),
        ("delta_gama", "delta-gamma"),
        ("depth", "Depth (m)"),
        ("vesel", "Vessel name"),
        ("min_depth", "DepthMin"),
        ("start_lat", "Start latitude"),
        ("V9", "V09"),
        ("hrs", "hours"),
        ("ano", "Año"),
        ("глубна", "глубина"),
    ],
)
def test_a_slip_is_put_right(typed, meant):
    assert suggest(typed, ["other", meant]) == f"Did you mean '{meant}'?"


@pytest.mark.parametrize(
    "pair",
    [
        "include exclude",
        "min max",
        "minimum maximum",
        "min_positives max_positives",
        "mindepth maxdepth",
        "depth depth_max",
        "lower upper",
        "lower_limit upper_limit",
        "start_lat end_lat",
        "start_lat start_lon",
        "latitude longitude",
        "northeast northwest",
        "NE NW",
        "inshore offshore",
        "male female",
        "target non_target",
        "targeted_catch untargeted_catch",
        "catch bycatch",
        "catch catch_rate",
        "catch_kg catch_lb",
        "catch_kg catch_no",
        "BET_NO BFT_NO",
        "presence_formula absence_formula",
        "weights area_weights",
        "weight height",
        "year gear",
        "date data",
        "mode model",
        "mean median",
        "normal lognormal",
        "aic bic",
        "June July",
        "VII VIII",
        "<10 >10",
        "-5 5",
        "2012 2013",
        "1 11",
        "catch_2019 catch_2018",
    ],
)
def test_another_thing_is_never_offered(pair):
    one, other = pair.split()
    assert suggest(one, [other]) == f"The choices are: {other}."
    assert suggest(other, [one]) == f"The choices are: {one}."


@pytest.mark.parametrize("names", [list(Analysis.model_fields), list(RECIPES)], ids=["keys", "recipes"])
def test_none_of_our_names_is_offered_for_another(names):
    hints = {name: suggest(name, set(names) - {name, "catches"}) for name in names if name != "catches"}
    assert {name: hint for name, hint in hints.items() if hint.startswith("Did")} == {}


def test_equally_near_choices_are_all_offered():
    assert suggest("catch", ["catch_kg", "catch_lb"]) == "Did you mean 'catch_kg' or 'catch_lb'?"


def test_a_long_list_starts_with_the_choices_that_share_a_word():
    choices = [*(f"x{number}" for number in range(30)), "max depth"]
    assert suggest("min depth", choices).startswith("The choices are: max depth, x0,")


def test_a_line_break_is_spelt_out_where_a_space_will_not_do():
    assert suggest("sea temp", ["sea\ntemp"]) == r"Did you mean 'sea\ntemp'?"


@pytest.mark.parametrize("key", ["included", "Include_only", "filter", "keep"])
def test_a_key_for_records_to_keep_is_told_how_records_are_chosen(key):
    with pytest.raises(AnalysisError, match=r"keep some levels, write include = .*condition, write where = "):
        make_analysis({key: {"gear": ["trawl"]}})


@pytest.mark.parametrize("key", ["merge", "joins", "left_join"])
def test_a_key_for_another_table_is_told_of_join(key):
    with pytest.raises(AnalysisError, match=r"write join = \[\{ data = "):
        make_analysis({key: "vessels.csv"})
