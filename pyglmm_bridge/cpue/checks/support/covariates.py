"""Points at which a covariate stands outside the records that inform its term, or in a gap among them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....engine.grouping import is_factor
from ....formula.smooths import smooths_of
from ....formula.syntax import r_name
from ....notices import Notice, Phrase, public
from ....records.vocabulary import has_word
from ....space.coast import unwrapped
from ....spelling import as_toml
from ...analysis.study import Study
from ..refit import Estimated
from .sites import Combinations, Finding, Reason, Sites, free_columns

# In a gap, the values within a tenth of their range of the point are under 1% of them, and over 5% lie on
# each side. Few records, or few distinct values, widen that window.
_WINDOW, _SPACINGS, _NEARLY_NONE, _TAIL = 0.1, 3.5, 0.01, 0.05
# On a surface, that window has under a twentieth of the records that it would if the two were unrelated.
_OF_EXPECTED, _FEWEST_EXPECTED = 0.05, 10


def covariate_reasons(found: Estimated) -> Iterator[Reason]:
    study = found.study
    # A grid or the records may reach ground that never has a catch. The presence part answers for that.
    has_own_values = {*study.on_grid, *study.over_habitat, *free_columns(study)}
    terms: dict[str, dict[tuple[tuple[str, ...], str | None], bool]] = {}
    for part, fit in found.fits.items():
        for predictor in fit.model.predictors.values():
            variables = {each for block in predictor.design.blocks for each, _ in block.variables}
            widths = Counter(name for each in variables for name in each.columns * each.width)
            for block in predictor.design.blocks:
                factors = tuple(sorted(name for name in block.uses if is_factor(study.frame[name])))
                for name in sorted(block.uses - {*factors, *study.time_columns}):
                    own = part if part == "positive" and name not in has_own_values else None
                    bends = terms.setdefault(name, {}).get((factors, own), False)
                    terms[name][factors, own] = bends or widths[name] > 1
    for name, own_terms in terms.items():
        ranges = [
            _Ranges(study, name, factors, found.fits[part].part.rows if part else None, bends)
            for (factors, part), bends in own_terms.items()
        ]
        yield _Covariate(study, name, ranges)
    standing = study.at.keys() - {*has_own_values, *study.cyclic, *study.time_columns}
    for names in dict.fromkeys(each.columns for side in study.terms.values() for each in smooths_of(side)):
        if len(names) == 2 and standing >= set(names):
            yield _Surface(study, names)


class _Ranges:
    """A covariate's values in each combination of a term's factors, among all records or the `positive` ones.

    A gap counts only where the covariate's curve `bends`, as a straight line is safe between records.
    """

    def __init__(
        self, study: Study, name: str, factors: tuple[str, ...], positive: np.ndarray | None, bends: bool
    ) -> None:
        rows = slice(None) if positive is None else positive
        self.name, self.bends, self.is_of_positives = name, bends, positive is not None
        self.levels, values = Combinations(study, factors, rows), study.frame[name].to_numpy()[rows]
        level, self.counts = self.levels.of_records, self.levels.counts
        self.starts, order = self.counts.cumsum() - self.counts, np.argsort(values)
        order = order[np.argsort(level[order], kind="stable")]
        self.values = values[order]
        self.low, self.high = self.values[self.starts], self.values[self.starts + self.counts - 1]
        self.span = np.where(self.high > self.low, self.high - self.low, 1)
        if bends:
            # One sorted line holds every level's values, so that one search serves all points.
            self.line = self._on_line(self.values, level[order])
            step = np.median(np.diff(np.unique(values))) if np.ptp(values) else 0
            self.window = np.maximum(np.maximum(_WINDOW, _SPACINGS / self.counts), 1.001 * step / self.span)

    def _on_line(self, values: np.ndarray, level: np.ndarray) -> np.ndarray:
        return 3 * level + (values - self.low[level]) / self.span[level]

    def judge(self, sites: Sites) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each point and each level that it is a mean over: whether it is away, the level, its weight."""
        level, weights = self.levels.at(sites)
        values = sites.values[self.name][:, None]
        away = (values < self.low[level]) | (values > self.high[level])
        if self.bends:
            place, window = self._on_line(values, level), self.window[level].clip(max=1)
            below, above = (
                (np.searchsorted(self.line, place + side * window) - self.starts[level]) / self.counts[level]
                for side in (-1, 1)
            )
            away |= (above - below < _NEARLY_NONE) & (below > _TAIL) & (above < 1 - _TAIL)
        return away & (level >= 0), np.broadcast_to(level, away.shape), weights

    def describe(self, sites: Sites) -> Phrase:
        """Of the level that has most points away."""
        away, levels, weights = self.judge(sites)
        level = int(np.bincount(levels[away], (away * weights)[away]).argmax())
        read = np.broadcast_to(sites.values[self.name][:, None], away.shape)[away & (levels == level)]
        own = self.values[self.starts[level] :][: self.counts[level]]
        is_inside = own[0] <= read.min() <= read.max() <= own[-1]
        return Phrase.of(
            "{name} is read at {read}, {where} the {records}{of}, which run from {low:.4g} to {high:.4g}",
            read=" to ".join(dict.fromkeys(f"{end:.4g}" for end in (read.min(), read.max()))),
            of=f" of {self.levels.name(level)}" if self.levels.factors else "",
            low=own[0],
            high=own[-1],
            **public(
                name=self.name,
                where="in a gap among" if is_inside else "outside",
                records="positive records" if self.is_of_positives else "records",
            ),
        )


