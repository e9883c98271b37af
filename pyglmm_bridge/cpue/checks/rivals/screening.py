"""How far one scoring step towards another model moves the index, and the standard error of that move.

The step moves each cell on the log scale, by its gradient. The cells are then summed as they always are,
since areas that move apart change the index only through that sum.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ....engine.fitted import LinearPredictor
from ....engine.grouping import combine, is_factor, is_nested
from ....engine.posterior import Independent
from ....engine.scoring import Equations
from ....engine.shared_rows import SharedRows
from ..refit import Estimated
from .rival import Estimate
from .summaries import Summaries


@dataclass(frozen=True)
class Cells:
    """The cells that the indices sum: for each group in turn, its years x areas.

    `year` and `area` are each one's places. `series` numbers its group and year, and `track` its group and
    area. `amount` is its weighted CPUE, with any constant still added. `gradient` is that of ln(amount).
    """

    year: np.ndarray
    area: np.ndarray
    series: np.ndarray
    track: np.ndarray
    amount: np.ndarray
    gradient: SharedRows

    @classmethod
    def of(cls, found: Estimated) -> "Cells":
        study, (years, areas), pieces = found.study, found.study.shape, []
        gradients = []
        for place, each in enumerate(found.index.filled):
            members = each.group.members
            year, area = np.repeat(np.arange(years), len(members)), np.tile(members, years)
            level = np.nan_to_num(each.value + study.constant).clip(0)
            amount = level * study.areas.weights[members]
            # On the index's own scale, whether that is a mean or a total.
            whole, total = np.nan_to_num(found.index.value[place] + study.constant), amount.sum(axis=1)
            amount *= (whole / np.where(total > 0, total, np.inf))[:, None]
            gradient = each.gradient.scaled(1 / np.where(level > 0, level, np.inf).ravel())
            pieces.append((year, area, place * years + year, place * areas + area, amount.ravel()))
            gradients.append(gradient)
        year, area, series, track, amount = map(np.concatenate, zip(*pieces, strict=True))
        return cls(year, area, series, track, amount, SharedRows.stack(gradients))


@dataclass(frozen=True)
class Change:
    """One part's `equations` under a rival. `direct` is d ln(cell) / d effect, for any added effects."""

    equations: Equations
    direct: Any = None


