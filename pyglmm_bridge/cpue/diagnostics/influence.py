"""How far each term moves the index from the nominal series (Bentley et al. 2012), and why."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ...engine.field import LASTING
from ...engine.grouping import combine, is_factor
from ...engine.rows import Rows
from ...notices import Notice, public
from ..analysis.labels import typed
from ..analysis.study import Study
from ..parts.fitted import FittedPart
from ..pipeline import Standardised
from ..tables.fishery import drawn_range, totals, vessel_column, year_places
from ..uncertainty.intervals import normal_quantile

_CLASSES = 12


@dataclass(frozen=True)
class _Contribution:
    """A term's part of each record's linear predictor, centred. `variable` is set if it has just one.

    From each record's class, `errors` gives the standard error of each class's mean value.
    """

    term: str
    variable: str | None
    values: np.ndarray
    errors: Callable[[np.ndarray], np.ndarray] | None = None


def influence_tables(done: Standardised) -> dict[str, pd.DataFrame]:
    study, influence, cdi = done.study, [], []
    years, timeline = typed(study.years), study.timeline
    for name, fit in done.fits.items():
        year = year_places(done)[fit.part.rows]
        for each in (*_fixed(fit, study, year), *_random(fit), *_field(fit)):
            by_year = pd.Series(each.values).groupby(year).mean().dropna()
            if by_year.empty:
                continue
            slope = np.nan
            if timeline.positions is None:
                done.notices.add(
                    [
                        Notice.of(
                            "no-influence-trend",
                            "The influence table has no trend. {why}",
                            **public(why=timeline.why_unordered()),
                        )
                    ]
                )
            elif len(by_year) > 1:
                slope = np.polyfit(np.array(timeline.positions)[by_year.index], by_year, 1)[0]
            found = {"year": years[by_year.index], "influence": np.exp(by_year.to_numpy())}
            found |= {"overall": np.expm1(by_year.abs().mean()), "trend": np.expm1(slope)}
            influence.append(pd.DataFrame({"part": name, "term": each.term, **found}))
            if each.variable is not None:
                spread = _spread(done, fit, each, year)
                cdi.append(spread.assign(part=name, term=each.term, year=years[spread.year]))
    columns = {
        "influence": ["part", "term", "year", "influence", "overall", "trend"],
        "cdi": ["part", "term", "level", "effect", "year", "n", "lower", "upper"]
        + (["vessels"] if vessel_column(done) else []),
    }
    return {
        name: pd.concat(tables, ignore_index=True)[columns[name]]
        if tables
        else pd.DataFrame(columns=columns[name])
        for name, tables in (("influence", influence), ("cdi", cdi))
    }


def _fixed(fit: FittedPart, study: Study, year: np.ndarray) -> Iterator[_Contribution]:
    """Terms that share a variable go together, since how they divide their sum depends on the coding.

    Where they include an interaction with year, each record is set against its own year's
    least-squares mean, which leaves out the trend itself.
    """
    part, means, name = fit.part, fit.means["cond"], study.analysis.year
    predictor, (cells, cell) = means.predictor, fit.model.distinct
    terms = part.fitted_terms.fixed
    sets: list[tuple[set[str], list[int]]] = []
    for place, term in enumerate(terms):
        if variables := set(term.columns) - study.time_columns:
            joined = [each for each in sets if each[0] & variables]
            sets = [each for each in sets if each not in joined]
            sets.append(
                (
                    variables.union(*(each[0] for each in joined)),
                    [p for each in joined for p in each[1]] + [place],
                )
            )
    if not sets:
        return
    blocks = [predictor.design.columns_of(term) for term in terms]
    averages = means.averages({name: study.years})
    for variables, places in sorted(sets, key=lambda each: min(each[1])):
        own = [blocks[place] for place in places]
        rows = predictor.design.rows_of(cells, own)
        values = rows.times(predictor.beta)[cell]
        with_year = any(study.time_columns & set(terms[place].columns) for place in places)
        if with_year:
            columns = np.concatenate([block.columns for block in own])
            reference = np.where(
                predictor.is_estimable(averages), averages[:, columns] @ predictor.beta[columns], np.nan
            )
            values = values - reference[year]
        if not np.isnan(values).all():
            label = " + ".join(terms[place].label for place in sorted(places))
            variable = next(iter(variables)) if len(variables) == 1 else None
            errors = None if with_year else partial(_fixed_errors, rows.take(cell), fit.model.vcov)
            yield _Contribution(label, variable, values - np.nanmean(values), errors)


def _fixed_errors(rows: Rows, vcov: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Of each class's mean design row less that of all records, so that no level is without an error."""
    sums = rows.sums(np.ones(len(classes)), classes.astype(np.int64), int(classes.max()) + 1)
    apart = sums / np.bincount(classes).clip(1)[:, None] - sums.sum(axis=0) / len(classes)
    return np.sqrt(np.maximum(((apart @ vcov[: rows.width, : rows.width]) * apart).sum(axis=1), 0))


