"""Standard errors and limits: by the delta method, or from replicates."""

from statistics import NormalDist

import numpy as np

from ..analysis.study import Study
from ..index.summing import Index, reference_mean, reference_shares


def normal_quantile(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


def limits(
    value: np.ndarray, se: np.ndarray, interval: str, level: float, resampled: bool = False
) -> dict[str, np.ndarray]:
    """se, cv, log_se, lower and upper. Nothing on the log scale is given for a value that is not positive."""
    cv = se / np.where(value > 0, value, np.nan)
    log_se = np.sqrt(np.log1p(cv**2)) if resampled else cv
    z = normal_quantile(level)
    with np.errstate(over="ignore"):
        spread = np.exp(z * log_se)
    lower, upper = (
        (value / spread, value * spread) if interval == "lognormal" else (value - z * se, value + z * se)
    )
    return {"se": se, "cv": cv, "log_se": log_se, "lower": lower, "upper": upper}


def uncertainty(study: Study, index: Index, replicates: np.ndarray | None) -> dict[str, np.ndarray]:
    """The columns of index.csv from `index` to `relative_upper`, each as groups x years.

    `replicates` is replicates x groups x years, or None for the delta method.
    """
    analysis, value = study.analysis, index.value
    shares = reference_shares(value, study.reference_years)
    mean = reference_mean(value, shares)
    ratio = value / mean
    if replicates is None:
        mean_gradient = shares[:, None, :] @ index.gradient
        ratio_gradient = (index.gradient - ratio[..., None] * mean_gradient) / mean[..., None]
        absolute, scaled = (
            limits(
                estimate, index.cells.covariance.standard_errors(gradient), analysis.interval, analysis.level
            )
            for estimate, gradient in ((value, index.gradient), (ratio, ratio_gradient))
        )
    else:
        absolute = _from_replicates(study, value, replicates)
        scaled = _from_replicates(study, ratio, replicates / reference_mean(replicates, shares))
    columns = {
        **absolute,
        "relative": ratio,
        "relative_lower": scaled["lower"],
        "relative_upper": scaled["upper"],
    }
    # An index of zero comes from records that all agree, and they give no measure of its error.
    unknown = np.isnan(value) | (value == 0)
    return {"index": value} | {
        name: column if name == "relative" else np.where(unknown, np.nan, column)
        for name, column in columns.items()
    }


def _from_replicates(study: Study, value: np.ndarray, replicates: np.ndarray) -> dict[str, np.ndarray]:
    analysis, count = study.analysis, len(replicates)
    bootstrap = analysis.uncertainty == "bootstrap"
    se = replicates.std(axis=0, ddof=1) if bootstrap else np.sqrt((count - 1) * replicates.var(axis=0))
    found = limits(value, se, analysis.interval, analysis.level, resampled=True)
    if bootstrap:
        found["lower"], found["upper"] = np.quantile(
            replicates, [(1 - analysis.level) / 2, (1 + analysis.level) / 2], axis=0
        )
    return found
