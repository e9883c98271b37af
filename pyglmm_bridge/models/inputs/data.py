"""The rows and columns that one fit uses, and the way back to the user's index and labels."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DataError, listing, suggest
from ...formula.sides import Formula
from ...levels import level_text
from ...notices import Notice, public, warn
from .column_types import kind_of, pick, to_codes, to_days, to_numbers

# What R sees in place of any group that the fit has not met.
NEW_LEVEL = "QNEWq"


@dataclass(frozen=True)
class ModelData:
    """`frame` has floats and text-labelled categoricals, for the rows of `index` that are `kept`.

    `levels` holds each factor's levels as the user has them, such as the number 2001 for "2001".
    `dates` are the columns that hold days since 1970.
    """

    frame: pd.DataFrame
    index: pd.Index
    kept: np.ndarray
    levels: dict[str, pd.Index] = field(default_factory=dict)
    dates: tuple[str, ...] = ()

    @property
    def rows(self) -> pd.Index:
        return self.index if len(self.frame) == len(self.index) else self.index[self.kept]

    def labels(self, name: str) -> list[str]:
        return list(self.frame[name].cat.categories)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values for the kept rows, set among NaN for the others."""
        whole = np.full((len(self.index), *values.shape[1:]), np.nan)
        whole[self.kept] = values
        return whole


def prepare(
    table: pd.DataFrame, formula: Formula, factors: Collection[str], weights: str | None
) -> ModelData:
    """A private copy of the complete rows of the columns that a model uses."""
    pick(table, factors)
    columns = pick(table, dict.fromkeys([*formula.columns, *([weights] if weights else [])]))
    values: dict[str, np.ndarray] = {}
    levels: dict[str, pd.Index] = {}
    dates = []
    for name, column in columns.items():
        kind = "factor" if name in factors or name in formula.only_grouping else kind_of(column)
        if kind == "date" and name in formula.relabelled:
            kind = "factor"
        if kind == "date" and name != weights:
            values[name] = to_days(column)
            dates.append(name)
        elif kind == "number" or (kind == "boolean" and name not in formula.predictors):
            values[name] = to_numbers(column)
        elif kind in ("factor", "boolean"):
            values[name], levels[name] = to_codes(column, name)
        else:
            raise DataError(
                f"Column '{name}' holds {kind} values, which are neither numbers nor text. Convert it to "
                f"numbers, or name it in factors=['{name}']."
            )
    faults = {
        f"'{name}' is missing": array < 0 if name in levels else np.isnan(array)
        for name, array in values.items()
    }
    if weights in levels:
        raise DataError(f"The weights '{weights}' must be numbers, but that column is a factor.")
    if weights:
        faults[f"the weight '{weights}' is zero"] = values[weights] == 0
    kept = _rows_to_keep(faults)
    frame: dict[str, Any] = {}
    for name, array in values.items():
        frame[name] = array[kept]
        if name in levels:
            used = np.bincount(frame[name], minlength=len(levels[name])) > 0
            if not used.all() and name in formula.predictors:
                warn(
                    Notice.of(
                        "unused-levels",
                        "'{name}' has levels with no rows, which are left out: {levels}.",
                        levels=listing(levels[name][~used]),
                        **public(name=name),
                    )
                )
            levels[name] = levels[name][used]
            labels = [level_text(level) for level in levels[name]]
            frame[name] = pd.Categorical.from_codes((np.cumsum(used) - 1)[frame[name]], labels)
    return ModelData(pd.DataFrame(frame, copy=False), table.index, kept, levels, tuple(dates))


def _rows_to_keep(faults: dict[str, np.ndarray]) -> np.ndarray:
    kept = ~np.logical_or.reduce(list(faults.values()))
    if not len(kept):
        raise DataError("data has no rows.")
    if kept.all():
        return kept
    reasons = listing(f"{reason} in {rows.sum():,}" for reason, rows in faults.items() if rows.any())
    if not kept.any():
        raise DataError(f"None of the {len(kept):,} rows is complete: {reasons}. Fill in or drop a column.")
    warn(
        Notice.of(
            "incomplete-rows",
            "{count:,} of {total:,} rows are left out: {reasons}.",
            **public(count=(~kept).sum(), total=len(kept), reasons=reasons),
        )
    )
    return kept


def prepare_new(
    table: pd.DataFrame, fitted: ModelData, names: list[str], groups: frozenset[str], allow_new_levels: bool
) -> ModelData:
    """New rows, typed as the fitted ones were. Only the columns in `groups` may have new levels."""
    frame: dict[str, Any] = {}
    kept = np.ones(len(table), dtype=bool)
    for name, column in pick(table, names, "new").items():
        if name in fitted.dates:
            if kind_of(column) != "date":
                raise DataError(f"Column '{name}' held dates in the fit, but not in new. Use pd.to_datetime.")
            frame[name] = to_days(column)
        elif name not in fitted.levels:
            if kind_of(column) not in ("number", "boolean"):
                raise DataError(f"Column '{name}' held numbers in the fit, but not in new. Convert it.")
            frame[name] = to_numbers(column)
        else:
            codes, levels = to_codes(column, name)
            known = fitted.labels(name)
            places = pd.Index(known).get_indexer([level_text(level) for level in levels])
            unseen = np.append(places < 0, False)[codes]
            if unseen.any() and not (allow_new_levels and name in groups):
                level = level_text(levels[codes[unseen][0]])
                advice = suggest(level, known)
                if name in groups:
                    advice = "Pass allow_new_levels=True to give a new group an effect of zero."
                raise DataError(f"new: the fit has no level '{level}' of '{name}'. {advice}")
            codes = np.where(unseen, len(known), np.append(places, -1)[codes])
            frame[name] = pd.Categorical.from_codes(codes, [*known, NEW_LEVEL] if unseen.any() else known)
        kept &= ~pd.isna(frame[name])
    complete = pd.DataFrame({name: array[kept] for name, array in frame.items()}, pd.RangeIndex(kept.sum()))
    return ModelData(complete, table.index, kept, fitted.levels)
