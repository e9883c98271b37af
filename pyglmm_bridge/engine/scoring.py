"""A fit's normal equations, from which one step of Fisher scoring reaches towards a nearby model.

The `effects` e are the coefficients, the random effects and the fields together. With their design A, their
prior precision Q, and the records' scores s and weights W, the step is inverse(A'WA + Q) (A's - Q e). The
variances and the family's parameters stay as they were fitted.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..bridge import call
from ..formula.smooths import smooths_of
from ..formula.terms import RandomTerm, Term
from .fitted import FittedModel
from .posterior import ModePosterior, Posterior
from .random_effects import level_rows
from .rows import Rows
from .solving import Solver, solver_of

# On a diagonal of ones. It settles the directions that the records say nothing of, such as aliased columns.
_RIDGE = 1e-11
# A variance of zero has no inverse. It counts as this share of the sampling variance of a level's effect.
_LEAST_VARIANCE = 1e-8
_UNSHRUNK = 1e4


@dataclass(frozen=True)
class Prior:
    """The `columns` among the effects that one random term, or one curve of a smooth, shrinks."""

    term: Term | RandomTerm
    columns: slice


@dataclass(frozen=True)
class Equations:
    """`design` has the distinct rows, one predictor after another, and the fit's own effects as columns.

    `added` has the records in the same way, and the columns of any effects that the fit lacks. `information`
    is A'WA, `slope` is A's, and Q is `precision` with each row times its `loosening`. `from_quantities` takes
    a gradient in the posterior's quantities to one in the fit's own effects.
    """

    model: FittedModel
    design: Any
    added: Any
    information: Any
    slope: np.ndarray
    effects: np.ndarray
    precision: Any
    loosening: np.ndarray
    priors: tuple[Prior, ...]
    from_quantities: Any

    @classmethod
    def of(cls, model: FittedModel, posterior: Posterior) -> "Equations":
        (cells, cell), (scores, weights) = model.distinct, model.scores_and_information
        by_row = np.array([[np.bincount(cell, each) for each in own] for own in weights])
        blocks = [
            _coefficients(model, len(posterior.mode)),
            *_random_effects(model, posterior, by_row),
            *_fields(model),
        ]
        design, start, priors = sparse.hstack([each.design for each in blocks], "csr"), 0, []
        for each in blocks:
            priors += [
                Prior(own.term, slice(start + own.columns.start, start + own.columns.stop))
                for own in each.priors
            ]
            start += len(each.effects)
        return cls(
            model,
            design,
            sparse.csr_array((scores.size, 0)),
            _information(design, by_row),
            design.T @ np.concatenate([np.bincount(cell, each, len(cells)) for each in scores]),
            np.concatenate([each.effects for each in blocks]),
            sparse.block_diag([each.precision for each in blocks], "csr"),
            np.ones(start),
            tuple(priors),
            sparse.vstack([each.from_quantities for each in blocks], "csr"),
        )

    def adding(self, designs: Mapping[str, Rows], variances: Mapping[str, float]) -> "Equations":
        """With independent effects, now zero, in some predictors. Each has its design over the records."""
        scores, cell = self.model.scores_and_information[0], self.model.distinct[1]
        added = _stacked(self.model, designs, len(cell))
        by_column, weights = added.tocsc(), self.model.scores_and_information[1]
        across = _cross(by_column, weights, self.design, cell)
        ridge = np.concatenate([np.full(each.width, 1 / variances[name]) for name, each in designs.items()])
        return replace(
            self,
            added=added,
            information=_joined(self.information, across, _cross(by_column, weights, added)),
            slope=np.concatenate([self.slope, added.T @ scores.ravel()]),
            effects=np.pad(self.effects, (0, len(ridge))),
            precision=_joined(self.precision, None, sparse.diags(ridge)),
            loosening=np.pad(self.loosening, (0, len(ridge)), constant_values=1),
        )

    def unshrunk(self, priors: Collection[Prior]) -> "Equations":
        """With these variances multiplied by 1e4.

        A variance that was estimated near zero would still shrink. So it is first raised, if need be, to the
        sampling variance of a typical one of its effects.
        """
        loosening, known, held = self.loosening.copy(), self.information.diagonal(), self.precision.diagonal()
        for own in (each.columns for each in priors):
            shrunk = (held[own] > 0) & (known[own] > 0)
            ratio = np.median(known[own][shrunk] / held[own][shrunk]) if shrunk.any() else 1
            loosening[own] = min(ratio, 1) / _UNSHRUNK
        return replace(self, loosening=loosening)

    @cached_property
    def step(self) -> np.ndarray:
        """Even the fit's own need not be zero: the Laplace approximation's optimum is not quite the mode."""
        return self.solve((self.slope - self.loosening * (self.precision @ self.effects))[:, None])[:, 0]

    def solve(self, right: np.ndarray) -> np.ndarray:
        """inverse(A'WA + Q) times these columns."""
        scale, solver = self._factorised
        return scale * solver(scale * right)

    def at_records(self, directions: np.ndarray) -> np.ndarray:
        """A times these columns, as predictors x records x columns."""
        own, cell, count = self.design.shape[1], self.model.distinct[1], len(self.model.predictors)
        shape = count, -1, directions.shape[1]
        fitted = (self.design @ directions[:own]).reshape(shape)[:, cell]
        return fitted + (self.added @ directions[own:]).reshape(shape) if self.added.shape[1] else fitted

    @cached_property
    def _factorised(self) -> tuple[np.ndarray, Solver]:
        diagonal = self.information.diagonal() + self.loosening * self.precision.diagonal()
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))[:, None]
        whole, unit = (
            self.information + sparse.diags(self.loosening) @ self.precision,
            sparse.diags(scale[:, 0]),
        )
        return scale, solver_of(unit @ whole @ unit + _RIDGE * sparse.identity(len(scale)))


