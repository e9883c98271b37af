"""Each record's influence on the logarithm of the index, to the first order.

A record with the row x and the score s adds V x s to the effects, where V is their posterior covariance: that
of the coefficients, the random effects, the smooths and the fields together. So it adds g'V x s to a function
whose gradient is g. With several predictors x s sums over them, and the influences of the parts add up.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...engine.posterior import Posterior
from ...engine.rows import Rows
from ..analysis.study import Study
from ..index.summing import Index
from ..parts.fitted import FittedPart


@dataclass(frozen=True)
class PartInfluence:
    """Of one part's records, on the functions whose `gradients` in its quantities are the columns."""

    fit: FittedPart
    posterior: Posterior
    gradients: np.ndarray

    @cached_property
    def factors(self) -> tuple[list[Rows], np.ndarray]:
        """Each predictor's x for the fit's distinct rows, and V g."""
        return self.posterior.with_rows(self.gradients)

    def per_score(self, rows: np.ndarray | None = None) -> np.ndarray:
        """x'V g, as predictors x distinct rows x functions. It is their covariance, too."""
        designs, directions = self.factors
        count = len(self.fit.model.distinct[0]) if rows is None else len(rows)
        found = np.empty((len(designs), count, directions.shape[1]))
        for own, x in zip(found, designs, strict=True):
            own[:] = (x if rows is None else x.take(rows)).times(directions)
        return found

    @cached_property
    def per_record_score(self) -> np.ndarray:
        """The same, with a row for each of the part's records."""
        return self.per_score()[:, self.fit.model.distinct[1]]

    def of_records(self, scores: np.ndarray | None = None) -> np.ndarray:
        """The part's records x functions, with their own scores unless others are given."""
        scores = self.fit.model.scores_and_information[0] if scores is None else scores
        return np.einsum("ki,kif->if", scores, self.per_record_score)


def part_influences(index: Index, gradients: np.ndarray) -> list[PartInfluence]:
    """For the functions whose gradients, in the quantities of the index, are these rows."""
    covariance = index.cells.covariance
    return [
        PartInfluence(index.means[name].fit, covariance.parts[name], gradients[:, columns].T)
        for name, columns in covariance.columns.items()
    ]


def log_gradients(index: Index, constant: float = 0.0) -> np.ndarray:
    """Of ln(index + constant), a row for each group and year. It is zero where that has no logarithm."""
    level = (index.value + constant).reshape(-1, 1)
    return np.where(level > 0, index.gradient.reshape(len(level), -1) / np.where(level > 0, level, 1), 0)


def record_influences(study: Study, index: Index, contrasts: np.ndarray | None = None) -> np.ndarray:
    """The study's records x functions: how far each function would fall without the record.

    The functions are ln(index) for each group and year, or the sums of those weighted by rows of `contrasts`.
    """
    gradients = log_gradients(index) if contrasts is None else contrasts @ log_gradients(index)
    found = np.zeros((len(study.frame), len(gradients)))
    for each in part_influences(index, gradients):
        found[each.fit.part.rows] += each.of_records()
    return found
