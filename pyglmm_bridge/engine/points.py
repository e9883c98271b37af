"""Points at which an index is read, and the one function that makes cells and their gradients of them.

Least-squares means, records and a grid are three makers of points, all in cpue/index/.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..families import Family, PoissonPresence
from .posterior import Independent, Posterior
from .rows import Operator
from .shared_rows import SharedRows


@dataclass(frozen=True)
class Predictions:
    """One part's at some points. `eta` is predictors x points, and NaN where the records cannot estimate it.

    `rows` take the posterior's quantities to each predictor. A replicate needs no errors, and has none.
    `eta_variance` is the first predictor's, where the family's mean needs it.

    For the bias correction, `moments` are how far the predictors' means lie below their modes, and their
    covariances: predictors x predictors x points.
    """

    family: Family
    eta: np.ndarray
    rows: Sequence[Operator] = ()
    eta_variance: np.ndarray | float = 0.0
    moments: tuple[np.ndarray, np.ndarray] | None = None


@dataclass(frozen=True)
class Points:
    """Some points, each in one of the `cells`, by its `group`, and with its `weight` in that cell's mean.

    `rate` is the part that gives a catch rate, and `presence` any part that gives the chance of a catch.
    Levels with only catches or only zeros are left out of that part. So of each point's levels the share
    `always` is sure to catch, the share `modelled` has the fitted chance, and the rest never catches. Where
    that leaves the chance unknown, it is 1 for the points whose records had `no_zeros`.

    Under the Poisson link, what multiplies the rate is the number of groups, and not a chance. The parts'
    predictors then have a covariance, which is `across` them, and goes with their `moments`.

    An array of one element serves all points.
    """

    cells: np.ndarray
    group: np.ndarray
    weight: np.ndarray
    parts: dict[str, Predictions]
    rate: str
    always: np.ndarray
    modelled: np.ndarray
    no_zeros: np.ndarray
    across: np.ndarray | float = 0.0

    def totals(self, values: np.ndarray) -> np.ndarray:
        """The weighted sum in each cell."""
        weighted = self.weight * values
        return weighted.sum(keepdims=True) if len(self.cells) == 1 else np.bincount(self.group, weighted)

    @cached_property
    @np.errstate(over="ignore", invalid="ignore")  # a mean that is not finite gets an error of its own
    def density(self) -> "Density":
        own = self.parts[self.rate]
        rate, slope = own.family.mean(own.eta, own.eta_variance)
        chance, by_chance = np.full(1, np.nan), np.zeros((1, 1))
        if other := self.parts.get("presence"):
            chance, by_chance = other.family.mean(other.eta, other.eta_variance)
        presence = self.always + np.where(self.modelled > 0, self.modelled * chance, 0)
        is_assumed = np.isnan(presence) & self.no_zeros
        of_groups = other.family if other and isinstance(other.family, PoissonPresence) else None
        if of_groups:  # being sure of a catch does not say how many groups there are
            presence, is_assumed = np.where(self.always > 0, np.nan, presence), np.zeros(1, dtype=bool)
        presence = np.where(is_assumed, 1, presence)
        # Where nothing is ever caught, it does not matter that the rate is unknown.
        caught = np.where(presence == 0, 0, rate)
        # What each part's mean is multiplied by in the product.
        factors = {self.rate: presence, "presence": np.where(is_assumed, 0, self.modelled) * caught}
        slopes = {self.rate: slope, "presence": by_chance}
        slopes = {name: _finite(factors[name] * slopes[name]) for name in self.parts}
        value = at_modes = presence * caught
        for name, part in self.parts.items():
            if part.moments:  # E f(eta) is f - f' skew + trace(f'' covariance) / 2, to the second order
                skew, covariances = part.moments
                curvature = _finite(factors[name] * part.family.curvature(part.eta))
                value = (
                    value - (slopes[name] * skew).sum(axis=0) + (curvature * covariances).sum(axis=(0, 1)) / 2
                )
        if of_groups:
            value = value + slopes["presence"][0] * self.across if np.any(self.across) else value
            presence = of_groups.chance_of_catch(presence)
        return Density(value, at_modes, presence, rate, (self.always == 1) | is_assumed, slopes)

    def gradients(self, weights: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
        """Of each group's weighted sum of the density at the modes, in every part's quantities in turn."""
        return np.hstack(
            [
                sum(
                    rows.sums(weights * slope, group, groups)
                    for rows, slope in zip(part.rows, own, strict=True)
                )
                for part, own in zip(self.parts.values(), self.density.slopes.values(), strict=True)
            ]
        )

    @property
    def own_gradients(self) -> SharedRows | None:
        """The same for each point by itself, where the points are least-squares means. Otherwise None."""
        terms, start, width = [], 0, 0
        for part, slopes in zip(self.parts.values(), self.density.slopes.values(), strict=True):
            for rows, slope in zip(part.rows, slopes, strict=True):
                if not isinstance(rows, SharedRows):
                    return None
                terms.append((rows.scaled(slope), start))
                width = start + rows.width
            start = width
        return SharedRows.sum_of([rows.within(at, width) for rows, at in terms])


def _finite(values: np.ndarray) -> np.ndarray:
    values[~np.isfinite(values)] = 0
    return values


@dataclass(frozen=True)
class Density:
    """The CPUE expected at each point: `value` is `at_modes` with any correction. `presence` is a chance.

    `is_certain` marks a presence that is 1 without a fit. `slopes` are those of `at_modes` in each part's
    predictors.
    """

    value: np.ndarray
    at_modes: np.ndarray
    presence: np.ndarray
    rate: np.ndarray
    is_certain: np.ndarray
    slopes: dict[str, np.ndarray]


@dataclass(frozen=True)
class CellMeans:
    """Each cell's mean over its points, NaN where it has none or one is not estimable.

    `value` is `presence` times `positive`. `gradient` has a row for each cell in turn, over the
    quantities of `covariance`.
    """

    value: np.ndarray
    presence: np.ndarray
    positive: np.ndarray
    is_certain: np.ndarray
    gradient: SharedRows
    covariance: Independent


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def cell_means(
    batches: Iterable[Points], shape: tuple[int, ...], posteriors: dict[str, Posterior], constant: float
) -> CellMeans:
    """No cell is in two batches. `constant` is what a lognormal model added to CPUE.

    A corrected mean gets the relative error of the mean at the modes, as in sdmTMB.
    """
    count, width = np.prod(shape), sum(len(each.mode) for each in posteriors.values())
    value, presence, positive = np.full((3, count), np.nan)
    is_certain, scale = np.zeros(count, dtype=bool), np.ones(count)
    gradient = no_gradient = SharedRows.of(np.zeros((1, width)), np.full(count, -1))
    for points in batches:
        found, cells = points.density, points.cells
        value[cells], presence[cells] = points.totals(found.value), points.totals(found.presence)
        positive[cells] = np.where(
            presence[cells] > 0, value[cells] / presence[cells], points.totals(found.rate)
        )
        is_certain[cells] = points.totals(~found.is_certain) == 0
        if width and (own := points.own_gradients) is not None:
            gradient = own  # One batch of means has every cell.
        elif width:
            if gradient is no_gradient:
                gradient = SharedRows.of(np.zeros((count, width)))
            sums = points.gradients(points.weight, points.group, len(cells))
            gradient.shared[cells] = np.where(np.isnan(value[cells, None]), 0, sums)
        if found.value is not found.at_modes:
            scale[cells] = (value[cells] + constant) / (points.totals(found.at_modes) + constant)
    return CellMeans(
        value.reshape(shape),
        presence.reshape(shape),
        positive.reshape(shape),
        is_certain.reshape(shape),
        gradient.scaled(np.nan_to_num(scale)),
        Independent(posteriors),
    )
