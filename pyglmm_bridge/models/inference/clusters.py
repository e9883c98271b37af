"""Divide a fit's rows into groups, by a column that need not be in its formula."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...engine.grouping import combine
from ...errors import DataError
from ..inputs.column_types import as_dates, pick, to_codes
from ..model import Model


@dataclass(frozen=True)
class Clusters:
    """`codes` has each fitted row's place among the `levels`, which are as the user has them."""

    codes: np.ndarray
    levels: pd.Index


def read_clusters(model: Model, key: str, given: Any) -> Clusters:
    """`given` is a column's name, a random term's grouping such as "site:plot", or a value for each row."""
    data = model.data
    if not isinstance(given, str):
        column = _given_values(model, key, given)
    elif given in data.levels:
        column = pd.Series(pd.Categorical.from_codes(data.frame[given].cat.codes, data.levels[given]))
    elif given in data.frame:
        column = as_dates(data.frame[given]) if given in data.dates else data.frame[given]
    elif set(given.split(":")) <= set(data.levels):
        first, *others = (data.frame[name].astype(str) for name in given.split(":"))
        column = first.str.cat(others, sep=":")
    elif model.table is None:
        raise DataError(
            f"{key}: this fit keeps only the columns that it used, and not '{given}'. Pass that column "
            "itself, and not its name."
        )
    else:
        column = pick(model.table, [given], f"{key}: data")[given][data.kept]
    name = given if isinstance(given, str) else column.name
    codes, levels = to_codes(column, str(name or key))
    if (missing := codes < 0).any():
        raise DataError(
            f"{key} is missing in {missing.sum():,} of the fitted rows, first at index "
            f"{data.rows[missing.argmax()]}. Fill it in, or fit without those rows."
        )
    used, codes = np.unique(codes, return_inverse=True)
    return Clusters(codes, levels[used].rename(name))


def _given_values(model: Model, key: str, given: Any) -> pd.Series:
    """A Series is matched by its index, so that one column of an analysis's records serves every part."""
    data = model.data
    if isinstance(given, pd.Series) and not given.index.equals(data.index):
        if not given.index.is_unique or not data.rows.isin(given.index).all():
            raise DataError(f"{key} has another index than the fit's data. Align them, or pass an array.")
        return given.loc[data.rows]
    if np.ndim(given) != 1 or len(given) != len(data.index):
        raise DataError(f"{key} must name a column, or have a value for each of {len(data.index):,} rows.")
    return (given if isinstance(given, pd.Series) else pd.Series(list(given)))[data.kept]


def random_groups(model: Model) -> dict[str, np.ndarray]:
    """Each row's level, numbered from 0, for each grouping of the random terms."""
    sides = model.specification.formula.sides.values()
    groups = [term.group for side in sides for term in side.terms.random]
    return {group.label: combine(model.data.frame, group.columns)[0] for group in groups}
