"""Randomised quantile residuals (Dunn and Smyth 1996), which are standard normal if the model is right."""

import numpy as np
import pandas as pd

from ..fitting import FittedPart
from ..pipeline import Standardised

# Keeps a residual finite where a probability rounds to 0 or 1: about 8 standard deviations.
_SMALLEST = 1e-15


def residuals_table(done: Standardised) -> pd.DataFrame:
    """`record` is the place in the table of records, from 0. Fitted values include the random effects."""
    tables = []
    for number, (name, fit) in enumerate(done.fits.items()):
        uniform = np.random.default_rng([done.study.analysis.seed, number, 0]).random(len(fit.fitted))
        columns = {"record": fit.part.rows, "fitted": fit.fitted, "residual": _residuals(fit, uniform)}
        tables.append(pd.DataFrame({"part": name, **columns}))
    return pd.concat(tables, ignore_index=True)


def _residuals(fit: FittedPart, uniform: np.ndarray) -> np.ndarray:
    from scipy import special

    y, mu, family, shape = fit.part.y, fit.fitted, fit.part.family, fit.shape
    if family == "gaussian":
        return (y - mu) / fit.estimates.sigma
    if family == "Gamma":
        below = upto = special.gammainc(shape, y * shape / mu)
    elif family == "binomial":
        below, upto = y * (1 - mu), np.where(y > 0, 1, 1 - mu)
    elif family == "poisson":
        below, upto = special.pdtr(np.maximum(y - 1, 0), mu), special.pdtr(y, mu)
    elif family == "nbinom2":
        below, upto = (
            special.betainc(shape, count, shape / (shape + mu)) for count in (np.maximum(y, 1), y + 1)
        )
    else:
        below = upto = _tweedie_cdf(y, mu, fit.estimates.sigma, shape)
    below = np.where(y > 0, below, 0)
    return special.ndtri(np.clip(below + uniform * (upto - below), _SMALLEST, 1 - _SMALLEST))


def _tweedie_cdf(y: np.ndarray, mu: np.ndarray, phi: float, power: float) -> np.ndarray:
    """A Tweedie catch is a Poisson number of gamma lots: sum over the numbers that are at all likely."""
    from scipy import special

    lots = mu ** (2 - power) / (phi * (2 - power))
    shape, scaled = (2 - power) / (power - 1), y / (phi * (power - 1) * mu ** (power - 1))
    total, rows = np.exp(-lots), np.flatnonzero(y > 0)
    reach = 8 * np.sqrt(lots) + 12
    # Where there are very many lots the terms change slowly, and a sample of them stands for the rest.
    count, stride = (
        np.maximum(np.floor(lots - reach), 1),
        np.where(lots > 400, np.floor(reach / 80 * min(1, shape**-0.5)), 1).clip(1),
    )
    while len(rows):
        j, mean = count[rows], lots[rows]
        chance = np.exp(j * np.log(mean) - mean - special.gammaln(j + 1))
        total[rows] += stride[rows] * chance * special.gammainc(j * shape, scaled[rows])
        count[rows] += stride[rows]
        rows = rows[count[rows] <= mean + reach[rows]]
    return total
