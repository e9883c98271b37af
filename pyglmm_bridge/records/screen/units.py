"""A year, a vessel or a file whose effort or catch seems to be in other units than the rest."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import listing
from ...notices import Notice, Phrase, public
from ..kept import Records, name_rows
from ..keys import RecordKeys
from ..recipes import Bin, Cluster, DayOfYear, GridSquare, Hour, Month, Quarter, YearMonth, YearQuarter
from ..vocabulary import has_word

_FEWEST_RECORDS = 5
_EFFORT_GAP, _CATCH_GAP = 8, 20
_EFFORT_FACTORS = {
    10: "a slipped decimal point",
    24: "hours and days",
    60: "minutes and hours",
    100: "units and hundreds",
    1000: "units and thousands",
    3600: "seconds and hours",
    10_000: "square metres and hectares",
    1_000_000: "square metres and square kilometres",
}
_CATCH_FACTORS = {
    100: "units and hundreds",
    1000: "grams and kilograms, or kilograms and tonnes",
    1_000_000: "grams and tonnes",
}
# Catches differ by nature between places, seasons and ways of fishing.
_NATURAL = (
    "area|subarea|zone|zona|region|grounds?|stratum|strata|block|cell|square|grid|site|station|habitat|lat"
    "|lon|latitude|longitude|depth|month|quarter|season|week|day|hour|gear|method|metier|target|cluster"
    "|species|trip"
)
_FILE = "the file"
_NATURAL_RECIPES = Bin, Cluster, DayOfYear, GridSquare, Hour, Month, Quarter, YearMonth, YearQuarter


@dataclass(frozen=True)
class _Apart:
    """Levels whose median is `ratio` times that of the rest, and whose positive CPUE is `rate` times.

    `mixed` counts the records on the wrong side of the gap: few, if these levels are the cause.
    """

    subject: Phrase
    is_effort: bool
    records: np.ndarray
    ratio: float
    rate: float
    mixed: int


def unit_warnings(records: Records, keys: RecordKeys, year: str, factors: Sequence[str]) -> Iterator[Notice]:
    """One warning for each set of records, under the grouping that marks them off best."""
    groupings = {year: records.frame[year].array, **vessel_like(records, keys, factors)}
    if "file" in records.origin:
        groupings = {_FILE: pd.Categorical(records.origin["file"]), **groupings}
    effort, catch = np.log(records.effort), np.log(np.where(records.catch > 0, records.catch, np.nan))
    found = [
        apart
        for name, levels in groupings.items()
        for is_effort, logs in ((True, effort), (False, catch))
        for apart in _levels_apart(name, levels, logs, catch - effort, is_effort)
    ]
    named = np.zeros(len(effort), dtype=bool)
    for apart in sorted(found, key=lambda apart: apart.mixed):
        if named[apart.records].mean() < 0.5:
            named |= apart.records
            yield _warning(apart, records, keys)


def vessel_like(records: Records, keys: RecordKeys, factors: Sequence[str]) -> dict[str, pd.Categorical]:
    """Those of the factors that have three levels or more, whose catches do not differ by nature."""
    return {
        name: records.frame[name].array
        for name in factors
        if not (has_word(name, _NATURAL) or isinstance(keys.columns.get(name), _NATURAL_RECIPES))
        and len(records.frame[name].cat.categories) > 2
    }


def _levels_apart(
    name: str, levels: pd.Categorical, logs: np.ndarray, rates: np.ndarray, is_effort: bool
) -> Iterator[_Apart]:
    """Cut the levels' sorted medians at each wide gap. The group with most records is the reference."""
    least, known = math.log(_EFFORT_GAP if is_effort else _CATCH_GAP), ~np.isnan(logs)
    codes = levels.codes[known].astype(np.int64)
    counts = np.bincount(codes)
    judged = np.flatnonzero(counts >= _FEWEST_RECORDS)
    # Means cost less than medians, and show where no gap is to be had.
    if len(judged) < 2 or np.ptp(np.bincount(codes, logs[known])[judged] / counts[judged]) < least / 2:
        return
    medians = pd.Series(logs[known]).groupby(codes).median().loc[judged].sort_values()
    runs = np.split(medians.index.to_numpy(), np.flatnonzero(np.diff(medians) >= least) + 1)
    if len(runs) < 2:
        return
    *others, rest = (np.isin(levels.codes, run) for run in sorted(runs, key=lambda run: counts[run].sum()))
    usual = np.nanmedian(logs[rest])
    for own in others:
        if np.isnan(rates[own]).all() or np.isnan(rates[rest]).all():
            continue
        shift = np.nanmedian(logs[own]) - usual
        rate = np.nanmedian(rates[own]) - np.nanmedian(rates[rest])
        # A larger vessel has both more effort and more catch. Other units change one alone.
        if (-rate if is_effort else rate) / shift > 0.6:
            labels = listing(levels.categories[np.unique(levels.codes[own])])
            mixed = int((((logs - usual) / shift > 0.5) != own)[known].sum())
            named = {"labels": labels} if name == _FILE else public(labels=labels)
            subject = Phrase.of("{name} {labels}", **named, **public(name=name))
            yield _Apart(subject, is_effort, own, math.exp(shift), math.exp(rate), mixed)


def _warning(apart: _Apart, records: Records, keys: RecordKeys) -> Notice:
    what = " x ".join(keys.effort_columns) if apart.is_effort else f"positive {keys.response_column}"
    factors, slack = (_EFFORT_FACTORS, 1.5) if apart.is_effort else (_CATCH_FACTORS, 3)
    if keys.cpue is not None:  # A ready-made rate may have the wrong units of either.
        factors = _EFFORT_FACTORS | _CATCH_FACTORS
    misses = {factor: abs(abs(math.log(apart.ratio)) - math.log(factor)) for factor in factors}
    nearest = min(misses, key=misses.__getitem__)
    is_near = misses[nearest] < math.log(slack)
    guess = f" A factor of {nearest:,} would be {factors[nearest]}." if is_near else ""
    rate = f", and the positive CPUE {_times(apart.rate)} theirs" if keys.cpue is None else ""
    places = np.flatnonzero(apart.records)
    return Notice.of(
        "other-units",
        "In {subject} the median {what} is {ratio} that of the other records{rate}, so it may be in "
        "other units.{guess} That is {count:,} of the records: {rows}. Convert them to the units of the "
        "rest, or leave them out.",
        subject=apart.subject,
        rows=name_rows(records, places),
        ratio=_times(apart.ratio),
        rate=rate,
        count=len(places),
        **public(what=what, guess=guess),
    )


def _times(ratio: float) -> str:
    rounded = f"{float(f'{max(ratio, 1 / ratio):.2g}'):,.10g}"
    return f"about {rounded} times" if ratio > 1 else f"about 1/{rounded} of"
