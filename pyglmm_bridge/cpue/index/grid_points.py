"""A spatial part's linear predictor at the grid's cells in one year, as a linear map of its quantities."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...engine.field import Posterior
from ...engine.grouping import combine, is_factor
from ...engine.means import Means
from ..analysis.region import Region
from ..analysis.study import Study
from ..parts.fitted import FittedPart


@dataclass(frozen=True)
class Points:
    """The cells' design is `own` times `shared`: their own numbers, and rows that are averaged as usual.

    `corners` are places among the quantities, with the weights `shares`. `psi_slope` is the derivative of
    the logarithm of a normal part's bias correction in that of sigma. Where `known` is false the
    records cannot estimate the cell. `sure` and `left` are as in Separation.shares.
    """

    posterior: Posterior
    own: np.ndarray
    shared: np.ndarray
    corners: np.ndarray
    shares: np.ndarray
    local: np.ndarray
    psi_slope: float
    known: np.ndarray
    sure: np.ndarray
    left: np.ndarray

    def times(self, right: np.ndarray) -> np.ndarray:
        """The map times a vector, or times each column of a matrix."""
        fixed = self.own @ (self.shared @ right[: self.shared.shape[1]])
        return (
            fixed + np.einsum("ic,ic...->i...", self.shares, right[self.corners]) + self.psi_slope * right[-1]
        )

    def sums(self, weights: np.ndarray) -> np.ndarray:
        """The gradients of weighted sums of the cells' predictors: a column for each column of weights."""
        total = np.zeros((len(self.posterior.mode), weights.shape[1]))
        total[: self.shared.shape[1]] = self.shared.T @ (self.own.T @ weights)
        for column, each in enumerate(weights.T):
            spread = (self.shares * each[:, None]).ravel()
            total[:, column] += np.bincount(self.corners.ravel(), spread, len(total))
        total[-1] = self.psi_slope * weights.sum(axis=0)
        return total

    @cached_property
    def variance(self) -> np.ndarray:
        """Given the outer parameters."""
        cross, first = self.posterior.cross, self.corners.min()
        within = self.shared @ cross[: self.shared.shape[1]] @ self.shared.T
        between = cross[first : self.corners.max() + 1] @ self.shared.T
        sides = self.own @ within
        for corner, share in zip(self.corners.T, self.shares.T, strict=True):
            sides += 2 * share[:, None] * between[corner - first]
        return (sides * self.own).sum(axis=1) + np.einsum(
            "ia,iab,ib->i", self.shares, self.local, self.shares
        )


def points_by_year(fit: FittedPart, study: Study, region: Region) -> Iterator[Points]:
    """What the grid lacks is averaged as in any index, within each combination of the grid's factors."""
    posterior, year = fit.posterior, study.analysis.year
    assert posterior is not None
    factors = [name for name in region.grid if name in fit.means.levels and name != year]
    combination, first = combine(region.grid, factors)
    by = {year: study.years} | {name: list(region.grid[name].cat.categories) for name in factors}
    chosen = (slice(None), *(region.grid[name].array.codes[first] for name in factors))

    def by_combination(array: np.ndarray) -> np.ndarray:
        return array[chosen] if factors else array[:, None]

    means, varying, scales = _with_ones(fit.means, region)
    averages = by_combination(means.averages(by))
    sure, left = np.zeros(averages.shape[:2]), np.ones(averages.shape[:2])
    if fit.part.name == "presence":
        sure, left = map(by_combination, study.separation.shares(study.weighting, by))
    is_corrected = fit.part.family == "gaussian" and study.analysis.bias_correction != "none"
    triangle, shares = region.in_mesh
    width, vertices = len(means.beta), len(region.mesh.vertices)
    for place, label in enumerate(study.years):
        rows = region.in_year(year, label)
        which, base = combination[rows], np.nan_to_num(averages[place])
        used = np.flatnonzero(base[:, varying].any(axis=0))
        own = np.hstack(
            [which[:, None] == np.arange(len(base)), base[:, varying[used]][which] * scales[rows][:, used]]
        )
        shared = np.vstack(
            [np.where(np.isin(np.arange(width), varying), 0, base), np.eye(width)[varying[used]]]
        )
        unknown = np.abs(own @ (shared @ means.null)) > 1e-6 * (
            np.abs(own) @ (np.abs(shared) @ np.abs(means.null))
        )
        yield Points(
            posterior,
            own,
            shared,
            corners=width + place * vertices + region.mesh.triangles[triangle[rows]],
            shares=shares[rows],
            local=posterior.local[triangle[rows], :, place].reshape(-1, 3, 3),
            psi_slope=fit.estimates.sigma**2 * is_corrected,
            known=~np.isnan(averages[place]).any(axis=1)[which] & ~unknown.any(axis=1),
            sure=np.nan_to_num(sure[place])[which],
            left=np.nan_to_num(left[place], nan=1)[which],
        )


def _with_ones(means: Means, region: Region) -> tuple[Means, np.ndarray, np.ndarray]:
    """Means with 1 for whatever the grid's covariates make; the columns that they enter; and their values."""
    values = {name: column.to_numpy() for name, column in region.grid.items() if not is_factor(column)}
    design = means.design
    moving = [block for block in design.blocks if block.uses & set(values)]
    variables = {each for block in moving for each, _ in block.variables if set(each.columns) & set(values)}
    numbers = design.numbers({**means.weighting.values, **values}, variables)
    scales = [np.empty((len(region.grid), 0))]
    for block in moving:
        product = np.ones((len(region.grid), 1))
        for variable, skip in block.variables:
            own = numbers.get(variable, np.ones((1, variable.width)))[:, skip:]
            product = (own[:, :, None] * product[:, None, :]).reshape(len(product), -1)
        scales.append(product)
    varying = np.array([column for block in moving for column in block.columns], dtype=int)
    return replace(means, as_ones=frozenset(variables)), varying, np.hstack(scales)
