"""For each year, the one record whose removal moves its index most."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import PyglmmError
from ..fitting import FittedPart
from ..index import refit_index
from ..modes import Joint
from ..pipeline import Standardised
from ..study import Study
from ..tables.labels import by_group_and_year

_LARGEST_CHANGE = 0.25
# A one-step estimate can fall short, so a real refit is made from well below the limit.
_REFIT_FROM, _MOST_REFITS = 0.18, 12
# The records that are tried against every year: so many from each year, and so many of the most outlying.
_EACH_YEAR, _OUTLYING = 10, 300
_MOST_NAMED = 5


@dataclass(frozen=True)
class Sensitivity:
    """`named` are the places of the records that the warnings name."""

    table: pd.DataFrame
    warnings: list[str]
    named: set[int]


def find_sensitivity(done: Standardised) -> Sensitivity:
    value = done.index.value
    record, change = _one_step(done)
    is_refitted, warnings = np.zeros(value.shape, dtype=bool), []
    size = np.nan_to_num(np.abs(change)).ravel()
    ranked = record.ravel()[np.argsort(-size, kind="stable")][: (size > _REFIT_FROM).sum()]
    for place in pd.unique(ranked)[:_MOST_REFITS]:
        try:
            refitted, _ = refit_index(_without(done.study, place))
        except PyglmmError as error:
            warnings.append(f"The refit without {_name(done, place)} failed, so its effect is rough. {error}")
            continue
        moved = refitted / np.where(value > 0, value, np.nan) - 1
        better = ~np.isnan(moved) & ((record == place) | (np.abs(moved) > np.abs(change)))
        record[better], change[better], is_refitted[better] = place, moved[better], True

    known = ~np.isnan(change)
    table = by_group_and_year(
        done.study, {"index": value, "index_without": value * (1 + change), "change": change}
    )
    for name, column in done.records.origin.items():
        origin = pd.Series(column.to_numpy()[record.ravel()])
        table.insert(
            len(table.columns) - 3, name, origin.where(known.ravel(), np.nan if name == "row" else "")
        )
    large = np.abs(change) > _LARGEST_CHANGE
    if large.any():
        warnings.append(_warning(done, record, np.where(large, change, 0), is_refitted))
    return Sensitivity(table, warnings, set(record[large].tolist()))


@dataclass(frozen=True)
class _Pull:
    """How removing a record of one part moves the index, by one Newton step on all of its effects."""

    fit: FittedPart
    done: Standardised

    @cached_property
    def joint(self) -> Joint:
        return Joint.of(self.fit)

    @cached_property
    def directions(self) -> np.ndarray:
        """The change in ln(index) for a unit of score in each column of [X Z], for each group and year."""
        index, name, fixed = self.done.index, self.fit.part.name, len(self.fit.means.beta)
        level = (index.value + self.done.study.constant).reshape(-1, 1)
        gradient = index.gradient[..., index.cells.columns[name]].reshape(len(level), -1)
        gradient = (gradient / np.where(level > 0, level, np.inf)).T
        places = self.done.predictions[name].kept.places
        random = np.zeros((self.joint.z.width, len(level)))
        random[places[places >= 0]] = gradient[fixed:][places >= 0]
        return self.joint.times(gradient[:fixed], random)

    def candidates(self) -> np.ndarray:
        """Places in the study of the records that pull hardest on their own year, or on the fit at large."""
        study, part = self.done.study, self.fit.part
        (scores, weights), cell = self.fit.scores_and_weights, part.collapsed[1]
        variance = np.broadcast_to(self.joint.x.quadratic(self.fit.means.vcov), cell.max() + 1)[cell]
        strength = np.abs(scores) / np.maximum(1 - weights * variance, 0.05)
        outlying = strength * np.sqrt(np.abs(variance))
        chosen = [np.argpartition(-outlying, min(_OUTLYING, len(cell) - 1))[:_OUTLYING]]
        year = study.cell[part.rows] // study.shape[1]
        rows = self.joint.x.beside(self.joint.z).take(cell)
        by_year = np.split(
            np.argsort(year.astype(np.uint32), kind="stable"), np.cumsum(np.bincount(year))[:-1]
        )
        for first in range(0, self.directions.shape[1], study.shape[0]):
            pull = strength * np.abs(rows.each_times(self.directions.T, first + year))
            chosen += [
                own[np.argpartition(-pull[own], min(_EACH_YEAR, len(own) - 1))[:_EACH_YEAR]]
                for own in by_year
                if len(own)
            ]
        return part.rows[np.concatenate(chosen)]

    def changes(self, records: np.ndarray) -> np.ndarray:
        """The factor on each group's and year's index plus constant, without each of these records."""
        fit, joint = self.fit, self.joint
        inside = np.isin(records, fit.part.rows)
        own = np.searchsorted(fit.part.rows, records[inside])
        scores, weights = (each[own] for each in fit.scores_and_weights)
        x, z = (rows.take(fit.part.collapsed[1][own]) for rows in (joint.x, joint.z))
        free = 1 - weights * joint.variances(x, z, len(own))
        # A record with a coefficient to itself has no residual, and nothing to be measured against.
        step = np.where(free > 1e-6, scores / np.maximum(free, 1e-6), 0)
        moved = -step[:, None] * x.beside(z).times(self.directions)
        if fit.part.family == "gaussian":
            if self.done.study.analysis.bias_correction != "none":
                s2 = fit.estimates.sigma**2
                moved += ((1 - scores * step * s2) * s2 / (2 * max(fit.residual_df - 1, 1)))[:, None]
            moved = np.expm1(np.minimum(moved, 50))
        factors = np.ones((len(records), self.directions.shape[1]))
        factors[inside] = np.maximum(1 + moved, 0)
        return factors


def _one_step(done: Standardised) -> tuple[np.ndarray, np.ndarray]:
    """For each group and year, the record's place and the relative change without it."""
    value, constant = done.index.value, done.study.constant
    pulls = [_Pull(fit, done) for fit in done.fits.values()]
    records = np.unique(np.concatenate([pull.candidates() for pull in pulls]))
    moved = np.prod([pull.changes(records) for pull in pulls], axis=0) - 1
    best = np.abs(moved).argmax(axis=0)
    change = moved[best, np.arange(len(best))].reshape(value.shape)
    return records[best].reshape(value.shape), change * (value + constant) / np.where(
        value > 0, value, np.nan
    )


