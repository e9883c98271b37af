"""Find the record whose removal would move each year's index most, by one Newton step and no refit.

Without a record, the effects move by -V x s / (1 - h). V is their covariance, x the record's row, s its
score, and h = w x'Vx its leverage. With several predictors, x s sums over them, and h is a trace.
"""

import numpy as np

from ..analysis.study import Study
from ..index.summing import Index
from ..uncertainty.record_influence import PartInfluence, log_gradients, part_influences

# The records that are tried against every year: so many from each year, and so many of the most outlying.
_EACH_YEAR, _OUTLYING = 10, 300


def strongest_records(study: Study, index: Index) -> tuple[np.ndarray, np.ndarray]:
    """For each group and year, the record's place and the relative change without it."""
    value, parts = index.value, part_influences(index, log_gradients(index, study.constant))
    records = np.unique(np.concatenate([_candidates(each, study) for each in parts]))
    moved = np.prod([_changes(each, records) for each in parts], axis=0) - 1
    best = np.abs(moved).argmax(axis=0)
    change = moved[best, np.arange(len(best))].reshape(value.shape) * (value + study.constant)
    return records[best].reshape(value.shape), change / np.where(value > 0, value, np.nan)


def _candidates(influence: PartInfluence, study: Study) -> np.ndarray:
    """Places in the study of the records that weigh most on their own year, or on the fit at large."""
    part, (rows, directions) = influence.fit.part, influence.factors
    scores, information = influence.fit.model.scores_and_information
    covariances = influence.posterior.row_covariances()[..., part.cell]
    steps = scores / np.maximum(1 - np.einsum("kmi,kmi->i", information, covariances), 0.05)
    outlying = np.abs(np.einsum("ki,kmi,mi->i", steps, covariances, steps))
    chosen = [_largest(outlying, _OUTLYING)]
    year = study.cell[part.rows] // study.shape[1]
    by_year = np.split(np.argsort(year.astype(np.uint32), kind="stable"), np.cumsum(np.bincount(year))[:-1])
    rows = [each.take(part.cell) for each in rows]
    for first in range(0, directions.shape[1], study.shape[0]):
        moved = np.abs(
            sum(s * x.each_times(directions.T, first + year) for s, x in zip(steps, rows, strict=True))
        )
        chosen += [own[_largest(moved[own], _EACH_YEAR)] for own in by_year if len(own)]
    return part.rows[np.concatenate(chosen)]


def _changes(influence: PartInfluence, records: np.ndarray) -> np.ndarray:
    """The factor on each group's and year's index plus constant, without each of these records."""
    part, model, posterior = influence.fit.part, influence.fit.model, influence.posterior
    inside = np.isin(records, part.rows)
    own = np.searchsorted(part.rows, records[inside])
    scores, information = (each[..., own] for each in model.scores_and_information)
    leverage = np.einsum("kmi,kmi->i", information, posterior.row_covariances(part.cell[own]))
    rest = np.maximum(1 - leverage, posterior.least_residual_share)
    # A record with a coefficient to itself has no residual, and nothing to be measured against.
    steps = np.where(rest > 1e-6, scores / np.maximum(rest, 1e-6), 0)
    moved = -np.einsum("ki,kif->if", steps, influence.per_score(part.cell[own]))
    if model.family.models_logs:
        # The residual variance changes too, and with it any bias correction.
        change = (1 - scores[0] * steps[0] * model.family.dispersion) / max(model.residual_df - 1, 1)
        moved = np.expm1(np.minimum(moved + (model.family.sigma_elasticity * change / 2)[:, None], 50))
    factors = np.ones((len(records), moved.shape[1]))
    factors[inside] = np.maximum(1 + moved, 0)
    return factors


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return np.argpartition(-values, min(count, len(values) - 1))[:count]
