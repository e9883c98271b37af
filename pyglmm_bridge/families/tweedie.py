"""The Tweedie distribution with a power between 1 and 2: a Poisson number of gamma lots."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .family import NOT_NEGATIVE, Family, Support


@dataclass(frozen=True)
class Tweedie(Family):
    """The variance is phi mu^power."""

    name: str = "tweedie"
    title: str = "tweedie"
    shape_name = "Tweedie power"
    support: Support = NOT_NEGATIVE
    fitters: tuple[str, ...] = ("glmmTMB", "gam")
    kernel_links: tuple[str, ...] = ("log",)
    phi: float = math.nan
    power: float = math.nan

    def estimated(self, sigma: float, further: Mapping[str, float]) -> Self:
        (power,) = further.values()
        return replace(self, phi=sigma, power=power)

    @property
    def reported(self) -> tuple[float, float]:
        return self.phi, self.power

    @property
    def dispersion(self) -> float:
        return self.phi

    def unit_variance(self, mu: np.ndarray) -> np.ndarray:
        return mu**self.power

    def unit_deviance(self, y: np.ndarray, mu: np.ndarray) -> np.ndarray:
        one, two = 1 - self.power, 2 - self.power
        return 2 * (y**two / (one * two) - y * mu**one / one + mu**two / two)

    def probability(self, y: np.ndarray, eta: np.ndarray, above: bool = False) -> np.ndarray:
        """A sum over the numbers of lots that are at all likely."""
        from scipy.special import gammainc, gammaincc, gammaln

        mu, phi, power = self.fitted(eta), self.phi, self.power
        lots = mu ** (2 - power) / (phi * (2 - power))
        shape, scaled = (2 - power) / (power - 1), y / (phi * (power - 1) * mu ** (power - 1))
        total, rows = np.zeros(len(y)) if above else np.exp(-lots), np.flatnonzero(y > 0)
        reach = 38 * np.sqrt(lots) + 200 if above else 8 * np.sqrt(lots) + 12
        gamma_tail = gammaincc if above else gammainc
        count = np.maximum(np.floor(lots - reach), 1)
        # Where there are very many lots the terms change slowly, and a sample of them stands for the rest.
        stride = np.where(lots > 400, np.floor(reach / 80 * min(1, shape**-0.5)), 1).clip(1)
        while len(rows):
            j, mean = count[rows], lots[rows]
            chance = np.exp(j * np.log(mean) - mean - gammaln(j + 1))
            total[rows] += stride[rows] * chance * gamma_tail(j * shape, scaled[rows])
            count[rows] += stride[rows]
            rows = rows[count[rows] <= mean + reach[rows]]
        return np.where(y > 0, total, -np.expm1(-lots)) if above else total
