"""The exponential distribution: a gamma whose shape is 1. An example of a new family."""

from dataclasses import dataclass

import numpy as np

from pyglmm_bridge.families.family import POSITIVE, Family, Support


@dataclass(frozen=True)
class Exponential(Family):
    name: str = "exponential"
    title: str = "exponential"
    support: Support = POSITIVE
    fitters: tuple[str, ...] = ()  # no function of R has it
    kernel_links: tuple[str, ...] = ("log",)
    has_dispersion: bool = False

    def unit_variance(self, mu: np.ndarray) -> np.ndarray:
        return mu**2

    def unit_deviance(self, y: np.ndarray, mu: np.ndarray) -> np.ndarray:
        return 2 * (y / mu - 1 - np.log(y / mu))

    def probability(self, y: np.ndarray, eta: np.ndarray, above: bool = False) -> np.ndarray:
        return np.exp(-y / self.fitted(eta)) if above else -np.expm1(-y / self.fitted(eta))
