"""Least-squares means as averages of design rows, taken term by term so that no full grid is built."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
import pandas as pd

from ..errors import DataError
from ..models.estimates import Estimates
from ..models.terms import Terms
from .grouping import is_factor


@dataclass(frozen=True)
class TermGrid:
    """For each fixed term in turn, one row for every combination of that term's own factors."""

    frame: pd.DataFrame
    factors: tuple[tuple[str, ...], ...]
    labels: tuple[str, ...]

    @classmethod
    def of(cls, terms: Terms, records: pd.DataFrame, at: Mapping[str, str | float]) -> "TermGrid":
        levels = _levels(terms, records)
        factors = ((), *(tuple(name for name in term.columns if name in levels) for term in terms.fixed))
        shapes = [[len(levels[name]) for name in names] for names in factors]
        starts = np.cumsum([0, *map(prod, shapes)])
        codes = {name: np.zeros(starts[-1], dtype=int) for name in levels}
        for names, shape, start, end in zip(factors, shapes, starts, starts[1:], strict=False):
            for name, places in zip(names, np.indices(shape), strict=True):
                codes[name][start:end] = places.ravel()
        columns = {
            name: pd.Categorical.from_codes(codes[name], levels[name])
            if name in levels
            else np.full(starts[-1], at[name])
            for name in terms.fixed_part.columns
        }
        labels = ("(Intercept)", *(term.label for term in terms.fixed))
        return cls(pd.DataFrame(columns, index=pd.RangeIndex(starts[-1])), factors, labels)


@dataclass(frozen=True)
class _Block:
    """One term's design columns: an array with an axis for each of its factors, then the columns."""

    label: str
    factors: tuple[str, ...]
    columns: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Means:
    """A fit's fixed effects, ready to be averaged. Aliased coefficients count as zero.

    `null` spans the combinations of coefficients about which the records say nothing.
    """

    blocks: tuple[_Block, ...]
    levels: dict[str, pd.Index]
    at: Mapping[str, str | float]
    beta: np.ndarray
    vcov: np.ndarray
    null: np.ndarray

    @classmethod
    def of(
        cls,
        grid: TermGrid,
        design: np.ndarray,
        assign: np.ndarray,
        null: np.ndarray,
        estimates: Estimates,
        terms: Terms,
        records: pd.DataFrame,
        at: Mapping[str, str | float],
    ) -> "Means":
        """From the `design` rows of `grid`, whose columns belong to the terms numbered in `assign`."""
        levels = _levels(terms, records)
        blocks, start = [], 0
        for number, (label, factors) in enumerate(zip(grid.labels, grid.factors, strict=True)):
            shape = [len(levels[name]) for name in factors]
            columns = np.flatnonzero(assign == number)
            values = design[start : start + prod(shape), columns].reshape(*shape, len(columns))
            if not np.isfinite(values).all():
                raise DataError(
                    f"{label} has no finite value where the index stands. Choose another value in at."
                )
            blocks.append(_Block(label, factors, columns, values))
            start += prod(shape)
        kept = np.flatnonzero(estimates.beta.notna())
        vcov = np.zeros((len(assign), len(assign)))
        vcov[np.ix_(kept, kept)] = estimates.vcov.to_numpy()
        return cls(tuple(blocks), levels, at, estimates.beta.fillna(0).to_numpy(), vcov, null)

    def averages(self, by: Mapping[str, Sequence[str]]) -> np.ndarray:
        """The design row of each combination of the levels in `by`, an axis to each, then the columns.

        Other factors stand at their level in `at`, or are averaged with equal weights. A level that
        this fit never saw gives NaN.
        """
        shape = [len(labels) for labels in by.values()]
        places = dict(zip(by, np.indices(shape), strict=True))
        codes = {
            name: self.levels[name].get_indexer(by[name])[places[name]] for name in by if name in self.levels
        }
        rows = np.zeros((*shape, len(self.beta)))
        for block in self.blocks:
            free = [axis for axis, name in enumerate(block.factors) if name not in by and name not in self.at]
            chosen = tuple(
                codes[name] if name in by else self.levels[name].get_loc(self.at[name])
                for axis, name in enumerate(block.factors)
                if axis not in free
            )
            rows[..., block.columns] = block.values.mean(axis=tuple(free))[chosen]
        for found in codes.values():
            rows[found < 0] = np.nan
        return rows

    def is_estimable(self, rows: np.ndarray) -> np.ndarray:
        return ~np.isnan(rows).any(axis=-1) & ~self._unknowns(rows).any(axis=-1)

    def tangled_terms(self, rows: np.ndarray) -> list[str]:
        """The terms that the records cannot tell apart, and that these averages depend on."""
        unknown = self._unknowns(rows).reshape(-1, self.null.shape[1]).any(axis=0)
        involved = (self.null[:, unknown] != 0).any(axis=1)
        return [block.label for block in self.blocks[1:] if involved[block.columns].any()]

    def _unknowns(self, rows: np.ndarray) -> np.ndarray:
        return np.abs(rows @ self.null) > 1e-6 * (np.abs(rows) @ np.abs(self.null))


def _levels(terms: Terms, records: pd.DataFrame) -> dict[str, pd.Index]:
    return {
        name: records[name].cat.categories for name in terms.fixed_part.columns if is_factor(records[name])
    }
