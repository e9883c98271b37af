"""Which of a column's own order and its labels says how it runs in time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..levels import as_number
from ..times import Timeline, categorical_timeline, in_turn, read_timeline
from .derive.recipes import Bin, Recode
from .values.factors import relabel

if TYPE_CHECKING:
    from .columns import Columns


def column_timeline(name: str, columns: Columns, rows: np.ndarray) -> Timeline:
    """The timeline of the labels in these rows. Where they leave a doubt, the other rows may settle it."""
    factor = columns.factor(name)
    every = factor.categories.tolist()
    counts = np.bincount(factor.codes[rows].astype(np.intp) + 1, minlength=len(every) + 1)[1:]
    used = [every[code] for code in np.flatnonzero(counts)]
    if isinstance(columns.recipe(name), Bin):
        return in_turn(every, name).only(used)
    read = categorical_timeline if _has_own_order(name, used, columns) else read_timeline
    timeline = read(used, name)
    if timeline.warning and not (whole := read(every, name)).warning and whole.ordered:
        return whole.only(used)
    return timeline


def in_time_order(factor: pd.Categorical, timeline: Timeline) -> pd.Categorical:
    """The factor with the timeline's labels for its levels. Any other is missing."""
    return relabel(factor.codes, factor.categories.tolist(), timeline.labels)


def _has_own_order(name: str, labels: list[str], columns: Columns) -> bool:
    recipe = columns.recipe(name)
    if isinstance(recipe, Recode):
        numbered = None not in map(as_number, labels)
        return not numbered and _has_own_order(recipe.recode, [], columns.above(name))
    if recipe is not None:
        return isinstance(recipe, Bin)
    first, *others = (table.cells(column).order for table, column, _ in columns.stack.parts(name))
    # Files that each bring levels of their own say nothing of the order between them.
    return first is not None and all(order is not None and set(order) <= set(first) for order in others)