def _without(study: Study, place: int) -> Study:
    """The study as it would have been without a record, though with the same levels and terms."""
    rest = study.take(np.delete(np.arange(len(study.frame)), place))
    means = {name: float(rest.frame[name].mean()) for name in study.at if name not in study.held}
    return replace(rest, at=study.at | means, constant=study.analysis.constant_for(float(rest.cpue.mean())))


def _name(done: Standardised, place: int) -> str:
    origin = done.records.origin.iloc[place]
    return f"row {origin['row']}" + (f" of {origin['file']}" if "file" in origin else "")


def _warning(done: Standardised, record: np.ndarray, change: np.ndarray, is_refitted: np.ndarray) -> str:
    """Of the years whose `change` is not zero, the refitted first and the largest first."""
    order = np.lexsort((-np.abs(change).ravel(), ~is_refitted.ravel()))
    order = order[change.ravel()[order] != 0]
    places, sentences = pd.unique(record.ravel()[order]), []
    for place in places[:_MOST_NAMED]:
        first, *others = order[record.ravel()[order] == place]
        group, year = divmod(int(first), done.study.shape[0])
        name, value, moved = (
            done.study.areas.groups[group].name,
            done.index.value[group, year],
            change[group, year],
        )
        sentences.append(
            f"Without {_name(done, place)} ({_values(done.study, place)}), the index"
            f"{'' if name is None else f' of {name}'} for {done.study.years[year]} would be "
            f"{'about ' * (not is_refitted[group, year])}{value * (1 + moved):.3g} and not {value:.3g} "
            f"({moved:+.0%}){f', and {len(others)} more would move too' * bool(others)}."
        )
    more = f" The sensitivity table has {len(places) - _MOST_NAMED} more." * (len(places) > _MOST_NAMED)
    return (
        f"A single record moves its year by over {_LARGEST_CHANGE:.0%}. {' '.join(sentences)}{more} Check "
        "each against its source. If it is wrong, correct it or leave it out with ranges; if it is right, "
        "say that the year rests on it."
    )


def _values(study: Study, place: int) -> str:
    catch = f"{study.analysis.catch or study.analysis.cpue} {study.catch[place]:,.6g}"
    return catch if study.analysis.cpue else f"{catch}, effort {study.effort[place]:,.6g}"
