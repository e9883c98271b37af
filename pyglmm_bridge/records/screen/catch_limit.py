"""Catches that pile up at their largest value, as under a bag or trip limit, or in gear that fills."""

from collections.abc import Iterator

import numpy as np

from ...errors import listing
from ...notices import Notice, public
from ..kept import Records
from ..keys import RecordKeys

# A pile has so many records, this share of the positive ones, and this many times those of any value from
# half as much upwards.
_FEWEST, _LEAST_SHARE, _OVER_NEXT = 20, 0.1, 0.75
# A limit may be broken by this share of the positive records.
_ABOVE = 0.02


def catch_limit_warnings(records: Records, keys: RecordKeys) -> Iterator[Notice]:
    """Each year is judged alone, as a limit may change. One for each angler shows in the catch rate."""
    timeline, caught = records.timeline, records.catch > 0
    year, catch = records.frame[timeline.name].array.codes[caught], records.catch[caught]
    by_year = np.split(np.argsort(year, kind="stable"), np.bincount(year).cumsum()[:-1])
    measures = {
        keys.response_column: catch,
        f"{keys.response_column} for each unit of effort": records.cpue[caught],
    }
    found = {
        what: {
            label: pile
            for label, rows in zip(timeline.labels, by_year, strict=False)
            if len(rows) >= _FEWEST and (pile := _pile(values[rows], catch[rows]))
        }
        for what, values in measures.items()
    }
    what = max(found, key=lambda each: sum(share for _, share in found[each].values()))
    if piles := found[what]:
        worst = max(piles, key=lambda label: piles[label][1])
        yield Notice.of(
            "catch-limit",
            "In {years}, {what} piles up at its highest value: {share:.0%} of the positive records of "
            "{worst} are at {top:g}. If that is a bag or trip limit, or gear that is full, those catches "
            "cannot rise with the stock, and the index is flatter than the stock. No model here allows for "
            "that. Add any released fish to the catch; or compare with an index of presence alone.",
            top=piles[worst][0],
            share=piles[worst][1],
            **public(years=listing(piles), what=what, worst=worst),
        )


def _pile(values: np.ndarray, catch: np.ndarray) -> tuple[float, float] | None:
    """The value at which these pile up, and the share that have it."""
    distinct, counts = np.unique(values, return_counts=True)
    top = int(np.searchsorted(counts.cumsum(), (1 - _ABOVE) * len(values)))
    below = counts[min(np.searchsorted(distinct, distinct[top] / 2), top - 1) : top]
    if not top or counts[top] < max(_FEWEST, _LEAST_SHARE * len(values), _OVER_NEXT * below.max()):
        return None
    # Where fish are rare, the highest rate is that of one fish in the least effort.
    if np.median(catch[values == distinct[top]]) == catch.min():
        return None
    return float(distinct[top]), counts[top] / len(values)
