"""The parts of a model: which records each one sees, with what response, family and terms."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...engine.grouping import combine, free_name, is_factor, subset
from ...errors import DataError, listing
from ...families import Family, PoissonPresence, presence_family
from ...formula.smooths import smooths_of
from ...formula.terms import Term, Terms
from ...notices import Notice, public
from ..analysis.study import Study


@dataclass(frozen=True)
class Part:
    """One regression. `rows` are its records' places in the study, and `frame` their predictors.

    `y` is the family's response, such as a logarithm. `effort` is set where its logarithm is an offset.
    `field_columns` are those that a model with fields needs: east, north, the year and any varying
    covariates. `weights` have a mean of 1, and `zeros` are the terms of a zero-inflated model's extra zeros.
    Records of different `strata` are different rows, whatever their predictors.
    """

    name: str
    family: Family
    terms: Terms
    rows: np.ndarray
    frame: pd.DataFrame
    y: np.ndarray
    effort: np.ndarray | None = None
    field_columns: tuple[str, ...] = ()
    weights: np.ndarray | None = None
    zeros: Terms | None = None
    strata: np.ndarray | None = None

    @property
    def weight_column(self) -> str | None:
        return None if self.weights is None else free_name("weight", self.frame.columns)

    @property
    def title(self) -> str:
        return "the model" if self.name == "main" else f"the {self.name} part"

    @property
    def regression(self) -> tuple[str, pd.DataFrame]:
        """The whole formula, and a frame of its columns. Ours give way to the user's names."""
        wanted = "present" if self.name == "presence" else "cpue" if self.effort is None else "catch"
        response = free_name(f"log_{wanted}" if self.family.models_logs else wanted, self.frame.columns)
        formula, columns = f"{response} ~ {self.fitted_terms}", {**self.frame, response: self.y}
        if self.effort is not None:
            effort = free_name("effort", self.frame.columns)
            formula, columns[effort] = f"{formula} + offset(log({effort}))", self.effort
        if self.weight_column:
            columns[self.weight_column] = self.weights
        return formula, pd.DataFrame(columns, copy=False)

    @property
    def predictor_terms(self) -> dict[str, Terms]:
        """The terms that are fitted, by the family's names for its predictors."""
        return dict(zip(self.family.predictors, filter(None, (self.fitted_terms, self.zeros)), strict=True))

    @cached_property
    def cell(self) -> np.ndarray:
        """Which of the distinct rows of predictors each record has."""
        columns = [name for terms in self.predictor_terms.values() for name in terms.columns]
        cell = combine(self.frame, dict.fromkeys([*columns, *self.field_columns]))[0]
        return cell if self.strata is None else pd.factorize(self.strata * (cell.max() + 1) + cell)[0]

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
    parts = (make_part(study, name) for name in study.terms if not study.analysis.is_stratified)
    return {part.name: part for part in parts if part is not None}


def make_part(study: Study, name: str) -> Part | None:
    analysis, terms, cpue = study.analysis, study.terms[name], study.cpue
    if name == "zeros":
        return None
    positive = cpue > 0
    if name == "presence":
        if positive.all():
            return None
        family, observed = presence_family(analysis.presence_link), positive.astype(float)
    else:
        family = study.family.given(constant=study.constant)
        observed = study.catch if analysis.catch_model.is_of_counts else cpue
    rows = np.flatnonzero(positive if name == "positive" else study.separation.taken_by < 0)
    if not len(rows):
        return None
    family, y = family.given(bias_correction=analysis.bias_correction), family.response(observed[rows])
    has_offset = analysis.catch_model.is_of_counts or (
        isinstance(family, PoissonPresence) and not analysis.cpue
    )
    effort = study.effort[rows] if has_offset else None
    family = family if effort is None else family.given(usual_effort=float(np.median(effort)))
    field_columns = (*analysis.space.position, analysis.year, *analysis.varying) if analysis.space else ()
    zeros = study.terms.get("zeros")
    frame = subset(
        study.frame, dict.fromkeys([*terms.columns, *field_columns, *(zeros.columns if zeros else ())]), rows
    )
    weights = study.frame[analysis.weights].to_numpy()[rows] if analysis.weights else None
    weights = None if weights is None else weights / weights.mean()
    part = Part(name, family, terms, rows, frame, y, effort, field_columns, weights, zeros)
    _check_held_levels(part, study)
    return part


def _check_held_levels(part: Part, study: Study) -> None:
    """A held level with only positives needs no estimate of presence."""
    if part.name == "presence" and not study.separation_weights[1].any():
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
                        levels=listing(lost),
                        **public(name=name, part=part.title),
                    )
                )
    return warnings
