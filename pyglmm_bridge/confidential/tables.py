"""A run's tables as anyone may see them. A table that has no entry in `_PROTECTION` stays private."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..formula.terms import Term
from ..notices import WITHHELD
from ..output.updates import PUBLISHED, SETTINGS, SOFTWARE
from .equations import COLUMNS, Row, WholeRun, by_group, combined
from .suppression import Withheld

_LABELS = {"group", "year", "area", "weight", "time", "level", "cluster"}
_CELLS_WITHHELD = "cells withheld"
# Figures need these columns. There, counts are rounded, and a series is scaled over the years that it shows.
_ROUNDED = ("cdi", "rugs", "implied", "square_residuals")
_RESCALED = {"index": "relative_nominal", "steps": "relative"}


@dataclass(frozen=True)
class _Run:
    whole: WholeRun
    place: int
    withheld: Withheld

    def among(self, rows: set[Row], name: str) -> np.ndarray:
        return np.array([(self.place, name, label) in rows for label in self.whole.tables[name].index], bool)

    def sums(self, name: str) -> pd.DataFrame:
        """A table without the sums that are withheld."""
        table = self.whole.tables[name]
        for quantity, rows in (("count", self.withheld.counts), ("catch", self.withheld.catches)):
            table = _blanked(table, self.among(rows, name), COLUMNS[quantity].get(name, ()))
        return table

    def in_years(self, table: pd.DataFrame, rows: set[Row]) -> np.ndarray:
        """Whether each row's year is among these rows of the index, in any group."""
        return table.year.isin(self.whole.tables["index"].year[self.among(rows, "index")]).to_numpy()

    def refuses(self, table: pd.DataFrame, variable: str, level: str, **by: str) -> np.ndarray:
        """The policy's word on catches. The column `variable` says which factor a row's `level` is of."""
        refused = pd.Series(True, table.index)
        for name, both in table.groupby(variable):
            for rows in by_group(both) if name in self.whole.manifest.records.levels else ():
                refused[rows.index] = ~self.whole.allows(self.whole.classes(rows, {level: name, **by}), True)
        return refused.to_numpy()

    @cached_property
    def telling_terms(self) -> dict[str, list[Term]]:
        """For each part, the fixed terms with a level, or a cell, that may not be shown."""
        return {name: list(filter(self._tells, terms)) for name, terms in self.whole.fixed_terms.items()}

    @cached_property
    def interactions(self) -> list[Term]:
        """Those among them that cross factors. Whatever is made from one is a sum over its cells."""
        return [term for own in self.telling_terms.values() for term in own if len(self._factors(term)) > 1]

    def has_interaction(self, table: pd.DataFrame) -> np.ndarray:
        """For a table whose `term` is one term, or several joined by +."""
        found = (
            any(f" + {each.label} + " in f" + {own} + " for each in self.interactions) for own in table.term
        )
        return np.fromiter(found, bool)

    def _factors(self, term: Term) -> set[str]:
        return set(term.columns) & set(self.whole.manifest.records.levels)

    def _tells(self, term: Term) -> bool:
        if not (factors := self._factors(term)):
            return False
        if self.whole.is_of_cells(factors) and self.among(self.withheld.catches, "cells").any():
            return True
        classes = combined([self.whole.records[name] for name in factors])
        return not self.whole.allows((np.unique(classes), classes), True).all()


def drawn_tables(whole: WholeRun, place: int, withheld: Withheld) -> dict[str, pd.DataFrame]:
    """What figures may show. A table that needs no change is returned itself. Rows keep their labels."""
    run, found = _Run(whole, place, withheld), {}
    for name, table in whole.tables.items():
        if name in _PROTECTION and (shown := _PROTECTION[name](run, table)) is not None:
            is_rounded = name in _ROUNDED and not whole.policy.shows_single_vessels
            found[name] = shown.assign(n=whole.policy.rounded(shown.n.astype(float))) if is_rounded else shown
    return found


