"""A share of zeros that jumps, as when an extract lacks its empty sets, or blanks were filled with 0."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ...errors import listing
from ...levels.times import Timeline
from ...notices import Notice, Phrase, public
from ..kept import Records
from ..keys import RecordKeys
from .seasons import seasons_of
from .units import vessel_like

# Between years, the odds of a zero change by this much even at the ends of limits of so many errors.
_YEAR_ODDS, _YEAR_Z, _YEAR_CHANGE = 5, 2.5, 0.15
# That change of log odds is also this many times the usual one.
_OVER_USUAL = 3
# A block is one vessel, or one month, in one year. It is judged from so many records.
_BLOCK_ODDS, _BLOCK_DEVIANCE, _BLOCK_RECORDS = 10, 22, 11
# A block that jumps is all zeros, or has none, but for this share.
_NEARLY_ALL = 0.1
# The blocks that jump must change their year's count of positive records by this share.
_LEAST_EFFECT = 0.1
_MOST_NAMED = 4


def zero_jump_warnings(records: Records, keys: RecordKeys, factors: Sequence[str]) -> Iterator[Notice]:
    timeline, empty = records.timeline, records.catch == 0
    year = records.frame[timeline.name].array.codes
    groupings = vessel_like(records, keys, factors) | by_month(records.months)
    if jumps := find_jumps(empty, year, timeline, groupings, records.cpue):
        yield Notice.of(
            "zeros-jump",
            "The share of records in which {name} is zero jumps: {jumps}. A stock seldom does that. Check "
            "whether empty sets were left out there, or catches that are not known were entered as 0; and "
            "correct those records, or leave them out.",
            jumps=jumps,
            **public(name=keys.response_column),
        )


def by_month(months: np.ndarray | None) -> dict[str, pd.Categorical]:
    return {} if months is None else {"month": pd.Categorical.from_codes(months - 1, pd.RangeIndex(1, 13))}


def find_jumps(
    empty: np.ndarray,
    year: np.ndarray,
    timeline: Timeline,
    groupings: Mapping[str, pd.Categorical],
    rates: np.ndarray,
) -> Phrase | None:
    """Where the share of `empty` records jumps, in words. `year` is each one's place in the timeline."""
    if empty.all() or not empty.any():
        return None
    # A year with nothing but zeros has a notice of its own.
    judged = (np.bincount(year, ~empty) > 0)[year]
    empty, year = empty[judged], year[judged].astype(np.int64)
    found = [*_between_years(empty, year, timeline, rates[judged])]
    for name, levels in groupings.items():
        found += _in_blocks(empty, year, timeline, name, levels[judged])
    if len(found) > _MOST_NAMED:
        found[_MOST_NAMED:] = [Phrase.of("and {count} more", **public(count=len(found) - _MOST_NAMED))]
    return Phrase.joined("; ", found) if found else None


def _between_years(
    empty: np.ndarray, year: np.ndarray, timeline: Timeline, rates: np.ndarray
) -> Iterator[Phrase]:
    """Each step against the last one of its season."""
    n, zeros, caught = np.bincount(year), np.bincount(year, empty), rates > 0
    logs = np.bincount(year[caught], np.log(rates[caught]), len(n)) / (n - zeros).clip(min=1)
    share, (lower, upper) = zeros / n.clip(min=1), _wilson_log_odds(zeros, n.clip(min=1))
    fished, seasons = np.flatnonzero(n), seasons_of(timeline)
    steps = fished[np.argsort(seasons[fished], kind="stable")]
    pairs = np.array([steps[:-1], steps[1:]])[:, np.diff(seasons[steps]) == 0]
    fewer, more = np.where(share[pairs[0]] < share[pairs[1]], pairs, pairs[::-1])
    # A stock that grows has fewer zeros and larger catches together, so those excuse some of a change.
    least = lower[more] - upper[fewer] - 2 * (logs[fewer] - logs[more]).clip(min=0)
    jumps = (least > math.log(_YEAR_ODDS)) & (share[more] - share[fewer] > _YEAR_CHANGE)
    if (~jumps).sum() > 2:
        # Where a year has few trips, or the stock is lively, the other steps move by more than chance too.
        log_odds, variance = (
            np.log((zeros + 0.5) / (n - zeros + 0.5)),
            1 / (zeros + 0.5) + 1 / (n - zeros + 0.5),
        )
        excess = (log_odds[more] - log_odds[fewer]) ** 2 - variance[more] - variance[fewer]
        jumps &= least**2 > _OVER_USUAL**2 * excess[~jumps].mean()
    for before, now in sorted(pairs.T[jumps].tolist()):
        yield Phrase.of(
            "from {was:.0%} in {before} to {share:.0%} in {now}",
            was=share[before],
            share=share[now],
            **public(before=timeline.labels[before], now=timeline.labels[now]),
        )


