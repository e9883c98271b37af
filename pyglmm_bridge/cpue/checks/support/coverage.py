"""Points that a year's records do not reach: its unfished areas, ground and months, and its thin cells."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from ....engine.grouping import is_factor
from ....errors import listing
from ....notices import Notice, public
from ....records import Records
from ....records.kept import name_rows
from ....records.screen.seasons import seasons_of
from ....records.vocabulary import has_role
from ....space.mesh import extent
from ...analysis.study import Study
from ..grid_positions import on_plane
from ..refit import Estimated
from .sites import Combinations, Finding, Reason, Sites

_FEW_RECORDS = 2
# A level is usual if this share of the other years have it.
_USUAL = 1 / 3
_BY_CHANCE = 0.001
# Positions are thinned to squares, with so many across the records. No usual gap is over so many squares.
_SQUARES_ACROSS, _WIDEST_GAP = 40, 5
_LATTICE = _SQUARES_ACROSS + 4 * _WIDEST_GAP + 4


def coverage_reasons(found: Estimated) -> Iterator[Reason]:
    study, months = found.study, found.records.months
    yield _UnfishedAreas(study)
    if study.grid and study.grid.positions is not None:
        yield _UnfishedGround(study)
    if months is not None:
        yield _UnfishedMonths(study, months)
    yield _ThinCells(study, found.records)


class _Lacking:
    """The levels that a year lacks, of those that the same season of other years usually has.

    A year's `share` is that of the other years' records which fall in them; or 0, if it has so few
    records that it may lack them by chance.
    """

    def __init__(self, study: Study, levels: pd.Categorical) -> None:
        year, known, width = study.cell // study.shape[1], levels.codes >= 0, len(levels.categories)
        counts = np.bincount(year[known] * width + levels.codes[known], minlength=len(study.years) * width)
        counts, seasons = counts.reshape(-1, width), seasons_of(study.timeline)
        n = counts.sum(axis=1, keepdims=True)
        others = (seasons[:, None] == seasons) & ~np.eye(len(seasons), dtype=bool) & (n.T > 0)
        elsewhere = 1.0 * others @ counts
        elsewhere /= elsewhere.sum(axis=1, keepdims=True).clip(min=1)
        is_usual = 1.0 * others @ (counts > 0) >= np.maximum(_USUAL * others.sum(axis=1, keepdims=True), 1)
        self.labels, self.lacking = levels.categories, is_usual & (counts == 0) & (n > 0)
        missed = (elsewhere * self.lacking).sum(axis=1)
        # The chance that a random sample misses some such set of levels is at most C(k, m) (1 - missed)^n.
        sets = np.array([math.log(math.comb(width, int(m))) for m in self.lacking.sum(axis=1)])
        log_chance = sets + n[:, 0] * np.log((1 - missed).clip(min=1e-300))
        self.share = np.where(log_chance < math.log(_BY_CHANCE), missed, 0)


class _UnfishedAreas:
    """Without the key `area` they have no weights, so a factor named as one is judged as months are."""

    def __init__(self, study: Study) -> None:
        self.column, self.unkeyed = study.analysis.area, None
        self.labels = np.array(study.areas.labels)
        self.lacking = (study.tally() + study.set_aside).n == 0
        named = [
            name
            for name in study.weighting.levels
            if has_role(name, "area") and name not in {*study.index_levels, *study.held}
        ]
        self.name = "an area has no record" if self.column or named else "there are no records"
        if self.column is None and named:
            self.column, self.unkeyed = named[0], _Lacking(study, study.frame[named[0]].array)

    def away(self, sites: Sites) -> np.ndarray | float:
        unfished = self.lacking[sites.year, sites.area]
        return np.maximum(unfished, self.unkeyed.share[sites.year]) if self.unkeyed else unfished

    def notice(self, finding: Finding) -> Notice:
        lacking = (self.unkeyed or self).lacking[finding.sites.year]
        areas = (
            self.unkeyed.labels[lacking]
            if self.unkeyed
            else self.labels[finding.areas][lacking[finding.areas]]
        )
        return Notice.of(
            "unfished-areas",
            "{lead}: {worst} has no record in {area} {areas}. The index takes those to have followed the "
            "areas that were fished, and its limits do not allow for that being wrong. Compare with an "
            "index of the areas that are always fished, by exclude; or give those years less weight.",
            lead=finding.lead,
            areas=listing(areas),
            **public(years=finding.years, worst=finding.worst, area=self.column),
        )


class _UnfishedMonths:
    name = "months have no record"

    def __init__(self, study: Study, months: np.ndarray) -> None:
        self.months = _Lacking(study, pd.Categorical.from_codes(months - 1, pd.RangeIndex(1, 13)))

    def away(self, sites: Sites) -> np.ndarray | float:
        return float(self.months.share[sites.year])

    def notice(self, finding: Finding) -> Notice:
        return Notice.of(
            "unfished-months",
            "{lead}: {worst} has no record in month {months}, which other years have. Unless the model has "
            "a term for the season, and that holds in every year, the season passes for a change in the "
            "stock. Compare with an index of the months that every year has, by include; or leave out a "
            "year that is not complete, by exclude.",
            lead=finding.lead,
            months=listing(self.months.labels[self.months.lacking[finding.sites.year]], 12),
            **public(years=finding.years, worst=finding.worst),
        )


@cache
def _steps() -> tuple[np.ndarray, np.ndarray]:
    """From a square to each that a search can reach, nearest first: the change in its number, and how far."""
    east, north = np.indices((4 * _WIDEST_GAP + 1,) * 2).reshape(2, -1) - 2 * _WIDEST_GAP
    order = np.argsort(np.hypot(east, north), kind="stable")
    return (east * _LATTICE + north)[order], np.hypot(east, north)[order]


class _UnfishedGround:
    """A cell is far from a year's records at twice their usual gap.

    That gap is the distance within which nine in ten of them have a neighbour, once they are thinned to
    squares, so that tows along one track count as one.
    """

    name = "ground is far from that year's records"

    def __init__(self, study: Study) -> None:
        assert study.grid is not None
        cells, records, known = on_plane(study)
        self.year, self.unit = (study.cell // study.shape[1])[known], " km" if study.grid.in_degrees else ""
        self.side = (extent(records) if known.any() else 0) / _SQUARES_ACROSS
        if self.side:
            # A square is one number, on a lattice whose margin is too wide for any search to leave it.
            corner, last = records.min(axis=0) - (2 * _WIDEST_GAP + 1) * self.side, _LATTICE - 1
            self.cells, self.records = (
                np.floor((each - corner) / self.side).clip(0, last).astype(int) @ [_LATTICE, 1]
                for each in (cells, records)
            )

    def _far_cells(self, sites: Sites) -> tuple[np.ndarray, float]:
        """Which cells are far from the year's records, and the greatest distance that is not."""
        if not (self.side and (own := self.year == sites.year).any()):
            return np.zeros(1, dtype=bool), 0
        is_fished = np.bincount(self.records[own], minlength=_LATTICE**2) > 0
        fished, (steps, lengths) = np.flatnonzero(is_fished), _steps()
        # Each square's neighbours, nearest first. The first step is to the square itself.
        has = is_fished[fished[:, None] + steps[1:][lengths[1:] <= _WIDEST_GAP]]
        gaps = np.where(has.any(axis=1), lengths[1:][has.argmax(axis=1)], _WIDEST_GAP)
        far, is_far = 2 * float(np.quantile(gaps, 0.9)), np.ones(_LATTICE**2, dtype=bool)
        is_far[fished[:, None] + steps[lengths <= far + 1e-9]] = False
        return is_far[self.cells[sites.rows]], far * self.side

    def away(self, sites: Sites) -> np.ndarray | float:
        return self._far_cells(sites)[0]

    def notice(self, finding: Finding) -> Notice:
        is_far, far = self._far_cells(finding.sites)
        return Notice.of(
            "grid-beyond-records",
            "{lead}: in {worst}, {cells:.0%} of the grid's cells are over {far:.3g}{unit} from any record of "
            "that year. The model can only guess there. If years cover different ground, a difference "
            "between grounds passes for a change in the stock. Trim the grid to the ground that every year "
            "covers, and compare; or give those years less weight.",
            lead=finding.lead,
            cells=is_far.mean(),
            far=far,
            **public(years=finding.years, worst=finding.worst, unit=self.unit),
        )


