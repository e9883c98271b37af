"""The covariance of the index between steps, from which an export gets the errors that index.csv lacks."""

import numpy as np
import pandas as pd

from ..analysis.labels import by_group_and_year, typed
from ..pipeline import Standardised


def needs_covariance(done: Standardised) -> bool:
    """For a yearly mean of shorter steps, or for errors against a mean that `relative_to` is not."""
    return bool(done.study.timeline.middles) or not done.study.reference_years.all()


def covariance_table(done: Standardised) -> pd.DataFrame:
    """A row for each pair of steps in a group. It is blank where either has no standard error."""
    se = done.columns["se"]
    if done.replicates is None:
        gradient = np.nan_to_num(done.index.gradient)
        covariance = np.array([done.index.cells.covariance.between(each) for each in gradient])
    else:
        apart = np.nan_to_num(done.replicates.values - done.replicates.values.mean(axis=0))
        covariance = apart.transpose(1, 2, 0) @ apart.transpose(1, 0, 2)
    # The correlations are put on the scale of the published errors, whichever method made those.
    own = np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0))
    scale = se / np.where(own > 0, own, 1)
    covariance = covariance * scale[:, :, None] * scale[:, None, :]
    labels, years = by_group_and_year(done.study, {}), typed(done.study.years)
    table = labels.take(np.repeat(labels.index, len(years))).reset_index(drop=True)
    return table.assign(other=np.tile(years, len(labels)), covariance=covariance.ravel())
