"""The two numbers by which a rival is judged, both on the log scale.

The first is the last year against the mean of the series. The second is the change over the series: the
least-squares slope of ln(index), times the span.
"""

from dataclasses import dataclass

import numpy as np

from ...analysis.study import Study


@dataclass(frozen=True)
class Summaries:
    """`values` is groups x 2. `weights` are their derivatives in ln(index), as groups x 2 x years."""

    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, study: Study, index: np.ndarray, other: np.ndarray) -> "Summaries":
        """Over the years in which `other` is positive too. Where steps are shorter, a year is 12 months."""
        timeline = study.timeline
        times = np.array(timeline.middles or timeline.positions or range(len(study.years)), dtype=float)
        values, weights = np.zeros((len(index), 2)), np.zeros((len(index), 2, len(times)))
        for group, known in enumerate((index > 0) & (other > 0)):
            if known.sum() < 2:
                continue
            own, time = index[group, known], times[known]
            last = time > time[-1] - 0.99 if np.ptp(time) > 0.99 else time == time[-1]
            centred = time - time.mean()
            slope = centred * np.ptp(time) / (centred @ centred)
            values[group] = np.log(own[last].mean() / own.mean()), slope @ np.log(own)
            weights[group][:, known] = own * last / own[last].sum() - own / own.sum(), slope
        return cls(values, weights)

    @property
    def contrasts(self) -> np.ndarray:
        """The weights as a matrix, with a column for each group and year."""
        groups, _, years = self.weights.shape
        return np.einsum("gsy,gh->gshy", self.weights, np.eye(groups)).reshape(2 * groups, groups * years)
