"""The rows of a sparse design matrix, kept as the few entries that each row has."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Rows:
    """Each entry is every row's column and its value there. An array of one element serves all rows."""

    entries: tuple[tuple[np.ndarray, np.ndarray], ...]
    width: int

    def __add__(self, other: "Rows") -> "Rows":
        return Rows(self.entries + other.entries, self.width)

    def __abs__(self) -> "Rows":
        return Rows(tuple((column, np.abs(value)) for column, value in self.entries), self.width)

    def beside(self, other: "Rows") -> "Rows":
        """These columns, and then the other's."""
        moved = tuple((column + self.width, value) for column, value in other.entries)
        return Rows(self.entries + moved, self.width + other.width)

    def take(self, rows: np.ndarray) -> "Rows":
        def of(each: np.ndarray) -> np.ndarray:
            return each if len(each) == 1 else each[rows]

        return Rows(tuple((of(column), of(value)) for column, value in self.entries), self.width)

    def times(self, right: np.ndarray) -> np.ndarray:
        """X times a vector or a matrix."""
        total = np.zeros((1, *right.shape[1:]))
        for column, value in self.entries:
            total = total + right[column] * (value if right.ndim == 1 else value[:, None])
        return total

    def each_times(self, vectors: np.ndarray, which: np.ndarray) -> np.ndarray:
        """Each row times its own vector, which is that row of `vectors`."""
        total = np.zeros(len(which))
        for column, value in self.entries:
            total += vectors[which, column] * value
        return total

    def sums(self, weights: np.ndarray) -> np.ndarray:
        """X' weights."""
        total = np.zeros(self.width)
        for column, value in self.entries:
            if len(column) == 1:
                total[column] += (weights * value).sum()
            else:
                total += np.bincount(column, weights * value, self.width)
        return total

    def cross(self, weights: np.ndarray, other: "Rows") -> np.ndarray:
        """X' diag(weights) Y, as a dense matrix."""
        total = np.zeros(self.width * other.width)
        for column, value in self.entries:
            weighted = weights * value
            for other_column, other_value in other.entries:
                places = np.broadcast_to(column * other.width + other_column, weights.shape)
                np.add.at(total, places, weighted * other_value)
        return total.reshape(self.width, other.width)

    def quadratic(self, matrix: np.ndarray) -> np.ndarray:
        """Each row's x' M x, for a symmetric M."""
        total = np.zeros(1)
        for count, (column, value) in enumerate(self.entries):
            earlier = sum(matrix[column, other] * x for other, x in self.entries[:count])
            total = total + value * (matrix[column, column] * value + 2 * earlier)
        return total

    def dense(self, count: int) -> np.ndarray:
        matrix = np.zeros((count, self.width))
        for column, value in self.entries:
            matrix[np.arange(count), column] += value
        return matrix
