"""The value of each year x area cell, with its gradient for the delta method."""

from dataclasses import dataclass

import numpy as np

from .predictions import Prediction
from .scales import bias_factor, inverse_link
from .study import Study, Tally


@dataclass(frozen=True)
class Cells:
    """Arrays of years x areas. `value` is NaN in an empty cell.

    `gradient` has a last axis over the coefficients of all parts, whose covariance is `vcov`.
    `no_catch` cells were set to 0, and `all_positive` cells to a presence of 1.
    """

    value: np.ndarray
    gradient: np.ndarray
    vcov: np.ndarray
    presence: np.ndarray
    positive: np.ndarray
    no_catch: np.ndarray
    all_positive: np.ndarray


def make_cells(study: Study, predictions: dict[str, Prediction], tally: Tally) -> Cells:
    """Multiply the parts together. `tally` counts the records that they were fitted to."""
    everything = tally + study.set_aside
    rate = predictions["positive" if study.analysis.is_delta else "main"]
    scaled = _exponential(rate, study)
    positive = scaled - study.constant

    presence, slope = np.ones(study.shape), np.zeros(study.shape)
    all_positive = np.zeros(study.shape, dtype=bool)
    chance = predictions.get("presence")
    if study.analysis.is_delta:
        if chance is None:
            presence = np.full(study.shape, np.nan)
        elif chance.family == "gaussian":
            slope = _exponential(chance, study)
            presence = slope - 1
        else:
            presence, slope = inverse_link(chance.link, chance.eta)
        all_positive = np.isnan(presence) & _throughout(tally.n, tally.n - tally.positive)
        presence[all_positive] = 1

    value = presence * positive
    barren = (everything.positive == 0).all(axis=1, keepdims=True) & (everything.n > 0).any(
        axis=1, keepdims=True
    )
    no_catch = barren | (np.isnan(value) & _throughout(everything.n, everything.positive, tally.n))
    no_catch &= barren | ~study.withheld[:, None]
    value[study.withheld] = np.nan
    value[no_catch] = 0
    if study.analysis.is_delta:
        presence[no_catch] = 0

    pieces = [(rate, presence * scaled)] + ([] if chance is None else [(chance, slope * positive)])
    gradient = np.concatenate(
        [np.where(no_catch, 0, np.nan_to_num(d))[..., None] * p.rows for p, d in pieces], axis=-1
    )
    vcov = np.zeros((gradient.shape[-1],) * 2)
    first = len(rate.vcov)
    vcov[:first, :first] = rate.vcov
    if chance is not None:
        vcov[first:, first:] = chance.vcov
    return Cells(value, gradient, vcov, presence, positive, no_catch, all_positive & ~np.isnan(value))


def _exponential(prediction: Prediction, study: Study) -> np.ndarray:
    kind = study.analysis.bias_correction if prediction.family == "gaussian" else "none"
    return np.exp(prediction.eta) * bias_factor(kind, prediction.s2, prediction.df, prediction.variance)


def _throughout(n: np.ndarray, exceptions: np.ndarray, in_cell: np.ndarray | None = None) -> np.ndarray:
    """Where a cell, or its whole year, or its whole area has records and none is an exception."""
    found = ((n if in_cell is None else in_cell) > 0) & (exceptions == 0)
    for axis in (0, 1):
        found = found | ((n.sum(axis, keepdims=True) > 0) & (exceptions.sum(axis, keepdims=True) == 0))
    return found
