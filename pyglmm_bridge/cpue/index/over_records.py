"""Points that are the records themselves, with each cell's year and area put in."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ...engine.grouping import combine, is_factor
from ...engine.means import Means
from ...engine.points import Points, Predictions
from ...engine.rows import Rows
from ...errors import DataError
from ..analysis.roles import fixed_columns
from ..analysis.study import Study
from .at_means import PartMeans
from .habitat import habitat_grid

# Records x places of a habitat. Every year is predicted at each pair.
_MOST_PAIRS = 1_000_000

# Each variable's numbers, or the places of its levels among the study's. What is held has one element.
_Values = Mapping[str, np.ndarray]


def record_points(study: Study, means: dict[str, PartMeans], no_zeros: np.ndarray) -> Iterator[Points]:
    """A cell at a time. With a habitat, each record is put in each place of the cell's own area."""
    values, counts, first = _distinct_records(study)
    if not study.over_habitat:
        yield from _in_areas(study, means, no_zeros, values, counts, first)
        return
    ground, name = habitat_grid(study), study.analysis.area
    if len(counts) * len(ground.sizes) > _MOST_PAIRS:
        raise DataError(
            f'With average = "records", habitat would put {len(counts):,} kinds of record in each of '
            f'{len(ground.sizes):,} places, which is too many. Use average = "proportional", or hold the '
            "other covariates with at."
        )
    for area, label in enumerate(study.areas.labels):
        rows = np.flatnonzero(ground.frame[name] == label) if name else np.arange(len(ground.sizes))
        place, record = (each.ravel() for each in np.meshgrid(rows, np.arange(len(counts))))
        paired = {key: each if key in study.held else each[record] for key, each in values.items()}
        paired |= {key: _codes_or_numbers(ground.frame[key])[place] for key in study.over_habitat}
        if len(rows):
            sizes = counts[record] * ground.sizes[place]
            yield from _in_areas(study, means, no_zeros, paired, sizes, first[record], only=area)


def _in_areas(
    study: Study,
    means: dict[str, PartMeans],
    no_zeros: np.ndarray,
    values: dict[str, np.ndarray],
    counts: np.ndarray,
    records: np.ndarray,
    only: int | None = None,
) -> Iterator[Points]:
    """A record is left out if it needs a part that has not seen one of its levels."""
    is_delta = study.analysis.is_delta
    parts = {name: _PartAtRecords(each, study, values, records) for name, each in means.items()}
    for cell, places in enumerate(np.ndindex(study.shape)):
        if only not in (None, places[1]):
            continue
        here = {
            name: study.weighting.levels[name].get_indexer([labels[place]])
            for (name, labels), place in zip(study.index_levels.items(), places, strict=False)
        }
        if any(codes[0] < 0 for codes in here.values()):
            continue
        here |= study.weighting.values_in(study.years[places[0]])
        known = study.separation.known_presence(values | here)
        is_open, predictions = np.isnan(known), {name: part.at(cell, here) for name, part in parts.items()}
        counted = (counts > 0) & ((known == 0) | ~parts[study.rate_part].is_unseen)
        if "presence" in parts:
            counted &= ~(is_open & parts["presence"].is_unseen)
        modelled = counted & is_open & is_delta
        always = counted & ~modelled & (known != 0)
        is_unknown = np.isnan(predictions["presence"].eta[0]) if "presence" in parts else True
        if no_zeros[places] and (modelled & is_unknown).any():
            always, modelled = counted, np.zeros(1, dtype=bool)
        if always.any() or modelled.any():
            weights, group = counted * counts / (counted @ counts), np.zeros(1, dtype=int)
            yield Points(
                group + cell, group, weights, predictions, study.rate_part, always, modelled, group > 0
            )


