"""Folders that release 0.1 wrote still verify, and `verify` names each rule that corrects them.

Those in tests/formats/first_rules came from that release, on simulated records. They must never be edited.
"""

from functools import cache
from pathlib import Path

import pytest

import pyglmm_bridge as pg
from pyglmm_bridge.compat.first_rules import corrections
from pyglmm_bridge.errors import FitError
from pyglmm_bridge.output.store import open_public
from pyglmm_bridge.reproduce.script import script_text
from pyglmm_bridge.reproduce.verification import verify_folder

FORMATS = Path(__file__).parents[1] / "formats"
OLD = FORMATS / "first_rules"
RULES = {
    "no_zeros": ["Levels with no zeros"],
    "one_empty_tow": ["A year that caught nothing on too few records"],
    "cyclic": ["A cyclic covariate (hour)"],
    "seasons": ["empty cells were filled in that order", "the years that the retrospective peels"],
    "spelling": ["One year was spelt in several ways (2000"],
}


@cache
def verified(folder):
    found = verify_folder(folder)
    assert found.ok, found.text
    return found.text


def manifest_of(folder):
    return open_public(folder).manifest


@pytest.mark.parametrize("folder", [FORMATS / "1", *sorted(OLD.iterdir())], ids=lambda folder: folder.name)
def test_an_old_folder_gets_the_script_that_it_holds(folder):
    assert script_text(manifest_of(folder)) == (folder / "reproduce.R").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", RULES)
def test_the_verdict_names_the_rules_that_correct_a_folder_and_no_others(name):
    passed, heading, *named, advice = verified(OLD / name).split("\n\n")[-1].splitlines()
    assert passed.startswith("Verified") and heading.startswith("OUT OF DATE")
    assert advice == "Run the analysis again."
    assert all(rule in line for rule, line in zip(RULES[name], named, strict=True))


def test_a_corrected_index_is_the_one_that_a_new_run_gives():
    old = pg.load(OLD / "no_zeros")
    new = pg.standardize(old.records, cpue="cpue", model="delta-gamma", formula="year + area")
    before, after = (result.index.set_index("year")["index"][2001] for result in (old, new))
    assert f"moves most for 2001, from {before:.4g} to {after:.4g}." in verified(OLD / "no_zeros")
    assert "2003 loses its index" in verified(OLD / "one_empty_tow")


@pytest.mark.parametrize("folder", [FORMATS / "1", OLD / "barren_year", OLD / "year_by_area"])
def test_a_folder_that_no_rule_corrects_has_the_plain_verdict(folder):
    assert verified(folder).endswith("\n\nVerified: plain R gives this index.")


def test_a_random_term_that_was_not_kept_has_a_note():
    assert 'keep_random = ["year:area"]' in verified(OLD / "year_by_area")
    assert "keep_random" not in verified(OLD / "seasons")


def unmeasured(years, reference=(), **keys):
    """The corrections for the seasons' folder with other labels and keys, and no cell to fill."""
    manifest = manifest_of(OLD / "seasons")
    manifest.analysis = manifest.analysis.model_copy(
        update={"empty_cells": "zero", "retrospective": 0} | keys
    )
    manifest.index.years, manifest.index.reference_years = years, list(reference)
    return " ".join(corrections(manifest, False, pytest.fail))


def test_the_order_of_labels_is_a_correction_only_where_it_decided_something():
    years = ["Y1", "Y10", "Y2", "Y9"]
    assert unmeasured(years) == ""
    assert unmeasured(years, ["Y2", "Y9"], relative_to=["Y2", "Y9"]) == ""
    assert "relative_to" in unmeasured(years, years, relative_to=["Y1", "Y9"])
    assert "the column new" in unmeasured(years, columns={"new": {"learning": "vessel", "by": "year"}})
    assert unmeasured(["early", "late", "middle"]) == ""
    assert "cannot be read as times" in unmeasured(["early", "late", "middle"], retrospective=1)


def test_a_rule_is_named_even_if_r_cannot_measure_it():
    def stop(manifest):
        raise FitError("stopped")

    (found,) = corrections(manifest_of(OLD / "cyclic"), False, stop)
    assert "cyclic covariate" in found and "could not work out" in found


def test_a_gamma_glm_that_had_not_converged_is_measured_from_its_optimum():
    manifest = manifest_of(OLD / "barren_year")

    def effect_of(other):
        return "it moves" if "fitted(mirror)" in script_text(other) else ""

    assert corrections(manifest, False, effect_of) == [] and effect_of(manifest) == ""
    manifest.parts["positive"].diagnostics.converged = False
    (said,) = corrections(manifest, False, effect_of)
    assert said.startswith("A gamma glm had not converged") and said.endswith("By that rule alone, it moves.")
