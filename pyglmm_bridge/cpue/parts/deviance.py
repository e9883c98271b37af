"""A fit's deviance, and the share of it that is explained: for a normal part, the share of the variance."""

import numpy as np

from .fitted import FittedPart


def deviance_explained(fit: FittedPart, shape: float | None = None) -> float:
    """Against a model with one mean and the same shape. Random effects count as explained."""
    null = deviance(fit, shape, _common_mean(fit, shape or fit.shape))
    return float(1 - deviance(fit, shape) / null) if null > 0 else np.nan


def deviance(fit: FittedPart, shape: float | None = None, mean: np.ndarray | None = None) -> float:
    """As R's families define it. Fits are comparable only at one `shape`, by default this fit's own.

    A zero-inflated model has that of its counts' family about the whole mean, and negbin1 the Poisson's.
    """
    y, family, shape = fit.part.y, fit.part.family, shape or fit.shape
    mu = fit.fitted if mean is None else mean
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
        units -= (y + shape) * np.log1p((y - mu) / (mu + shape)) if family == "nbinom2" else y - mu
    return float(2 * (fit.part.counts_as * units).sum())


def _common_mean(fit: FittedPart, shape: float) -> np.ndarray:
    y, counts_as = fit.part.y, fit.part.counts_as
    effort = np.ones(len(y)) if fit.part.effort is None else fit.part.effort
    rate = (counts_as * y).sum() / (counts_as * effort).sum()
    if fit.part.family == "nbinom2":
        for _ in range(100):
            weights = counts_as / (shape + rate * effort)
            rate = (weights @ y) / (weights @ effort)
    return rate * effort
