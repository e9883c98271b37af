"""Years that do not belong among their neighbours: 98 beside 1998, or a lone 2050."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from ...errors import listing
from ...levels import as_number, level_text
from ...notices import Notice, public
from ..kept import Records, name_rows

_CALENDAR = 1700, 2200
# A year is thin with this share of a usual year's records, or less.
_THIN = 0.2
_LEAST_GAP = 10


def stray_year_warnings(records: Records, year: str) -> Iterator[Notice]:
    column = records.frame[year].array
    numbers = np.array(records.timeline.years or list(map(as_number, column.categories)), dtype=float)
    levels = np.argsort(numbers)[: np.isfinite(numbers).sum()]
    if len(levels) < 2:
        return
    years = numbers[levels]
    stray = _stray(years, np.bincount(column.codes, minlength=len(numbers))[levels])
    if not stray.any():
        return
    rest, labels = years[~stray], column.categories[levels[stray]]
    places = np.flatnonzero(np.isin(column.codes, levels[stray]))
    meant = [
        f"{level_text(short)} may mean {level_text(century + short)}"
        for short in years[stray & (years >= 0) & (years < 100)]
        for century in (1900, 2000)
        if rest[0] - _LEAST_GAP <= century + short <= rest[-1] + _LEAST_GAP
    ]
    guess = f" ({listing(meant, 3)})" if meant else ""
    yield Notice.of(
        "stray-years",
        "{year} holds {labels}, far from the other years, {first} to {last}{guess}. That is {count:,} "
        "of the records: {rows}. Each such value counts as a year of its own, and its records are "
        "missing from their true year. Correct them, or leave them out with `exclude`.",
        rows=name_rows(records, places),
        count=len(places),
        **public(
            year=year,
            labels=listing(labels, 20),
            first=level_text(rest[0]),
            last=level_text(rest[-1]),
            guess=guess,
        ),
    )


def _stray(years: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Cut the sorted years into runs at wide gaps. A run is stray unless it has a sound year.

    A year is sound if it has many records. If some of those are calendar years up to now, only they are.
    """
    sizes = np.sort(counts)
    sound = counts > _THIN * sizes[np.searchsorted(sizes.cumsum(), sizes.sum() / 2)]
    calendar = (years >= _CALENDAR[0]) & (years <= _CALENDAR[1])
    past = calendar & (years <= date.today().year + 1)
    # Beside years in full, those with two digits are the strays, however many records they have.
    for dated in (sound & past, sound & calendar, past & (years[sound] < 100).all()):
        if dated.any():
            sound = dated
            break
    widest = max(_LEAST_GAP, 3 * np.diff(years[sound]).max(initial=0))
    # A survey may pause for decades, but not resume in a year that is yet to come.
    run = np.append(0, np.cumsum(np.diff(years) > np.where(past[:-1] & ~past[1:], _LEAST_GAP, widest)))
    return ~np.isin(run, run[sound])