@dataclass(frozen=True)
class Screen:
    """A fitted analysis, with what its rivals share."""

    found: Estimated

    @cached_property
    def year(self) -> np.ndarray:
        """Each record's place among the years."""
        return self.found.study.cell // self.found.study.shape[1]

    def follows_year(self, name: str) -> bool:
        """Whether a variable has one value in each year, as the year itself has."""
        frame, year = self.found.study.frame, self.found.study.analysis.year
        values = frame[name].array.codes if is_factor(frame[name]) else frame[name].to_numpy()
        return is_nested(frame, [year], values)

    def spans_years(self, grouping: tuple[str, ...]) -> bool:
        """Whether most records are in levels that last beyond a year, as vessels do and trips do not."""
        level, first = combine(self.found.study.frame, grouping)
        spans = np.bincount(level, self.year != self.year[first][level]) > 0
        return bool(spans[level].mean() >= 0.5)

    @cached_property
    def covariance(self) -> Independent:
        """Parts that were one fit are screened one at a time."""
        return Independent({name: each.posterior for name, each in self.found.index.means.items()})

    @cached_property
    def cells(self) -> Cells:
        """Under the Poisson link, a step in presence moves the positive catches too, by their `loading`.

        The positive part's own coefficients would take that back, so only the rest reaches the index.
        """
        cells, fit = Cells.of(self.found), self.found.fits[self.found.study.rate_part]
        if joint := fit.model.joint:
            year, count = self.year[fit.part.rows], len(self.found.study.years)
            sizes = np.maximum(np.bincount(year, minlength=count), 1)
            loading = np.bincount(year, joint.loading[joint.rows["positive"]], count) / sizes
            own, gradient = self.covariance.columns["presence"], cells.gradient
            taken = gradient.columns(own).within(own.start, gradient.width).scaled(-loading[cells.year])
            return replace(cells, gradient=SharedRows.sum_of([gradient, taken]))
        return cells

    @cached_property
    def equations(self) -> dict[str, Equations]:
        """Of each part as it was fitted."""
        index = self.found.index
        return {
            name: Equations.of(index.means[name].fit.model, posterior)
            for name, posterior in self.covariance.parts.items()
        }

    def elasticity(self, part: str, predictor: str) -> np.ndarray:
        """d ln(cell) / d eta, were a predictor to rise everywhere."""
        own = self.equations[part].model.predictors[predictor]
        first = self.covariance.columns[part].start + own.start
        gradient = self.cells.gradient
        return gradient @ np.isin(np.arange(gradient.width), first + _constant_columns(own))

    @cached_property
    def gradients(self) -> dict[str, SharedRows]:
        """Of ln(cell) in each part's quantities, with each area's mean over the years held on the link scale.

        So a rival is screened by what it does to the differences between years. Under a logit the level
        would bear on the trend too, but that is a matter of where the index is read, and not of the model.
        """
        found, track = {}, np.unique(self.cells.track, return_inverse=True)[1]
        for part, columns in self.covariance.columns.items():
            terms = [gradient := self.cells.gradient.columns(columns)]
            for name, predictor in self.equations[part].model.predictors.items():
                own = gradient.columns(slice(predictor.start, predictor.start + len(predictor.beta)))
                sums = SharedRows.of(own.sums(np.ones(len(track)), track, track.max() + 1), track)
                slope = self.elasticity(part, name)
                total = np.bincount(track, slope)[track]
                share = slope / np.where(total == 0, np.inf, total)
                terms.append(sums.scaled(-share).within(predictor.start, gradient.width))
            found[part] = SharedRows.sum_of(terms)
        return found

    def summary_gradients(self, part: str, weights: np.ndarray) -> np.ndarray:
        """In a part's own effects, of the sums of ln(cell) that have these columns as their weights."""
        return self.equations[part].from_quantities @ self.gradients[part].transposed_times(weights)

    def step(self, changes: Mapping[str, Change]) -> Estimate:
        """The index after a step in each of these parts, less the step that its own equations would take."""
        moved = np.zeros(len(self.cells.amount))
        for part, change in changes.items():
            fitted, step = self.equations[part], change.equations.step
            own = len(fitted.effects)
            moved += self.gradients[part] @ (fitted.from_quantities.T @ (step[:own] - fitted.step))
            moved += 0 if change.direct is None else change.direct @ step[own:]
        amount = self.cells.amount * np.exp(moved.clip(-10, 10))
        return Estimate(self.index_of(amount), partial(self._errors, changes, amount))

    def index_of(self, amount: np.ndarray) -> np.ndarray:
        """From other amounts in the cells."""
        value, cells = self.found.index.value, self.cells
        return value + np.bincount(cells.series, amount - cells.amount).reshape(value.shape)

    def cell_weights(self, amount: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The derivatives of the summaries in ln(cell): cells x summaries. `other` is as in Summaries.of."""
        index, series = self.index_of(amount), self.cells.series
        share = amount / np.where(index > 0, index, np.inf).ravel()[series]
        return share[:, None] * Summaries.of(self.found.study, index, other).contrasts.T[series]

    def _errors(self, changes: Mapping[str, Change], amount: np.ndarray) -> np.ndarray:
        """A record's influence on a summary is its score, times its row of A, times a `direction`.

        The variance is the sum of the squared differences between the records' influences under the two
        models. Few records can make that too small by chance, so it is never less than the model expects.
        The random effects add their own chance, as in Hausman's test.
        """
        study, index = self.found.study, self.found.index
        before = self.cell_weights(self.cells.amount, self.index_of(amount))
        after = self.cell_weights(amount, index.value)
        influences, expected, of_priors = np.zeros((len(study.frame), before.shape[1])), 0.0, 0.0
        for part, fitted in self.equations.items():
            change, own = changes.get(part, Change(fitted)), len(fitted.effects)
            old, new = (self.summary_gradients(part, each) for each in (before, after))
            rival = change.equations
            direction = rival.solve(
                new if change.direct is None else np.vstack([new, change.direct.T @ after])
            )
            through_prior = rival.loosening[:own, None] * direction[:own] - (old := fitted.solve(old))
            direction[:own] -= old
            scores = fitted.model.scores_and_information[0]
            rows = index.means[part].fit.part.rows
            influences[rows] += np.einsum("ki,kis->is", scores, rival.at_records(direction))
            expected += (direction * (rival.information @ direction)).sum(axis=0)
            of_priors += (through_prior * (fitted.precision @ through_prior)).sum(axis=0)
        return np.sqrt(np.maximum(self.variance_of(influences), expected) + of_priors).reshape(-1, 2)

    def variance_of(self, influences: np.ndarray) -> np.ndarray:
        """From records x summaries. The records of a trip may err together, so the largest sum counts."""
        found = [(influences**2).sum(axis=0)]
        for trip in self.found.records.trips.values():
            found.append(np.array([(np.bincount(trip, each) ** 2).sum() for each in influences.T]))
        return np.max(found, axis=0)


def _constant_columns(predictor: LinearPredictor) -> np.ndarray:
    """Those that sum to 1 in every row: the intercept's, or without one those of the first factor."""
    for block in predictor.design.blocks:
        if all(variable.kind == "factor" and not skip for variable, skip in block.variables):
            return block.columns
    return np.zeros(0, dtype=int)
