"""Sandwich errors of an index, by record or by cluster, with Bell and McCaffrey's (2002) correction, CR2.

The model expects a record to add a'Wa to a function's variance, where a is its influence per unit of score
and W the covariance of its scores. The sandwich puts in place of those the squares of the clusters' summed
influences. What random effects, smooths and fields add by their own variances stays as the model has it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...engine.posterior import Independent, Posterior
from ...engine.rows import square_root
from ...engine.shared_rows import SharedRows
from ..index.summing import Index
from ..parts.fitted import FittedPart
from .record_influence import PartInfluence, part_influences

# Where the fit leaves a cluster less than this share of its residuals, they say nothing of the error.
_LEAST_RESIDUAL_SHARE = 0.01
# Records x functions, or records x quantities, in one array.
_MOST_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class _Absorbed:
    """The directions of some clusters' residuals that the fit takes up, as a year's only trip's mean.

    Each has a row of `records`, which are its cluster's, and `loadings` on their scores: predictors first.
    """

    records: np.ndarray
    loadings: np.ndarray


@dataclass(frozen=True)
class _Scores:
    """One part's, as predictors x records. `roots` are L, with LL' = W: records x predictors x predictors."""

    cluster: np.ndarray
    scores: np.ndarray
    roots: np.ndarray
    absorbed: tuple[_Absorbed, ...] = ()

    @classmethod
    def of(cls, fit: FittedPart, cluster: np.ndarray) -> "_Scores":
        scores, information = fit.model.scores_and_information
        return cls(cluster[fit.part.rows], scores, square_root(information.transpose(2, 0, 1)))

    def corrected(self, fit: FittedPart, posterior: Posterior) -> "_Scores":
        """Each cluster's scores s times (I - WC)^(-1/2), where C = BB' is the covariance of its predictors.

        With L'B = U sqrt(h) V', whose h are the leverages, that is s + L U (1 / sqrt(1 - h) - 1) / h U'L'C s.
        """
        scores, absorbed, cell = self.scores.copy(), [], fit.model.distinct[1]
        most = 1 - max(posterior.least_residual_share, _LEAST_RESIDUAL_SHARE)
        # The covariance of fields is known only within a record, so there each is corrected by itself.
        cluster = self.cluster if posterior.relates_rows else np.arange(len(cell))
        for records in _by_size(cluster, _MOST_AT_ONCE // len(fit.model.coefficients)):
            root, own = posterior.row_roots(cell[records]), self.roots[records]
            whitened = np.einsum("cikm,ckir->cmir", own, root).reshape(len(root), -1, root.shape[-1])
            leverage, directions = _principal_axes(whitened)
            moved = np.einsum("ckir,kci->cr", root, self.scores[:, records])
            along = np.einsum("cnd,cn->cd", directions, np.einsum("cnr,cr->cn", whitened, moved))
            loadings = np.einsum("cikm,cmid->kcid", own, directions.reshape(*root.shape[:3], -1))
            is_absorbed, rest = leverage > most, np.sqrt(1 - leverage.clip(max=most))
            factor = np.where(is_absorbed, -1 / leverage.clip(min=most), 1 / (rest * (1 + rest)))
            scores[:, records] += np.einsum("kcid,cd->kci", loadings, factor * along)
            if is_absorbed.any():
                which, axis = np.nonzero(is_absorbed)
                absorbed.append(_Absorbed(records[which], loadings[:, which, :, axis].swapaxes(0, 1)))
        return replace(self, scores=scores, absorbed=tuple(absorbed))

    def expected(self, influence: PartInfluence) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Arrays A, each with a sign and its rows' clusters. The model expects the signed sum of A'A."""
        per_score = influence.per_record_score
        for each in np.einsum("ikm,kif->mif", self.roots, per_score):
            yield 1, each, self.cluster
        for own in self.absorbed:
            found = np.einsum("kci,kcif->cf", own.loadings, per_score[:, own.records])
            yield -1, found, self.cluster[own.records[:, 0]]


