"""The design-based mean of each stratum in each year, with its variance. No model is fitted."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...engine.grouping import combine
from ...engine.points import CellMeans
from ...engine.posterior import Independent
from ...engine.shared_rows import SharedRows
from ..analysis.study import Study


@dataclass(frozen=True)
class Strata:
    """A sampling unit is a record, or those of one `resample_by` within a year and area.

    `unit` is each record's. `cell` and `cpue` are each unit's, the second as the mean over its records.
    """

    shape: tuple[int, int]
    unit: np.ndarray
    cell: np.ndarray
    cpue: np.ndarray

    @classmethod
    def of(cls, study: Study, frame: pd.DataFrame, cpue: np.ndarray) -> "Strata":
        """Of these records, which need not be only those that the study kept."""
        cell, unit = np.zeros(len(frame), dtype=np.int64), np.arange(len(frame))
        for name, labels in study.index_levels.items():
            cell = cell * len(labels) + frame[name].cat.set_categories(labels).cat.codes.to_numpy()
        if by := study.analysis.resample_by:
            unit, first = combine(frame, dict.fromkeys([*study.index_levels, *by]))
            cell, cpue = cell[first], np.bincount(unit, cpue) / np.bincount(unit)
        return cls(study.shape, unit, cell, cpue)

    def _sums(self, values: np.ndarray | None) -> np.ndarray:
        return np.bincount(self.cell, values, self.shape[0] * self.shape[1]).reshape(self.shape)

    @property
    def n(self) -> np.ndarray:
        """The units in each year and area."""
        return self._sums(None)

    @property
    def means(self) -> np.ndarray:
        """NaN where there is no unit."""
        return self._sums(self.cpue) / np.where(self.n > 0, self.n, np.nan)

    @property
    def variances(self) -> np.ndarray:
        """Of the means: s² / n.

        One unit gives no s². Its own square stands in, as the expectation of that is at least the variance.
        """
        n, means = self.n, self.means
        squares = self._sums((self.cpue - means.ravel()[self.cell]) ** 2)
        return np.where(n > 1, squares / np.maximum(n * (n - 1), 1), means**2)

    def without_each_record(self, cpue: np.ndarray) -> np.ndarray:
        """How far leaving a record out moves its stratum's mean. It is 0 for a stratum's only record."""
        cell, own = self.cell[self.unit], self.cpue[self.unit]
        n, mean, records = self.n.ravel()[cell], self.means.ravel()[cell], np.bincount(self.unit)[self.unit]
        within_unit = (own - cpue) / np.maximum(records - 1, 1) / n
        return np.where(records > 1, within_unit, (mean - own) / np.maximum(n - 1, 1))


@dataclass(frozen=True)
class _Standardised(Independent):
    """Quantities that are independent, each with a variance of 1."""

    def times(self, gradients: np.ndarray) -> np.ndarray:
        return gradients


def stratum_means(study: Study) -> CellMeans:
    """Each mean that varies is a quantity of its own, in units of its standard error."""
    strata = Strata.of(study, study.frame, study.cpue)
    errors = np.sqrt(strata.variances).ravel()
    varying = np.flatnonzero(errors > 0)
    gradient = np.zeros((len(errors), max(len(varying), 1)))
    gradient[varying, np.arange(len(varying))] = errors[varying]
    present, is_certain = np.ones(study.shape), np.ones(study.shape, dtype=bool)
    return CellMeans(
        strata.means, present, strata.means, is_certain, SharedRows.of(gradient), _Standardised({})
    )
