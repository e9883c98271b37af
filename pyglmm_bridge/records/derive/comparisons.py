"""Comparing levels and dates, for the expression language. Truth is 1, 0, or NaN where it is not known."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...levels import as_number, find_level
from ..matching import fold, tidy

COMPARE: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
_TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "0"), 0.0),
}


def compare(symbol: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Numbers with numbers, or dates with dates."""
    return np.where(np.isnan(left) | np.isnan(right), np.nan, COMPARE[symbol](left, right))


def by_level(factor: pd.Categorical, values: list[Any]) -> np.ndarray:
    """Each record's value, from one for each level."""
    return np.array([*values, None], dtype=np.float64)[factor.codes]


def truth_of(label: str) -> float | None:
    return _TRUTHS.get(label.casefold())


def levels_named(value: str | float, labels: list[str]) -> list[str]:
    """The level that a text names, or all that spell a number."""
    if isinstance(value, str):
        label = find_level(value, labels) or find_level(tidy(value), labels)
        return [] if label is None else [label]
    return [label for label in labels if as_number(label) == value]


def same_labels(left: pd.Categorical, right: pd.Categorical) -> np.ndarray:
    """Whether two factors agree, regardless of case, spacing and leading zeros."""
    seen: dict[str, int] = {}

    def identities(factor: pd.Categorical) -> np.ndarray:
        texts = [label.lstrip("0") if label.isdecimal() else fold(label) for label in factor.categories]
        return by_level(factor, [seen.setdefault(text, len(seen)) for text in texts])

    return compare("==", identities(left), identities(right))
