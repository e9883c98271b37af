"""Points that are the cells of a grid, with the values of any fields there."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...engine.grouping import combine, is_factor
from ...engine.means import Means
from ...engine.points import Points, Predictions
from ...engine.rows import FactoredRows, Rows
from ...engine.surfaces import Surfaces
from ...errors import DataError
from ..analysis.study import Study
from ..analysis.varying import varying_values
from ..parts.fitted import FittedPart
from .at_means import PartMeans
from .habitat import habitat_grid


@dataclass(frozen=True)
class GridYear:
    """One year's `points`, which are the grid's `rows`. Each has an `area`, as a place among the study's."""

    rows: np.ndarray
    area: np.ndarray
    points: Points


def grid_years(study: Study, fits: dict[str, FittedPart], corrected: bool) -> Iterator[GridYear]:
    """What the grid lacks is averaged as in any index, within each combination of the grid's factors.

    Points that are `corrected` carry what the bias correction for fields needs.
    """
    grid, region, analysis, no_zeros = study.grid, study.region, study.analysis, study.tally().no_zeros
    grid = grid or habitat_grid(study)
    if analysis.is_delta and "presence" not in fits and not study.catch.all():
        raise DataError(
            "The levels of the factors tell every zero from every catch, so there is no presence to predict "
            f"over {grid.key}. Simplify presence_formula."
        )
    areas = np.zeros(len(grid.frame), dtype=int)
    if analysis.area is not None:
        areas = grid.frame[analysis.area].cat.set_categories(study.areas.labels).cat.codes.to_numpy(int)
    predictors = {
        name: [_OnGrid(means, study, grid.frame) for means in fit.means.values()]
        for name, fit in fits.items()
    }
    means = {} if region else {name: PartMeans.of(fit, study) for name, fit in fits.items()}
    shares = predictors["presence"][0].separation_weights() if "presence" in fits else None
    for year, label in enumerate(study.years):
        rows = grid.in_year(analysis.year, label)
        always, modelled = (np.ones(1), np.zeros(1)) if shares is None else shares[:, year, rows]
        present, group = np.unique(areas[rows], return_inverse=True)
        weights = grid.sizes[rows] / np.bincount(group, grid.sizes[rows])[group]
        cells, without_zeros = year * study.shape[1] + present, no_zeros[year, areas[rows]]
        surfaces = {name: surfaces_at(study, fit, year, rows) for name, fit in fits.items() if region}
        parts = {
            name: _predictions(fit, predictors[name], surfaces[name], rows, corrected)
            if region
            else _without_fields(means[name], predictors[name], year, rows, cells, group)
            for name, fit in fits.items()
        }
        joint, designs = fits[study.rate_part].model.joint, [each.rows[0] for each in parts.values()]
        across = joint.across(designs, list(surfaces.values())) if joint and corrected else 0.0
        yield GridYear(
            rows,
            areas[rows],
            Points(cells, group, weights, parts, study.rate_part, always, modelled, without_zeros, across),
        )


class _OnGrid:
    """One predictor's design on the grid.

    `averages` has its least-squares rows, with 1 for whatever the grid's covariates make, and `places` says
    which is that of each year and each `combination` of the grid's factors. The covariates enter the columns
    `varying`, whose factors are `scales`.
    """

    def __init__(self, means: Means, study: Study, grid: pd.DataFrame) -> None:
        self.predictor, self.study, year = means.predictor, study, study.analysis.year
        factors = [name for name in grid if name in means.levels and name != year]
        self.combination, first = combine(grid, factors)
        self.by = {year: study.years} | {name: list(grid[name].cat.categories) for name in factors}
        self.chosen = (slice(None), *([grid[name].array.codes[first] for name in factors] or [None]))
        self.means, self.grid = means, grid
        with_ones, self.varying, self.scales = _with_ones(means, grid, study.years[0])
        self.scales_move = any(study.yearly.keys() & set(each.columns) for each in with_ones.as_ones)
        self.averages = with_ones.rows(self.by)
        self.places = np.arange(len(self.averages)).reshape(list(map(len, self.by.values())))[self.chosen]

    def separation_weights(self) -> np.ndarray:
        """As Study.separation_weights, for each year and row of the grid."""
        always, modelled = (
            each[self.chosen] for each in self.study.separation.shares(self.study.weighting, self.by)
        )
        return np.array([np.nan_to_num(always), np.nan_to_num(modelled, nan=1)])[..., self.combination]

    def at(self, year: int, rows: np.ndarray) -> tuple[FactoredRows, np.ndarray]:
        """The design of these rows, and which of them the records cannot estimate."""
        which, averages = self.combination[rows], self.averages.take(self.places[year]).dense()
        is_unseen, averages = np.isnan(averages).any(axis=1), np.nan_to_num(averages)
        used, width = np.flatnonzero(averages[:, self.varying].any(axis=0)), averages.shape[1]
        columns = self.varying[used]
        label = self.study.years[year]
        scales = _with_ones(self.means, self.grid, label)[2] if self.scales_move else self.scales
        # A point picks its combination's average, and adds its own value of each varying column.
        picks = which[:, None] == np.arange(len(averages))
        own = np.hstack([picks, averages[:, columns][which] * scales[rows][:, used]])
        shared = np.vstack(
            [
                np.where(np.isin(np.arange(width), self.varying), 0, averages),
                columns[:, None] == np.arange(width),
            ]
        )
        design = FactoredRows(own, shared, Rows((), width))
        return design, is_unseen[which] | self.predictor.is_unknown(design)


