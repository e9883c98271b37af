"""The share of the deviance that a fit explains: for a normal part, the share of the variance."""

import numpy as np

from .fitted import FittedPart


def deviance_explained(fit: FittedPart) -> float:
    """Against a model with one mean and the same shape. Random effects count as explained."""
    null = _deviance(fit, _common_mean(fit))
    return float(1 - _deviance(fit, fit.fitted) / null) if null > 0 else np.nan


def _common_mean(fit: FittedPart) -> np.ndarray:
    y = fit.part.y
    effort = np.ones(len(y)) if fit.part.effort is None else fit.part.effort
    rate = y.sum() / effort.sum()
    if fit.part.family == "nbinom2":
        for _ in range(100):
            weights = 1 / (fit.shape + rate * effort)
            rate = (weights @ y) / (weights @ effort)
    return rate * effort


def _deviance(fit: FittedPart, mu: np.ndarray) -> float:
    """Half the deviance, as R's families define it."""
    y, family, shape = fit.part.y, fit.part.family, fit.shape
    if family == "gaussian":
        units = (y - mu) ** 2 / 2
    elif family == "binomial":
        units = -np.log(np.where(y > 0, mu, 1 - mu))
    elif family == "Gamma":
        units = y / mu - 1 - np.log(y / mu)
    elif family == "tweedie":
        one, two = 1 - shape, 2 - shape
        units = y**two / (one * two) - y * mu**one / one + mu**two / two
    else:
        units = y * np.log(np.where(y > 0, y / mu, 1))
        units -= y - mu if family == "poisson" else (y + shape) * np.log1p((y - mu) / (mu + shape))
    return float(units.sum())
