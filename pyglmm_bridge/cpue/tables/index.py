"""The index by year, the cells behind it, its replicates, and the grid that it stands on."""

import numpy as np
import pandas as pd

from ...errors import listing
from ..analysis.labels import by_group_and_year, typed
from ..analysis.roles import fixed_columns
from ..analysis.study import Tally
from ..checks.strata import lone_strata
from ..index.strata import Strata
from ..index.summing import reference_mean, reference_shares, relative
from ..pipeline import Standardised


def index_table(done: Standardised) -> pd.DataFrame:
    study, tally = done.study, _shown_tally(done)
    n, positive, total = (
        np.array([counts[:, group.members].sum(axis=1) for group in study.areas.groups])
        for counts in (tally.n, tally.positive, tally.cpue)
    )
    sizes = np.array([[study.areas.shares(group).sum()] for group in study.areas.groups])
    nominal = total / np.where(n > 0, n, np.nan) * (sizes if study.analysis.total else 1)
    # Both series are scaled over the same years, so that they can be laid over each other.
    shares = reference_shares(nominal + done.index.value, study.reference_years)
    lone = np.zeros(study.shape, dtype=bool)
    if study.analysis.is_stratified:
        lone = lone_strata(study, Strata.of(study, study.frame, study.cpue))
    notes = [
        [_note(done, place, year, value, lone[year]) for year, value in enumerate(values)]
        for place, values in enumerate(done.index.value)
    ]
    columns = {"n": n.astype(int), "n_positive": positive.astype(int), "nominal": nominal, **done.columns}
    columns |= {
        "relative_nominal": nominal / reference_mean(nominal, shares),
        "note": np.array(notes, dtype=object),
    }
    if study.timeline.middles:
        columns["time"] = np.tile(study.timeline.middles, len(study.areas.groups))
    return by_group_and_year(study, columns)


def cells_table(done: Standardised) -> pd.DataFrame:
    """A row for each year and area of each group, since what fills a cell can depend on its group."""
    study, cells, tally = done.study, done.index.cells, _shown_tally(done)
    years, areas = typed(study.years), typed(study.areas.labels)
    own = {"presence": cells.presence, "positive": cells.positive} if study.analysis.is_delta else {}
    for name, means in (
        done.index.means.items()
        if study.analysis.average != "records" and not (study.grid or study.over_habitat)
        else ()
    ):
        suffix, (eta, variance) = (
            "" if name == "main" else f"_{name}",
            np.reshape(means.on_link_scale, (2, *study.shape)),
        )
        own |= {f"eta{suffix}": eta, f"eta{suffix}_se": np.sqrt(variance)}
    tables = []
    for filled in done.index.filled:
        members = filled.group.members
        year, area = (places.ravel() for places in np.meshgrid(range(len(years)), members, indexing="ij"))
        n, value, source = tally.n[year, area], filled.value.ravel(), filled.source.ravel()
        status = np.select(
            [
                filled.filled.ravel(),
                np.isnan(value),
                cells.no_catch[year, area],
                cells.all_positive[year, area],
            ],
            ["filled", "empty", "no catch", "all positive"],
            "estimated",
        )
        se = cells.covariance.cell_errors(filled.gradient)
        columns = {
            "group": filled.group.name,
            "year": years[year],
            "area": areas[area],
            "weight": study.areas.weights[area],
            "n": n.astype(int),
            "n_positive": tally.positive[year, area].astype(int),
            "nominal": tally.cpue[year, area] / np.where(n > 0, n, np.nan),
            "value": value,
            "se": np.where(np.isnan(value) | (value == 0), np.nan, se),
            **{name: values[year, area] for name, values in own.items()},
            "status": status.astype(object),
            "filled_from": np.where(source < 0, "", np.array(study.years, dtype=object)[source]),
        }
        tables.append(pd.DataFrame(columns))
    unused = ([] if study.analysis.groups else ["group"]) + (
        [] if study.analysis.area else ["area", "weight"]
    )
    return pd.concat(tables, ignore_index=True).drop(columns=unused)


