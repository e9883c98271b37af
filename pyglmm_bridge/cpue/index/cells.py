"""The value of each year x area cell, with its gradient for the delta method."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..analysis.study import Study, Tally
from ..parts.fitted import FittedPart
from .cell_means import Prediction
from .expected import at_means
from .over_grid import Surface, over_grid, surfaces
from .over_records import over_records


@dataclass(frozen=True)
class Cells:
    """Arrays of years x areas. `value` is NaN in an empty cell.

    `gradient` has a last axis over the coefficients of all parts, whose covariance is `vcov`; `columns`
    says which are each part's. `no_catch` cells were set to 0, and `all_positive` cells to a presence of 1.
    """

    value: np.ndarray
    gradient: np.ndarray
    vcov: np.ndarray
    columns: dict[str, slice]
    presence: np.ndarray
    positive: np.ndarray
    no_catch: np.ndarray
    all_positive: np.ndarray


def make_cells(
    study: Study, fits: dict[str, FittedPart], predictions: dict[str, Prediction], tally: Tally
) -> Cells:
    """What the model expects, then the rules for no catch. `tally` counts the records that were fitted."""
    no_zeros = _always_positive(tally)
    if study.region is not None:
        expected = over_grid(study, fits, no_zeros)
    elif study.analysis.average == "records":
        expected = over_records(study, fits, predictions, no_zeros)
    else:
        expected = at_means(study, predictions, no_zeros)
    value, presence, everything = expected.value, expected.presence, tally + study.set_aside
    barren = (everything.is_barren & ~study.unproven)[:, None]
    is_open = np.isnan(value) | (presence == 0)
    no_catch = is_open & _throughout(everything.n, everything.positive, tally.n)
    no_catch = barren | (no_catch & ~study.withheld[:, None])
    value[study.withheld] = np.nan
    value[no_catch] = 0
    if study.analysis.is_delta:
        presence[no_catch] = 0

    gradient = np.concatenate(list(expected.gradients.values()), axis=-1)
    gradient[no_catch | np.isnan(value)] = 0
    vcov, columns, start = np.zeros((gradient.shape[-1],) * 2), {}, 0
    for name, block in (
        expected.vcovs or {name: predictions[name].vcov for name in expected.gradients}
    ).items():
        columns[name] = own = slice(start, start + len(block))
        vcov[own, own], start = block, own.stop
    all_positive = expected.certain & no_zeros & ~np.isnan(value)
    return Cells(value, gradient, vcov, columns, presence, expected.positive, no_catch, all_positive)


def fitted_surfaces(study: Study, fits: dict[str, FittedPart]) -> Iterator[Surface]:
    """A spatial index's grid cells, a year at a time."""
    return surfaces(study, fits, _always_positive(study.tally()))


def _always_positive(tally: Tally) -> np.ndarray:
    """The cells whose presence is 1 if the model cannot say."""
    return _throughout(tally.n, tally.n - tally.positive)


def _throughout(n: np.ndarray, exceptions: np.ndarray, in_cell: np.ndarray | None = None) -> np.ndarray:
    """Where a cell, or its whole year, or its whole area has records and none is an exception."""
    found = ((n if in_cell is None else in_cell) > 0) & (exceptions == 0)
    for axis in (0, 1):
        found = found | ((n.sum(axis, keepdims=True) > 0) & (exceptions.sum(axis, keepdims=True) == 0))
    return found
