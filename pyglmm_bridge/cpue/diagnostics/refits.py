"""The index again, from part of the model (steps) or from part of the years (a retrospective)."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import PyglmmError, listing
from ...formula.terms import RandomTerm, Term, Terms
from ...records import Records
from ..analysis.labels import by_group_and_year, typed
from ..analysis.roles import Roles, all_terms
from ..analysis.study import Study, make_study
from ..index.summing import refit_index, relative
from ..parts.deviance import deviance_explained
from ..parts.fields import FIELDS
from ..parts.fitted import FittedPart
from ..pipeline import Standardised
from ..workers import run_tasks

_USUAL_PEELS = 5

# An index as groups x years, the deviance that each part explains, and what there is to say.
_Refit = tuple[np.ndarray | None, dict[str, float], list[str]]


def steps_of(done: Standardised) -> list[tuple[str, Study]]:
    """What each step adds, and the study so far: the year, the terms as written, then any fields."""
    study, region = done.study, done.study.region
    used = {_identity(term) for side in study.terms.values() for term in all_terms(side)}
    order = list({_identity(term): term for term in done.roles.order if _identity(term) in used}.values())
    with_year = [term for term in order if isinstance(term, Term) and study.analysis.year in term.columns]
    order.insert(0, order.pop(order.index(min(with_year, key=lambda term: len(term.node.columns)))))
    bare = replace(study, region=region.with_fields(False, "off")) if region else study
    steps = [(term.label, _with_only(bare, order[:count])) for count, term in enumerate(order, 1)]
    if region and region.keys.field:
        steps.append((FIELDS["constant"], replace(study, region=region.with_fields(True, "off"))))
    return steps + [(FIELDS["yearly"], study)] * bool(region and region.keys.by_year != "off")


def steps_table(done: Standardised) -> pd.DataFrame:
    study = done.study
    labels, studies = zip(*steps_of(done), strict=True)
    refits = run_tasks(_refit, [(each,) for each in studies[:-1]], done.jobs, "Step indices")
    refits.append((done.index.value, _explained(list(done.fits.values())), []))
    tables = []
    for step, (label, (value, explained, said)) in enumerate(zip(labels, refits, strict=True), 1):
        done.log.add(f"At the step that adds {label}: {text}" for text in said)
        value = np.full(done.index.value.shape, np.nan) if value is None else value
        table = by_group_and_year(study, {"index": value, "relative": relative(value, study.reference_years)})
        table.insert(0, "step", step)
        table.insert(1, "term", label)
        for part in study.terms:
            table["deviance_explained" + ("" if part == "main" else f"_{part}")] = explained.get(part, np.nan)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def retrospective_table(done: Standardised) -> pd.DataFrame:
    """Each peel is the final model, run on the earlier records as if they were all there was."""
    study, count = done.study, len(done.study.years)
    study.timeline.require_order("A retrospective")
    peels = study.analysis.retrospective or min(_USUAL_PEELS, count - 2)
    roles = replace(done.roles, terms=study.terms)
    tasks = [(study, done.prepared, roles, done.base, count - peel) for peel in range(1, peels + 1)]
    refits = [(done.index.value, {}, []), *run_tasks(_peel, tasks, done.jobs, "Retrospective")]
    values = np.full((peels + 1, *done.index.value.shape), np.nan)
    for peel, (value, _, said) in enumerate(refits):
        done.log.add(f"In the retrospective to {study.years[-1 - peel]}: {text}" for text in said)
        if value is not None:
            values[peel, :, : count - peel] = value
    worked = [value is not None for value, _, _ in refits]
    scaled = relative(values, ~np.isnan(values[worked]).any(axis=0))
    tables = []
    for peel in range(peels + 1):
        table = by_group_and_year(study, {"index": values[peel], "relative": scaled[peel]})
        table.insert(0, "peel", peel)
        table.insert(1, "last_year", typed(study.years)[-1 - peel])
        tables.append(table[table.index % count < count - peel])
    return pd.concat(tables, ignore_index=True)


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


def _explained(fits: list[FittedPart]) -> dict[str, float]:
    return {fit.part.name: deviance_explained(fit) for fit in fits}


def _refit(study: Study) -> _Refit:
    try:
        value, fits = refit_index(study)
    except PyglmmError as error:
        return None, {}, [f"there is no index. {error}"]
    said = [
        f"R warned, for {fit.part.title}: {text}"
        for fit in fits
        for text in fit.estimates.diagnostics.warnings
    ]
    return (
        value,
        _explained(fits),
        said + [f"{fit.part.title} did not converge." for fit in fits if not fit.converged],
    )


def _peel(study: Study, records: Records, roles: Roles, base: Path, years: int) -> _Refit:
    analysis, said = study.analysis, []
    earlier = records.without(records.frame[analysis.year].array.codes >= years, "later")
    exclude = dict(analysis.exclude)
    if analysis.area is not None and study.region is None:
        unseen = [
            area for area in study.areas.labels if area not in earlier.frame[analysis.area].cat.categories
        ]
        if unseen:
            exclude[analysis.area] = [*exclude.get(analysis.area, []), *unseen]
            said.append(f"{analysis.area} {listing(unseen)} had no records yet, and is not in the index.")
    try:
        shorter = make_study(
            earlier,
            analysis.model_copy(update={"relative_to": "mean", "retrospective": 0, "exclude": exclude}),
            roles,
            base,
            study.region,
        )[0]
    except PyglmmError as error:
        return None, {}, [f"there is no index. {error}"]
    value, explained, more = _refit(replace(shorter, family=study.family, starts=study.starts))
    return value, explained, said + more