def replicates_table(done: Standardised) -> pd.DataFrame:
    study = done.study
    values = done.replicates.values if done.replicates else np.empty((0, *done.index.value.shape))
    numbers = done.replicates.numbers if done.replicates else np.empty(0, dtype=int)
    labels = by_group_and_year(study, {})
    table = labels.take(np.tile(labels.index, len(values))).reset_index(drop=True)
    table.insert(0, "replicate", np.repeat(numbers, len(labels)))
    return table.assign(index=values.ravel(), relative=relative(values, study.reference_years).ravel())


def grid_table(done: Standardised) -> pd.DataFrame:
    """Each level or value at which a part's least-squares means stand, with its weight in the average."""
    study, rows = done.study, []
    for part, fit in done.fits.items():
        for name in fixed_columns(fit.part.predictor_terms):
            if name in study.on_grid:
                rows.append((part, name, "grid", "", np.nan))
            elif name in study.over_habitat:
                rows.append((part, name, "habitat", "", np.nan))
            elif name in study.yearly:
                rows.append((part, name, "year", "", np.nan))
            elif name in study.held:
                rows.append((part, name, "held", str(study.at[name]), 1.0))
            elif name in study.index_levels:
                rows += [
                    (part, name, "index", level, np.nan) for level in fit.part.frame[name].cat.categories
                ]
            elif name in study.weighting.weights:
                weights = zip(study.weighting.levels[name], study.weighting.weights[name], strict=True)
                rows += [(part, name, "averaged", level, weight) for level, weight in weights]
            elif name in study.cyclic or study.analysis.average == "records":
                rows.append((part, name, "records", "", np.nan))
            else:
                rows.append((part, name, "mean", repr(study.at[name]), 1.0))
        random = (term for side in fit.part.predictor_terms.values() for term in side.random)
        kept = (name for term in random if study.keeps(term) for name in term.columns)
        rows += [
            (part, name, "held", str(study.at[name]), 1.0)
            for name in dict.fromkeys(kept)
            if name in study.held and name not in fixed_columns(fit.part.predictor_terms)
        ]
    return pd.DataFrame(rows, columns=["part", "variable", "role", "value", "weight"])


def _shown_tally(done: Standardised) -> Tally:
    """The analysed records; and for a year that was left out whole, its own."""
    used, aside, whole = done.study.tally(), done.study.set_aside, done.study.withheld[:, None]
    return used + Tally(aside.n * whole, aside.positive * whole, aside.cpue * whole)


def _note(done: Standardised, place: int, year: int, value: float, lone: np.ndarray) -> str:
    filled = done.index.filled[place]
    study, cells, members = done.study, done.index.cells, filled.group.members
    areas, notes = np.array(study.areas.labels)[members], []

    def where(mask: np.ndarray) -> str:
        return "" if mask.all() else f" in {listing(areas[mask])}"

    if (
        study.analysis.extra_years
        and study.years[year] not in study.frame[study.analysis.year].cat.categories
    ):
        notes.append("no records: from the model alone")
    if cells.no_catch[year, members].any():
        notes.append("nothing caught" + where(cells.no_catch[year, members]))
    if cells.all_positive[year, members].any() and "presence" in done.fits:
        notes.append("every record positive" + where(cells.all_positive[year, members]))
    if lone[members].any():
        notes.append("one sampling unit" + where(lone[members]))
    if filled.filled[year].any():
        notes.append(f"filled ({study.analysis.empty_cells})" + where(filled.filled[year]))
    if done.support and done.support.notes[place, year]:
        notes.append(done.support.notes[place, year])
    if np.isnan(value):
        why = "too few positive records (min_positives)" if study.withheld[year] else "no cell to go on"
        if study.unproven[year] or (study.unproven_in_group[place, year] and 0 in filled.value[year]):
            why = "nothing caught, on too few records to show that the index is 0"
        notes.append(f"no index: {why}")
    if value < 0:
        notes.append("negative")
    return "; ".join(notes)
