"""The normal distribution, and normal models of logarithms with their bias corrections."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .family import REAL, Family, Support


@dataclass(frozen=True)
class Normal(Family):
    name: str = "gaussian"
    title: str = "normal"
    link: str = "identity"
    support: Support = REAL
    fitters: tuple[str, ...] = ("lm", "glm", "lmer", "glmer", "glmmTMB", "gam")
    kernel_links: tuple[str, ...] = ("identity",)
    sigma: float = math.nan

    def estimated(self, sigma: float, further: Mapping[str, float]) -> Self:
        return replace(self, sigma=sigma)

    @property
    def reported(self) -> tuple[float, float]:
        return self.sigma, math.nan

    @property
    def dispersion(self) -> float:
        return self.sigma**2

    def unit_variance(self, mu: np.ndarray) -> np.ndarray:
        return np.ones_like(mu)

    def unit_deviance(self, y: np.ndarray, mu: np.ndarray) -> np.ndarray:
        return (y - mu) ** 2

    def quantile_residuals(self, y: np.ndarray, eta: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        return (y - self.fitted(eta)) / self.sigma


@dataclass(frozen=True)
class Lognormal(Normal):
    """A normal model of ln(y + constant). Its mean is exp(eta) psi - constant, with psi by `bias_correction`.

    `residual_df` are the degrees of freedom of sigma.
    """

    title: str = "lognormal"
    models_logs: bool = True
    constant: float = 0.0
    bias_correction: str = "none"
    residual_df: float = math.nan

    def response(self, observed: np.ndarray) -> np.ndarray:
        return np.log(observed + self.constant)

    def observed(self, response: np.ndarray) -> np.ndarray:
        return np.exp(response) - self.constant

    def log_jacobian(self, response: np.ndarray) -> np.ndarray | float:
        return -response

    def mean(self, eta: np.ndarray, eta_variance: np.ndarray | float = 0) -> tuple[np.ndarray, np.ndarray]:
        s2, df = self.sigma**2, self.residual_df
        if self.needs_eta_variance:
            scaled = np.exp(eta) * finney(df, (df + 1) / (2 * df) * (s2 - eta_variance))
        else:
            scaled = np.exp(eta + self.sigma_elasticity / 2)
        return scaled[0] - self.constant, scaled

    def curvature(self, eta: np.ndarray) -> np.ndarray:
        return self.mean(eta)[1][None]

    @property
    def needs_eta_variance(self) -> bool:
        return self.bias_correction == "lo"

    @property
    def sigma_elasticity(self) -> float:
        return 0.0 if self.bias_correction == "none" else self.sigma**2


@dataclass(frozen=True)
class Log1pPresence(Lognormal):
    """Presence as a normal model of ln(present + 1). Its likelihood is never set against another family's."""

    title: str = "normal, of ln(present + 1)"
    constant: float = 1.0

    def log_jacobian(self, response: np.ndarray) -> np.ndarray | float:
        return 0.0


def finney(m: float, t: np.ndarray | float) -> np.ndarray:
    """The series g_m(t) of Lo et al. (1992), which is the hypergeometric 0F1(; m/2; m^2 t / (2m + 2))."""
    from scipy.special import hyp0f1

    z = np.asarray(m * m * t / (2 * (m + 1)), dtype=float)
    total, term = np.ones_like(z), np.ones_like(z)
    # The series is summed directly, since scipy overflows for large m. Only where its terms
    # alternate and grow would the sum lose its digits.
    for p in range(1, 2000):
        term = term * z / ((m / 2 + p - 1) * p)
        total = total + term
        if not (np.abs(term) > 1e-17 * np.abs(total)).any():
            break
    return np.where(t < -10, hyp0f1(m / 2, z), total)
