"""Variables that change over the years and bear on the catch rate, but that the model leaves out.

A screen takes one scoring step towards the model with the variable, in classes. Only if the years
then move, and by more than chance, is the model refitted with it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...engine.grouping import free_name, is_factor
from ...formula.syntax import Node
from ...formula.terms import RandomTerm, Term, Terms
from ...notices import Notice, Phrase, public
from ..analysis.roles import all_terms
from ..analysis.study import Study
from ..parts.fitted import FittedPart
from .refit import Estimated, Refit, try_instead

_CLASSES = 12
# Rarer levels than these share one class, which bounds the table of years x classes.
_MOST_LEVELS = 5000
# The screen wants a year to move this far on the log scale, and by this many standard errors.
_SCREEN_SHIFT, _SCREEN_Z = 0.06, 3.5
_LEAST_CHANGE = 0.1
_KEYS = {"presence": "presence_formula", "positive": "formula"}


def drift_notices(found: Estimated) -> Iterator[Notice]:
    """What `select` has turned down is not asked for again: `offered` are the terms before selection."""
    study, offered, fits, index = found.study, found.roles.terms, found.fits, found.index.value
    if study.analysis.is_delta:
        yield from _in_one_part(study, offered, fits, index)
    used = {name for terms in offered.values() for name in terms.columns}
    effort = {name.casefold() for name in study.analysis.effort_columns}
    if effort and not effort & {name.casefold() for name in used}:
        yield from _of_effort(study, fits, index)


def _in_one_part(
    study: Study, offered: dict[str, Terms], fits: dict[str, FittedPart], index: np.ndarray
) -> Iterator[Notice]:
    year = study.analysis.year
    for lacking, having in (("positive", "presence"), ("presence", "positive")):
        usable = [term for term in all_terms(study.terms[having]) if year not in term.columns]
        tried: list[list[Term | RandomTerm]] = []
        for name in dict.fromkeys(name for term in usable for name in term.columns):
            terms = [term for term in usable if term.columns == (name,)]
            terms = terms or [term for term in usable if name in term.columns]
            if lacking not in fits or name in offered[lacking].columns or terms in tried:
                continue
            if not _years_move(study, study.frame[name], [fits[lacking]]):
                continue
            tried.append(terms)
            added = {**study.terms, lacking: _with(study.terms[lacking], terms)}
            if _matters(trial := try_instead(replace(study, terms=added), index)):
                label = " + ".join(term.label for term in terms)
                drift = _drift(name, study.frame[name], study)
                yield Notice.of(
                    "drift",
                    "{drift} and bears on the {lacking} part, but is in the {having} part only, so its "
                    "drift may pass for a change in the stock. With {label} in both parts, {outcome}. "
                    "Add {label} to {key}.",
                    drift=drift,
                    outcome=trial.outcome,
                    **public(name=name, lacking=lacking, having=having, label=label, key=_KEYS[lacking]),
                )


def _of_effort(study: Study, fits: dict[str, FittedPart], index: np.ndarray) -> Iterator[Notice]:
    effort, keys = pd.Series(study.effort * study.analysis.per), study.analysis
    if not _years_move(study, effort, list(fits.values())):
        return
    name = free_name("effort", study.frame.columns)
    term = Term((Node("call", "log", (Node("column", name),)),))
    changed = replace(
        study,
        frame=study.frame.assign(**{name: study.effort}),
        terms={part: _with(terms, [] if part == "zeros" else [term]) for part, terms in study.terms.items()},
        at={**study.at, name: float(study.effort.mean())},
    )
    if _matters(trial := try_instead(changed, index)):
        product = " * ".join(str(Node("column", column)) for column in keys.effort_columns)
        label = " x ".join(keys.effort_columns)
        where = "formula, and to presence_formula if you give one" if keys.is_delta else "formula"
        yield Notice.of(
            "drift",
            "{drift} and the catch is not in proportion to it, so its drift may pass for a change in "
            "the stock. With log({product}) as a term, {outcome}. Add log({product}) to {where}.",
            drift=_drift(label, effort, study),
            outcome=trial.outcome,
            **public(name=label, product=product, where=where),
        )


def _matters(trial: Refit) -> bool:
    return trial.change is None or trial.change > _LEAST_CHANGE


def _with(side: Terms, terms: list[Term | RandomTerm]) -> Terms:
    fixed = [*side.fixed, *(term for term in terms if isinstance(term, Term))]
    return replace(
        side,
        fixed=tuple(sorted(fixed, key=lambda term: len(term.pieces))),
        random=(*side.random, *(term for term in terms if isinstance(term, RandomTerm))),
    )


def _drift(name: str, values: pd.Series, study: Study) -> Phrase:
    if is_factor(values):
        return Phrase.of("The mix of {name} changes over the years", **public(name=name))
    medians = values.groupby(study.cell // study.shape[1]).median()
    ends = sorted({medians.idxmin(), medians.idxmax()})
    span = " to ".join(f"{medians[year]:.4g} in {study.years[year]}" for year in ends)
    template = "{name} changes over the years" + (" (its median goes from {span})" if len(ends) > 1 else "")
    return Phrase.of(template, span=span, **public(name=name))


def _years_move(study: Study, values: pd.Series, fits: list[FittedPart]) -> bool:
    """Whether class effects of the variable, added to these parts together, would move some year."""
    weight, score = _scores(study, fits)
    classes = _classes(values)
    shape = len(study.years), classes.max() + 1
    year = study.cell // study.shape[1]
    total = np.bincount(year, weight, shape[0])
    fished = total > 0
    score = score - weight * (np.bincount(year, score, shape[0]) / np.where(fished, total, 1))[year]
    weights, scores, squares = (
        np.bincount(year * shape[1] + classes, each, shape[0] * shape[1]).reshape(shape)[fished]
        for each in (weight, score, score**2)
    )
    total = total[fished]
    if not squares.any():
        return False
    # The ridge is a class effect with a standard deviation of 1: it settles classes that no year links.
    shares = weights / (weights.sum(axis=0) + max(squares.sum() / total.sum(), 1e-6 * total.mean()))
    by_class = -np.linalg.solve(np.diag(total) - shares @ weights.T, shares)
    by_class -= total @ by_class / total.sum()
    shift = by_class @ scores.sum(axis=0)
    by_year = by_class @ weights.T / total
    variance = by_class**2 @ squares.sum(axis=0) + by_year**2 @ squares.sum(axis=1)
    variance -= 2 * (by_year * (by_class @ squares.T)).sum(axis=1)
    return bool(((np.abs(shift) > _SCREEN_SHIFT) & (shift**2 > _SCREEN_Z**2 * variance)).any())


def _classes(values: pd.Series) -> np.ndarray:
    if is_factor(values):
        commonest_first = np.argsort(-np.bincount(values.array.codes), kind="stable")
        return np.argsort(commonest_first).clip(max=_MOST_LEVELS)[values.array.codes]
    numbers = values.to_numpy()
    breaks = np.sort(numbers)[len(numbers) * np.arange(1, _CLASSES) // _CLASSES]
    # A value that fills several classes gets one to itself.
    breaks = np.unique([*breaks, *np.nextafter(breaks[1:][np.diff(breaks) == 0], np.inf)])
    return np.searchsorted(breaks, numbers, side="right")


def _scores(study: Study, fits: list[FittedPart]) -> tuple[np.ndarray, np.ndarray]:
    """Each record's weight and score for the logarithm of the product of these parts' means.

    In the product, more presence and a lower positive rate cancel, as they do in the index.
    """
    present = (study.catch > 0).astype(float)
    weight = present if study.analysis.is_delta else np.zeros(len(present))
    observed = weight.copy()
    for fit in fits:
        part, mean, family = fit.part, fit.model.fitted, fit.model.family
        if part.name == "presence":
            weight[part.rows] = family.observed(mean).clip(0.01, 1) if family.models_logs else mean
            continue
        if family.models_logs:
            # A constant added before the logarithm damps what the residuals show of a change.
            damping = max(1 - study.constant / float(np.exp(mean).mean()), 0.1)
            own, ratio = np.ones(len(mean)), 1 + (part.y - mean) / damping
        else:
            own = mean**2 / family.unit_variance(mean) if part.name == "main" else np.ones(len(mean))
            ratio = part.y / mean
        observed[part.rows] = own * ratio
        if part.name == "main":
            weight[part.rows] = own
    return weight, observed - weight
