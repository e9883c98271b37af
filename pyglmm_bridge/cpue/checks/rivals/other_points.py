"""The rivals that read the analysis's own fits at other points, and so need no new fit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ....engine.grouping import combine, is_factor
from ....notices import Phrase, public
from ....records.vocabulary import has_role
from ....spelling import as_toml
from ...analysis.cell_limits import check_cells
from ...analysis.roles import fixed_columns, is_records_own, keep_random_key
from ...analysis.study import Study
from ...index.summing import index_from, index_value
from ...uncertainty.record_influence import record_influences
from .rival import Estimate, Rival
from .screening import Screen
from .summaries import Summaries

# A covariate goes with the area when this share of its variance lies between areas.
_OF_AREA = 0.3
# The screen reads a sample of the records, of a size within these bounds.
_SAMPLE, _LEAST_IN_AREA = (150, 2000), 10
_SAMPLED_PAIRS, _MOST_PAIRS = 20_000, 100_000


def over_the_habitat(screen: Screen) -> Iterator[Rival]:
    """A grid says itself where the index is read."""
    study, fits = screen.found.study, screen.found.fits
    if study.grid is not None:
        return
    placed = {*study.index_levels, *study.held, *study.cyclic, *study.habitat, *study.time_columns}
    effort = {name.casefold() for name in study.analysis.effort_columns}
    free = [
        name for name in fixed_columns(study.terms) if name not in placed and name.casefold() not in effort
    ]
    with_year = [name for name in free if _interacts_with_year(study, name)]
    causes = with_year or [name for name in free if _is_of_area(study, name)]
    if not causes:
        return
    # The variables of one surface, such as s(x, y), go together.
    pieces = (piece for side in study.terms.values() for term in side.fixed for piece in term.pieces)
    beside = {name for piece in pieces if set(causes) & set(piece.columns) for name in piece.columns}
    names = [
        name
        for name in free
        if name in causes or _is_of_area(study, name) or (name in beside and not is_factor(study.frame[name]))
    ]
    changed, kinds = replace(study, habitat=(*study.habitat, *names)), 1
    if study.analysis.average == "records":  # each kind of record is put in each place
        kinds = len(combine(study.averaged, set(free) - set(names))[1])
    size = int(np.clip(_SAMPLED_PAIRS / kinds, *_SAMPLE))
    can_be_whole = kinds == 1 or kinds * len(study.averaged) <= _MOST_PAIRS
    why = (
        "The effect of {names} differs between years, but the index is read at one point, so it is the trend "
        "there and not overall"
        if with_year
        else "Each {area} is read at the same {names}, though its own records lie elsewhere, so the areas' "
        "densities do not weight their trends as they should"
    )
    yield Rival(
        "over the habitat",
        "one-point",
        " and ".join(names),
        Phrase.of(
            why + ". Averaged over the habitat",
            **public(names=" and ".join(causes), area=study.analysis.area),
        ),
        f"If that describes the ground, and not the fishing, set habitat = {as_toml(list(changed.habitat))}.",
        _estimate(screen, _with_sample(changed, size)),
        partial(index_value, changed, fits) if can_be_whole else None,
    )


def with_own_modes(screen: Screen) -> Iterator[Rival]:
    """A mean over the records sets their random effects to zero. Under a logit that changes the trend too.

    An empty keep_random says that the user has chosen.
    """
    study, fits, analysis = screen.found.study, screen.found.fits, screen.found.study.analysis
    if analysis.keep_random == [] or study.grid is not None:
        return
    groupings = dict.fromkeys(
        term.group.columns
        for part, side in study.terms.items()
        for term in side.random
        if part != study.rate_part and is_records_own(term.columns, analysis) and not study.keeps(term)
    )
    if not (kept := [each for each in groupings if screen.spans_years(each)]):
        return
    changed, subject = replace(study, kept=(*study.kept, *kept)), " and ".join(map(":".join, kept))
    yield Rival(
        "own modes",
        "modes-at-zero",
        subject,
        Phrase.of(
            "The index is a mean over the records, but with the effects of {name} at zero. So it follows a "
            "typical one, whose chance of a catch moves faster than that of them all. With each record's own",
            **public(name=subject),
        ),
        f"For the whole fleet, set {keep_random_key(changed.kept)}. If a typical one is meant, set it to [].",
        _estimate(screen, _with_sample(changed, _SAMPLE[1])),
        partial(index_value, changed, fits),
    )


def _interacts_with_year(study: Study, name: str) -> bool:
    """A factor counts only if it is named as a place is. An average over the records allows for this."""
    is_of_ground = not is_factor(study.frame[name]) or any(has_role(name, each) for each in ("area", "depth"))
    crossed = (term.columns for side in study.terms.values() for term in side.fixed if name in term.columns)
    return (
        is_of_ground
        and study.analysis.average != "records"
        and any(study.time_columns.intersection(columns) for columns in crossed)
    )


def _is_of_area(study: Study, name: str) -> bool:
    if study.shape[1] < 2 or is_factor(study.frame[name]):
        return False
    area, values = study.cell % study.shape[1], study.frame[name].to_numpy()
    means = np.bincount(area, values) / np.maximum(np.bincount(area), 1)
    return bool(means[area].var() > _OF_AREA * values.var())


def _with_sample(study: Study, size: int) -> Study:
    """A seeded share of each area's records stands for them all."""
    records, area = study.averaged, study.analysis.area
    share = size / len(records)
    if share >= 1:
        return study
    shuffled = records.sample(frac=1, random_state=0)
    areas = shuffled.groupby(area or np.zeros(len(shuffled)), observed=True)
    sizes = areas[study.analysis.year].transform("size")
    return replace(study, population=shuffled[areas.cumcount() < np.maximum(share * sizes, _LEAST_IN_AREA)])


def _estimate(screen: Screen, changed: Study) -> Estimate:
    return Estimate(index_value(changed, screen.found.fits), partial(_errors, screen, changed))


def _errors(screen: Screen, changed: Study) -> np.ndarray:
    study, own, fits = screen.found.study, screen.found.index, screen.found.fits
    for fit in fits.values():
        check_cells(changed, fit.part.fitted_terms, fit.part.frame, fit.part.title)
    rival = index_from(changed, fits)[0]
    before = Summaries.of(study, own.value, rival.value).contrasts
    after = Summaries.of(study, rival.value, own.value).contrasts
    influences = record_influences(study, rival, after) - record_influences(study, own, before)
    return np.sqrt(screen.variance_of(influences)).reshape(-1, 2)