def _by_size(cluster: np.ndarray, most: int) -> Iterator[np.ndarray]:
    """The places of the records, as clusters x records, for some clusters of one size at a time."""
    order, sizes = np.argsort(cluster, kind="stable"), np.bincount(cluster)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes > 0]):
        first, step = starts[sizes == size], max(most // size, 1)
        for at in range(0, len(first), step):
            yield order[first[at : at + step, None] + np.arange(size)]


def _principal_axes(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and eigenvectors of MM', for each M, by whichever way is the shorter."""
    if matrices.shape[1] <= matrices.shape[2]:
        return np.linalg.eigh(matrices @ matrices.swapaxes(1, 2))
    vectors, values, _ = np.linalg.svd(matrices, full_matrices=False)
    return values**2, vectors


@dataclass(frozen=True)
class ClusterTerms:
    """Clusters x functions: the summed `influences`, and what the model `expected` of their squares."""

    influences: np.ndarray
    expected: np.ndarray

    def variances(self, of_model: np.ndarray) -> np.ndarray:
        return np.maximum(of_model - self.expected.sum(axis=0), 0) + (self.influences**2).sum(axis=0)

    @property
    def effective_clusters(self) -> np.ndarray:
        """How many equal clusters would give each function as steady a variance."""
        squares = (self.expected**2).sum(axis=0)
        return self.expected.sum(axis=0) ** 2 / np.where(squares > 0, squares, np.inf)


@dataclass(frozen=True)
class Sandwich(Independent):
    """Stands in for the covariance of `index`. The parts share their clusters, and so are not independent."""

    index: Index
    scores: tuple[_Scores, ...]
    clusters: int

    @classmethod
    def of(cls, index: Index, cluster: np.ndarray, corrected: bool = True) -> "Sandwich":
        """`cluster` numbers that of each of the study's records."""
        parts, scores = index.cells.covariance.parts, []
        for name, posterior in parts.items():
            own = _Scores.of(fit := index.means[name].fit, cluster)
            scores.append(own.corrected(fit, posterior) if corrected else own)
        return cls(parts, index, tuple(scores), int(cluster.max()) + 1)

    @property
    def of_model(self) -> Independent:
        return self.index.cells.covariance

    @property
    def columns(self) -> dict[str, slice]:
        return self.of_model.columns

    def times(self, gradients: np.ndarray) -> np.ndarray:
        """By the model's covariance, which the influences come from."""
        return self.of_model.times(gradients)

    def terms(self, parts: list[PartInfluence]) -> ClusterTerms:
        influences, expected = np.zeros((2, self.clusters, parts[0].gradients.shape[1]))
        for own, part in zip(self.scores, parts, strict=True):
            influences += self._totals(part.of_records(own.scores), own.cluster)
            for sign, roots, cluster in own.expected(part):
                expected += sign * self._totals(roots**2, cluster)
        return ClusterTerms(influences, expected)

    def standard_errors(self, gradients: np.ndarray) -> np.ndarray:
        flat = np.nan_to_num(gradients.reshape(-1, gradients.shape[-1]))
        variances = self.of_model.standard_errors(flat) ** 2
        step = max(_MOST_AT_ONCE // max(len(each.cluster) for each in self.scores), 1)
        for some in (slice(at, at + step) for at in range(0, len(flat), step)):
            variances[some] = self.terms(part_influences(self.index, flat[some])).variances(variances[some])
        return np.sqrt(variances).reshape(gradients.shape[:-1])

    def cell_errors(self, gradients: SharedRows) -> np.ndarray:
        return np.concatenate([self.standard_errors(each) for each in gradients.batches()])

    def between(self, gradients: np.ndarray) -> np.ndarray:
        parts, rest = part_influences(self.index, gradients), self.of_model.between(gradients)
        for own, part in zip(self.scores, parts, strict=True):
            rest -= sum(sign * roots.T @ roots for sign, roots, _ in own.expected(part))
        influences, root = self.terms(parts).influences, square_root(rest)
        return root @ root.T + influences.T @ influences

    def _totals(self, values: np.ndarray, cluster: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(cluster, each, self.clusters) for each in values.T])


def with_sandwich(index: Index, cluster: np.ndarray) -> Index:
    """The same index, with sandwich errors wherever its covariance is asked for."""
    return replace(index, cells=replace(index.cells, covariance=Sandwich.of(index, cluster)))