class _ThinCells:
    """The cells are those of each term that crosses the year with factors, or is the year alone."""

    name = "a cell has only one or two records"

    def __init__(self, study: Study, records: Records) -> None:
        crossed = [
            term.columns
            for side in study.terms.values()
            for term in side.fixed
            if study.analysis.year in term.columns
            and all(piece.kind == "column" and is_factor(study.frame[piece.value]) for piece in term.pieces)
        ]
        # A survey's design may give every stratum two stations, and its errors allow for that.
        self.few = 1 if study.analysis.is_stratified else _FEW_RECORDS
        terms = (Combinations(study, each) for each in dict.fromkeys(crossed))
        self.records, self.terms = records, [each for each in terms if each.counts.min() <= self.few]

    def _thin(self, sites: Sites) -> Iterator[tuple[Combinations, np.ndarray, np.ndarray]]:
        for term in self.terms:
            places, weights = term.at(sites)
            yield term, np.where(term.counts[places] <= self.few, places, -1), weights

    def away(self, sites: Sites) -> np.ndarray | float:
        away = np.zeros(1)
        for _, places, weights in self._thin(sites):
            away = np.maximum(away, (places >= 0) @ weights)
        return away

    def notice(self, finding: Finding) -> Notice:
        term, cells = next(
            (term, np.unique(places[places >= 0]))
            for term, places, _ in self._thin(finding.sites)
            if (places >= 0).any()
        )
        return Notice.of(
            "thin-cells",
            "{lead}: one or two records alone decide the value of {cells} ({rows}), so they carry the year. "
            "Check those records. To lean on them less, merge levels; or in a model, make the term random "
            "and name it in keep_random.",
            lead=finding.lead,
            cells=listing(map(term.name, cells), 4),
            rows=name_rows(self.records, np.flatnonzero(np.isin(term.of_records, cells))),
            **public(years=finding.years),
        )
