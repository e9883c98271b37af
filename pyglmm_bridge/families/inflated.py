"""Counts with extra zeros: a family of two linear predictors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .family import Family
from .links import LINKS

_LOGIT = LINKS["logit"]


@dataclass(frozen=True, kw_only=True)
class ZeroInflated(Family):
    """The first predictor is that of the `counts`, and the second the logit of the chance of an extra zero.

    Its variance function and its deviance are those of the counts, about the whole mean.
    """

    counts: Family
    predictors: tuple[str, ...] = ("cond", "zi")
    is_log_concave: bool = False

    @classmethod
    def of(cls, counts: Family) -> Self:
        return cls(
            counts.name,
            f"zero-inflated {counts.title}",
            counts.link,
            counts.support,
            has_trials=counts.has_trials,
            kernel_links=counts.kernel_links,
            has_dispersion=counts.has_dispersion,
            counts=counts,
        )

    def estimated(self, sigma: float, further: Mapping[str, float]) -> Self:
        return replace(self, counts=self.counts.estimated(sigma, further))

    @property
    def reported(self) -> tuple[float, float]:
        return self.counts.reported

    def chance(self, eta: np.ndarray) -> np.ndarray:
        """Of an extra zero."""
        return _LOGIT.inverse(eta[1])

    def fitted(self, eta: np.ndarray) -> np.ndarray:
        return _LOGIT.inverse(-eta[1]) * self.counts.fitted(eta[:1])

    def unit_variance(self, mu: np.ndarray) -> np.ndarray:
        return self.counts.unit_variance(mu)

    def variance(self, eta: np.ndarray) -> np.ndarray:
        spread = self.counts.variance(eta[:1]) + self.chance(eta) * self.counts.fitted(eta[:1]) ** 2
        return _LOGIT.inverse(-eta[1]) * spread

    def scores(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        extra = np.where(y > 0, 0, self._zeros(eta)[1])
        return np.array([(1 - extra) * self.counts.scores(y, eta[:1])[0], extra - self.chance(eta)])

    def information(self, eta: np.ndarray) -> np.ndarray:
        """What would be known if each zero's kind were seen, less what is lost by not seeing it."""
        (zero, extra), chance = self._zeros(eta), self.chance(eta)
        seen = np.zeros((2, *eta.shape))
        seen[0, 0], seen[1, 1] = (1 - chance) * self.counts.information(eta[:1])[0, 0], chance * (1 - chance)
        # The change in a zero's two scores, were it an extra zero and not a count.
        change = np.array([-self.counts.scores(0 * zero, eta[:1])[0], np.ones_like(zero)])
        return seen - zero * extra * (1 - extra) * change[:, None] * change[None]

    def _zeros(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chance of a zero, and the chance that a zero is an extra one."""
        zero = self.probability(np.zeros_like(eta[0]), eta)
        return zero, self.chance(eta) / np.maximum(zero, np.finfo(float).tiny)

    def unit_deviance(self, y: np.ndarray, mu: np.ndarray) -> np.ndarray:
        return self.counts.unit_deviance(y, mu)

    def common_rate(self, y: np.ndarray, effort: np.ndarray, weights: np.ndarray) -> float:
        return self.counts.common_rate(y, effort, weights)

    def probability(self, y: np.ndarray, eta: np.ndarray, above: bool = False) -> np.ndarray:
        of_counts = _LOGIT.inverse(-eta[1]) * self.counts.probability(y, eta[:1], above)
        return of_counts if above else self.chance(eta) + of_counts

    def mean(self, eta: np.ndarray, eta_variance: np.ndarray | float = 0) -> tuple[np.ndarray, np.ndarray]:
        (count, slope), kept = self.counts.mean(eta[:1]), _LOGIT.inverse(-eta[1])
        return kept * count, np.array([kept * slope[0], -_LOGIT.slope(eta[1]) * count])

    def curvature(self, eta: np.ndarray) -> np.ndarray:
        count, slope = self.counts.mean(eta[:1])
        across = -_LOGIT.slope(eta[1]) * slope[0]
        in_counts = _LOGIT.inverse(-eta[1]) * self.counts.curvature(eta[:1])[0, 0]
        return np.array([[in_counts, across], [across, -_LOGIT.curvature(eta[1]) * count]])