@dataclass(frozen=True)
class _Block:
    """Some of the effects. The columns of its `priors` count from its own first."""

    design: Any
    effects: np.ndarray
    precision: Any
    from_quantities: Any
    priors: tuple[Prior, ...] = ()


def _coefficients(model: FittedModel, quantities: int) -> _Block:
    """A smooth's precision is the weighted sum of its penalties."""
    count, priors = len(model.coefficients), []
    precision = sparse.lil_array((count, count))
    for name, smooths in model.smooths.items():
        predictor, labels = model.predictors[name], iter(smooths.table.term)
        for smooth, basis, width in zip(
            smooths_of(predictor.terms), smooths.bases, smooths.widths, strict=True
        ):
            term = Term((smooth.node,))
            matrices = call("smooth_penalty_matrices", object=np.frombuffer(basis, np.uint8)).value
            for first in predictor.start + predictor.design.columns_of(term).columns[::width]:
                if weights := smooths.penalties.get(next(labels)):
                    own = slice(first, first + width)
                    precision[own, own] = np.tensordot(weights, matrices, 1)
                    priors.append(Prior(term, own))
    design = _one_after_another(model.distinct_rows, len(model.distinct[0]))
    return _Block(design, model.coefficients, precision, sparse.eye(count, quantities), tuple(priors))


def _random_effects(model: FittedModel, posterior: Posterior, weights: np.ndarray) -> Iterator[_Block]:
    """`weights` are predictors x predictors x distinct rows."""
    cells, start = model.distinct[0], 0
    kept = posterior.kept if isinstance(posterior, ModePosterior) else None
    for k, (name, groupings) in enumerate(model.groupings.items()):
        for each in groupings:
            values, (levels, size) = each.effects(cells), each.modes.shape
            noise = levels / np.maximum(weights[k, k] @ values**2, 1e-12)
            precision = np.linalg.inv(each.covariance + np.diag(_LEAST_VARIANCE * noise))
            to_effects = sparse.csr_array((levels * size, len(posterior.mode)))
            if kept is not None:  # `kept` is in the standardised effects
                own = np.linalg.pinv(each.root.T) @ kept[start : start + levels * size].reshape(
                    levels, size, -1
                )
                padded = np.pad(own.reshape(levels * size, -1), [(0, 0), (len(model.coefficients), 0)])
                to_effects = sparse.csr_array(padded)
            start += levels * size
            yield _Block(
                _stacked(model, {name: level_rows(each.level, values, levels)}, len(cells)),
                each.modes.to_numpy().ravel(),
                sparse.kron(sparse.identity(levels), precision),
                to_effects,
                (Prior(each.terms[0], slice(0, levels * size)),),
            )


