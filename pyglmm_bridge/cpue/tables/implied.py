"""Residual-implied trends: the index as the records of one area, or of one season, would have it."""

import numpy as np
import pandas as pd

from ..analysis.labels import typed
from ..analysis.roles import all_terms
from ..index.summing import reference_mean, reference_shares
from ..parts.fitted import FittedPart
from ..pipeline import Standardised
from ..uncertainty.intervals import normal_quantile
from .fishery import factor_for, totals, year_places

_COLUMNS = ["group", "variable", "level", "year", "n", "implied", "lower", "upper", "vessels"]


def implied_table(done: Standardised) -> pd.DataFrame:
    """The relative index, times how far a level's records lay from the fit that year, beyond its usual."""
    study = done.study
    tables = [
        _of_group(done, name, place).assign(group=group.name, variable=name)
        for name in _variables(done)
        for place, group in enumerate(study.areas.groups)
    ]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_COLUMNS[:-1])
    return table[[name for name in _COLUMNS if name in table and (name != "group" or study.analysis.groups)]]


def _variables(done: Standardised) -> list[str]:
    """The area and the season, unless the model already lets each of their levels have its own trend."""
    study = done.study
    analysis, space = study.analysis, study.analysis.space
    area = None if space and space.fullest_by_year != "off" else analysis.area or factor_for(done, "area")
    terms = [set(term.columns) for each in study.terms.values() for term in all_terms(each)]
    return [
        name
        for name in dict.fromkeys([area, factor_for(done, "month", "quarter|qtr|season")])
        if name
        and not any({name, analysis.year} <= columns for columns in terms)
        and study.frame[name].groupby(year_places(done)).nunique().max() > 1
    ]


def _of_group(done: Standardised, name: str, place: int) -> pd.DataFrame:
    study, column = done.study, done.study.frame[name].array
    inside = np.isin(study.cell % study.shape[1], study.areas.groups[place].members)
    level, year = np.where(inside, column.codes, -1).astype(np.int64), year_places(done)
    table = totals(done, {"level": level, "year": year}).query("level >= 0")
    shape, at = (len(column.categories), len(study.years)), (table.level.to_numpy(), table.year.to_numpy())
    logs, variances = np.sum([_departures(fit, level, year, shape) for fit in done.fits.values()], axis=0)
    reach = np.where(np.isfinite(logs), normal_quantile(study.analysis.level) * np.sqrt(variances), np.nan)
    value = done.index.value[place]
    mean = reference_mean(value, reference_shares(value, study.reference_years))
    with np.errstate(over="ignore"):
        found = {
            key: (((value + study.constant) * np.exp(logs + shift) - study.constant) / mean)[at]
            for key, shift in (("implied", 0), ("lower", -reach), ("upper", reach))
        }
    return table.assign(level=np.array(column.categories)[at[0]], year=typed(study.years)[at[1]], **found)


def _departures(fit: FittedPart, level: np.ndarray, year: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """For each level and year: the log of observed over fitted, less the level's own; and its variance.

    A part that had no record of a cell adds nothing to it. The scatter is pooled over a level's years.
    """
    part, observed, expected, weights = fit.part, fit.part.y, fit.model.fitted, fit.model.weights
    on_logs = part.family.models_logs and part.name != "presence"
    if on_logs:
        observed, expected = 1 + observed - expected, np.ones(len(observed))
    elif part.family.models_logs:
        observed, expected = part.family.observed(observed), part.family.observed(expected).clip(1e-6)
    elif part.family.support.lacks_zeros:
        observed, expected = observed / expected, np.ones(len(observed))
    inside = level[part.rows] >= 0
    cell = (level[part.rows] * shape[1] + year[part.rows])[inside]
    seen, due, scatter = (
        np.bincount(cell, (each * weights)[inside], shape[0] * shape[1]).reshape(shape)
        for each in (observed, expected, weights * (observed - expected) ** 2)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        usual, dispersion = (each.sum(axis=1)[:, None] / due.sum(axis=1)[:, None] for each in (seen, scatter))
        logs = seen / due - usual if on_logs else np.log(seen / due / usual)
        return np.where(due > 0, [logs, dispersion / due], 0)
