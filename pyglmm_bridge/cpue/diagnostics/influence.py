"""How far each term moves the index from the nominal series (Bentley et al. 2012), and why."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...engine.grouping import is_factor
from ..analysis.labels import typed
from ..analysis.roles import main_effect
from ..analysis.study import Study
from ..parts.fields import FIELDS
from ..parts.fitted import FittedPart
from ..pipeline import Standardised

_CLASSES = 12


@dataclass(frozen=True)
class _Contribution:
    """A term's part of each record's linear predictor, centred. `variable` is set if it has just one."""

    term: str
    variable: str | None
    values: np.ndarray


def influence_tables(done: Standardised) -> dict[str, pd.DataFrame]:
    study, influence, cdi = done.study, [], []
    years, timeline = typed(study.years), study.timeline
    for name, fit in done.fits.items():
        year = study.cell[fit.part.rows] // study.shape[1]
        for each in (*_fixed(fit, study, year), *_random(fit), *_field(fit, study)):
            by_year = pd.Series(each.values).groupby(year).mean().dropna()
            if by_year.empty:
                continue
            slope = np.nan
            if timeline.positions is None:
                done.log.add([f"The influence table has no trend. {timeline.why_unordered()}"])
            elif len(by_year) > 1:
                slope = np.polyfit(np.array(timeline.positions)[by_year.index], by_year, 1)[0]
            found = {"year": years[by_year.index], "influence": np.exp(by_year.to_numpy())}
            found |= {"overall": np.expm1(by_year.abs().mean()), "trend": np.expm1(slope)}
            influence.append(pd.DataFrame({"part": name, "term": each.term, **found}))
            if each.variable is not None:
                spread = _spread(fit.part.frame[each.variable], each.values, year)
                cdi.append(spread.assign(part=name, term=each.term, year=years[spread.year]))
    columns = {
        "influence": ["part", "term", "year", "influence", "overall", "trend"],
        "cdi": ["part", "term", "level", "effect", "year", "n"],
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
    part, means, name = fit.part, fit.means, study.analysis.year
    terms = part.fitted_terms.fixed
    sets: list[tuple[set[str], list[int]]] = []
    for place, term in enumerate(terms):
        if term != main_effect(name):
            variables = set(term.columns) - {name}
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
    blocks = [means.design.block_of(term.label) for term in terms]
    averages = means.averages({name: study.years})
    for variables, places in sorted(sets, key=lambda each: min(each[1])):
        own, (cells, cell) = [blocks[place] for place in places], part.collapsed
        values = means.design.rows_of(cells, own).times(means.beta)[cell]
        if any(name in terms[place].columns for place in places):
            columns = np.concatenate([block.columns for block in own])
            reference = np.where(
                means.is_estimable(averages), averages[:, columns] @ means.beta[columns], np.nan
            )
            values = values - reference[year]
        if not np.isnan(values).all():
            label = " + ".join(terms[place].label for place in sorted(places))
            yield _Contribution(
                label, next(iter(variables)) if len(variables) == 1 else None, values - np.nanmean(values)
            )


def _random(fit: FittedPart) -> Iterator[_Contribution]:
    """The predicted intercepts of each random term that has nothing else."""
    cells, cell = fit.part.collapsed
    for term in fit.part.fitted_terms.random:
        columns = term.group.columns
        effects = fit.estimates.ranef.get(":".join(columns), pd.DataFrame())
        if list(effects.columns) == ["(Intercept)"] and effects.index.is_unique:
            labels = cells[columns[0]].astype(str)
            for other in columns[1:]:
                labels = labels + ":" + cells[other].astype(str)
            values = effects["(Intercept)"].loc[labels].to_numpy()[cell]
            yield _Contribution(term.label, columns[0] if len(columns) == 1 else None, values - values.mean())


def _field(fit: FittedPart, study: Study) -> Iterator[_Contribution]:
    """The field that all years share. Those by year are part of the trend itself."""
    region, posterior = study.region, fit.posterior
    if region and posterior and posterior.layers is not None and "constant" in posterior.parameters:
        triangle, shares = region.mesh.locate(region.place(fit.part.frame))
        values = (posterior.layers[region.mesh.triangles[triangle], 0] * shares).sum(axis=1)
        yield _Contribution(FIELDS["constant"], None, values - values.mean())


def _spread(column: pd.Series, values: np.ndarray, year: np.ndarray) -> pd.DataFrame:
    """The records in each level and year, with the level's effect. A covariate is cut into classes."""
    if is_factor(column):
        level, labels = column.array.codes, np.array(column.cat.categories, dtype=object)
    else:
        edges = np.histogram_bin_edges(column, _CLASSES)
        level = np.digitize(column, edges[1:-1])
        digits = 2 + int(np.ceil(np.log10(np.abs(edges).max() / (edges[1] - edges[0]))))
        labels = np.array(
            [f"{float(f'{middle:.{digits - 1}g}'):.12g}" for middle in (edges[1:] + edges[:-1]) / 2],
            dtype=object,
        )
    effect = np.exp(pd.Series(values).groupby(level).mean())
    table = (
        pd.DataFrame({"level": level, "year": year}).groupby(["level", "year"]).size().reset_index(name="n")
    )
    return table.assign(effect=effect.loc[table.level].to_numpy(), level=labels[table.level])
