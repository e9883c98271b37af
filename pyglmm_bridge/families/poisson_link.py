"""The presence part of the Poisson-link delta model (Thorson 2018).

Fish come in groups, and exp(eta) of them are met for each unit of effort. A record is positive if it met any.
The positive part gives the catch from one group, so the index is the product of the two parts' exp(eta).
"""

from dataclasses import dataclass

import numpy as np

from .binomial import Binomial


@dataclass(frozen=True)
class PoissonPresence(Binomial):
    """A record's eta has log effort as an offset. A chance that is shown is that at the `usual_effort`."""

    link: str = "cloglog"
    usual_effort: float = 1.0

    def mean(self, eta: np.ndarray, eta_variance: np.ndarray | float = 0) -> tuple[np.ndarray, np.ndarray]:
        """Of the number of groups."""
        return np.exp(eta[0]), np.exp(eta)

    def curvature(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(eta)[None]

    def chance_of_catch(self, mean: np.ndarray) -> np.ndarray:
        return -np.expm1(-mean * self.usual_effort)

    def common_mean(self, y: np.ndarray, effort: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The EM algorithm, in which the numbers of groups are the missing data."""
        rate = self.common_rate(y, effort, weights)
        for _ in range(1000):
            rate, before = self.common_rate(y * self.groups(np.log(rate * effort))[0], effort, weights), rate
            if rate - before < 1e-9 * rate:
                break
        return self.fitted(np.log(rate * effort)[None])

    @staticmethod
    @np.errstate(over="ignore")
    def groups(eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean number of groups in a record that has any, and the slope of its logarithm in eta."""
        met = np.exp(np.clip(eta, -700, 700))
        return met / -np.expm1(-met), 1 - met / np.expm1(met)
