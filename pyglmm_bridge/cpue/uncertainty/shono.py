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
    """A delta model's index with its limits, from each part's estimate and standard error.

    `z` is the presence part's linear predictor, on the scale of `link` (logit, probit or cloglog),
    and `u` the log of the positive mean. `zero_rate=True` says that `z` models zero catches rather
    than positive ones. The two parts are taken as independent. Each argument is a number or one
    value a year. Returns the columns index, se, log_se, lower and upper, on the index of any Series given.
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
