"""The model built up a term at a time: the index at each step, and the table of deviance."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...engine.field import LASTING, YEARLY, FieldTerm, slope_field
from ...errors import PyglmmError
from ...families import Family
from ...formula.terms import RandomTerm, Term, Terms
from ...notices import Notice, Phrase, public
from ..analysis.labels import by_group_and_year
from ..analysis.roles import all_terms
from ..analysis.study import Study
from ..index.summing import relative
from ..parts.fitted import FittedPart, fit_parts
from ..parts.part import make_parts
from ..pipeline import Standardised
from ..workers import run_tasks
from .refits import try_refit

_NULL = "(intercept)"
_COLUMNS = ["part", "term", "df", "deviance", "explained", "gain", "aic", "p_value"]


@dataclass(frozen=True)
class _Likelihood:
    """Of one part at one step, by maximum likelihood."""

    parameters: float
    loglik: float
    deviance: float


@dataclass(frozen=True)
class _Step:
    """`index` is groups x years, and `explained` each part's share of its deviance."""

    index: np.ndarray | None
    explained: dict[str, float]
    likelihoods: dict[str, _Likelihood]
    said: list[Phrase]


def stepwise_tables(done: Standardised, by_ml: dict[str, FittedPart]) -> dict[str, pd.DataFrame]:
    """`by_ml` has any of the parts that are already fitted by maximum likelihood, and gains the others."""
    # Deviances can be compared only at one set of the family's parameters: the whole model's.
    families = {name: fit.model.family for name, fit in done.fits.items()}
    labels, studies = zip(*_studies(done), strict=True)
    tasks = [(study, families, label != _NULL) for label, study in zip(labels[:-1], studies, strict=False)]
    steps = run_tasks(_take_step, tasks, done.jobs, "Step indices")
    steps.append(_measure(done.study, families, done.index.value, list(done.fits.values()), [], by_ml))
    for label, step in zip(labels, steps, strict=True):
        done.notices.add(
            Notice.of("step-refit", "At the step that adds {label}: {text}", text=text, **public(label=label))
            for text in step.said
        )
    return {
        "steps": _steps_table(done, labels[1:], steps[1:]),
        "deviance": _deviance_table(done, labels, studies, steps),
    }


def _studies(done: Standardised) -> list[tuple[str, Study]]:
    """What each step adds, and the study so far: nothing, the year, the terms as written, then any fields."""
    study, region = done.study, done.study.region
    used = {_identity(term) for side in study.terms.values() for term in all_terms(side)}
    order = list({_identity(term): term for term in done.roles.order if _identity(term) in used}.values())
    in_index = (term for term in order if isinstance(term, Term) or study.keeps(term))
    if with_year := [term for term in in_index if study.time_columns & set(term.columns)]:
        first = min(with_year, key=lambda term: (not isinstance(term, Term), len(term.columns)))
        order.insert(0, order.pop(order.index(first)))
    bare = (
        replace(study, region=region.with_keys(field=False, by_year="off", varying=[])) if region else study
    )
    labels = [_NULL, *(term.label for term in order)]
    steps = [(label, _with_only(bare, order[:count])) for count, label in enumerate(labels)]
    if region is None:
        return steps
    keys = region.keys
    if any(keys.in_part(part)[0] for part in study.terms):
        steps.append((LASTING, replace(study, region=region.with_keys(by_year="off", varying=[]))))
    for count, name in enumerate(keys.varying, 1):
        so_far = region.with_keys(by_year="off", varying=keys.varying[:count])
        steps.append((slope_field(name), replace(study, region=so_far)))
    return [*steps, (YEARLY, study)] if keys.fullest_by_year != "off" else steps


def _fields(study: Study, part: str) -> list[FieldTerm]:
    return field.terms if (field := study.spatial_field(part)) else []


def _identity(term: Term | RandomTerm) -> object:
    """The same for a:b and b:a."""
    return frozenset(term.pieces) if isinstance(term, Term) else term


