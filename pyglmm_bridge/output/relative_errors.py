"""The errors of an index relative to its mean over all years, from what a run has saved.

An assessment that estimates catchability gains nothing from the error that all years share.
"""

from statistics import NormalDist

import numpy as np
import pandas as pd

from .store import Stored


def relative_log_se(series: pd.DataFrame, stored: Stored) -> pd.Series | None:
    """For each row of the run's series, or of its yearly means. None if the folder cannot tell."""
    if "covariance" in stored.tables:
        covariance = stored.tables["covariance"]
        by_group = (_from_covariance(rows, covariance) for _, rows in series.groupby("group", sort=False))
        return pd.concat(by_group).reindex(series.index)
    analysis, index = stored.manifest.analysis, stored.table("index")
    if len(stored.manifest.index.reference_years) < len(stored.manifest.index.years):
        return None
    lower, upper, z = (
        index.relative_lower,
        index.relative_upper,
        NormalDist().inv_cdf((1 + analysis.level) / 2),
    )
    if analysis.interval == "normal" and analysis.uncertainty != "bootstrap":
        return (upper - lower) / (2 * z * index.relative.where(index.relative > 0))
    return np.log(upper / lower.where(lower > 0)) / (2 * z)


def _from_covariance(rows: pd.DataFrame, covariance: pd.DataFrame) -> pd.Series:
    """A row is the mean of its `steps`, or is one step. The gradient is that of ln(row / the rows' mean)."""
    if "group" in covariance:
        covariance = covariance[covariance.group.astype(str) == rows.group.iloc[0]]
    matrix = covariance.astype({"year": str, "other": str}).pivot(
        index="year", columns="other", values="covariance"
    )
    rows = rows[rows["index"].notna()]
    steps = rows.steps if "steps" in rows else [[label] for label in rows.year]
    shares = np.array([matrix.index.isin(own) / len(own) for own in steps]).reshape(len(rows), len(matrix))
    value = rows["index"].where(rows["index"] > 0).to_numpy()
    gradient = shares / value[:, None] - shares.sum(axis=0) / (rows["index"].sum() or np.nan)
    variance = (gradient @ matrix[matrix.index].fillna(0).to_numpy() * gradient).sum(axis=1)
    return pd.Series(np.sqrt(np.maximum(variance, 0)), rows.index).where(rows.log_se.notna())
