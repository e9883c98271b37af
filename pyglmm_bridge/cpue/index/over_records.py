"""What the model expects of each cell as a mean over the records, with that year and area put in."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...engine.design import Block, Variable
from ...engine.grouping import combine, is_factor
from ...engine.rows import Rows
from ..analysis.roles import fixed_columns
from ..analysis.study import Study
from ..parts.fitted import FittedPart
from .cell_means import Prediction
from .expected import Expected, mean_response


@dataclass(frozen=True)
class _Points:
    """The distinct records, as the places of their levels and as numbers. What is held has one element."""

    values: dict[str, np.ndarray]
    weights: np.ndarray

    @classmethod
    def of(cls, study: Study) -> "_Points":
        population, weighting = study.averaged, study.weighting
        free = [name for name in fixed_columns(study.terms) if name not in {*study.index_levels, *study.held}]
        group, first = combine(population, free)
        values, weights = {}, np.bincount(group).astype(float)
        for name, value in study.held.items():
            values[name] = np.array(
                [weighting.levels[name].get_loc(value) if isinstance(value, str) else value]
            )
        for name in free:
            column = population[name]
            values[name] = (column.array.codes if is_factor(column) else column.to_numpy())[first]
            if is_factor(column):
                weights *= weighting.weights[name][values[name]] > 0
        return cls(values, weights)


class _PartAtPoints:
    """One part's predictions at the points. The terms without year or area are worked out once."""

    def __init__(self, fit: FittedPart, prediction: Prediction, study: Study, points: _Points) -> None:
        self.means, self.prediction, self.study, self.name = fit.means, prediction, study, fit.part.name
        self.places = {
            name: levels.get_indexer(study.weighting.levels[name])
            for name, levels in fit.means.levels.items()
        }
        self.codes = self._own(points.values)
        self.unseen = np.zeros(1, dtype=bool)
        for codes in self.codes.values():
            self.unseen = self.unseen | (codes < 0)
        design = fit.means.design
        self.numbers: dict[Variable, np.ndarray] = design.numbers(points.values)
        self.moving: list[Block] = [block for block in design.blocks if block.uses & set(study.index_levels)]
        self.still = design.rows(self.codes, self.numbers, [b for b in design.blocks if b not in self.moving])
        # A row is estimable if it is orthogonal to the null space, which one arbitrary vector there can test.
        null = fit.means.null
        probe = null @ np.random.default_rng(0).uniform(1, 2, null.shape[1])
        self.probe = probe if null.shape[1] else None
        self.still_eta = self.still.times(fit.means.beta)

    def _own(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: places[values[name]] for name, places in self.places.items() if name in values}

    def at(self, cell: tuple[int, ...], here: dict[str, np.ndarray]) -> tuple[Rows, np.ndarray, np.ndarray]:
        """The points' rows, their mean responses, which are NaN if not estimable, and their derivatives."""
        own, kept = self._own(here), self.prediction.kept
        moving = self.means.design.rows(self.codes | own, self.numbers, self.moving)
        rows = self.still + moving
        eta = self.still_eta + moving.times(self.means.beta) + kept.eta[cell]
        if any(codes[0] < 0 for codes in own.values()):
            eta = eta * np.nan
        if self.probe is not None:
            unknown = np.abs(rows.times(self.probe)) > 1e-6 * abs(rows).times(np.abs(self.probe))
            eta = np.where(unknown, np.nan, eta)
        modes = [(np.array([j]), kept.rows[cell][[j]]) for j in np.flatnonzero(kept.rows[cell])]
        rows = rows.beside(Rows(tuple(modes), kept.rows.shape[-1]))
        needs_variance = self.study.analysis.bias_correction == "lo" and self.prediction.family == "gaussian"
        variance = rows.quadratic(kept.vcov) if needs_variance else np.zeros(1)
        return rows, *mean_response(self.study, self.name, self.prediction, eta, variance)


def over_records(
    study: Study, fits: dict[str, FittedPart], predictions: dict[str, Prediction], no_zeros: np.ndarray
) -> Expected:
    """`no_zeros` marks the cells whose presence is 1 if the model cannot say."""
    points, rate, levels = _Points.of(study), study.rate_part, study.weighting.levels
    parts = {name: _PartAtPoints(fit, predictions[name], study, points) for name, fit in fits.items()}
    value, presence = np.full((2, *study.shape), np.nan)
    certain = np.zeros(study.shape, dtype=bool)
    gradients = {name: np.zeros(each.rows.shape) for name, each in predictions.items()}
    for cell in np.ndindex(study.shape):
        here = {
            name: levels[name].get_indexer([labels[place]])
            for (name, labels), place in zip(study.index_levels.items(), cell, strict=False)
        }
        if any(codes[0] < 0 for codes in here.values()):
            continue
        verdict = study.separation.verdicts(points.values | here)
        found = {name: part.at(cell, here) for name, part in parts.items()}
        counted = (points.weights > 0) & ((verdict == 0) | ~parts[rate].unseen)
        p, slope = np.full(1, np.nan if study.analysis.is_delta else 1), np.zeros(1)
        if "presence" in parts:
            counted &= ~(np.isnan(verdict) & parts["presence"].unseen)
            p, slope = found["presence"][1:]
        p, slope = (
            np.where(counted, np.where(np.isnan(verdict), fitted, settled), 0)
            for fitted, settled in ((p, verdict), (slope, 0))
        )
        if study.analysis.is_delta and np.isnan(p).any() and no_zeros[cell]:
            p, slope = 1.0 * counted, np.zeros(len(counted))
        if not p.any():
            continue
        weights = counted * points.weights / (counted @ points.weights)
        scaled = np.where(p == 0, 0, found[rate][1])
        presence[cell], value[cell] = weights @ p, weights @ (p * (scaled - study.constant))
        certain[cell] = study.analysis.is_delta and (p[counted] == 1).all() and not slope.any()
        if not np.isnan(value[cell]):
            for name, by in ((rate, p * scaled), ("presence", slope * scaled))[: len(parts)]:
                gradients[name][cell] = found[name][0].sums(weights * by)
    return Expected(value, presence, value / np.where(presence == 0, np.nan, presence), gradients, certain)
