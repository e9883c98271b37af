"""The parts of a model: which records each one sees, with what response, family and terms."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...engine.grouping import combine, free_name, is_factor, subset
from ...errors import DataError, listing
from ...formula.smooths import smooths_of
from ...formula.terms import Term, Terms
from ...notices import Notice, public
from ..analysis.study import Study


@dataclass(frozen=True)
class Part:
    """One regression. `rows` are its records' places in the study, and `frame` their predictors.

    `link` is R's; a normal part has the identity link and a response that is already a logarithm.
    `effort` is set where its logarithm is an offset. `placing` names the columns that a model with
    fields needs: east, north and the year. `weights` have a mean of 1, and `zeros` are the terms of a
    zero-inflated model's extra zeros.
    """

    name: str
    family: str
    link: str
    terms: Terms
    rows: np.ndarray
    frame: pd.DataFrame
    y: np.ndarray
    effort: np.ndarray | None = None
    placing: tuple[str, ...] = ()
    weights: np.ndarray | None = None
    zeros: Terms | None = None

    @property
    def counts_as(self) -> np.ndarray | float:
        """How many records each record counts as."""
        return 1.0 if self.weights is None else self.weights

    @property
    def weight_column(self) -> str | None:
        return None if self.weights is None else free_name("weight", self.frame.columns)

    @property
    def title(self) -> str:
        return "the model" if self.name == "main" else f"the {self.name} part"

    @property
    def regression(self) -> tuple[str, pd.DataFrame]:
        """The whole formula, and a frame of its columns. Ours give way to the user's names."""
        wanted = "catch" if self.effort is not None else "present" if self.name == "presence" else "cpue"
        response = free_name(f"log_{wanted}" if self.family == "gaussian" else wanted, self.frame.columns)
        formula, columns = f"{response} ~ {self.fitted_terms}", {**self.frame, response: self.y}
        if self.effort is not None:
            effort = free_name("effort", self.frame.columns)
            formula, columns[effort] = f"{formula} + offset(log({effort}))", self.effort
        if self.weight_column:
            columns[self.weight_column] = self.weights
        return formula, pd.DataFrame(columns, copy=False)

    @cached_property
    def collapsed(self) -> tuple[pd.DataFrame, np.ndarray]:
        """The distinct rows of predictors, and the one that each record has."""
        columns = dict.fromkeys(
            [*self.fitted_terms.columns, *self.placing, *(self.zeros.columns if self.zeros else ())]
        )
        cell, first = combine(self.frame, columns)
        return subset(self.frame, columns, first), cell

    @cached_property
    def fitted_terms(self) -> Terms:
        """The terms, less any factor that has a single level among this part's records."""
        single = {
            name
            for name, column in self.frame.items()
            if is_factor(column) and len(column.cat.categories) < 2
        }
        if not single:
            return self.terms
        alone = {each.node: each.without_by for each in smooths_of(self.terms) if each.by in single}
        kept = ([alone.get(piece, piece) for piece in term.pieces] for term in self.terms.fixed)
        reduced = (tuple(piece for piece in pieces if not single & set(piece.columns)) for pieces in kept)
        fixed = {frozenset(pieces): Term(pieces) for pieces in reduced if pieces}
        lost_constant = any(single >= set(term.columns) for term in self.terms.fixed)
        return replace(
            self.terms,
            fixed=tuple(sorted(fixed.values(), key=lambda term: len(term.pieces))),
            random=tuple(term for term in self.terms.random if not single >= set(term.group.columns)),
            intercept=self.terms.intercept or lost_constant,
        )


def make_parts(study: Study) -> dict[str, Part]:
    """The parts that have something to fit. Presence has not, if the zeros are all accounted for."""
    parts = (make_part(study, name) for name in study.terms)
    return {part.name: part for part in parts if part is not None}


def make_part(study: Study, name: str) -> Part | None:
    analysis, terms, cpue = study.analysis, study.terms[name], study.cpue
    if name == "zeros":
        return None
    positive = cpue > 0
    keep = np.ones(len(cpue), dtype=bool)
    family, link = study.family, "identity" if study.family == "gaussian" else "log"
    if name == "presence" and positive.all():
        return None
    if name == "presence" and analysis.presence_link == "log1p":
        family, link = "gaussian", "identity"
    elif name == "positive":
        keep = positive
    elif name == "presence" or family != "gaussian":
        keep = study.separation.taken_by < 0
        if name == "presence":
            family, link = "binomial", analysis.presence_link
    rows = np.flatnonzero(keep)
    if not len(rows):
        return None
    if name == "presence":
        y = positive[rows].astype(float) if family == "binomial" else np.log1p(positive[rows].astype(float))
    elif family == "gaussian":
        y = np.log(cpue[rows] + study.constant)
    else:
        y = (study.catch if analysis.models_catch else cpue)[rows]
    effort = study.effort[rows] if analysis.models_catch else None
    placing = (*analysis.space.position, analysis.year) if analysis.space else ()
    zeros = study.terms.get("zeros")
    frame = subset(
        study.frame, dict.fromkeys([*terms.columns, *placing, *(zeros.columns if zeros else ())]), rows
    )
    weights = study.frame[analysis.weights].to_numpy()[rows] if analysis.weights else None
    weights = None if weights is None else weights / weights.mean()
    part = Part(name, family, link, terms, rows, frame, y, effort, placing, weights, zeros)
    _check_held_levels(part, study)
    return part


def _check_held_levels(part: Part, study: Study) -> None:
    """A held level with only positives needs no estimate of presence."""
    if part.name == "presence" and not study.certainty[1].any():
        return
    for name in part.terms.fixed_part.columns:
        if isinstance(study.at.get(name), str) and study.at[name] not in part.frame[name].cat.categories:
            raise DataError(
                f"The index stands at {name} {study.at[name]}, but {part.title} has no record of that level "
                f"that it can use. In at, choose from: {listing(part.frame[name].cat.categories, 20)}."
            )


def part_warnings(part: Part, study: Study) -> list[Notice]:
    """Say which levels and terms a part did without."""
    warnings = [
        Notice.of(
            "single-level",
            "{term} has a single level in {part}, which was fitted without it.",
            **public(term=term.label, part=part.title),
        )
        for term in part.terms.random
        if term not in part.fitted_terms.random
    ]
    separated = study.separation.by_term()
    for name in part.terms.fixed_part.columns:
        if is_factor(part.frame[name]) and name not in {*study.index_levels, *study.at}:
            known = [*part.frame[name].cat.categories, *separated.get((name,), ())]
            if len(lost := study.frame[name].cat.categories.difference(known)):
                warnings.append(
                    Notice.of(
                        "separated-levels",
                        "{name} {levels}: every record lies in a level or cell with only zeros or only "
                        "positives, so {part} has no effect for it, and averages over the other levels.",
                        **public(name=name, levels=listing(lost), part=part.title),
                    )
                )
    return warnings
