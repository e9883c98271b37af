"""Sum the cells into an index, and scale it to its reference years."""

from dataclasses import dataclass

import numpy as np

from ...notices import Notice
from ..analysis.study import Study
from ..parts.fitted import FittedPart, fit_parts
from .at_means import PartMeans
from .cells import Cells, index_points, make_cells, with_rules
from .empty import check_averaged_zeros, check_empty_cells, check_finite_cells
from .filling import Filled, fill
from .strata import stratum_means


@dataclass(frozen=True)
class Index:
    """`value` is groups x years, NaN where a year has no index; `gradient` adds an axis of quantities.

    `means` are each part's least-squares means, wherever the index is read.
    """

    value: np.ndarray
    gradient: np.ndarray
    cells: Cells
    filled: tuple[Filled, ...]
    means: dict[str, PartMeans]


def sum_cells(study: Study, cells: Cells, means: dict[str, PartMeans]) -> Index:
    filled = tuple(fill(study, cells, group) for group in study.areas.groups)
    values, gradients = [], []
    for group in filled:
        shares = study.areas.shares(group.group)
        values.append(group.value[:, shares > 0] @ shares[shares > 0])
        years = len(group.value)
        gradients.append(
            group.gradient.sums(np.tile(shares, years), np.arange(years).repeat(len(shares)), years)
        )
    value = np.array(values)
    value[(value == 0) & study.unproven_in_group] = np.nan
    return Index(value, np.array(gradients), cells, filled, means)


def index_from(
    study: Study, fits: dict[str, FittedPart], with_gradient: bool = True
) -> tuple[Index, list[Notice]]:
    """The index of fitted parts, and notices about empty cells."""
    for fit in fits.values():
        check_averaged_zeros(fit, study)
    tally, means = study.tally(), {name: PartMeans.of(fit, study) for name, fit in fits.items()}
    if study.analysis.is_stratified:
        cells = with_rules(study, stratum_means(study), tally)
    else:
        cells = make_cells(study, index_points(study, means, tally), means if with_gradient else {}, tally)
    check_finite_cells(study, means, cells)
    notices = check_empty_cells(study, fits, cells, tally)
    return sum_cells(study, cells, means), notices


def index_value(study: Study, fits: dict[str, FittedPart]) -> np.ndarray:
    """As groups x years. Only a grid's cells need their errors, to be judged finite."""
    return index_from(study, fits, with_gradient=study.grid is not None)[0].value


def refit_index(study: Study) -> tuple[np.ndarray, list[FittedPart]]:
    """Fit a study's parts as they stand. Returns the index, as groups x years, and the fits."""
    fits = fit_parts(study)
    return index_value(study, fits), list(fits.values())


def reference_shares(values: np.ndarray, reference_years: np.ndarray) -> np.ndarray:
    """Each year's weight in the mean over the reference years that have an index (the last axis)."""
    counted = reference_years & ~np.isnan(values)
    return counted / np.maximum(counted.sum(axis=-1, keepdims=True), 1)


def reference_mean(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """NaN unless it is positive, since nothing can be relative to it otherwise."""
    mean = (np.where(shares > 0, values, 0) * shares).sum(axis=-1, keepdims=True)
    return np.where(mean > 0, mean, np.nan)


def relative(values: np.ndarray, reference_years: np.ndarray) -> np.ndarray:
    return values / reference_mean(values, reference_shares(values, reference_years))
