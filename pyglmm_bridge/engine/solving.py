"""Solve a sparse, positive definite system, with its largest factor absorbed.

The levels of one factor share no record, so their block of the matrix is diagonal. With that block D, the
rest C and B between them, only the Schur complement C - B' inverse(D) B has to be factorised.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

Solver = Callable[[np.ndarray], np.ndarray]

# Up to this size, factorising afresh for each solution takes less time than importing scipy's solvers.
_SMALL = 600
# A matrix with this share of its entries filled is quicker to work with as a dense one.
_FILLED = 0.05
# A factor is not absorbed if that could leave more than this many times the matrix's own entries.
_MOST_GROWTH = 4


def solver_of(matrix: Any) -> Solver:
    """A function that multiplies columns by the inverse of this matrix."""
    matrix = sparse.csr_array(matrix)
    is_absorbed = _longest_diagonal_block(matrix)
    own, rest = np.flatnonzero(is_absorbed), np.flatnonzero(~is_absorbed)
    # Absorbing a level links all that it touches, which for a month would be every vertex of a field.
    links = min((np.diff(matrix.indptr)[own].astype(float) ** 2).sum(), len(rest) ** 2)
    if links > _MOST_GROWTH * matrix.nnz:
        return _factorised(matrix)
    pivots, others = matrix.diagonal()[own, None], matrix[rest]
    across, among = others[:, own], others[:, rest]
    if _is_filled(across):
        across = across.toarray()
        side = across / np.sqrt(pivots.T)
        solve_rest = _factorised(among.toarray() - side @ side.T)
    else:
        solve_rest = _factorised(among - across @ across.T.multiply(1 / pivots))

    def solve(right: np.ndarray) -> np.ndarray:
        found = np.empty(right.shape)
        found[rest] = solve_rest(right[rest] - across @ (right[own] / pivots))
        found[own] = (right[own] - across.T @ found[rest]) / pivots
        return found

    return solve


def _longest_diagonal_block(matrix: Any) -> np.ndarray:
    """Marks the longest run of rows that have no entry in one another's columns."""
    places = np.arange(matrix.shape[0])
    row, earliest = places.repeat(np.diff(matrix.indptr)), np.zeros(len(places), dtype=int)
    is_before = matrix.indices < row
    np.maximum.at(earliest, row[is_before], matrix.indices[is_before].astype(int) + 1)
    first = np.maximum.accumulate(earliest)  # of the longest run that ends at each row
    last = np.argmax(places - first)
    return (first[last] <= places) & (places <= last)


def _is_filled(matrix: Any) -> bool:
    return bool(matrix.nnz >= _FILLED * matrix.shape[0] * matrix.shape[1])


def _factorised(matrix: Any) -> Solver:
    if sparse.issparse(matrix):
        if matrix.shape[0] > _SMALL and not _is_filled(matrix):
            from scipy.sparse.linalg import splu

            return splu(sparse.csc_matrix(matrix), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve
        matrix = matrix.toarray()
    if len(matrix) <= _SMALL:
        return partial(np.linalg.solve, matrix)
    from scipy.linalg import lu_factor, lu_solve

    return partial(lu_solve, lu_factor(matrix, overwrite_a=True))
