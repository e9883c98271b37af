"""The generalised gamma distribution of Prentice (1974), with a log link to its mean."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .family import POSITIVE, Family, Support

# Nearer to zero than this, the terms in 1 / Q lose their digits, and series in Q stand in for them.
_NEAR_LOGNORMAL = 1e-3


@dataclass(frozen=True)
class GeneralisedGamma(Family):
    """With k = 1 / Q^2 and w = (ln y - location) / sigma, k exp(Q w) has a gamma distribution of shape k.

    Q = 0 is the lognormal, and Q = sigma the gamma.
    """

    name: str = "gengamma"
    title: str = "generalised gamma"
    shape_name = "generalised gamma's Q"
    support: Support = POSITIVE
    fitters: tuple[str, ...] = ()
    kernel_links: tuple[str, ...] = ("log",)
    sigma: float = math.nan
    q: float = math.nan

    def estimated(self, sigma: float, further: Mapping[str, float]) -> Self:
        (q,) = further.values()
        return replace(self, sigma=sigma, q=q)

    @property
    def reported(self) -> tuple[float, float]:
        return self.sigma, self.q

    @property
    def dispersion(self) -> float:
        """The square of the coefficient of variation."""
        return math.expm1(min(self._log_moment(2) - 2 * self._log_moment(1), 700))

    @property
    def has_variance(self) -> bool:
        return self.sigma * self.q > -0.5

    def unit_variance(self, mu: np.ndarray) -> np.ndarray:
        return mu**2

    def scores(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        w = self._standardised(y, eta[0])
        return (w + self.q * self._loss(w))[None] / self.sigma

    def information(self, eta: np.ndarray) -> np.ndarray:
        return np.full((1, *eta.shape), self.sigma**-2)

    def unit_deviance(self, y: np.ndarray, mu: np.ndarray) -> np.ndarray:
        return 2 * self.sigma**2 * self._loss(self._standardised(y, np.log(mu)))

    def common_rate(self, y: np.ndarray, effort: np.ndarray, weights: np.ndarray) -> float:
        logs, power = np.log(y / effort), self.q / self.sigma
        location = np.average(logs, weights=weights)
        if power:
            location += math.log1p(np.average(np.expm1(power * (logs - location)), weights=weights)) / power
        return math.exp(location + self._log_moment(1))

    def probability(self, y: np.ndarray, eta: np.ndarray, above: bool = False) -> np.ndarray:
        from scipy.special import gammainc, gammaincc, ndtr

        w, q = self._standardised(y, eta[0]), self.q
        if abs(q) < _NEAR_LOGNORMAL:
            return ndtr((-1 if above else 1) * (w + q * (w**2 + 2) / 6))
        return (gammaincc if above == (q > 0) else gammainc)(q**-2, np.exp(q * w) / q**2)

    def _standardised(self, y: np.ndarray, log_mean: np.ndarray) -> np.ndarray:
        return (np.log(y) - log_mean + self._log_moment(1)) / self.sigma

    def _loss(self, w: np.ndarray) -> np.ndarray:
        """How far the log-density of w lies below its peak."""
        x = self.q * w
        if abs(self.q) < _NEAR_LOGNORMAL:
            return w**2 * (1 / 2 + x / 6 + x**2 / 24)
        return (np.expm1(x) - x) / self.q**2

    def _log_moment(self, order: int) -> float:
        """ln E exp(order sigma w)."""
        t, q = order * self.sigma, self.q
        if abs(q) < _NEAR_LOGNORMAL:
            return t**2 / 2 - q * (t / 2 + t**3 / 6) + q**2 * (t**2 / 4 + t**4 / 12)
        if t * q <= -1:
            return math.inf
        return math.lgamma(q**-2 + t / q) - math.lgamma(q**-2) + t / q * math.log(q**2)


@dataclass(frozen=True)
class LognormalOfMean(GeneralisedGamma):
    """A lognormal whose predictor is the logarithm of its mean, and so needs no bias correction."""

    name: str = "lognormal_mean"
    title: str = "lognormal"
    q: float = 0.0

    def estimated(self, sigma: float, further: Mapping[str, float]) -> Self:
        return replace(self, sigma=sigma)

    @property
    def reported(self) -> tuple[float, float]:
        return self.sigma, math.nan
