"""Find the record that pulls hardest on each year's index, without refitting."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..analysis.study import Study
from ..index.cell_means import Prediction
from ..index.summing import Index
from ..parts.fitted import FittedPart
from ..parts.modes import Joint

# The records that are tried against every year: so many from each year, and so many of the most outlying.
_EACH_YEAR, _OUTLYING = 10, 300


@dataclass(frozen=True)
class _Pull:
    """How removing a record of one part moves the index, by one Newton step on all of its effects."""

    fit: FittedPart
    study: Study
    index: Index
    prediction: Prediction

    @cached_property
    def joint(self) -> Joint:
        return Joint.of(self.fit)

    @cached_property
    def directions(self) -> np.ndarray:
        """The change in ln(index) for a unit of score in each column of [X Z], for each group and year."""
        index, name, fixed = self.index, self.fit.part.name, len(self.fit.means.beta)
        level = (index.value + self.study.constant).reshape(-1, 1)
        gradient = index.gradient[..., index.cells.columns[name]].reshape(len(level), -1)
        gradient = (gradient / np.where(level > 0, level, np.inf)).T
        places = self.prediction.kept.places
        random = np.zeros((self.joint.z.width, len(level)))
        random[places[places >= 0]] = gradient[fixed : fixed + len(places)][places >= 0]
        return self.joint.times(gradient[:fixed], random)

    def candidates(self) -> np.ndarray:
        """Places in the study of the records that pull hardest on their own year, or on the fit at large."""
        study, part = self.study, self.fit.part
        (scores, weights), cell = self.fit.scores_and_weights, part.collapsed[1]
        variance = np.broadcast_to(self.joint.x.quadratic(self.fit.means.vcov), cell.max() + 1)[cell]
        strength = np.abs(scores) / np.maximum(1 - weights * variance, 0.05)
        outlying = strength * np.sqrt(np.abs(variance))
        chosen = [np.argpartition(-outlying, min(_OUTLYING, len(cell) - 1))[:_OUTLYING]]
        year = study.cell[part.rows] // study.shape[1]
        rows = self.joint.x.beside(self.joint.z).take(cell)
        by_year = np.split(
            np.argsort(year.astype(np.uint32), kind="stable"), np.cumsum(np.bincount(year))[:-1]
        )
        for first in range(0, self.directions.shape[1], study.shape[0]):
            pull = strength * np.abs(rows.each_times(self.directions.T, first + year))
            chosen += [
                own[np.argpartition(-pull[own], min(_EACH_YEAR, len(own) - 1))[:_EACH_YEAR]]
                for own in by_year
                if len(own)
            ]
        return part.rows[np.concatenate(chosen)]

    def changes(self, records: np.ndarray) -> np.ndarray:
        """The factor on each group's and year's index plus constant, without each of these records."""
        fit, joint = self.fit, self.joint
        inside = np.isin(records, fit.part.rows)
        own = np.searchsorted(fit.part.rows, records[inside])
        scores, weights = (each[own] for each in fit.scores_and_weights)
        x, z = (rows.take(fit.part.collapsed[1][own]) for rows in (joint.x, joint.z))
        free = 1 - weights * joint.variances(x, z, len(own))
        # A record with a coefficient to itself has no residual, and nothing to be measured against.
        step = np.where(free > 1e-6, scores / np.maximum(free, 1e-6), 0)
        moved = -step[:, None] * x.beside(z).times(self.directions)
        if fit.part.family == "gaussian":
            if self.study.analysis.bias_correction != "none":
                s2 = fit.estimates.sigma**2
                moved += ((1 - scores * step * s2) * s2 / (2 * max(fit.residual_df - 1, 1)))[:, None]
            moved = np.expm1(np.minimum(moved, 50))
        factors = np.ones((len(records), self.directions.shape[1]))
        factors[inside] = np.maximum(1 + moved, 0)
        return factors


def strongest_records(
    study: Study, fits: dict[str, FittedPart], predictions: dict[str, Prediction], index: Index
) -> tuple[np.ndarray, np.ndarray]:
    """For each group and year, the record's place and the relative change without it."""
    value, constant = index.value, study.constant
    pulls = [_Pull(fit, study, index, predictions[name]) for name, fit in fits.items()]
    records = np.unique(np.concatenate([pull.candidates() for pull in pulls]))
    moved = np.prod([pull.changes(records) for pull in pulls], axis=0) - 1
    best = np.abs(moved).argmax(axis=0)
    change = moved[best, np.arange(len(best))].reshape(value.shape)
    return records[best].reshape(value.shape), change * (value + constant) / np.where(
        value > 0, value, np.nan
    )