def _fields(model: FittedModel) -> Iterator[_Block]:
    if model.field_posterior is None:
        return
    private, count = model.field_posterior.factorisation, len(model.coefficients)
    if value := call("field_equations", private=private, coefficients=count).value:
        design, upper, to_effects = (
            sparse.csc_array((own["x"], own["i"], own["p"]), tuple(own["dims"]))
            for own in (value[name] for name in ("design", "upper", "to_effects"))
        )
        yield _Block(design.tocsr(), value["effects"], upper + sparse.triu(upper, 1).T, to_effects)


def _matrix(rows: Rows, count: int) -> Any:
    """Row by row, which needs no sorting. Two entries of one column stay apart, and products add them."""
    shape = count, len(rows.entries)
    columns, values = np.empty(shape, dtype=np.int32), np.empty(shape)
    for place, entry in enumerate(rows.entries):
        columns[:, place], values[:, place] = entry
    starts = shape[1] * np.arange(count + 1, dtype=np.int32 if values.size < 2**31 else np.int64)
    matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), (count, rows.width))
    matrix.eliminate_zeros()
    return matrix


def _stacked(model: FittedModel, designs: Mapping[str, Rows], count: int) -> Any:
    """Some predictors' designs, each in its own rows and its own columns."""
    width, start = sum(each.width for each in designs.values()), 0
    placed = dict.fromkeys(model.predictors, Rows((), width))
    for name, each in designs.items():
        placed[name], start = each.within(start, width), start + each.width
    return _one_after_another(placed.values(), count)


def _one_after_another(designs: Iterable[Rows], count: int) -> Any:
    matrices = [_matrix(each, count) for each in designs]
    return matrices[0] if len(matrices) == 1 else sparse.vstack(matrices, "csr")


def _information(design: Any, weights: np.ndarray) -> Any:
    """A'WA. With one predictor, the columns that are mostly filled are quicker as a dense matrix."""
    is_dense = np.bincount(design.indices, minlength=design.shape[1]) > 0.6 * design.shape[0]
    if len(weights) > 1 or not is_dense.any():
        return _cross(design.tocsc(), weights, design)
    thin, dense = design[:, ~is_dense], design[:, is_dense].toarray()
    weighted = dense * weights[0, 0, :, None]
    across, among = sparse.csr_array((thin.T @ weighted).T), sparse.csr_array(dense.T @ weighted)
    places = np.argsort(np.argsort(is_dense, kind="stable"))
    return sparse.csr_array(_joined(_cross(thin.tocsc(), weights, thin), across, among))[places][:, places]


def _cross(left: Any, weights: np.ndarray, right: Any, row: np.ndarray | None = None) -> Any:
    """L'WR, where L is stored by column and R by row. `weights` are predictors x predictors x L's rows.

    If R has fewer rows in each predictor, `row` is the one that goes with each of L's.
    """
    predictors, _, count = weights.shape
    own = left.indices if predictors == 1 else left.indices % count
    places, shape, total = own if row is None else row[own], (left.shape[1], right.shape[0]), None
    for k in range(predictors):
        columns = (places + k * shape[1] // predictors).astype(left.indices.dtype)
        product = sparse.csr_array(
            (left.data * weights[k].ravel()[left.indices], columns, left.indptr), shape
        )
        total = product @ right if total is None else total + product @ right
    return total


def _joined(upper: Any, across: Any, lower: Any) -> Any:
    """A symmetric matrix from its two diagonal blocks and the one below."""
    return sparse.bmat([[upper, None if across is None else across.T], [across, lower]], "coo")
