"""The columns that mark a trip, whether or not an analysis names them."""

import numpy as np
import pandas as pd

from ..errors import PyglmmError
from .columns import Columns
from .matching import as_typed
from .table import NO_LABEL, distinct, matching
from .vocabulary import IDENTIFIER, has_only, has_role, has_word

_TRIP = f"(trip|voyage|marea|maree|viaje|viagem|reise)({IDENTIFIER})?"
_BESIDE = f"{IDENTIFIER}|fishing|unique|obs|observer|logbook|vessel|key|ref|seq|de"


def find_trips(columns: Columns, time: str, keep: np.ndarray) -> dict[tuple[str, ...], np.ndarray]:
    """Each way to tell the trips apart, by its columns, with the number of each kept record's trip.

    A trip is a level of a column that is named so, or a vessel's date. Trips are often numbered afresh for
    each vessel or year, so those join the columns wherever they split many. A record with a blank is alone.
    """
    names = [as_typed(name) for name in columns.stack.tables[0].names]
    named = [name for name in names if has_word(name, _TRIP) and has_only(name, f"{_TRIP}|{_BESIDE}")]
    vessels = [name for name in names if has_role(name, "vessel") and name not in named]
    labels = {name: _labels(columns, name, keep) for name in [*named, *vessels[:1]]}
    labels[time], found = columns.factor(time).codes[keep].astype(np.int64), {}
    vessel = [name for name in vessels[:1] if labels[name].max() >= 0]
    for name in named:
        found[(name,)] = labels[name]
    for name in (name for name in names if vessel and has_role(name, "date")):
        if (days := _days(columns, name, keep)) is not None:
            found[(*vessel, name)] = _crossed(labels[vessel[0]], days)
            break
    trips = {}
    for marks, trip in found.items():
        for name in (*vessel, time):
            finer = _crossed(trip, labels[name])
            if name not in marks and finer.max() + 1 > 1.5 * len(np.unique(trip)):
                marks, trip = (*marks, name), finer
        trip = pd.factorize(np.where(trip < 0, -1 - np.arange(len(trip)), trip))[0]
        if trip.max() + 1 < len(trip):
            trips[marks] = trip
    return trips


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