def _distinct_records(study: Study) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """Their values, how many records each stands for, and the first of those."""
    population, weighting = study.averaged, study.weighting
    placed = {*study.index_levels, *study.held, *study.yearly, *study.over_habitat}
    free = [name for name in fixed_columns(study.terms) if name not in placed]
    kept = [term for side in study.terms.values() for term in side.random if study.keeps(term)]
    group, first = combine(
        population, [*free, *sorted({name for term in kept for name in term.columns} - placed)]
    )
    values, counts = {}, np.bincount(group).astype(float)
    for name, value in study.held.items():
        values[name] = np.array([weighting.levels[name].get_loc(value) if isinstance(value, str) else value])
    for name in free:
        column = population[name]
        values[name] = _codes_or_numbers(column)[first]
        if is_factor(column):
            counts *= weighting.weights[name][values[name]] > 0
    return values, counts, first


def _codes_or_numbers(column: pd.Series) -> np.ndarray:
    return column.array.codes if is_factor(column) else column.to_numpy()


class _PredictorAtRecords:
    """The terms without year or area are the same in every cell, and are worked out once."""

    def __init__(self, means: Means, study: Study, values: _Values) -> None:
        self.predictor, design = means.predictor, means.predictor.design
        self.places = {
            name: own.get_indexer(study.weighting.levels[name]) for name, own in means.levels.items()
        }
        variables = {each for block in design.blocks for each, _ in block.variables}
        self.yearly = {each for each in variables if study.yearly.keys() & set(each.columns)}
        self.values, self.codes = values, self._codes(values)
        self.numbers = design.numbers(values, variables - self.yearly)
        self.varying = [block for block in design.blocks if block.uses & {*study.index_levels, *study.yearly}]
        self.common = design.rows(
            self.codes, self.numbers, [b for b in design.blocks if b not in self.varying]
        )
        self.common_eta = self.common.times(self.predictor.beta)

    def _codes(self, values: _Values) -> dict[str, np.ndarray]:
        """The places of the levels among those that this fit saw, or -1."""
        return {name: places[values[name]] for name, places in self.places.items() if name in values}

    def at(self, here: _Values) -> tuple[Rows, np.ndarray]:
        """The design, and the fixed part of eta, which is NaN where not estimable."""
        own, design = self._codes(here), self.predictor.design
        numbers = self.numbers | (design.numbers({**self.values, **here}, self.yearly) if self.yearly else {})
        varying = design.rows(self.codes | own, numbers, self.varying)
        rows, eta = self.common + varying, self.common_eta + varying.times(self.predictor.beta)
        is_unknown = self.predictor.is_unknown(rows) | any(codes[0] < 0 for codes in own.values())
        return rows, np.where(is_unknown, np.nan, eta) if is_unknown.any() else eta


class _PartAtRecords:
    def __init__(self, means: PartMeans, study: Study, values: _Values, records: np.ndarray) -> None:
        self.means, fixed = means, len(means.fit.model.coefficients)
        self.own_modes = [
            each.take(records).within(fixed, len(means.posterior.mode))
            for each in means.own_modes or [Rows((), 0)] * len(means.rows)
        ]
        self.predictors = [_PredictorAtRecords(each, study, values) for each in means.fit.means.values()]
        self.is_unseen = np.zeros(1, dtype=bool)
        for codes in (codes for each in self.predictors for codes in each.codes.values()):
            self.is_unseen = self.is_unseen | (codes < 0)

    def at(self, cell: int, here: _Values) -> Predictions:
        """Every record gets the cell's kept modes, and keeps its own."""
        model, posterior, rows, etas = self.means.fit.model, self.means.posterior, [], []
        fixed, width = len(model.coefficients), len(posterior.mode)
        for each, of_cells, own_modes in zip(self.predictors, self.means.rows, self.own_modes, strict=True):
            row = of_cells.take(np.array([cell])).dense()[0]
            kept = fixed + np.flatnonzero(row[fixed:])
            modes = Rows(tuple((np.array([j]), row[[j]]) for j in kept), width) + own_modes
            own, eta = each.at(here)
            rows.append(own.within(each.predictor.start, width) + modes)
            etas.append(eta + modes.times(posterior.mode))
        variance = rows[0].products(posterior.vcov, rows[0]) if model.family.needs_eta_variance else 0.0
        return Predictions(model.family, np.array(np.broadcast_arrays(*etas)), rows, variance)
