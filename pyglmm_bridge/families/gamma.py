"""The gamma distribution."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .family import POSITIVE, Family, Support


@dataclass(frozen=True)
class Gamma(Family):
    name: str = "Gamma"
    title: str = "gamma"
    shape_name = "gamma's shape"
    link: str = "inverse"
    support: Support = POSITIVE
    fitters: tuple[str, ...] = ("glm", "glmer", "glmmTMB", "gam")
    kernel_links: tuple[str, ...] = ("log",)
    shape: float = math.nan

    def estimated(self, sigma: float, further: Mapping[str, float]) -> Self:
        return replace(self, shape=sigma**-2)

    def scaled_by_residuals(self, pearson: float) -> Self:
        return replace(self, shape=self.shape / pearson)

    @property
    def reported(self) -> tuple[float, float]:
        return math.nan, self.shape

    @property
    def dispersion(self) -> float:
        return 1 / self.shape

    def unit_variance(self, mu: np.ndarray) -> np.ndarray:
        return mu**2

    def unit_deviance(self, y: np.ndarray, mu: np.ndarray) -> np.ndarray:
        return 2 * (y / mu - 1 - np.log(y / mu))

    def probability(self, y: np.ndarray, eta: np.ndarray, above: bool = False) -> np.ndarray:
        from scipy.special import gammainc, gammaincc

        return (gammaincc if above else gammainc)(self.shape, y * self.shape / self.fitted(eta))
