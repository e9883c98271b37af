"""The end of the index against the mean of the whole series, with limits that allow for shared errors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...records.screen.seasons import seasons_of
from ..analysis.labels import typed
from ..pipeline import Standardised
from ..uncertainty.intervals import uncertainty

_SPANS = (1, 5)
_COLUMNS = ["group", "years", "first_year", "last_year", "ratio", "lower", "upper"]


def changes_table(done: Standardised) -> pd.DataFrame:
    """A row for the last year and one for the last five, unless that is the whole series.

    They are counted back in the calendar from the last year with an index. Where a step is shorter than a
    year, the last year is the steps of the last twelve months, and is set against the same seasons
    of all years.
    """
    study, rows = done.study, []
    labels, timeline = typed(study.years), study.timeline
    times = np.array(timeline.middles or timeline.years or timeline.positions or [], dtype=float)
    for place, group in enumerate(study.areas.groups) if timeline.ordered else ():
        known = ~np.isnan(done.index.value[place])
        for span in _SPANS if known.any() else ():
            recent = known & (np.abs(times - times[known][-1]) < span - 0.01)
            # In a survey of every fifth year, the last five years are the last one.
            if (recent != known).any() and (span == 1 or recent.sum() > 1):
                rows.append((group.name, span, *labels[recent][[0, -1]], *_against_mean(done, place, recent)))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table if study.analysis.groups else table.drop(columns="group")


def _against_mean(done: Standardised, place: int, recent: np.ndarray) -> list[float]:
    """The two means are taken as an index of two years, of which the second is the reference."""
    value = done.index.value[place]
    known = ~np.isnan(value)
    # Each season weighs in the whole series as it does in the recent steps, so a missing one favours neither.
    season, own = seasons_of(done.study.timeline)[known], recent[known] / recent.sum()
    shares = np.array([own, np.bincount(season, own)[season] / np.bincount(season)[season]])
    means = replace(
        done.index,
        value=(shares @ value[known])[None],
        gradient=(shares @ done.index.gradient[place][known])[None],
    )
    replicates = (
        None if done.replicates is None else done.replicates.values[:, [place]][..., known] @ shares.T
    )
    found = uncertainty(replace(done.study, reference_years=np.array([False, True])), means, replicates)
    return [float(found[name][0, 0]) for name in ("relative", "relative_lower", "relative_upper")]
