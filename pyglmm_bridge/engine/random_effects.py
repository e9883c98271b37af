"""A predictor's random effects, by grouping: their modes, their covariance and their design."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import DataError
from ..formula.terms import RandomTerm, Terms, expand
from .design import Design
from .estimates import Estimates
from .grouping import combine
from .rows import Rows, square_root

_INTERCEPT = "(Intercept)"


@dataclass(frozen=True)
class Grouping:
    """The effects of one grouping: `modes` has a row for each of `levels`, and a column for each effect.

    `level` is the level of each of the fit's distinct rows, and `designs` make the effects that are slopes.
    """

    terms: tuple[RandomTerm, ...]
    levels: pd.DataFrame
    level: np.ndarray
    modes: pd.DataFrame
    covariance: np.ndarray
    designs: tuple[Design, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return self.terms[0].group.columns

    def level_of(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's level, or -1 for one that the fit has not met."""
        known, wanted = (
            pd.MultiIndex.from_frame(of[list(self.columns)].astype(str)) for of in (self.levels, frame)
        )
        return known.get_indexer(wanted)

    def effects(self, frame: pd.DataFrame) -> np.ndarray:
        """What each effect is multiplied by, in each row of a frame."""
        found = {_INTERCEPT: np.ones(len(frame))}
        for design in self.designs:
            found |= zip(design.titles, design.rows_of(frame).dense(len(frame)).T, strict=True)
        return np.column_stack([found[name] for name in self.modes.columns])

    @property
    def root(self) -> np.ndarray:
        """L with LL' = the covariance, which may be singular."""
        return square_root(self.covariance)


def groupings(terms: Terms, estimates: Estimates, cells: pd.DataFrame, cell: np.ndarray) -> list[Grouping]:
    """`cells` are the distinct rows, and `cell` the one that each record has."""
    by_columns: dict[tuple[str, ...], list[RandomTerm]] = {}
    for term in terms.random:
        by_columns.setdefault(term.group.columns, []).append(term)
    return [_grouping(tuple(own), estimates, cells, cell) for own in by_columns.values()]


def _grouping(
    terms: tuple[RandomTerm, ...], estimates: Estimates, cells: pd.DataFrame, cell: np.ndarray
) -> Grouping:
    columns = terms[0].group.columns
    name = ":".join(columns)
    level, first = combine(cells, columns)
    levels = cells[list(columns)].take(first)
    table = estimates.ranef[name]
    if not table.index.is_unique:
        raise DataError(
            f"Two levels of {name} have one name, since a label holds a colon. Recode that label."
        )
    # An effect that two terms share acts as one, with the sum of their modes and of their variances.
    table = table.T.groupby(level=0, sort=False).sum().T if table.columns.has_duplicates else table
    modes = table.loc[[":".join(row) for row in levels.itertuples(index=False)]]

    covariance = np.zeros((modes.shape[1],) * 2)
    varcorr = estimates.varcorr
    others = set(estimates.ranef) - {name}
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
    designs = tuple(Design.of(side, cells, cell) for side in sides if side.fixed)
    return Grouping(terms, levels, level, modes, covariance, designs)


def level_rows(level: np.ndarray, effects: np.ndarray, levels: int) -> Rows:
    """Rows with these effects in the columns of their own level."""
    count = effects.shape[1]
    return Rows(tuple((level * count + j, x) for j, x in enumerate(effects.T)), levels * count)
