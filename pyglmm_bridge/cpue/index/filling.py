"""Fill a group's empty cells from the cells that could be estimated."""

from dataclasses import dataclass

import numpy as np

from ...engine.shared_rows import SharedRows
from ...errors import DataError, listing
from ..analysis.areas import Group
from ..analysis.study import Study
from .cells import Cells


@dataclass(frozen=True)
class Filled:
    """A group's cells, as years x its members. `source` is the year that a cell was made from, or -1.

    `gradient` has a row for each cell in turn.
    """

    group: Group
    value: np.ndarray
    gradient: SharedRows
    filled: np.ndarray
    source: np.ndarray


def needed_but_empty(study: Study, cells: Cells) -> np.ndarray:
    """The empty cells that some index would use."""
    return np.isnan(cells.value) & study.areas.is_counted & ~study.withheld[:, None]


def fill(study: Study, cells: Cells, group: Group) -> Filled:
    """Apply `empty_cells`. A cell with nothing to go on stays NaN, and its year has no index."""
    method, members = study.analysis.empty_cells, group.members
    value, empty = cells.value[:, members], needed_but_empty(study, cells)[:, members]
    # Each cell's gradient is a ratio times that of one of the study's cells, plus any row of `slopes`.
    places = np.arange(cells.value.size).reshape(study.shape)[:, members]
    ratios, made = np.ones(value.shape), np.full(value.shape, -1)
    slopes: list[np.ndarray] = []
    known = ~np.isnan(value)
    source = np.full(value.shape, -1)
    if method == "zero":
        value[empty & (known & (study.areas.weights[members] > 0)).any(axis=1, keepdims=True)] = 0
    elif method != "error" and study.analysis.area is not None:
        # A year that caught nothing is 0 in every area, estimable or not, so it is no evidence here.
        never = empty.any(axis=0) & ~known[~cells.no_catch.all(axis=1)].any(axis=0)
        if never.any():
            raise DataError(
                f"{study.analysis.area} {listing(np.array(study.areas.labels)[members[never]])} has no "
                f'estimate in any year, so empty_cells = "{method}" has nothing to fill it from. Merge it '
                'with a neighbour, exclude it, or use empty_cells = "zero".'
            )
        for year, place in np.argwhere(empty):
            study.timeline.require_order(f'Filling {study.name_cell(year, members[place])} by "{method}"')
            estimated = np.flatnonzero(known[:, place])
            earlier = estimated[estimated < year]
            origin = earlier[-1] if len(earlier) else estimated[0]
            ratio, slope = 1.0, None
            if method == "proportional":
                ratio, slope = _donor_ratio(
                    study, cells, group.donors.get(members[place], members), year, origin
                )
            if not np.isnan(ratio):
                value[year, place] = value[origin, place] * ratio
                places[year, place], ratios[year, place] = places[origin, place], ratio
                source[year, place] = origin
                if slope is not None:
                    made[year, place] = len(slopes)
                    slopes.append(value[origin, place] * slope)
    gradient = cells.gradient.take(places.ravel()).scaled(ratios.ravel())
    if slopes:
        gradient = SharedRows.sum_of([gradient, SharedRows.of(np.array(slopes), made.ravel())])
    return Filled(group, value, gradient, empty & ~np.isnan(value), source)


def _donor_ratio(
    study: Study, cells: Cells, donors: np.ndarray, year: int, origin: int
) -> tuple[float, np.ndarray]:
    """D(year) / D(origin) and its gradient, over the donors that are estimated in both years."""
    donors = donors[~np.isnan(cells.value[year, donors] + cells.value[origin, donors])]
    weights = study.areas.weights[donors]
    now, then = (weights @ cells.value[y, donors] for y in (year, origin))
    if not then > 0:
        return np.nan, np.zeros(cells.gradient.width)
    slope_now, slope_then = (
        cells.gradient.take(y * study.shape[1] + donors).total(weights) for y in (year, origin)
    )
    return now / then, (slope_now - slope_then * now / then) / then