def _random(fit: FittedPart) -> Iterator[_Contribution]:
    """The predicted intercepts of each random term that has nothing else."""
    cells, cell = fit.model.distinct
    for term in fit.part.fitted_terms.random:
        columns = term.group.columns
        effects = fit.estimates.ranef.get(":".join(columns), pd.DataFrame())
        if list(effects.columns) == ["(Intercept)"] and effects.index.is_unique:
            level, first = combine(cells, columns)
            labels = [":".join(row) for row in cells[list(columns)].take(first).itertuples(index=False)]
            values = effects["(Intercept)"].loc[labels].to_numpy()[level][cell]
            variable, errors = (
                columns[0] if len(columns) == 1 else None,
                partial(_mode_errors, fit, columns[0]),
            )
            yield _Contribution(term.label, variable, values - values.mean(), errors)


def _field(fit: FittedPart) -> Iterator[_Contribution]:
    """The field that all years share. Those by year are part of the trend itself."""
    if (field := fit.model.field) and LASTING in field.layers:
        values = field.at(fit.part.frame, only=LASTING)
        yield _Contribution(LASTING, None, values - values.mean())


def _mode_errors(fit: FittedPart, group: str, classes: np.ndarray) -> np.ndarray:
    """The standard deviation of each level's intercept, given the records and the model's other effects."""
    table = fit.estimates.varcorr
    variance = table.variance[table.group == group].max()
    return np.sqrt(
        variance / (1 + variance * np.bincount(classes, fit.model.scores_and_information[1][0, 0]))
    )


def _spread(done: Standardised, fit: FittedPart, each: _Contribution, year: np.ndarray) -> pd.DataFrame:
    """The records in each level and year, with the level's effect. A covariate is cut into classes."""
    column, coverage = fit.part.frame[each.variable], done.study.analysis.level
    if is_factor(column):
        level, labels = column.array.codes, np.array(column.cat.categories, dtype=object)
    else:
        edges = np.histogram_bin_edges(column, _CLASSES, drawn_range(done, str(column.name), fit.part.rows))
        level = np.digitize(column, edges[1:-1])
        digits = 2 + int(np.ceil(np.log10(np.abs(edges).max() / (edges[1] - edges[0]))))
        labels = np.array(
            [f"{float(f'{middle:.{digits - 1}g}'):.12g}" for middle in (edges[1:] + edges[:-1]) / 2],
            dtype=object,
        )
    effect = np.exp(pd.Series(each.values).groupby(level).mean())
    table = totals(done, {"level": level, "year": year}, fit.part.rows)
    effect = effect.loc[table.level].to_numpy()
    with np.errstate(over="ignore"):
        reach = np.exp(normal_quantile(coverage) * each.errors(level)[table.level]) if each.errors else np.nan
    return table.assign(effect=effect, level=labels[table.level], lower=effect / reach, upper=effect * reach)
