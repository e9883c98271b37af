"""A fit's random effects as further columns of its design, with their joint covariance."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...engine.design import Design
from ...engine.grouping import combine
from ...engine.rows import Rows
from ...errors import DataError
from ...formula.terms import RandomTerm, Terms, expand
from .fitted import FittedPart

_LARGEST_DENSE = 2000
_INTERCEPT = "(Intercept)"


@dataclass(frozen=True)
class Grouping:
    """The effects of one grouping: `modes` has a row for each of `levels`, and a column for each effect.

    `level` is the level of each of the part's distinct rows, and `designs` make the effects that are slopes.
    """

    terms: tuple[RandomTerm, ...]
    levels: pd.DataFrame
    level: np.ndarray
    modes: pd.DataFrame
    covariance: np.ndarray
    designs: tuple[Design, ...]

    def effects(self, frame: pd.DataFrame) -> np.ndarray:
        """What each effect is multiplied by, in each row of a frame."""
        found = {_INTERCEPT: np.ones(len(frame))}
        for design in self.designs:
            found |= zip(design.titles, design.rows_of(frame).dense(len(frame)).T, strict=True)
        return np.column_stack([found[name] for name in self.modes.columns])

    @property
    def root(self) -> np.ndarray:
        """L with LL' = the covariance, which may be singular."""
        values, vectors = np.linalg.eigh(self.covariance)
        return vectors * np.sqrt(np.maximum(values, 0))


def groupings(fit: FittedPart) -> list[Grouping]:
    by_columns: dict[tuple[str, ...], list[RandomTerm]] = {}
    for term in fit.part.fitted_terms.random:
        by_columns.setdefault(term.group.columns, []).append(term)
    return [_grouping(fit, columns, tuple(terms)) for columns, terms in by_columns.items()]


def _grouping(fit: FittedPart, columns: tuple[str, ...], terms: tuple[RandomTerm, ...]) -> Grouping:
    cells, name = fit.part.collapsed[0], ":".join(columns)
    level, first = combine(cells, columns)
    levels = cells[list(columns)].take(first)
    table = fit.estimates.ranef[name]
    if not table.index.is_unique:
        raise DataError(
            f"Two levels of {name} have one name, since a label holds a colon. Recode that label."
        )
    # An effect that two terms share acts as one, with the sum of their modes and of their variances.
    table = table.T.groupby(level=0, sort=False).sum().T if table.columns.has_duplicates else table
    modes = table.loc[[":".join(row) for row in levels.itertuples(index=False)]]

    covariance = np.zeros((modes.shape[1],) * 2)
    varcorr = fit.estimates.varcorr
    others = set(fit.estimates.ranef) - {name}
    # Where a grouping has several blocks, R numbers them, and makes every name syntactic.
    own = re.compile("[:.]".join(map(re.escape, columns)) + r"(\.\d+)?")
    for group, one, two, variance, _ in varcorr[varcorr.term1.notna()].itertuples(index=False):
        if own.fullmatch(group) and group not in others:
            i, j = modes.columns.get_indexer([one, one if pd.isna(two) else two])
            covariance[i, j] = covariance[j, i] = covariance[i, j] + variance

    sides = [expand(term.effects) for term in terms]
    # lme4 reads || as a term for each effect, in which a factor has all its levels.
    sides += [
        Terms((each,), intercept=False)
        for term, side in zip(terms, list(sides), strict=True)
        if term.bar == "||"
        for each in side.fixed
    ]
    designs = tuple(Design.of(side, *fit.part.collapsed) for side in sides if side.fixed)
    return Grouping(terms, levels, level, modes, covariance, designs)


@dataclass(frozen=True)
class Joint:
    """A fit as a regression on [X Z], over its distinct rows, with each grouping's effects standardised.

    Those effects are u = inverse(root) b, a level at a time, so that their prior covariance is I. Given
    the fixed effects they have precision D = Z'WZ + I, and they move by -A for a unit of each fixed
    effect, where A = inverse(D) Z'WX. The variance components are taken as known.
    """

    fit: FittedPart
    groupings: list[Grouping]

    @classmethod
    def of(cls, fit: FittedPart) -> "Joint":
        return cls(fit, groupings(fit))

    @cached_property
    def x(self) -> Rows:
        return self.fit.means.design.rows_of(self.fit.part.collapsed[0])

    @cached_property
    def z(self) -> Rows:
        rows = Rows((), 0)
        for each in self.groupings:
            effects = each.effects(self.fit.part.collapsed[0]) @ each.root
            rows = rows.beside(level_rows(each.level, effects, len(each.levels)))
        return rows

    @cached_property
    def weights(self) -> np.ndarray:
        return np.bincount(self.fit.part.collapsed[1], self.fit.scores_and_weights[1])

    @cached_property
    def _diagonal(self) -> np.ndarray:
        squares = tuple((column, value**2) for column, value in self.z.entries)
        return 1 + Rows(squares, self.z.width).sums(self.weights)

    @cached_property
    def solve(self) -> Callable[[np.ndarray], np.ndarray]:
        """Multiplies by inverse(D)."""
        z, weights = self.z, self.weights
        if len(z.entries) <= 1:
            return lambda right: right / self._diagonal[:, None]
        if z.width <= _LARGEST_DENSE:
            precision = z.cross(weights, z) + np.eye(z.width)
            return lambda right: np.linalg.solve(precision, right)
        from scipy import sparse
        from scipy.sparse.linalg import splu

        columns, values = (np.concatenate(each) for each in zip(*z.entries, strict=True))
        row = np.tile(np.arange(len(weights)), len(z.entries))
        scaled = sparse.csc_array((values * np.sqrt(weights)[row], (row, columns)), (len(weights), z.width))
        matrix = sparse.csc_matrix(scaled.T @ scaled + sparse.identity(z.width))
        return splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve

    @cached_property
    def shift(self) -> np.ndarray:
        """A."""
        return self.solve(self.z.cross(self.weights, self.x))

    def times(self, fixed: np.ndarray, random: np.ndarray) -> np.ndarray:
        """The joint covariance times the columns whose upper part is `fixed` and whose lower is `random`."""
        upper = self.fit.means.vcov @ (fixed - self.shift.T @ random)
        return np.vstack([upper, self.solve(random) - self.shift @ upper])

    def variances(self, x: Rows, z: Rows, count: int) -> np.ndarray:
        """Of the linear predictor in a few rows. With very many crossed effects it is a lower bound."""
        moved = x.dense(count) - z.times(self.shift)
        if len(z.entries) > 1 and z.width <= _LARGEST_DENSE:
            own = z.quadratic(self.solve(np.eye(z.width)))
        else:
            own = np.max(
                [np.zeros(count), *(v**2 / self._diagonal[column] for column, v in z.entries)], axis=0
            )
        return ((moved @ self.fit.means.vcov) * moved).sum(axis=1) + own


def level_rows(level: np.ndarray, effects: np.ndarray, levels: int) -> Rows:
    """Rows with these effects in the columns of their own level."""
    count = effects.shape[1]
    return Rows(tuple((level * count + j, x) for j, x in enumerate(effects.T)), levels * count)
