"""The columns that mark a trip, whether or not an analysis names them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import PyglmmError
from .columns import Columns
from .matching import as_typed
from .table import NO_LABEL, distinct, matching
from .vocabulary import IDENTIFIER, has_only, has_role, has_word, words

_TRIP = f"(trip|voyage|marea|maree|viaje|viagem|reise)({IDENTIFIER})?"
_BESIDE = f"{IDENTIFIER}|fishing|unique|obs|observer|logbook|vessel|ref|seq|de"


@dataclass(frozen=True)
class TripMarks:
    """The columns that tell trips apart. Of a `timestamp` among them, only the day counts."""

    columns: tuple[str, ...] = ()
    timestamp: str | None = None


def find_trips(columns: Columns, time: str, keep: np.ndarray) -> dict[TripMarks, np.ndarray]:
    """Each way to tell the trips apart, with the number of each kept record's trip.

    A trip is a level of a column that is named so, or a vessel's date. Trips are often numbered afresh for
    each vessel or year, so those join the columns wherever they split many. A record with a blank is alone.
    """
    names = [as_typed(name) for name in columns.stack.tables[0].names]
    named = [name for name in names if has_word(name, _TRIP) and has_only(name, f"{_TRIP}|{_BESIDE}")]
    vessels = [name for name in names if has_role(name, "vessel") and name not in named][:1]
    dates = [name for name in names if vessels and has_role(name, "date")]
    if not (named or dates):
        return {}
    labels = {name: _labels(columns, name, keep) for name in [*named, *vessels]}
    labels[time] = columns.factor(time).codes[keep].astype(np.int64)
    found = {TripMarks((name,)): labels[name] for name in named}
    # "date" itself is likelier to be the day of fishing than a longer name is.
    for name in sorted(dates, key=lambda each: len(words(each).split())):
        if (days := _days(columns, name, keep)) is not None:
            has_times = _count(_labels(columns, name, keep)) > 1.5 * _count(days)
            found[TripMarks((*vessels, name), name if has_times else None)] = _crossed(
                labels[vessels[0]], days
            )
            break
    trips = {}
    for marks, trip in found.items():
        for name in (name for name in (*vessels, time) if name not in marks.columns):
            finer = _crossed(trip, labels[name])
            if _count(finer) > 1.5 * _count(trip):
                marks, trip = replace(marks, columns=(*marks.columns, name)), finer
        trip = pd.factorize(np.where(trip < 0, -1 - np.arange(len(trip)), trip))[0]
        if trip.max() + 1 < len(trip):
            trips[marks] = trip
    return trips


def _count(codes: np.ndarray) -> int:
    return int(np.count_nonzero(np.bincount(codes + 1)))


def _labels(columns: Columns, name: str, keep: np.ndarray) -> np.ndarray:
    """A number for each text, and -1 for a blank or for a column that cannot be read."""
    try:
        codes, texts = distinct(columns.stack.text(name))
    except PyglmmError:
        return np.full(keep.sum(), -1)
    return np.where(matching(texts, NO_LABEL)[codes], -1, codes)[keep].astype(np.int64)


def _days(columns: Columns, name: str, keep: np.ndarray) -> np.ndarray | None:
    try:
        return pd.factorize(columns.date(name)[keep])[0]
    except PyglmmError:
        return None


def _crossed(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    both, known = np.full(len(one), -1), (one >= 0) & (other >= 0)
    both[known] = pd.factorize((one * (other.max() + 1) + other)[known])[0]
    return both
