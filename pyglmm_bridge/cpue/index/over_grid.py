"""What a spatial model expects of each year and area: a mean over the grid, fields included."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...errors import DataError
from ..analysis.region import Region
from ..analysis.study import Study
from ..back_transform import inverse_link, inverse_link_bend
from ..parts.fitted import FittedPart
from .expected import Expected
from .grid_points import Points, points_by_year


@dataclass(frozen=True)
class Surface:
    """One year's cells, which are the grid's `rows`. Each has an `area`, as a place among the study's.

    `plain` is CPUE at the modes, and `value` the same after any bias correction. `slopes` are those of
    `plain` in each part's linear predictor.
    """

    rows: np.ndarray
    area: np.ndarray
    plain: np.ndarray
    value: np.ndarray
    presence: np.ndarray
    slopes: dict[str, np.ndarray]
    points: dict[str, Points]

    def gradients(self, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Of weighted sums of `plain`, in each part's quantities: a column for each column of weights."""
        return {name: self.points[name].sums(weights * slope[:, None]) for name, slope in self.slopes.items()}

    def shares(self, region: Region, members: list[np.ndarray]) -> np.ndarray:
        """Each cell's weight in the mean over each of these sets of areas."""
        sizes = np.column_stack([np.isin(self.area, own) for own in members]) * region.sizes[self.rows, None]
        return sizes / np.maximum(sizes.sum(axis=0), np.finfo(float).tiny)


def surfaces(study: Study, fits: dict[str, FittedPart], no_zeros: np.ndarray) -> Iterator[Surface]:
    """`no_zeros` marks the years x areas whose presence is 1 if the model cannot say."""
    region, analysis = study.region, study.analysis
    assert region is not None
    areas = np.zeros(len(region.grid), dtype=int)
    if analysis.area is not None:
        areas = region.grid[analysis.area].cat.set_categories(study.areas.labels).cat.codes.to_numpy(int)
    by_part = [points_by_year(fit, study, region) for fit in fits.values()]
    for place, found in enumerate(zip(*by_part, strict=True)):
        points, rows = dict(zip(fits, found, strict=True)), region.in_year(analysis.year, study.years[place])
        own = points[study.rate_part]
        with np.errstate(over="ignore"):
            rate = np.where(own.known, np.exp(own.times(own.posterior.mode) + own.psi_slope / 2), np.nan)
        presence, slopes, bends = np.ones(len(rows)), {}, {}
        if chance := points.get("presence"):
            link, eta = fits["presence"].part.link, chance.times(chance.posterior.mode)
            p, slope = inverse_link(link, eta)
            presence = chance.sure + np.where(
                chance.left > 0, chance.left * np.where(chance.known, p, np.nan), 0
            )
            presence[np.isnan(presence) & no_zeros[place, areas[rows]]] = 1
            rate[presence == 0] = 0
            by = chance.left * chance.known * rate
            slopes["presence"], bends["presence"] = by * slope, by * inverse_link_bend(link, eta)
        slopes[study.rate_part] = bends[study.rate_part] = presence * rate
        value = plain = presence * rate - study.constant
        for name, each in points.items() if region.keys.bias_correct else ():
            value = value + bends[name] * each.variance / 2 - slopes[name] * each.times(each.posterior.drift)
        slopes = {name: np.nan_to_num(slope) for name, slope in slopes.items()}
        yield Surface(rows, areas[rows], plain, value, presence, slopes, points)


def over_grid(study: Study, fits: dict[str, FittedPart], no_zeros: np.ndarray) -> Expected:
    """The cells' values are their own coefficients, and have the relative errors of the uncorrected means."""
    region, count = study.region, study.shape[1]
    assert region is not None
    if study.analysis.is_delta and "presence" not in fits and not study.catch.all():
        raise DataError(
            "The levels of the factors tell every zero from every catch, so the fields have no presence to "
            "model. Simplify presence_formula."
        )
    value, plain, presence = np.full((3, *study.shape), np.nan)
    gradients: dict[str, list[np.ndarray]] = {name: [] for name in fits}
    for year, surface in enumerate(surfaces(study, fits, no_zeros)):
        shares = surface.shares(region, list(np.arange(count)))
        for total, each in ((value, surface.value), (plain, surface.plain), (presence, surface.presence)):
            total[year] = np.bincount(surface.area, each * shares.sum(axis=1), count)
            total[year, ~shares.any(axis=0)] = np.nan
        for name, gradient in surface.gradients(shares).items():
            gradients[name].append(gradient)
    vcov = np.zeros((value.size,) * 2)
    for name, fit in fits.items():
        assert fit.posterior is not None
        vcov += fit.posterior.covariance(np.hstack(gradients[name]))
    with np.errstate(invalid="ignore", divide="ignore"):
        scale, positive = np.nan_to_num((value + study.constant) / (plain + study.constant)), value / presence
    unit = np.diag(scale.ravel()).reshape(*study.shape, -1)
    certain = (presence > 1 - 1e-12) & study.analysis.is_delta
    return Expected(value, presence.clip(max=1), positive, {"grid": unit}, certain, {"grid": vcov})
