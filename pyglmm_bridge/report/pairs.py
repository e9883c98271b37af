"""How index series agree, pair by pair, and the scales that join series which overlap in a chain."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from ..levels.times import Timeline

FEWEST_YEARS = 3
COLUMNS = [
    *("group", "series", "against", "years", "correlation", "largest_difference", "in_year"),
    *("drift", "drift_lower", "drift_upper", "level_ratio"),
]
_NOTABLE_DRIFT, _NOTABLE_SHIFT, _OTHER_UNITS = np.log(1.15), np.log(1.1), np.log(3)
_MOST_FINDINGS = 6


def chain_scales(wide: pd.DataFrame, years: pd.Index) -> pd.Series | None:
    """What to divide each series by, from a least-squares fit of log index = year + series.

    The fitted curve then has a mean of 1 over `years`. None if no chain of overlaps joins all the series.
    """
    logs = np.log(wide.where(wide > 0)).dropna(how="all")
    has = logs.notna().to_numpy(dtype=float)
    # With the years' effects eliminated, the normal equations are those of the departures from years' means.
    information = np.diag(has.sum(axis=0)) - has.T @ (has / has.sum(axis=1, keepdims=True))
    years = years.intersection(logs.index)
    if years.empty or np.linalg.matrix_rank(information, tol=1e-9) < wide.shape[1] - 1:
        return None
    departures = logs.sub(logs.mean(axis=1), axis=0).sum().to_numpy()
    effects = pd.Series(np.linalg.lstsq(information, departures, rcond=1e-12)[0], wide.columns)
    curve = np.exp((logs - effects).mean(axis=1))
    return pd.Series(np.exp(effects) * curve[years].mean())


def times_of(timeline: Timeline) -> pd.Series:
    """Each label's time in years, or NaN where the labels do not give one."""
    return pd.Series(timeline.middles or timeline.years or np.nan, list(timeline.labels), dtype=float)


def pair_rows(
    group: str, normalised: pd.DataFrame, index: pd.DataFrame, times: pd.Series
) -> Iterator[tuple[object, ...]]:
    """A row of COLUMNS for each pair, over all the years that those two share."""
    years, time = normalised.index, times[normalised.index].to_numpy()
    scaled, raw = ({name: own.to_numpy() for name, own in wide.items()} for wide in (normalised, index))
    for one, other in combinations(scaled, 2):
        shared = ~np.isnan(scaled[one] + scaled[other])
        first, second = scaled[one][shared], scaled[other][shared]
        varies = shared.sum() >= FEWEST_YEARS and np.ptp(first) > 0 and np.ptp(second) > 0
        correlation = np.corrcoef(first, second)[0, 1] if varies else np.nan
        apart = np.abs(first - second)
        largest = (apart.max(), years[shared][apart.argmax()]) if shared.any() else (np.nan, "")
        positive = (raw[one] > 0) & (raw[other] > 0)
        log_ratio = np.log(raw[one][positive] / raw[other][positive])
        level = np.exp(log_ratio.mean()) if positive.any() else np.nan
        yield (
            group,
            one,
            other,
            shared.sum(),
            correlation,
            *largest,
            *_drift(time[positive], log_ratio),
            level,
        )


def _drift(time: np.ndarray, log_ratio: np.ndarray) -> tuple[float, float, float]:
    """The least-squares slope, and its 95% limits by Student's t."""
    from scipy.special import stdtrit

    if len(time) < FEWEST_YEARS or not np.ptp(time) > 0:
        return np.nan, np.nan, np.nan
    x, y, df = time - time.mean(), log_ratio - log_ratio.mean(), len(time) - 2
    slope = x @ y / (x @ x)
    margin = stdtrit(df, 0.975) * np.sqrt(((y - slope * x) ** 2).sum() / df / (x @ x))
    return slope, slope - margin, slope + margin


def findings(pairs: pd.DataFrame, table: pd.DataFrame, times: pd.Series) -> list[str]:
    """What a high correlation can hide, the largest first: a drift of one against the other, or a shift."""
    known = table[table["index"] > 0].groupby(["group", "series"]).year.agg(set).to_dict()
    found: list[tuple[float, str]] = []
    for pair in pairs.itertuples():
        of = f" ({pair.group})" if pair.group else ""
        if pair.drift_lower > 0 or pair.drift_upper < 0:
            shared = times[list(known[pair.group, pair.series] & known[pair.group, pair.against])]
            if abs(change := pair.drift * np.ptp(shared)) > _NOTABLE_DRIFT:
                low, high = sorted(np.abs([pair.drift_lower, pair.drift_upper]))
                text = (
                    f"{pair.series} {'rises' if change > 0 else 'falls'} against {pair.against}{of} by "
                    f"{abs(pair.drift):.1%} a year (limits {low:.1%} to {high:.1%}), or "
                    f"{abs(np.expm1(change)):.0%} from {shared.idxmin()} to {shared.idxmax()}."
                )
                found.append((abs(change), text))
        if _NOTABLE_SHIFT < (shift := abs(np.log(pair.level_ratio))) < _OTHER_UNITS:
            text = (
                f"If they have the same units, {pair.series} is {abs(pair.level_ratio - 1):.0%} "
                f"{'above' if pair.level_ratio > 1 else 'below'} {pair.against}{of} in their shared years, "
                "which normalising hides."
            )
            found.append((shift, text))
    texts = [text for _, text in sorted(found, key=lambda each: -each[0])]
    more = (
        [f"correlations.csv has {len(texts) - _MOST_FINDINGS:,} smaller ones."]
        if texts[_MOST_FINDINGS:]
        else []
    )
    return texts[:_MOST_FINDINGS] + more
