"""Tell values that stand apart from the rest from the end of a long tail."""

import math

import numpy as np

# The tail is judged from the 20 largest values under a gap, and a gap is 7 times the space expected there.
_TAIL, _SPACINGS = 20, 7
_FEWEST_INSIDE = 10


def above_a_gap(logs: np.ndarray, least_ratio: float, largest_share: float) -> np.ndarray:
    """Which of these logarithms lie above a gap that is wide both outright and for their own tail.

    If the values under a gap thin out like an exponential with mean excess h, the space under the
    j-th largest is h / j on average. So a skewed but continuous variable has no gap in this sense.
    """
    ordered = np.sort(logs)
    first = max(len(logs) - 1 - max(int(largest_share * len(logs)), 1), 0)
    wide = ordered[first + 1 :] > ordered[first:-1] + math.log(least_ratio)
    for edge in first + np.flatnonzero(wide):
        inside = ordered[: edge + 1]
        inside = inside[np.isfinite(inside)]
        if len(inside) < _FEWEST_INSIDE:
            continue
        tail = inside[-min(_TAIL, len(inside) // 2) - 1 :]
        excess = (tail[1:] - tail[0]).mean()
        if (ordered[edge + 1] - ordered[edge]) * (len(logs) - 1 - edge) >= _SPACINGS * excess:
            return logs > ordered[edge]
    return np.zeros(len(logs), dtype=bool)


def far_from_the_rest(values: np.ndarray) -> np.ndarray:
    """Which values are over 3 times as far from the median as any of the rest, across a gap.

    A positive variable is judged by its logarithms too, where kilometres among metres stand out.
    """
    far = np.zeros(len(values), dtype=bool)
    for scaled in (values, np.log(values)) if values.min() > 0 else (values,):
        with np.errstate(divide="ignore"):
            far |= above_a_gap(np.log(np.abs(scaled - np.median(scaled))), 3, 0.1)
    # A variable with only a few distinct values, such as 0 and 1, has no outliers.
    return far & (far.any() and len(np.unique(values[~far])) >= _FEWEST_INSIDE)
