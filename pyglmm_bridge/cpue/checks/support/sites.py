"""Where each year's index is read, whichever maker of points it has; and what a reason must do."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from ....engine.grouping import is_factor
from ....notices import Notice, Phrase
from ...analysis.roles import fixed_columns
from ...analysis.study import Study

# A mean over records is judged at so many of them, which gives a share to about 0.02.
_MOST_RECORDS = 500


@dataclass(frozen=True)
class Sites:
    """One year's points: each one's `area`, its `weight` there, and on a grid its place among the `rows`.

    `values` has numbers, or places among a factor's levels; an array of one element serves all points. A
    factor that it lacks is averaged by the study's weights, and a covariate that it lacks over the records.
    """

    year: int
    area: np.ndarray
    weight: np.ndarray
    values: dict[str, np.ndarray]
    rows: np.ndarray | None = None


@dataclass(frozen=True)
class Finding:
    """`lead` opens a notice about some `years`. Its details are those of the `worst` year, which has
    `sites`, and of the group that has `areas`.
    """

    lead: Phrase
    years: str
    worst: str
    sites: Sites
    areas: np.ndarray


class Reason(Protocol):
    """One way in which a point can lie away from the records."""

    @property
    def name(self) -> str:
        """For the table and the year's note."""

    def away(self, sites: Sites) -> np.ndarray | float:
        """How much of each point is away. A point that is a mean over levels may be so in part."""

    def notice(self, finding: Finding) -> Notice: ...


def index_sites(study: Study) -> list[Sites]:
    analysis, levels = study.analysis, study.weighting.levels
    placed = {*study.cyclic, *study.yearly}
    standing = {name: np.array([value]) for name, value in study.at.items() if name not in {*levels, *placed}}
    area, own = (None, {}) if study.grid else _off_grid(study)
    sites = []
    for year, label in enumerate(study.years):
        rows, weight = None, None
        if grid := study.grid:
            rows = grid.in_year(analysis.year, label)
            cells, weight, area = grid.frame.take(rows), grid.sizes[rows], np.zeros(len(rows), dtype=int)
            own = {name: _places(study, cells[name]) for name in study.on_grid}
            if analysis.area is not None:
                area = cells[analysis.area].cat.set_categories(study.areas.labels).cat.codes.to_numpy(int)
        assert area is not None
        values = standing | own | {analysis.year: levels[analysis.year].get_indexer([label])}
        if analysis.area is not None:
            values[analysis.area] = levels[analysis.area].get_indexer(study.areas.labels)[area]
        sites.append(Sites(year, area, np.ones(len(area)) if weight is None else weight, values, rows))
    return sites


def free_columns(study: Study) -> list[str]:
    """The variables that take each record's value, under average = "records"."""
    placed = {*study.index_levels, *study.held, *study.yearly, *study.over_habitat}
    is_over_records = study.analysis.average == "records"
    return [name for name in fixed_columns(study.terms) if is_over_records and name not in placed]


def _off_grid(study: Study) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each point's area, and the values that it takes from records. A least-squares mean takes none."""
    records, name, habitat = study.averaged, study.analysis.area, list(study.over_habitat)
    shared = dict(_sample(study, records[free_columns(study)]))
    of_areas = []
    for label in study.areas.labels:
        own = records[habitat][records[name] == label] if name and habitat else records[habitat]
        of_areas.append(shared | dict(_sample(study, own if len(own) else records[habitat])))
    sizes = [max(map(len, each.values()), default=1) for each in of_areas]
    values = {
        column: np.concatenate([np.resize(each[column], n) for each, n in zip(of_areas, sizes, strict=True)])
        for column in of_areas[0]
    }
    return np.repeat(np.arange(len(sizes)), sizes), values


def _sample(study: Study, frame: pd.DataFrame) -> Iterator[tuple[str, np.ndarray]]:
    """Each column's values in some rows that stand for all, whatever order those come in."""
    if len(frame.columns):
        order = np.argsort(pd.util.hash_pandas_object(frame, index=False).to_numpy())
        rows = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_RECORDS)).astype(int)]
        yield from ((str(name), _places(study, column.take(rows))) for name, column in frame.items())


def _places(study: Study, column: pd.Series) -> np.ndarray:
    if not is_factor(column):
        return column.to_numpy()
    return study.weighting.levels[str(column.name)].get_indexer(column.cat.categories)[column.array.codes]


class Combinations:
    """The combinations of some factors' levels that these records have. `of_records` numbers them."""

    def __init__(self, study: Study, factors: Sequence[str], rows: np.ndarray | slice = slice(None)) -> None:
        self.study, self.factors = study, factors
        values = {name: study.frame[name].array.codes[rows] for name in factors}
        keys = np.broadcast_to(self._keys(values)[0][:, 0], study.cell[rows].shape)
        self.keys, self.first, self.of_records, self.counts = np.unique(keys, True, True, True)
        self.first = np.arange(len(study.cell))[rows][self.first]

    def at(self, sites: Sites) -> tuple[np.ndarray, np.ndarray]:
        """Those that each point is a mean over, or -1 for one that no record has; and their weights."""
        keys, weights = self._keys(sites.values)
        places = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[places] == keys, places, -1), weights

    def name(self, place: int) -> str:
        frame = self.study.frame
        return " x ".join(f"{name} {frame[name].iloc[self.first[place]]}" for name in self.factors)

    def _keys(self, values: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        keys, weights, weighting = np.zeros((1, 1), dtype=np.int64), np.ones(1), self.study.weighting
        for name in self.factors:
            keys = keys * (len(weighting.levels[name]) + 1) + 1  # with room for a place of -1
            if name in values:
                keys = keys + values[name][:, None]
            else:
                averaged = np.flatnonzero(weighting.weights[name])
                keys = (keys[:, :, None] + averaged).reshape(len(keys), -1)
                weights = np.outer(weights, weighting.weights[name][averaged]).ravel()
        return keys, weights