def written_tables(whole: WholeRun, drawn: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """In a file, a number is exact or else blank."""
    found = dict(drawn)
    for name, column in (dict.fromkeys(_ROUNDED, "n") | _RESCALED).items():
        if name in drawn and not drawn[name][column].equals(whole.tables[name][column]):
            found[name] = drawn[name].assign(**{column: np.nan})
    return found


def _blanked(table: pd.DataFrame, rows: np.ndarray, columns: Iterable[str] | None = None) -> pd.DataFrame:
    if not rows.any():
        return table
    if columns is None:
        columns = [name for name in table.select_dtypes("number") if name not in _LABELS]
    return table.assign(**{name: table[name].astype(float).mask(rows) for name in columns if name in table})


def _without(table: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    return table[~rows] if rows.any() else table


def _rescaled(values: pd.Series, relative: pd.Series, series: list[pd.Series]) -> pd.Series:
    """Each series on the scale of `relative`, over the years that it shows. Its own mean has the others."""
    both = pd.DataFrame({"value": values, "relative": relative}).dropna().reindex(values.index)
    sums = both.groupby(series or np.zeros(len(both))).transform("sum")
    return values * sums.relative / sums.value.where(sums.value > 0)


def _index(run: _Run, whole: pd.DataFrame) -> pd.DataFrame:
    table, cells = run.sums("index"), run.whole.tables["cells"]
    if table is not whole:
        groups = [table.group] if "group" in table else []
        table = table.assign(relative_nominal=_rescaled(table.nominal, table.relative, groups))
    # A note says which cells caught nothing, or had no zeros.
    lacks_cells = table.year.isin(cells.year[run.among(run.withheld.catches, "cells")]) & (table["index"] > 0)
    return table.assign(note=table.note.mask(lacks_cells, _CELLS_WITHHELD)) if lacks_cells.any() else table


def _cells(run: _Run, whole: pd.DataFrame) -> pd.DataFrame:
    table, rows = run.sums("cells"), run.among(run.withheld.catches, "cells")
    if not rows.any():
        return table
    return _blanked(table, rows).assign(n=table.n, status=table.status.mask(rows, "withheld"))


def _support(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """A share may be one cell's value over the index, and a reason may say how few records it has."""
    cells = run.whole.tables["cells"]
    rows = table.year.isin(cells.year[run.among(run.withheld.catches, "cells")]).to_numpy()
    return _blanked(table, rows).assign(reason=table.reason.mask(rows, "withheld")) if rows.any() else table


def _squares(run: _Run, whole: pd.DataFrame) -> pd.DataFrame:
    """Even the place of a square says where its vessels fished."""
    return _without(run.sums("squares"), run.among(run.withheld.counts, "squares"))


def _coefficients(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """Each is a contrast with the first levels, so any of a part's may help to give a level's own mean."""
    parts = [name for name, terms in run.telling_terms.items() if terms]
    return _blanked(table, table.part.replace("zeros", "main").isin(parts).to_numpy())


def _effects(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """An effect is a ratio to the reference level, and in an interaction it is a mean of cells."""
    refused = run.among(run.withheld.forbidden, "effects")
    crossed = [name for term in run.interactions for name in term.columns]
    refused |= table.factor.isin([*crossed, *table.factor[refused & table.reference]]).to_numpy()
    return _blanked(run.sums("effects"), refused, ["effect", "log_se", "lower", "upper"])


def _grid(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """Unless they are equal, weights are the levels' shares of the records."""
    factors = run.whole.tables["effects"].factor[run.among(run.withheld.counts, "effects")]
    is_share = (table.role == "averaged") & (run.whole.manifest.analysis.average != "equal")
    return _blanked(table, (is_share & table.variable.isin(factors)).to_numpy(), ["weight"])


def _steps(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """The first step is the nominal CPUE, or near it. The last is the index."""
    rows = run.in_years(table, run.withheld.catches) & (table.step < table.step.max()).to_numpy()
    if not rows.any():
        return table
    table, keys = _blanked(table, rows, ["index"]), [key for key in ("group", "year") if key in table]
    final = table.groupby(keys).relative.transform("last")
    series = [table[key] for key in ("group", "step") if key in table]
    return table.assign(relative=_rescaled(table["index"], final, series))


def _influence(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """The index times the influences is the nominal CPUE, or near it."""
    rows = run.in_years(table, run.withheld.catches) | run.has_interaction(table)
    return _blanked(
        _blanked(table, rows, ["influence"]), np.full(len(table), rows.any()), ["overall", "trend"]
    )


def _rivals(run: _Run, table: pd.DataFrame) -> pd.DataFrame | None:
    """A rival comes nearer to the records than the index does: to each year's, or to each cell's."""
    if run.in_years(table, run.withheld.catches).any():
        return None
    has_secret_cells = run.among(run.withheld.catches, "cells").any()
    return _without(table, (table.rival == "areas apart").to_numpy() & has_secret_cells)


def _retrospective(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    rows = run.among(run.withheld.catches, "retrospective")
    return _blanked(
        _blanked(table, rows, ["index"]), table.peel.isin(table.peel[rows]).to_numpy(), ["relative"]
    )


def _stratified(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """It is a weighted sum of the cells' nominal CPUE, with the records that `min_positives` left out."""
    cells, aside = run.whole.tables["cells"], [cell.year for cell in run.whole.manifest.index.set_aside]
    rows = table.year.isin(cells.year[run.among(run.withheld.catches, "cells")]) | table.year.astype(
        str
    ).isin(aside)
    rows = rows.to_numpy() | run.in_years(table, run.withheld.catches)
    return _blanked(table, rows).assign(note=table.note.mask(rows, _CELLS_WITHHELD))


def _by_vessels(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """A row's own label, such as a depth or a vessel's year, would say what one vessel did."""
    return table if table.empty else _without(table, ~run.whole.policy.has_enough(table.vessels).to_numpy())


def _cdi(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """Its effects average to 1 over the records, so a level's count and the other levels give its own."""
    effects, rows = run.whole.tables["effects"], run.has_interaction(table)
    counted = run.among(run.withheld.forbidden - run.withheld.counts, "effects")
    for factor in set(effects.factor[counted]):
        is_level = table.level.astype(str).isin(run.whole.manifest.records.levels[factor])
        rows |= is_level.groupby(table.term).transform("all").to_numpy(dtype=bool)
    return _by_vessels(run, _without(table, rows))


def _implied(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """An area's point is near its cell's nominal CPUE, rescaled."""
    analysis, cells = run.whole.manifest.analysis, run.whole.tables["cells"]
    rows = run.refuses(table, "variable", "level", year=analysis.year)
    if "area" in cells:
        gone = cells[run.among(run.withheld.catches, "cells")]
        places = pd.MultiIndex.from_frame(table[["year", "level"]].astype(str))
        in_gone = places.isin(pd.MultiIndex.from_frame(gone[["year", "area"]].astype(str)))
        rows = rows | (in_gone & (table.variable == analysis.area).to_numpy())
    return _blanked(table, rows)


def _square_residuals(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    return table if table.empty else _without(table, ~run.whole.allows(run.whole.squares(table), True))


def _clusters(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """Clusters add up to all the records, of a year or of all years. So those go together."""
    by = {"year": run.whole.manifest.analysis.year} if "year" in table else {}
    refused = pd.Series(run.refuses(table, "column", "cluster", **by), table.index)
    beside = refused.groupby([table[key] for key in ("column", *by)]).transform("any").to_numpy()
    return _blanked(_blanked(table, refused.to_numpy()), beside, ["share" if by else "n"])


def _preparation(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """What a rule left out may be one vessel's catch, which its share and the total would give."""
    is_secret = not run.whole.policy.shows_single_vessels and len(table) > 1
    return _blanked(table, np.full(len(table), is_secret), ["catch_share"])


def _bridge(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """A step between the two published indices is one more sum of cells, which may differ from theirs by a
    single cell or vessel. So it shows only years that have nothing withheld, and one or the other's records.
    The previous index is such a sum too, if it weighs the areas otherwise.
    """
    update, tables = run.whole.manifest.update, run.whole.tables
    if update is None or run.whole.policy.shows_single_vessels:
        return table
    thin = {
        str(year)
        for name in ("index", "cells")
        for year in tables[name].year[run.among(run.withheld.catches, name)]
    }
    years, rows = table.year.astype(str), np.zeros(len(table), dtype=bool)
    given = [SETTINGS, PUBLISHED] if update.same_areas else [SETTINGS]
    for step, outcome in {PUBLISHED: update.steps[SOFTWARE], **update.steps}.items():
        if step not in given:
            rows |= ((table.step == step) & years.isin({*thin, *outcome.private_years})).to_numpy()
    for step in given:  # A copy of a number that is shown tells nothing more.
        shown = table.filter(["group", "year"]).merge(table[table.step == step], how="left")["index"]
        rows &= ~np.isclose(table["index"], shown, rtol=1e-6, atol=0, equal_nan=True)
    return _blanked(
        _blanked(table, rows, ["index"]), table.step.isin(table.step[rows]).to_numpy(), ["normalised"]
    )


def _bridge_summary(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """A mean over all years would give the ones that the bridge leaves out."""
    whole = run.whole.tables["bridge"]
    is_cut = (
        (_bridge(run, whole)["index"].isna() & whole["index"].notna()).groupby(whole.step, sort=False).any()
    )
    rows = table.step.map(is_cut | is_cut.shift(fill_value=False)).to_numpy(dtype=bool)
    return _blanked(table, rows).assign(in_year=table.in_year.mask(rows)) if rows.any() else table


def _bridge_causes(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    """What one new vessel does to the level gives its own effect."""
    rows = np.full(len(table), not run.whole.policy.shows_single_vessels)
    return _blanked(table, rows).assign(detail="")


def _differences(run: _Run, table: pd.DataFrame) -> pd.DataFrame:
    assert run.whole.manifest.private
    rows = table.what.isin(run.whole.manifest.private.differences)
    return table.assign(**{name: table[name].mask(rows, WITHHELD) for name in ("previous", "now")})


_PROTECTION: dict[str, Callable[[_Run, pd.DataFrame], pd.DataFrame | None]] = {
    # These tell of the whole fit, or of the index alone. Curves and surfaces are cut as they are made.
    **dict.fromkeys(
        (
            *("variances", "parts", "selection", "distributions", "deviance", "checks", "changes"),
            *("covariance", "truth", "smooths", "targeting", "components", "curves", "surfaces"),
        ),
        lambda run, table: table,
    ),
    "index": _index,
    "cells": _cells,
    "support": _support,
    "fishery": lambda run, table: run.sums("fishery"),
    "squares": _squares,
    "coefficients": _coefficients,
    "effects": _effects,
    "grid": _grid,
    "steps": _steps,
    "stratified": _stratified,
    "influence": _influence,
    "rivals": _rivals,
    "retrospective": _retrospective,
    "cdi": _cdi,
    "rugs": _by_vessels,
    "fleet": _by_vessels,
    "implied": _implied,
    "square_residuals": _square_residuals,
    "spread": lambda run, table: _blanked(table, run.among(run.withheld.forbidden, "index")),
    "clusters": _clusters,
    "cluster_years": _clusters,
    "preparation": _preparation,
    "bridge": _bridge,
    "bridge_summary": _bridge_summary,
    "bridge_causes": _bridge_causes,
    "differences": _differences,
    # A replicate differs from the index by the vessels, or the records, that it leaves out.
    "replicates": lambda run, table: table if run.whole.policy.shows_single_vessels else None,
}