def _with_only(study: Study, wanted: list[Term | RandomTerm]) -> Study:
    kept = set(map(_identity, wanted))
    terms = {}
    for part, side in study.terms.items():
        fixed = tuple(term for term in side.fixed if _identity(term) in kept)
        terms[part] = Terms(
            fixed, tuple(term for term in side.random if term in kept), side.intercept or not fixed
        )
    return replace(study, terms=terms)


def _take_step(study: Study, families: dict[str, Family], has_index: bool) -> _Step:
    index, fits, said = try_refit(study) if has_index else (None, [], [])
    return _measure(study, families, index, fits, said, {})


def _measure(
    study: Study,
    families: dict[str, Family],
    index: np.ndarray | None,
    fits: list[FittedPart],
    said: list[Phrase],
    by_ml: dict[str, FittedPart],
) -> _Step:
    made, likelihoods = {fit.part.name: fit for fit in fits}, {}
    parts = {name: fit.part for name, fit in made.items()} or make_parts(study)
    for name, part in parts.items():
        fit = made.get(name)
        try:
            if fit is None or fit.reml:
                if name not in by_ml:
                    together, start = (
                        parts if study.analysis.is_joint else {name: part},
                        fit.model.start if fit else None,
                    )
                    by_ml |= fit_parts(replace(study, is_rough=True), False, together, start)
                fit = by_ml[name]
                said += [
                    Phrase.of("R warned, for {part} by ML: {text}", text=text, **public(part=part.title))
                    for text in fit.estimates.diagnostics.warnings
                ]
        except PyglmmError as error:
            said.append(Phrase.of("there is no row in the table of deviance. {error}", error=error))
            continue
        # A level with only zeros or only positives has a coefficient too, and a perfect fit.
        infinite = sum(map(len, study.separation.by_term().values())) * (name != "positive")
        likelihoods[name] = _Likelihood(
            fit.parameters + infinite, fit.loglik, fit.deviance(families.get(name))
        )
    return _Step(index, {name: fit.deviance_explained for name, fit in made.items()}, likelihoods, said)


def _steps_table(done: Standardised, labels: tuple[str, ...], steps: list[_Step]) -> pd.DataFrame:
    study, tables = done.study, []
    for number, (label, step) in enumerate(zip(labels, steps, strict=True), 1):
        value = np.full(done.index.value.shape, np.nan) if step.index is None else step.index
        table = by_group_and_year(study, {"index": value, "relative": relative(value, study.reference_years)})
        table.insert(0, "step", number)
        table.insert(1, "term", label)
        for part in (part for part in study.terms if part != "zeros"):
            table["deviance_explained" + ("" if part == "main" else f"_{part}")] = step.explained.get(
                part, np.nan
            )
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _deviance_table(
    done: Standardised, labels: tuple[str, ...], studies: tuple[Study, ...], steps: list[_Step]
) -> pd.DataFrame:
    """A part has a row for each step that changes it. The test is by likelihood ratio, against the last."""
    from scipy.special import chdtrc

    rows = []
    for name in done.fits:
        sides = [(each.terms[name], each.terms.get("zeros"), _fields(each, name)) for each in studies]
        null = before = None
        for place, (label, step) in enumerate(zip(labels, steps, strict=True)):
            if place and sides[place] == sides[place - 1]:
                before = step.likelihoods.get(name, before)  # a joint fit's moves with the other part
                continue
            if now := step.likelihoods.get(name):
                null = now if place == 0 else null
                whole = null.deviance if null else np.nan
                df, gain, chance = 1 if place == 0 else np.nan, np.nan, np.nan
                if before:
                    df, gain = now.parameters - before.parameters, (before.deviance - now.deviance) / whole
                    chance = chdtrc(df, max(2 * (now.loglik - before.loglik), 0)) if df > 0 else np.nan
                aic = 2 * now.parameters - 2 * now.loglik
                rows.append((name, label, df, now.deviance, 1 - now.deviance / whole, gain, aic, chance))
            before = now
    return pd.DataFrame(rows, columns=_COLUMNS)
