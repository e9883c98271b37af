"""Design matrices as linear operators: sparse ones, kept as the few entries of each row, and products."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np


def square_root(matrices: np.ndarray) -> np.ndarray:
    """L with LL' = each matrix along the last two axes, which may be singular."""
    if matrices.shape[-1] == 1:
        return np.sqrt(np.maximum(matrices, 0))
    values, vectors = np.linalg.eigh(matrices)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


class Operator(Protocol):
    """A matrix X with a row for each point, which need not be stored as one."""

    def times(self, right: np.ndarray) -> np.ndarray:
        """X times a vector or a matrix."""

    def sums(self, weights: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
        """The weighted sum of the rows in each group."""


@dataclass(frozen=True)
class Rows:
    """Each entry is every row's column and its value there. An array of one element serves all rows."""

    entries: tuple[tuple[np.ndarray, np.ndarray], ...]
    width: int

    def __add__(self, other: "Rows") -> "Rows":
        return Rows(self.entries + other.entries, self.width)

    def absolute(self) -> "Rows":
        return Rows(tuple((column, np.abs(value)) for column, value in self.entries), self.width)

    def within(self, start: int, width: int) -> "Rows":
        """These columns, from `start` on, in a wider matrix."""
        return Rows(tuple((column + start if start else column, x) for column, x in self.entries), width)

    def beside(self, other: "Rows") -> "Rows":
        """These columns, and then the other's."""
        width = self.width + other.width
        return self.within(0, width) + other.within(self.width, width)

    def broadcast(self, count: int) -> "Rows":
        """With an element for each of so many rows in every array."""
        entries = ((np.broadcast_to(column, count), np.broadcast_to(x, count)) for column, x in self.entries)
        return Rows(tuple(entries), self.width)

    def take(self, rows: np.ndarray) -> "Rows":
        def of(each: np.ndarray) -> np.ndarray:
            return each if len(each) == 1 else each[rows]

        return Rows(tuple((of(column), of(value)) for column, value in self.entries), self.width)

    def times(self, right: np.ndarray) -> np.ndarray:
        total, entries = np.zeros((1, *right.shape[1:])), self.entries
        if right.ndim > 1 and (filled := [each for each in entries if len(each[0]) == 1 < len(each[1])]):
            columns, values = zip(*filled, strict=True)  # covariates, which are quicker as one product
            total = np.column_stack(values) @ right[np.concatenate(columns)]
            entries = tuple(each for each in entries if not len(each[0]) == 1 < len(each[1]))
        for column, value in entries:
            total = total + right[column] * (value if right.ndim == 1 else value[:, None])
        return total

    def each_times(self, vectors: np.ndarray, which: np.ndarray) -> np.ndarray:
        """Each row times its own vector, which is that row of `vectors`."""
        total = np.zeros(len(which))
        for column, value in self.entries:
            total += vectors[which, column] * value
        return total

    def sums(self, weights: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
        total = np.zeros(groups * self.width)
        for column, value in self.entries:
            places = group * self.width + column if groups > 1 else column
            if len(places) == 1:
                total[places] += (weights * value).sum()
            else:
                total += np.bincount(places, weights * value, len(total))
        return total.reshape(groups, self.width)

    def cross(self, weights: np.ndarray, other: "Rows") -> np.ndarray:
        """X' diag(weights) Y, as a dense matrix."""
        total = np.zeros(self.width * other.width)
        for column, value in self.entries:
            weighted = weights * value
            for other_column, other_value in other.entries:
                places = np.broadcast_to(column * other.width + other_column, weights.shape)
                np.add.at(total, places, weighted * other_value)
        return total.reshape(self.width, other.width)

    def products(self, matrix: np.ndarray, other: "Rows") -> np.ndarray:
        """Each row's x' M y, where y is the other's row and M is symmetric."""
        total = np.zeros(1)
        for count, (column, value) in enumerate(self.entries):
            if other is self:  # each pair once, and doubled
                earlier = sum(matrix[column, each] * x for each, x in self.entries[:count])
                total = total + value * (matrix[column, column] * value + 2 * earlier)
            else:
                total = total + value * sum(matrix[column, each] * x for each, x in other.entries)
        return total

    def dense(self, count: int) -> np.ndarray:
        matrix = np.zeros((count, self.width))
        for column, value in self.entries:
            matrix[np.arange(count), column] += value
        return matrix

    def sparse(self, count: int) -> Any:
        """As scipy's."""
        from scipy.sparse import csc_array

        if not self.entries:
            return csc_array((count, self.width))
        columns, values = (np.concatenate(each) for each in zip(*self.entries, strict=True))
        return csc_array(
            (values, (np.tile(np.arange(count), len(self.entries)), columns)), (count, self.width)
        )


@dataclass(frozen=True)
class FactoredRows:
    """`own` times `shared`, plus `sparse`. The rows of `shared` are few, and cover the first columns."""

    own: np.ndarray
    shared: np.ndarray
    sparse: Rows

    def absolute(self) -> "FactoredRows":
        return FactoredRows(np.abs(self.own), np.abs(self.shared), self.sparse.absolute())

    def times(self, right: np.ndarray) -> np.ndarray:
        return self.own @ (self.shared @ right[: self.shared.shape[1]]) + self.sparse.times(right)

    def variances(self, vcov: np.ndarray) -> np.ndarray:
        """Each row's x' V x, where `shared` covers every column and nothing is sparse."""
        return ((self.own @ (self.shared @ vcov @ self.shared.T)) * self.own).sum(axis=1)

    def sums(self, weights: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
        total, by_group = (
            self.sparse.sums(weights, group, groups),
            weights * (np.arange(groups)[:, None] == group),
        )
        total[:, : self.shared.shape[1]] += by_group @ self.own @ self.shared
        return total
