"""The solvers that absorb a factor, against dense linear algebra."""

import numpy as np
import pytest
from scipy import sparse

from pyglmm_bridge.engine import solving


def crossed(levels, records):
    """Z'WZ + I for crossed factors, after a column of ones and a covariate."""
    random = np.random.default_rng(1)
    dummies = [np.eye(count)[random.integers(count, size=records)] for count in levels]
    design = np.column_stack([np.ones(records), random.normal(size=records), *dummies])
    return design.T @ (design * random.uniform(0.5, 2, (records, 1))) + np.eye(design.shape[1])


@pytest.mark.parametrize("small", [0, 600])
@pytest.mark.parametrize(
    "matrix",
    [crossed([5, 60, 8], 2000), crossed([300, 400], 500), crossed([], 10), np.diag([1.0, 2, 3])],
    ids=["filled", "sparse", "no factor", "diagonal"],
)
def test_each_way_of_solving_agrees_with_numpy(matrix, small, monkeypatch):
    monkeypatch.setattr(solving, "_SMALL", small)
    right = np.random.default_rng(2).normal(size=(len(matrix), 3))
    found = solving.solver_of(sparse.csr_array(matrix))(right)
    np.testing.assert_allclose(found, np.linalg.solve(matrix, right), atol=1e-10)


def test_a_factor_that_would_fill_a_sparse_matrix_is_not_absorbed(monkeypatch):
    band = sparse.diags([1.0, 4, 1], [-1, 0, 1], (1000, 1000))
    matrix = sparse.bmat([[band, np.full((1000, 3), 0.01)], [np.full((3, 1000), 0.01), sparse.identity(3)]])
    given = []
    monkeypatch.setattr(solving, "_factorised", given.append)
    solving.solver_of(matrix)
    assert given[0].nnz == matrix.nnz


def test_the_largest_factor_is_the_one_absorbed():
    absorbed = solving._longest_diagonal_block(sparse.csr_array(crossed([5, 60, 8], 20_000)))
    assert np.flatnonzero(absorbed).tolist() == list(range(7, 67))
