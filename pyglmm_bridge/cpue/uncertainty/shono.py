"""Shono's (2010) limits for a delta model that was fitted elsewhere."""

from typing import Any

import numpy as np
import pandas as pd

from ...errors import AnalysisError, DataError, suggest
from ...families.links import LINKS
from .intervals import limits


def delta_interval(
    z: Any,
    se_z: Any,
    u: Any,
    se_u: Any,
    link: str = "logit",
    zero_rate: bool = False,
    interval: str = "lognormal",
    *,
    level: float = 0.95,
) -> pd.DataFrame:
    """Combine the two parts of a delta model that was fitted elsewhere into an index with an interval.

    The index is the chance of a catch times exp(`u`). Its standard error is by the delta method, with the
    two parts taken as independent (Shono 2010). This needs no R.

    Parameters
    ----------
    z, se_z : float or sequence
        The presence part's linear predictor, on the scale of `link`, and its standard error. Each of
        these, and of `u` and `se_u`, is one number or a value for each year.
    u, se_u : float or sequence
        The log of the mean positive CPUE, and its standard error. No bias correction is added, so for a
        lognormal part add half the residual variance to `u` yourself if you want the mean.
    link : str
        "logit", "probit" or "cloglog".
    zero_rate : bool
        True if `z` models the chance of a zero, and not of a catch.
    interval : str
        "lognormal" for an interval that is symmetric on the log scale, or "normal".
    level : float
        The confidence level.

    Returns
    -------
    DataFrame
        The columns `index, se, log_se, lower, upper`. Its rows have the labels of any Series given.

    Examples
    --------
    >>> pg.delta_interval(z=[0.0, 1.0], se_z=0.2, u=[2.0, 1.5], se_u=0.1).round(2)
       index    se  log_se  lower  upper
    0   3.69  0.52    0.14   2.80   4.87
    1   3.28  0.37    0.11   2.62   4.09
    """
    for key, value, choices in [
        ("link", link, ("logit", "probit", "cloglog")),
        ("interval", interval, ("lognormal", "normal")),
    ]:
        if value not in choices:
            raise AnalysisError(f"{key} cannot be {value!r}. {suggest(value, choices)}")
    if not 0 < level < 1:
        raise AnalysisError(f"level is {level}. It must lie between 0 and 1, such as 0.95.")
    given = {"z": z, "se_z": se_z, "u": u, "se_u": se_u}
    labels = [values.index for values in given.values() if isinstance(values, pd.Series)]
    if any(not other.equals(labels[0]) for other in labels):
        raise DataError(
            "z, se_z, u and se_u have different indexes. Put them in one frame, and pass its columns."
        )
    try:
        z, se_z, u, se_u = np.broadcast_arrays(
            *(np.array(values, dtype=float, ndmin=1) for values in given.values())
        )
    except (TypeError, ValueError):
        raise DataError(
            "z, se_z, u and se_u must be numbers, or sequences of numbers of one length."
        ) from None
    if z.ndim > 1 or (se_z < 0).any() or (se_u < 0).any():
        raise DataError("z, se_z, u and se_u must be flat sequences, and se_z and se_u cannot be negative.")
    p, slope = LINKS[link].inverse(z), LINKS[link].slope(z)
    index = (1 - p if zero_rate else p) * np.exp(u)
    found = limits(index, np.hypot(np.exp(u) * slope * se_z, index * se_u), interval, level)
    del found["cv"]
    return pd.DataFrame({"index": index, **found}, index=labels[0] if labels else None)
