"""A run's tables, without single records and without cells that rest on too few vessels."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..manifest import Manifest, RecordedConfidential

# These hold a model's estimates, and no count or catch. A table that is in none of these lists, and that
# does not count its vessels, stays private.
_ESTIMATES = {
    *("coefficients", "variances", "parts", "selection", "distributions", "deviance", "checks", "curves"),
    *("replicates", "retrospective", "steps", "influence", "changes", "covariance", "truth"),
    *("smooths", "surfaces", "preparation", "targeting", "components"),
}
# Here a row's own label, such as a depth or a vessel's year, would say what one vessel did.
_ROWS_TELL = {"cdi", "fleet", "rugs", "squares", "square_residuals"}
_LABELS = {"group", "year", "area", "weight", "time", "level", "cluster"}
_OBSERVED = ["n", "n_positive", "nominal", "relative_nominal"]


def public_tables(tables: dict[str, pd.DataFrame], manifest: Manifest) -> dict[str, pd.DataFrame]:
    """A table that needs no change is returned itself."""
    counter = _Counter(tables["records"], manifest)
    found = {name: _public(name, table, counter) for name, table in tables.items()}
    return {name: table for name, table in found.items() if table is not None}


def _keys(manifest: Manifest) -> RecordedConfidential:
    assert manifest.analysis.confidential
    return manifest.analysis.confidential


@dataclass(frozen=True)
class _Counter:
    records: pd.DataFrame
    manifest: Manifest

    @property
    def minimum(self) -> int:
        return _keys(self.manifest).minimum

    def vessels(self, rows: pd.DataFrame, by: dict[str, str]) -> np.ndarray:
        """The vessels behind each row. `by` pairs the rows' columns with those of the records."""
        records = self.records
        labels = {ours: records[theirs] for ours, theirs in by.items()}
        seen = pd.DataFrame(labels | {"_vessel": records[_keys(self.manifest).vessel]})
        if "group" in rows:
            areas = records[self.manifest.analysis.area]
            seen = pd.concat(
                seen[areas.isin(group.areas)].assign(group=group.name) for group in self.manifest.index.groups
            )
        keys = [*by, *(["group"] if "group" in rows else [])]
        counts = seen.groupby(keys, observed=True)._vessel.nunique().reset_index()
        counts = counts.astype(dict.fromkeys(keys, str))
        return rows[keys].astype(str).merge(counts, how="left", on=keys)._vessel.fillna(0).to_numpy()

    def few(self, rows: pd.DataFrame, by: dict[str, str]) -> np.ndarray:
        return self.vessels(rows, by) < self.minimum

    def few_in_levels(self, rows: pd.DataFrame, variable: str, by: dict[str, str], level: str) -> np.ndarray:
        """For a table whose column `variable` says which column of the records a row's level is of."""
        few = np.ones(len(rows), dtype=bool)
        for name in set(rows[variable]) & set(self.manifest.records.levels):
            own = (rows[variable] == name).to_numpy()
            few[own] = self.few(rows[own], {level: name, **by})
        return few


def _public(name: str, table: pd.DataFrame, counter: _Counter) -> pd.DataFrame | None:
    analysis = counter.manifest.analysis
    year = {"year": analysis.year}
    if name in _ESTIMATES:
        return table
    if name == "index":
        return _blanked(table, counter.few(table, year) & (table.n > 0), _OBSERVED)
    if name == "cells":
        few = counter.few(
            table, year | ({"area": analysis.area} if analysis.area and "area" in table else {})
        ) & (table.n > 0)
        return _blanked(table, few).assign(status=table.status.mask(few, "withheld")) if few.any() else table
    if name == "spread":
        return _blanked(table, counter.few(table, year))
    if name == "effects":
        return _blanked(table, counter.few_in_levels(table, "factor", {}, "level"), ["n"])
    if name == "grid":
        is_share = (table.role == "averaged") & (analysis.average != "equal")
        return _blanked(table, is_share & counter.few_in_levels(table, "variable", {}, "value"), ["weight"])
    if name in ("clusters", "cluster_years"):
        return _blanked(
            table, counter.few_in_levels(table, "column", year if "year" in table else {}, "cluster")
        )
    if "vessels" in table and name not in ("records", "dropped"):
        few = (table.vessels < counter.minimum).to_numpy()
        if name in _ROWS_TELL:
            return table[~few].reset_index(drop=True) if few.any() else table
        return _blanked(table, few)
    return table if table.empty and name in {*_ROWS_TELL, "implied"} else None


def without_totals(tables: dict[str, pd.DataFrame], years: list[str]) -> dict[str, pd.DataFrame]:
    """The tables without what was caught in these years. A map's periods and a rule's share span them."""
    found = dict(tables)
    for name in {"index", "cells", "fishery"} & set(tables):
        columns = None if name == "fishery" else [each for each in _OBSERVED if each in tables[name]]
        found[name] = _blanked(tables[name], tables[name].year.astype(str).isin(years).to_numpy(), columns)
    if "squares" in tables:
        found["squares"] = tables["squares"].iloc[:0]
    return found


def _blanked(table: pd.DataFrame, few: np.ndarray, columns: Iterable[str] | None = None) -> pd.DataFrame:
    if not few.any():
        return table
    if columns is None:
        columns = [name for name in table.select_dtypes("number") if name not in _LABELS]
    return table.assign(**{name: table[name].astype(float).mask(few) for name in columns})


class Published:
    """Each vessel's records by year, in the runs of one folder so far.

    The totals of two runs that differ by a vessel or two would give those vessels away by subtraction.
    """

    def __init__(self) -> None:
        self._counts: list[pd.Series] = []

    def add(self, records: pd.DataFrame, manifest: Manifest) -> list[str]:
        """Enter a run. Returns the years in which it differs from an earlier one by too few vessels."""
        keys, years = _keys(manifest), manifest.index.years
        labels = [records[manifest.analysis.year].rename("year"), records[keys.vessel].rename("vessel")]
        counts = records.groupby(labels, observed=True).size().rename(index=str)
        if any(map(counts.equals, self._counts[:1])):  # The base's own totals are public already.
            return []
        telling = set[str]()
        for earlier in self._counts:
            if set(years).isdisjoint(earlier.index.unique("year")):  # Only their sums can be compared.
                ours, theirs = (each.groupby("vessel").sum() for each in (counts, earlier))
                telling.update(
                    years if 0 < (ours.sub(theirs, fill_value=0) != 0).sum() < keys.minimum else ()
                )
            else:
                differing = (counts.sub(earlier, fill_value=0) != 0).groupby("year").sum()
                telling.update(differing.index[differing.between(1, keys.minimum - 1)])
        self._counts.append(counts)
        return [year for year in years if year in telling]
