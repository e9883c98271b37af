"""Randomised quantile residuals (Dunn and Smyth 1996), which are standard normal if the model is right."""

import numpy as np
import pandas as pd

from ..parts.fitted import FittedPart
from ..pipeline import Standardised

# Keeps a residual finite where a probability rounds to 0: about 37 standard deviations.
_SMALLEST = 1e-300
# Nearer to 1 than this, a probability has lost its digits, and the upper tail is computed instead.
_NEAR_ONE = 1 - 1e-9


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

    extra = fit.zeros.chance if fit.zeros else 0
    y, mu, family, shape = fit.part.y, fit.fitted / (1 - extra), fit.part.family, fit.shape
    if family == "gaussian":
        return (y - mu) / fit.estimates.sigma
    if family == "Gamma":
        below = upto = special.gammainc(shape, y * shape / mu)
    elif family == "binomial":
        below, upto = y * (1 - mu), np.where(y > 0, 1, 1 - mu)
    elif family == "poisson":
        below, upto = special.pdtr(np.maximum(y - 1, 0), mu), special.pdtr(y, mu)
    elif family in ("nbinom2", "nbinom1"):
        shape = shape if family == "nbinom2" else mu / shape
        below, upto = (
            special.betainc(shape, count, shape / (shape + mu)) for count in (np.maximum(y, 1), y + 1)
        )
    else:
        below = upto = _tweedie_tail(y, mu, fit.estimates.sigma, shape, upper=False)
    below, upto = np.where(y > 0, extra + (1 - extra) * below, 0), extra + (1 - extra) * upto
    chance = below + uniform * (upto - below)
    residuals = special.ndtri(np.clip(chance, _SMALLEST, _NEAR_ONE))
    if family != "binomial" and (far := (chance > _NEAR_ONE) & (y > 0)).any():
        residuals[far] = -special.ndtri(np.maximum(_upper_tail(fit, far, uniform[far]), _SMALLEST))
    return residuals


def _upper_tail(fit: FittedPart, rows: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    from scipy import special

    kept = 1 - fit.zeros.chance[rows] if fit.zeros else 1
    y, mu, family = fit.part.y[rows], fit.fitted[rows] / kept, fit.part.family
    shape = mu / fit.shape if family == "nbinom1" else fit.shape
    if family == "Gamma":
        return special.gammaincc(shape, y * shape / mu)
    if family == "tweedie":
        return _tweedie_tail(y, mu, fit.estimates.sigma, shape, upper=True)
    at_least, above = (
        special.gammainc(count, mu)
        if family == "poisson"
        else special.betainc(count, shape, mu / (shape + mu))
        for count in (y, y + 1)
    )
    return kept * (at_least + uniform * (above - at_least))


def _tweedie_tail(y: np.ndarray, mu: np.ndarray, phi: float, power: float, upper: bool) -> np.ndarray:
    """A Tweedie catch is a Poisson number of gamma lots: sum over the numbers that are at all likely."""
    from scipy import special

    lots = mu ** (2 - power) / (phi * (2 - power))
    shape, scaled = (2 - power) / (power - 1), y / (phi * (power - 1) * mu ** (power - 1))
    total, rows = np.exp(-lots) * (not upper), np.flatnonzero(y > 0)
    reach = 38 * np.sqrt(lots) + 200 if upper else 8 * np.sqrt(lots) + 12
    gamma_tail = special.gammaincc if upper else special.gammainc
    # Where there are very many lots the terms change slowly, and a sample of them stands for the rest.
    count, stride = (
        np.maximum(np.floor(lots - reach), 1),
        np.where(lots > 400, np.floor(reach / 80 * min(1, shape**-0.5)), 1).clip(1),
    )
    while len(rows):
        j, mean = count[rows], lots[rows]
        chance = np.exp(j * np.log(mean) - mean - special.gammaln(j + 1))
        total[rows] += stride[rows] * chance * gamma_tail(j * shape, scaled[rows])
        count[rows] += stride[rows]
        rows = rows[count[rows] <= mean + reach[rows]]
    return total
