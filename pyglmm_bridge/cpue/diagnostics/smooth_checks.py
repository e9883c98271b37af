"""Whether each smooth had room enough to bend."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...engine.grouping import combine, is_factor
from ...formula.smooths import Smooth, smooths_of
from ...formula.terms import Terms
from ...notices import Phrase
from ..parts.fitted import FittedPart

# What is checked, whether it passed, what was found, and the advice for a failure. A finding that
# tells of single records, or quotes an error, is a phrase.
Check = tuple[str, bool, str | Phrase, str]

_MOST_USED = 0.9
# A pattern counts if it explains this share of the residual variance, and is this unlikely by chance.
_LARGEST_PATTERN, _CHANCE = 0.01, 0.001


def of_smooths(fit: FittedPart, residuals: np.ndarray) -> Iterator[Check]:
    """A basis far too small can leave the edf low, so the residuals are looked at too."""
    for name, smooths in fit.model.smooths.items():
        yield from _of_predictor(fit.part.frame, fit.part.predictor_terms[name], smooths.table, residuals)


def _of_predictor(
    frame: pd.DataFrame, terms: Terms, table: pd.DataFrame, residuals: np.ndarray
) -> Iterator[Check]:
    first = 0
    for smooth in smooths_of(terms):
        by = [smooth.by] if smooth.by and is_factor(frame[smooth.by]) else []
        copies = len(frame[by[0]].cat.categories) if by else 1
        rows, first = table[first : first + copies], first + copies
        edf, most = rows.edf.max(), rows.most.max()
        can_grow = len(combine(frame, smooth.columns)[1]) > most + 2
        is_full = can_grow and _MOST_USED * most < edf and not _is_fixed(smooth) and most > 3
        share, chance = _pattern(frame, smooth, by, residuals, most)
        yield (
            f"k is large enough for {smooth.node}",
            not (is_full or (can_grow and share > _LARGEST_PATTERN and chance < _CHANCE)),
            f"it uses {edf:.1f} of {most} degrees of freedom, and leaves {max(share, 0):.1%} of the residual "
            "variance as a pattern",
            "Double k, and see whether the curve and the index change.",
        )


def _is_fixed(smooth: Smooth) -> bool:
    return any(child.value == "fx" and "F" not in str(child) for child in smooth.node.children)


def _pattern(
    frame: pd.DataFrame, smooth: Smooth, by: list[str], residuals: np.ndarray, size: int
) -> tuple[float, float]:
    """The share of the variance between narrow classes of the variables, beyond chance; and its p-value."""
    from scipy.special import fdtrc

    count = len(residuals)
    classes = int(np.ceil(min(max(4 * size, 50), count / 10) ** (1 / len(smooth.columns))))
    cut = {name: np.ceil(frame[name].rank(pct=True) * classes) for name in smooth.columns}
    group, first = combine(pd.DataFrame({**cut, **frame[by]}), [*cut, *by])
    df = len(first) - 1, count - len(first)
    if min(df) < 1:
        return 0.0, 1.0
    centred = residuals - residuals.mean()
    between, total = (np.bincount(group, centred) ** 2 / np.bincount(group)).sum(), centred @ centred
    within = (total - between) / df[1]
    return (between - df[0] * within) / total, fdtrc(*df, between / df[0] / within)
