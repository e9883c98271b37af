"""A matrix with a row for each cell of an index, stored as the few rows that the cells share.

In an additive model, a cell's design row is one for its year, plus one for its area, plus one for all. Its
gradient is a multiple of that. So years + areas + 1 rows hold what would be years x areas.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from .rows import Rows

# Rows x columns that are made dense at once.
_LARGEST_BATCH = 4_000_000


@dataclass(frozen=True)
class SharedRows:
    """`picks` times `shared`. Each entry of `picks` has an element for every row."""

    picks: Rows
    shared: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray, picked: np.ndarray | None = None) -> "SharedRows":
        """The rows `picked` from a matrix, by default each in turn. A place of -1 gives a row of zeros."""
        picked = np.arange(len(matrix)) if picked is None else picked
        return cls(Rows(((picked.clip(0), 1.0 * (picked >= 0)),), len(matrix)), matrix)

    @classmethod
    def sum_of(cls, terms: Sequence["SharedRows"]) -> "SharedRows":
        picks = terms[0].picks
        for each in terms[1:]:
            picks = picks.beside(each.picks)
        return cls(picks, np.vstack([each.shared for each in terms])) if len(terms) > 1 else terms[0]

    @classmethod
    def stack(cls, pieces: Sequence["SharedRows"]) -> "SharedRows":
        """One above another. Those that have the same `shared` rows go on sharing them."""
        tables = {id(each.shared): each.shared for each in pieces}
        starts = dict(zip(tables, accumulate(map(len, tables.values()), initial=0), strict=False))
        shape = max(len(each.picks.entries) for each in pieces), sum(map(len, pieces))
        columns, values, first = np.zeros(shape, dtype=int), np.zeros(shape), 0
        for each in pieces:
            rows, first = slice(first, first + len(each)), first + len(each)
            for entry, (column, value) in enumerate(each.picks.entries):
                columns[entry, rows], values[entry, rows] = starts[id(each.shared)] + column, value
        shared = np.vstack(list(tables.values())) if len(tables) > 1 else pieces[0].shared
        return cls(Rows(tuple(zip(columns, values, strict=True)), len(shared)), shared)

    def __len__(self) -> int:
        return len(self.picks.entries[0][0])

    def __abs__(self) -> "SharedRows":
        """Exact where the shared rows that a row picks have different columns, as a design's do."""
        return SharedRows(self.picks.absolute(), np.abs(self.shared))

    def __matmul__(self, right: np.ndarray) -> np.ndarray:
        return self.times(right)

    @property
    def width(self) -> int:
        return self.shared.shape[1]

    def times(self, right: np.ndarray) -> np.ndarray:
        return self.picks.times(self.shared @ right)

    def transposed_times(self, right: np.ndarray) -> np.ndarray:
        return np.column_stack([self.total(each) for each in right.T])

    def total(self, weights: np.ndarray) -> np.ndarray:
        """The weighted sum of all rows."""
        return self.sums(weights, np.zeros(1, dtype=int), 1)[0]

    def sums(self, weights: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
        return self.picks.sums(weights, group, groups) @ self.shared

    def mean(self) -> np.ndarray:
        return self.total(np.full(len(self), 1 / len(self)))

    def take(self, rows: np.ndarray) -> "SharedRows":
        return self._with_entries([(column[rows], value[rows]) for column, value in self.picks.entries])

    def scaled(self, factors: np.ndarray) -> "SharedRows":
        """Each row times its factor. A factor of zero clears a row, even one that is NaN."""
        entries = self.picks.entries
        return self._with_entries([(place, np.where(factors == 0, 0, x * factors)) for place, x in entries])

    def columns(self, chosen: slice) -> "SharedRows":
        return replace(self, shared=self.shared[:, chosen])

    def within(self, start: int, width: int) -> "SharedRows":
        """These columns, from `start` on, in a wider matrix."""
        after = width - start - self.width
        return replace(self, shared=np.pad(self.shared, [(0, 0), (start, after)])) if start or after else self

    def dense(self) -> np.ndarray:
        matrix = np.zeros((len(self), self.width))
        for column, value in self.picks.entries:
            matrix += self.shared[column] * value[:, None]
        return matrix

    def batches(self) -> Iterator[np.ndarray]:
        """The dense matrix, some rows at a time."""
        for rows in np.array_split(np.arange(len(self)), 1 + len(self) * self.width // _LARGEST_BATCH):
            yield self.take(rows).dense()

    @property
    def is_compact(self) -> bool:
        """Whether so few rows are shared that their covariance matrix is the quick way to the variances."""
        return 2 * len(self.shared) < len(self)

    def variances(self, vcov: np.ndarray) -> np.ndarray:
        """Each row's x' V x."""
        if self.is_compact:
            return self.picks.products(self.shared @ vcov @ self.shared.T, self.picks)
        return np.concatenate([((each @ vcov) * each).sum(axis=1) for each in self.batches()])

    def _with_entries(self, entries: list[tuple[np.ndarray, np.ndarray]]) -> "SharedRows":
        return replace(self, picks=Rows(tuple(entries), self.picks.width))
