"""The records in the squares of a map: effort and nominal CPUE by period, and mean residuals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...confidential.policy import Policy
from ...errors import OutputError
from ...notices import Notice, public
from ...space.squares import are_mostly_degrees, mappable, middles_of, on_earth
from ..pipeline import Standardised
from .fishery import catch_and_effort, totals, year_places

_ACROSS, _MOST_PERIODS = 36, 4
_MOST_SIZES, _USUAL_RECORDS, _LEAST_SHOWN = 5, 3, 0.75
_SIZES = np.array([digit * 10.0**power for power in range(-4, 8) for digit in (1, 2, 2.5, 5)])


@dataclass(frozen=True)
class _Squares:
    """The middle of each record's square, NaN where it has no position."""

    middles: dict[str, np.ndarray]
    size: float
    units: str


def squares_table(done: Standardised) -> pd.DataFrame:
    """`steps` counts the period's years, or quarters, that have records, since periods differ in length."""
    squares, (period, names) = _squares(done), _periods(done)
    amounts = catch_and_effort(done) | {"nominal": done.records.cpue}
    table = totals(done, {"period": period, **squares.middles}, slice(None), **amounts)
    table.insert(1, "steps", pd.Series(year_places(done)).groupby(period).nunique()[table.period].to_numpy())
    if (policy := Policy.of(done.study.analysis)).vessel:
        allowed = _allows_catch(done, {"period": period, **squares.middles})
        table = table.assign(**{name: table[name].where(allowed) for name in amounts if name != "effort"})
    return _shown(policy, squares, table.assign(period=names[table.period], nominal=table.nominal / table.n))


def square_residuals_table(done: Standardised, residuals: pd.DataFrame) -> pd.DataFrame:
    """The mean quantile residual of each square over all years, in each part."""
    squares, tables = _squares(done), []
    for part, rows in residuals[np.isfinite(residuals.residual)].groupby("part", sort=False):
        own = rows.record.to_numpy()
        middles = {name: each[own] for name, each in squares.middles.items()}
        table = totals(done, middles, own, residual=rows.residual.to_numpy())
        table.insert(0, "part", part)
        tables.append(table.assign(residual=table.residual / table.n))
    return _shown(Policy.of(done.study.analysis), squares, pd.concat(tables, ignore_index=True))


def _shown(policy: Policy, squares: _Squares, table: pd.DataFrame) -> pd.DataFrame:
    """A square with too few vessels has no row, since even its place says where one of them fished."""
    if policy.vessel:
        table = table[policy.has_enough(table.vessels)].reset_index(drop=True)
    return table.assign(side=squares.size, units=squares.units)


def _squares(done: Standardised) -> _Squares:
    analysis = done.study.analysis
    names, space = analysis.position, analysis.space
    if names is None:
        raise OutputError('This analysis has no positions. Name their columns: map = ["lon", "lat"].')
    east, north = (done.study.frame[name].to_numpy(dtype=float) for name in names)
    units = space.units if space else "degrees" if are_mostly_degrees(east, north) else "other"
    if units == "other" and 2 * on_earth(north, east).sum() > np.isfinite(east + north).sum():
        done.notices.add(
            [
                Notice.of(
                    "map-swapped",
                    "map: {north} is beyond 90, so it is no latitude, and the maps have no coast. If the "
                    'two are swapped, write map = ["{north}", "{east}"].',
                    **public(north=names[1], east=names[0]),
                )
            ]
        )
    east, north = mappable(east, north, units)
    usable = np.isfinite(east)
    # A few stray positions must not coarsen the squares.
    spans = [np.ptp(np.nanquantile(each, [0.01, 0.99])) if usable.any() else 0 for each in (east, north)]
    nearest = np.abs(np.log(_SIZES * _ACROSS / (max(spans) or _ACROSS))).argmin()
    for size in _SIZES[nearest:][:_MOST_SIZES]:
        middles = {"east": middles_of(east, size), "north": middles_of(north, size)}
        if _are_large_enough(done, middles):
            break
    return _Squares(middles, float(size), units)


def _are_large_enough(done: Standardised, middles: dict[str, np.ndarray]) -> bool:
    """A usual square needs a few records, and those whose catch may be shown must hold most."""
    by = {"period": _periods(done)[0], **middles}
    n = totals(done, by).n
    shown = n[_allows_catch(done, by)] if done.study.analysis.confidential else n
    return n.sum() >= _USUAL_RECORDS * len(n) and shown.sum() >= _LEAST_SHOWN * n.sum()


def _allows_catch(done: Standardised, by: dict[str, np.ndarray]) -> np.ndarray:
    """For each row that `totals` gives."""
    policy, groups = Policy.of(done.study.analysis), pd.DataFrame(by).groupby(list(by))
    classes = groups.ngroup().fillna(-1).to_numpy(dtype=int)
    return policy.allows(classes, classes.max() + 1, policy.vessels(done.study.frame), done.records.catch)


def _periods(done: Standardised) -> tuple[np.ndarray, np.ndarray]:
    """Each record's period, and their names. Years that have no order make one period."""
    years, timeline = np.array(done.study.years), done.study.timeline
    if not timeline.ordered:
        return np.zeros(len(done.study.cell), dtype=int), np.array(["all years"], dtype=object)
    turn = np.arange(len(years))
    if timeline.middles and np.ptp(timeline.middles) > _MOST_PERIODS:  # A year's seasons stay together.
        turn = pd.factorize(np.floor(timeline.middles))[0]
    count = min(_MOST_PERIODS, turn.max() + 1)
    period = turn * count // (turn.max() + 1)
    names = [" to ".join(dict.fromkeys(years[period == each][[0, -1]])) for each in range(count)]
    return period[year_places(done)], np.array(names, dtype=object)
