"""Each part's least-squares mean for every year and area, on the link scale."""

from dataclasses import dataclass

import numpy as np

from ..analysis.study import Study
from ..parts.fitted import FittedPart
from ..parts.zeros import check_averaged_levels
from .kept_random import Kept, kept_modes


@dataclass(frozen=True)
class Prediction:
    """`eta` and its `variance` are years x areas, NaN where not estimable.

    `rows` are the design rows behind them, with a last axis that matches `vcov`: the fixed effects, and
    then the modes that are `kept`. A replicate needs no standard errors, and leaves that axis empty.
    `s2` and `df` describe a normal part's residuals. With extra zeros, `eta` is the logarithm of the whole
    mean, and `rows` its gradient in the coefficients of the counts and then of the zeros.
    """

    family: str
    link: str
    eta: np.ndarray
    variance: np.ndarray
    rows: np.ndarray
    vcov: np.ndarray
    s2: float
    df: float
    kept: Kept


def cell_rows(fit: FittedPart, study: Study) -> np.ndarray:
    return fit.means.averages(study.index_levels).reshape(*study.shape, -1)


def predict(fit: FittedPart, study: Study) -> Prediction:
    means, fixed, kept = fit.means, cell_rows(fit, study), kept_modes(fit, study)
    estimable = means.is_estimable(fixed)
    rows = np.where(estimable[..., None], np.concatenate([fixed, kept.rows], axis=-1), 0)
    eta = np.where(estimable, fixed @ means.beta + kept.eta, np.nan)
    vcov = kept.vcov
    if fit.zeros:
        check_averaged_levels(fit.zeros, fit.part, study)
        eta, rows = fit.zeros.log_mean(
            means, lambda each: each.averages(study.index_levels).reshape(*study.shape, -1)
        )
        vcov = fit.zeros.vcov
    variance = np.where(np.isnan(eta), np.nan, ((rows @ vcov) * rows).sum(axis=-1))
    part, s2 = fit.part, fit.estimates.sigma**2
    return Prediction(part.family, part.link, eta, variance, rows, vcov, s2, fit.residual_df, kept)
