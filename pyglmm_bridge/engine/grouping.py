"""Number the distinct combinations of columns, quickly enough for millions of records."""

from collections.abc import Iterable

import numpy as np
import pandas as pd


def is_factor(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def combine(frame: pd.DataFrame, columns: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's combination, numbered in order of first appearance, and each one's first row."""
    key, span = np.zeros(len(frame), dtype=np.int64), 1
    for name in columns:
        column = frame[name]
        codes, levels = (
            (column.array.codes, column.array.categories) if is_factor(column) else pd.factorize(column)
        )
        if span * len(levels) >= 2**62:
            key, seen = pd.factorize(key)
            span = len(seen)
        key, span = key * len(levels) + codes, span * len(levels)
    group = pd.factorize(key)[0]
    return group, first_rows(group)


def first_rows(group: np.ndarray) -> np.ndarray:
    first = np.empty(group.max(initial=-1) + 1, dtype=np.int64)
    first[group[::-1]] = np.arange(len(group) - 1, -1, -1)
    return first


def is_nested(frame: pd.DataFrame, columns: Iterable[str], unit: np.ndarray) -> bool:
    """Whether each combination of the columns lies within a single `unit`."""
    group, first = combine(frame, columns)
    return bool((unit == unit[first][group]).all())


def subset(frame: pd.DataFrame, columns: Iterable[str], rows: np.ndarray) -> pd.DataFrame:
    """Those columns and rows, numbered afresh, without the levels that they do not use."""
    taken = {}
    for name in columns:
        values = frame[name].array[rows]
        if is_factor(frame[name]):
            used = np.bincount(values.codes, minlength=len(values.categories)) > 0
            if not used.all():
                values = pd.Categorical.from_codes(
                    (np.cumsum(used) - 1)[values.codes], values.categories[used]
                )
        taken[name] = values
    return pd.DataFrame(taken, index=pd.RangeIndex(len(rows)), copy=False)


def free_name(wanted: str, taken: Iterable[str]) -> str:
    """A name for a column of ours that is none of the user's."""
    used = set(taken)
    while wanted in used:
        wanted += "_"
    return wanted
