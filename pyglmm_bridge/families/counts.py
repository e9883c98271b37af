"""The Poisson and the two negative binomial distributions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .family import Family


@dataclass(frozen=True)
class Poisson(Family):
    name: str = "poisson"
    title: str = "poisson"
    fitters: tuple[str, ...] = ("glm", "glmer", "glmmTMB", "gam")
    kernel_links: tuple[str, ...] = ("log",)
    has_dispersion: bool = False

    def unit_variance(self, mu: np.ndarray) -> np.ndarray:
        return mu

    def unit_deviance(self, y: np.ndarray, mu: np.ndarray) -> np.ndarray:
        return 2 * (y * np.log(np.where(y > 0, y / mu, 1)) - (y - mu))

    def probability(self, y: np.ndarray, eta: np.ndarray, above: bool = False) -> np.ndarray:
        from scipy.special import pdtr, pdtrc

        return (pdtrc if above else pdtr)(y, self.fitted(eta))


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """The variance is mu + mu^2 / size."""

    name: str = "nbinom2"
    title: str = "negative binomial"
    shape_name = "negative binomial's size"
    fitters: tuple[str, ...] = ("glmmTMB", "gam")
    kernel_links: tuple[str, ...] = ("log",)
    size: float = math.nan

    def estimated(self, sigma: float, further: Mapping[str, float]) -> Self:
        return replace(self, size=sigma)

    @property
    def reported(self) -> tuple[float, float]:
        return math.nan, self.size

    def unit_variance(self, mu: np.ndarray) -> np.ndarray:
        return mu + mu**2 / self.size

    def unit_deviance(self, y: np.ndarray, mu: np.ndarray) -> np.ndarray:
        logs = y * np.log(np.where(y > 0, y / mu, 1))
        return 2 * (logs - (y + self.size) * np.log1p((y - mu) / (mu + self.size)))

    def common_rate(self, y: np.ndarray, effort: np.ndarray, weights: np.ndarray) -> float:
        rate = super().common_rate(y, effort, weights)
        for _ in range(100):
            rate = super().common_rate(y, effort, weights / (self.size + rate * effort))
        return rate

    def probability(self, y: np.ndarray, eta: np.ndarray, above: bool = False) -> np.ndarray:
        return _negative_binomial(y, self.fitted(eta), self.size, above)


@dataclass(frozen=True)
class LinearNegativeBinomial(Poisson):
    """The variance is mu (1 + phi). It is no exponential family, and has the Poisson's deviance."""

    name: str = "nbinom1"
    title: str = "linear negative binomial"
    shape_name = "negative binomial's dispersion"
    fitters: tuple[str, ...] = ("glmmTMB",)
    has_dispersion: bool = True
    is_log_concave: bool = False
    phi: float = math.nan

    def estimated(self, sigma: float, further: Mapping[str, float]) -> Self:
        return replace(self, phi=sigma)

    @property
    def reported(self) -> tuple[float, float]:
        return math.nan, self.phi

    @property
    def dispersion(self) -> float:
        return 1 + self.phi

    def probability(self, y: np.ndarray, eta: np.ndarray, above: bool = False) -> np.ndarray:
        mu = self.fitted(eta)
        return _negative_binomial(y, mu, mu / self.phi, above)


def _negative_binomial(y: np.ndarray, mu: np.ndarray, size: np.ndarray | float, above: bool) -> np.ndarray:
    from scipy.special import betainc

    return betainc(y + 1, size, mu / (size + mu)) if above else betainc(size, y + 1, size / (size + mu))