def _without_fields(
    means: PartMeans,
    predictors: list[_OnGrid],
    year: int,
    rows: np.ndarray,
    cells: np.ndarray,
    group: np.ndarray,
) -> Predictions:
    """Each point lies in one of the `cells`, by its `group`, and has that cell's kept modes."""
    family, posterior, fixed = means.fit.model.family, means.posterior, len(means.fit.model.coefficients)
    width, designs, etas = len(posterior.mode), [], []
    for each, of_cells in zip(predictors, means.rows, strict=True):
        (design, is_unknown), start = each.at(year, rows), each.predictor.start
        own, shared = (
            design.own,
            np.pad(design.shared, [(0, 0), (start, width - start - design.shared.shape[1])]),
        )
        if width > fixed:
            own = np.hstack([own, group[:, None] == np.arange(len(cells))])
            shared = np.vstack([shared, of_cells.take(cells).dense() * (np.arange(width) >= fixed)])
        designs.append(FactoredRows(own, shared, Rows((), width)))
        etas.append(np.where(is_unknown, np.nan, designs[-1].times(posterior.mode)))
    variance = designs[0].variances(posterior.vcov) if family.needs_eta_variance else 0.0
    return Predictions(family, np.array(etas), designs, variance)


def surfaces_at(study: Study, fit: FittedPart, year: int, rows: np.ndarray) -> Surfaces:
    """A part's fields in these rows of the grid."""
    assert study.region is not None and fit.model.field is not None
    triangle, shares = (each[rows] for each in study.region.in_mesh)
    return Surfaces(
        fit.model.field.field, year, triangle, shares, varying_values(study, study.years[year], rows)
    )


def _predictions(
    fit: FittedPart, predictors: list[_OnGrid], surfaces: Surfaces, rows: np.ndarray, corrected: bool
) -> Predictions:
    """The first predictor has the fields, and a lognormal's correction, which moves with ln sigma."""
    family, posterior, fixed = fit.model.family, fit.model.field_posterior, len(fit.model.coefficients)
    assert posterior is not None
    width = len(posterior.mode)
    by_sigma = (np.array([width - 1]), np.array([family.sigma_elasticity]))
    designs: list[FactoredRows] = []
    etas = []
    for each in predictors:
        (design, is_unknown), start = each.at(surfaces.year, rows), each.predictor.start
        shared = np.pad(design.shared, [(0, 0), (start, fixed - start - design.shared.shape[1])])
        entries = () if designs else (*surfaces.entries(fixed), by_sigma)
        designs.append(FactoredRows(design.own, shared, Rows(entries, width)))
        etas.append(np.where(is_unknown, np.nan, designs[-1].times(posterior.mode)))
    if not corrected:
        return Predictions(family, np.array(etas), designs)
    # With X = F + S for the fixed and the spatial parts, X V X' is (F + S) V F' + F V S' + S V S'.
    covariances = np.zeros((len(designs), len(designs), len(rows)))
    for m, other in enumerate(designs):
        with_fixed = posterior.inner @ other.shared.T
        for k, design in enumerate(designs):
            covariances[k, m] += (design.times(with_fixed) * other.own).sum(axis=1)
            covariances[m, k] += (design.sparse.times(with_fixed) * other.own).sum(axis=1)
    covariances[0, 0] += surfaces.covariance(posterior.local)
    skew = np.array([design.times(posterior.skew) for design in designs])
    return Predictions(family, np.array(etas), designs, moments=(skew, covariances))


def _with_ones(means: Means, grid: pd.DataFrame, year: str) -> tuple[Means, np.ndarray, np.ndarray]:
    """Means with 1 for whatever the grid's covariates make; the columns that they enter; and their values."""
    values = {name: column.to_numpy() for name, column in grid.items() if not is_factor(column)}
    design = means.predictor.design
    with_covariates = [block for block in design.blocks if block.uses & set(values)]
    variables = {
        each for block in with_covariates for each, _ in block.variables if set(each.columns) & set(values)
    }
    numbers = design.numbers(
        {**means.weighting.values, **means.weighting.values_in(year), **values}, variables
    )
    scales = [np.empty((len(grid), 0))]
    for block in with_covariates:
        product = np.ones((len(grid), 1))
        for variable, skip in block.variables:
            own = numbers.get(variable, np.ones((1, variable.width)))[:, skip:]
            product = (own[:, :, None] * product[:, None, :]).reshape(len(product), -1)
        scales.append(product)
    varying = np.array([column for block in with_covariates for column in block.columns], dtype=int)
    return replace(means, as_ones=frozenset(variables)), varying, np.hstack(scales)