@dataclass(frozen=True)
class _Covariate:
    study: Study
    column: str
    terms: list[_Ranges]

    @property
    def name(self) -> str:
        return f"{self.column} is outside the records, or in a gap"

    def _by_term(self, sites: Sites) -> list[np.ndarray]:
        return [away @ weights for away, _, weights in (term.judge(sites) for term in self.terms)]

    def away(self, sites: Sites) -> np.ndarray | float:
        return (
            np.max(np.broadcast_arrays(*self._by_term(sites)), axis=0) if self.column in sites.values else 0
        )

    def notice(self, finding: Finding) -> Notice:
        worst = self.terms[np.argmax([each.mean() for each in self._by_term(finding.sites)])]
        return Notice.of(
            "extrapolation",
            "{lead}: {where}. The model can only guess there. {advice}",
            lead=finding.lead,
            where=worst.describe(finding.sites),
            **public(name=self.column, advice=self._advice(worst)),
        )

    def _advice(self, term: _Ranges) -> str:
        study, name = self.study, self.column
        values = study.frame[name].to_numpy()
        is_longitude = has_word(name, "lon|long|longitude") or name in (study.analysis.position or ())[:1]
        if is_longitude and np.abs(values).max() <= 360 and np.ptp(unwrapped(values)) < np.ptp(values) - 1:
            line, mend = (
                ("the date line", "+ 360 * ({} < 0)")
                if values.min() < 0
                else ("Greenwich", "- 360 * ({} > 180)")
            )
            return (
                f"The longitudes cross {line}. Join their two sides under [columns], with "
                f'{name} = {{ expression = "{r_name(name)} {mend.format(r_name(name))}" }}.'
            )
        if name in study.on_grid:
            return "Trim the grid to the records' range, or say that the index rests on that guess."
        if name in study.over_habitat:
            return "Give all levels one curve, or leave out the ground that some of them lack, with ranges."
        if study.analysis.area in term.levels.factors and name not in study.held and not study.grid:
            return f'If {name} belongs to the ground, read each area at its own, with habitat = ["{name}"].'
        if term.levels.factors:
            return f"Hold {name} with at, at a value that every level has; or give all levels one curve."
        if name in study.held or study.grid:
            return f"Hold {name} with at, at a value that is well fished."
        return f'Hold {name} with at, at a value that is well fished; or set average = "records".'


@dataclass(frozen=True)
class _Surface:
    """A smooth of two covariates that is read at one point. Each value may be usual, and the pair not.

    The mean position of a fishery along a curved coast may lie on land.
    """

    study: Study
    columns: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{' and '.join(self.columns)} together are in a gap"

    @cached_property
    def _is_away(self) -> bool:
        frame, at = self.study.frame, self.study.at
        first, second = ((frame[x] - at[x]).abs() <= _WINDOW * np.ptp(frame[x]) for x in self.columns)
        expected = first.sum() * second.mean()
        return bool(expected >= _FEWEST_EXPECTED and (first & second).sum() < _OF_EXPECTED * expected)

    def away(self, sites: Sites) -> np.ndarray | float:
        return float(self._is_away)

    def notice(self, finding: Finding) -> Notice:
        return Notice.of(
            "extrapolation",
            "{lead}: {name} are read at {point}, and hardly any record is near both. The model can only "
            "guess there. Average over the ground, with a grid or habitat = {key}; or hold them with at, at "
            "a place that is well fished.",
            lead=finding.lead,
            point=" and ".join(f"{self.study.at[name]:.4g}" for name in self.columns),
            **public(name=" and ".join(self.columns), key=as_toml(list(self.columns))),
        )
