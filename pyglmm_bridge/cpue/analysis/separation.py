"""Levels and combinations with only zeros, or only positives, whose coefficients would be infinite."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...engine.grouping import combine, is_factor
from ...engine.weighting import Tensor, Weighting
from ...formula.terms import Terms


def factor_terms(terms: Terms, frame: pd.DataFrame) -> list[tuple[str, ...]]:
    """The columns of each fixed term that is made of factors alone."""
    return [term.columns for term in terms.fixed if all(is_factor(frame[name]) for name in term.columns)]


@dataclass(frozen=True)
class Extremes:
    """Some combinations of one term's levels, a row each, that have only positives (`sure`) or only zeros."""

    combinations: pd.DataFrame
    sure: bool

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.combinations.columns)

    @property
    def labels(self) -> list[str]:
        return [":".join(row) for row in self.combinations.itertuples(index=False)]

    @property
    def others(self) -> Tensor:
        """1 for every other combination of the term's levels, and 0 for these."""
        columns = [column.array for _, column in self.combinations.items()]
        mask = np.ones([len(column.categories) for column in columns])
        mask[tuple(column.codes for column in columns)] = 0
        return mask, self.columns


@dataclass(frozen=True)
class Separation:
    """Once some records are set apart, a level may have only zeros or positives left: so there are passes.

    `found` is in order of precedence: by pass, and zeros first within one. `taken_by` is the place there of
    what set each record apart, or -1.
    """

    found: tuple[Extremes, ...]
    taken_by: np.ndarray
    passes: int = 0

    @property
    def masks(self) -> list[Tensor]:
        return [each.others for each in self.found]

    def by_term(self) -> dict[tuple[str, ...], list[str]]:
        labels: dict[tuple[str, ...], list[str]] = {}
        for each in self.found:
            labels.setdefault(each.columns, []).extend(each.labels)
        return labels

    def shares(self, weighting: Weighting, by: Mapping[str, Sequence[str]]) -> tuple[np.ndarray, np.ndarray]:
        """In each mean, the weight of what always catches, and that of what is left to the model."""
        modelled = weighting.total(by)
        always = np.zeros(modelled.shape)
        for each in self.found:
            weighting, before = weighting.within([each.others]), modelled
            modelled = weighting.total(by)
            always += each.sure * (before - modelled)
        return np.where(always < 1e-12, 0, np.where(always > 1 - 1e-12, 1, always)), modelled

    def known_presence(self, codes: Mapping[str, np.ndarray]) -> np.ndarray:
        """For points with these levels: 1 if sure to catch, 0 if sure not to, and NaN if left to the fit."""
        verdict = np.full(1, np.nan)
        for each in reversed(self.found):
            mask, columns = each.others
            verdict = np.where(mask[tuple(codes[str(name)] for name in columns)], verdict, each.sure)
        return verdict


def find_separation(frame: pd.DataFrame, terms: Terms, positive: np.ndarray, both_ends: bool) -> Separation:
    """Set apart each level or combination that has its own coefficient and no positive record.

    With `both_ends`, also those with only positives. Such a coefficient is infinite, and in that
    limit its records say nothing about any other: leaving them out of the fit is exact.
    """
    groupings = {columns: combine(frame, columns) for columns in factor_terms(terms, frame)}
    taken_by = np.full(len(frame), -1)

    def one_pass(left: np.ndarray) -> Iterator[tuple[Extremes, np.ndarray]]:
        # Of each combination's records that are left: how many are zeros, and how many positive.
        outcome = np.where(left, positive, 2)
        counts = {
            columns: np.bincount(3 * group + outcome, minlength=3 * len(first)).reshape(-1, 3).T
            for columns, (group, first) in groupings.items()
        }
        for sure in (False, True)[: 1 + both_ends]:
            for columns, (group, first) in groupings.items():
                alike, exceptions = counts[columns][[int(sure), int(not sure)]]
                if (extreme := (alike > 0) & (exceptions == 0)).any():
                    combinations = frame[list(columns)].take(first[extreme]).sort_values(list(columns))
                    yield Extremes(combinations, sure), extreme[group]

    found: list[Extremes] = []
    passes = 0
    while new := list(one_pass(taken_by < 0)):
        passes += 1
        for extremes, records in new:
            taken_by[records & (taken_by < 0)] = len(found)
            found.append(extremes)
    return Separation(tuple(found), taken_by, passes)
