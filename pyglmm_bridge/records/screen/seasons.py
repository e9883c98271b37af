"""The time of year of each record, from whichever column tells it."""

from contextlib import suppress

import numpy as np

from ...errors import PyglmmError
from ...levels.times import Timeline
from ..columns import Columns
from ..derive.calendars import month
from ..recipes import Date, FishingYear, YearMonth, YearQuarter
from ..vocabulary import IDENTIFIER, ROLES, has_only, has_role

_OF_YEAR_AND_MONTH = Date, FishingYear, YearMonth, YearQuarter


def known_months(columns: Columns, time: str) -> tuple[np.ndarray, str] | tuple[None, None]:
    """Each live row's month, or 0 where it has none; and the column that tells.

    The date that the time is made from comes first. A column that the analysis does not use will do, if its
    name says what it is; then a fault in it is no error.
    """
    stack = columns.stack
    names = [name.strip() for name in stack.tables[0].names]
    read = sorted(stack.dates, key=lambda name: name not in columns.roots(time))
    # Given several columns, these recipes have the month second.
    dated = (each for each in columns.recipes.values() if isinstance(each, _OF_YEAR_AND_MONTH))
    months = [name for recipe in dated for name in recipe.sources()[1:2]]
    months += [
        name
        for name in names
        if has_only(name, f"{ROLES['month'].marks[0]}|{IDENTIFIER}") and has_role(name, "month")
    ]
    dates = [name for name in names if has_role(name, "date")]
    for name in dict.fromkeys([*read, *months, *dates]):
        with suppress(PyglmmError):
            found = np.nan_to_num(month(name, Columns(stack))[stack.live]).astype(np.int8)
            if (found > 0).mean() > 0.5:
                return found, name
    return None, None


def seasons_of(timeline: Timeline) -> np.ndarray:
    """Numbers the steps' parts of the year, so that first quarters share one. Whole years all have 0."""
    middles = np.array(timeline.middles or np.zeros(len(timeline.labels)))
    return np.unique((middles % 1).round(3), return_inverse=True)[1]
