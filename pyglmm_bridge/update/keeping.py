"""Hold on to what the previous run chose: its model, where its index was read, and its core vessels."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import pandas as pd

from ..cpue.analysis.definition import Analysis, make_analysis
from ..cpue.analysis.roles import fixed_columns, settle_roles
from ..cpue.analysis.spellings import Spelling, read_side
from ..cpue.analysis.study import Study
from ..cpue.parts.selection import SELECTION_COLUMNS, Choice
from ..errors import AnalysisError, listing
from ..families import MODELS, Family, presence_family
from ..formula.terms import expand
from ..levels import find_level
from ..notices import Notice, public
from .previous import Previous

Keys = dict[str, Any]

# Without the last four, its formulas and its distribution would not mean what they did.
_MODEL_KEYS = (
    *("model", "formula", "presence_formula"),
    *("covariates", "knots", "presence_link", "tweedie_power", "constant"),
)
_REFERENCE_KEYS = ("average", "habitat", "area_weights")


def kept_analysis(keys: Keys, stated: Analysis, previous: Previous) -> tuple[Analysis, list[Notice]]:
    """The analysis with the previous run's keys in place of its own, as far as `keep` asks."""
    assert stated.previous
    keep, notices = stated.previous.keep, list[Notice]()
    if not keep:
        return stated, []
    try:
        if "model" in keep:
            keys = keys | _model(previous) | {"columns": with_breaks(keys.get("columns") or {}, previous)}
            keys = _with_chosen_family(keys, previous)
            notices += _quantiles_not_kept(keys["columns"], previous)
        if "fleet" in keep:
            keys = keys | _fleet(stated, previous)
        if "reference" in keep:
            keys = keys | _reference(make_analysis(_given(keys)), previous)
        analysis = make_analysis(_given(keys))
        settle_roles(analysis)
    except AnalysisError as error:
        raise AnalysisError(f"With the previous run's {listing(keep)} kept: {error}") from None
    notices += _overruled(stated, analysis, previous)
    if previous.fleet and "fleet" in keep:
        analysis = analysis.inheriting([f"include.{previous.fleet[0]}"])
    return analysis, notices


def chosen_before(study: Study, previous: Previous) -> Choice:
    """In place of a selection: the fixed terms and the family that the previous run ended with.

    The records are still those of the whole formula, as they were then.
    """
    terms = dict(study.terms)
    parts = previous.manifest.parts if previous.manifest.analysis.select or "model" in previous.kept else {}
    for name in terms.keys() & parts.keys():
        chosen = expand(read_side(parts[name].formula, "formula", Spelling()))
        terms[name] = replace(terms[name], fixed=chosen.fixed, intercept=chosen.intercept)
    family = _chosen_family(previous) if study.analysis.catch_model.alternatives else study.family
    return Choice(
        replace(study, terms=terms, family=family), pd.DataFrame(columns=SELECTION_COLUMNS), None, []
    )


def with_breaks(recipes: Mapping[str, Any], previous: Previous) -> Keys:
    """These recipes, with the previous run's breaks for each column that it cut into classes too."""
    found, before = dict(recipes), previous.manifest.analysis.columns
    for name in found.keys() & previous.breaks.keys():
        if "bin" in found[name] and found[name]["bin"] == before[name]["bin"]:
            found[name] = {key: value for key, value in before[name].items() if key != "quantiles"}
            found[name]["breaks"] = previous.breaks[name]
    return found


def _given(keys: Keys) -> Keys:
    return {key: value for key, value in keys.items() if value is not None}


def _model(previous: Previous) -> Keys:
    return {key: previous.keys.get(key) for key in _MODEL_KEYS} | {"select": None, "select_threshold": None}


def _chosen_family(previous: Previous) -> Family:
    parts = previous.manifest.parts
    name = (parts.get("positive") or parts["main"]).family
    return next(each for each in MODELS[previous.manifest.analysis.model].families if each.name == name)


def _with_chosen_family(keys: Keys, previous: Previous) -> Keys:
    """A model that chooses between distributions becomes the one that it chose."""
    model = MODELS.get(keys["model"])
    if model is None or not model.alternatives:
        return keys
    family = _chosen_family(previous)
    name = next(
        key
        for key, each in MODELS.items()
        if (each.titles, each.is_delta) == ((family.title,), model.is_delta)
    )
    is_corrected = any(
        each.takes("bias_correction") for each in (family, presence_family(keys["presence_link"]))
    )
    return keys | {"model": name} | ({} if is_corrected else {"bias_correction": None})


def _quantiles_not_kept(recipes: Keys, previous: Previous) -> Iterator[Notice]:
    for name, recipe in recipes.items():
        if "quantiles" in recipe and name in previous.manifest.records.levels and name not in previous.breaks:
            yield Notice.of(
                "not-kept",
                "The previous folder does not say where the classes of {name} were cut, so they were cut "
                "afresh. To keep them, give `breaks`.",
                **public(name=name),
            )


def _fleet(stated: Analysis, previous: Previous) -> Keys:
    if previous.fleet is None:
        raise AnalysisError('that run had no core_vessels. Take "fleet" out of keep.')
    column, names = previous.fleet
    if (listed := stated.include.get(column)) is not None:
        names = [name for name in names if find_level(name, listed)]
    return {"core_vessels": None, "include": stated.include | {column: names}}


def _reference(analysis: Analysis, previous: Previous) -> Keys:
    analysis, roles = settle_roles(analysis)
    before = _summed_over(previous.manifest.analysis.area, previous.grid is not None)
    if (now := _summed_over(analysis.area, analysis.has_grid)) != before:
        raise AnalysisError(
            f"that run's index was summed over {before}, and this one's over {now}. "
            'Take "reference" out of keep.'
        )
    own = {name: value for name, value in analysis.at.items() if name not in previous.records.frame}
    used = {*fixed_columns(roles.terms), *analysis.varying, *analysis.at, *chain(*roles.kept)}
    held = {name: value for name, value in (previous.held | previous.keys["at"]).items() if name in used}
    keys = {key: previous.keys.get(key) for key in _REFERENCE_KEYS}
    return keys | {"at": own | held}


def _summed_over(area: str | None, has_grid: bool) -> str:
    if has_grid:
        return f"a grid by {area}" if area else "a grid"
    return f"the levels of {area}" if area else "no areas"


def _overruled(stated: Analysis, kept: Analysis, previous: Previous) -> Iterator[Notice]:
    """The keys that were changed since the previous run, only for `keep` to change them back."""
    asked, used = stated.model_dump(mode="json"), kept.model_dump(mode="json")
    before = previous.manifest.analysis.model_dump()
    keys = [
        key
        for key in (*_MODEL_KEYS, *_REFERENCE_KEYS)
        if asked.get(key) not in (used.get(key), before.get(key))
    ]
    if kept.catch_model.family.title in stated.catch_model.titles and stated.catch_model.alternatives:
        keys = [key for key in keys if key != "model"]
    if stated.presence_formula == stated.formula and "formula" in keys:
        keys = [key for key in keys if key != "presence_formula"]
    keys += [
        f"at.{name}"
        for name, value in stated.at.items()
        if str(kept.at.get(name)) not in (str(value), f"{value}.0")
    ]
    keys += [
        f"columns.{name}"
        for name, recipe in asked["columns"].items()
        if "breaks" in recipe and recipe != used["columns"][name]
    ]
    if keys:
        yield Notice.of(
            "keys-overruled",
            "The previous run's choices were kept, in place of this analysis's {keys}. To use those, take "
            "that part out of keep.",
            **public(keys=listing(keys)),
        )
