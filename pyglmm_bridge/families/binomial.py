"""The binomial distribution. Its methods are for single trials, as in a model of presence."""

from dataclasses import dataclass, replace

import numpy as np

from .family import PROPORTIONS, Family, Support


@dataclass(frozen=True)
class Binomial(Family):
    name: str = "binomial"
    title: str = "binomial"
    link: str = "logit"
    support: Support = replace(PROPORTIONS, discrete=True)  # noqa: RUF009
    fitters: tuple[str, ...] = ("glm", "glmer", "glmmTMB", "gam")
    kernel_links: tuple[str, ...] = ("logit", "probit", "cloglog")
    has_dispersion: bool = False
    has_trials: bool = True

    def unit_variance(self, mu: np.ndarray) -> np.ndarray:
        return mu * (1 - mu)

    def fitted(self, eta: np.ndarray) -> np.ndarray:
        """As in R, a probability is never quite 0 or 1."""
        return np.clip(super().fitted(eta), np.finfo(float).eps, 1 - np.finfo(float).eps)

    def unit_deviance(self, y: np.ndarray, mu: np.ndarray) -> np.ndarray:
        return 2 * (
            y * np.log(np.where(y > 0, y / mu, 1)) + (1 - y) * np.log(np.where(y < 1, (1 - y) / (1 - mu), 1))
        )

    def probability(self, y: np.ndarray, eta: np.ndarray, above: bool = False) -> np.ndarray:
        beyond = np.where(y > 0, 0, self.fitted(eta))
        return beyond if above else 1 - beyond