@np.errstate(divide="ignore")
def _wilson_log_odds(count: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's limits of a proportion, as log odds."""
    middle, reach = count + _YEAR_Z**2 / 2, _YEAR_Z * np.sqrt(count * (n - count) / n + _YEAR_Z**2 / 4)
    lower, upper = (((middle + side * reach) / (n + _YEAR_Z**2)).clip(0, 1) for side in (-1, 1))
    return np.log(lower) - np.log1p(-lower), np.log(upper) - np.log1p(-upper)


def _in_blocks(
    empty: np.ndarray, year: np.ndarray, timeline: Timeline, name: str, levels: pd.Categorical
) -> Iterator[Phrase]:
    """Each block against what its year and its level lead one to expect, by median polish of log odds."""
    known, width = levels.codes >= 0, len(levels.categories)
    block = year[known] * width + levels.codes[known]
    n, zeros = np.bincount(block), np.bincount(block, empty[known])
    blocks = np.flatnonzero(n >= _BLOCK_RECORDS)
    n, zeros, (years, level) = n[blocks], zeros[blocks], np.divmod(blocks, width)
    # It takes three others to outvote a block.
    is_judged = (np.bincount(years)[years] > 3) & (np.bincount(level)[level] > 3)
    if not is_judged.any():
        return
    log_odds, jumps = np.log((zeros + 0.5) / (n - zeros + 0.5)), np.zeros(len(n), dtype=bool)
    for _ in range(2):  # Blocks that jump sway their year's median, so the second pass does without them.
        left = _polished(log_odds, ~jumps, level, years)
        expected = n / (1 + np.exp(left - log_odds))
        seen, due = np.array([zeros, n - zeros]), np.array([expected, n - expected])
        deviance = 2 * (seen * np.log(seen.clip(min=1) / due)).sum(axis=0)
        # Blocks differ by more than chance, as a trip's sets are alike. 1.32 is chi-square's upper quartile.
        dispersion = max(np.quantile(deviance[is_judged], 0.75) / 1.32, 1)
        jumps = is_judged & (np.abs(left) > math.log(_BLOCK_ODDS)) & (deviance > _BLOCK_DEVIANCE * dispersion)
        jumps &= np.minimum(zeros, n - zeros) <= _NEARLY_ALL * n
        if not jumps.any():
            return
    positives = np.bincount(year, ~empty)
    for each in np.unique(years[jumps]):
        own = jumps & (years == each)
        lost = (zeros - expected)[own].sum()
        if abs(lost) > _LEAST_EFFECT * (positives[each] + lost):
            yield Phrase.of(
                "to {share:.0%} for {name} {levels} in {year}, where {due:.0%} is expected",
                share=zeros[own].sum() / n[own].sum(),
                due=expected[own].sum() / n[own].sum(),
                levels=listing(levels.categories[level[own]]),
                **public(name=name, year=timeline.labels[each]),
            )


def _polished(values: np.ndarray, counted: np.ndarray, *groups: np.ndarray) -> np.ndarray:
    """The values less each grouping's medians, which are those of the `counted`."""
    for group in groups * 2:
        medians = pd.Series(values).where(counted).groupby(group).transform("median")
        values = values - medians.fillna(0).to_numpy()
    return values
