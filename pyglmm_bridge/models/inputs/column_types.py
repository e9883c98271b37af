"""Turn a user's column, of any pandas or Polars type, into plain numbers or a factor."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ...errors import DataError, suggest
from ...levels import level_text, sort_labels

_KINDS = {
    **dict.fromkeys(["integer", "floating", "mixed-integer-float", "decimal", "empty"], "number"),
    **dict.fromkeys(["string", "categorical"], "factor"),
    **dict.fromkeys(["datetime64", "datetime", "date"], "date"),
    "boolean": "boolean",
}
_EPOCH, _DAY = pd.Timestamp("1970-01-01"), pd.Timedelta(days=1)


def as_pandas(data: Any, key: str = "data") -> pd.DataFrame:
    """A pandas frame from a pandas or Polars frame, an Arrow table or a dict of columns."""
    if isinstance(data, pd.DataFrame):
        return data
    library = type(data).__module__.partition(".")[0]
    if library == "polars" and hasattr(data, "lazy"):
        import polars as pl

        # The order of a Polars Categorical is an accident of reading; only an Enum states one.
        table = data.lazy().with_columns(pl.col(pl.Categorical).cast(pl.String)).collect()
        return table.to_pandas(use_pyarrow_extension_array=True)
    if library == "pyarrow" and hasattr(data, "column_names"):
        return data.to_pandas(types_mapper=pd.ArrowDtype)
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(data)
        except ValueError as error:
            raise DataError(f"{key} is not a table: {error}. Give columns of one length.") from None
    raise DataError(f"{key} must be a pandas or Polars DataFrame, not {type(data).__name__}.")


def pick(frame: pd.DataFrame, names: Collection[str], key: str = "data") -> dict[str, pd.Series]:
    """The named columns, each of which must be there once."""
    present = [str(name) for name in frame.columns]
    picked = {}
    for name in names:
        if name not in present:
            advice = suggest(name, present)
            if name in frame.index.names:
                advice = "It is in the index: call reset_index() first."
            raise DataError(f"{key} has no column '{name}'. {advice}")
        if present.count(name) > 1:
            raise DataError(f"{key} has {present.count(name)} columns called '{name}'. Rename all but one.")
        picked[name] = _unpacked(frame.iloc[:, present.index(name)])
    return picked


def _unpacked(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.SparseDtype):
        return values.sparse.to_dense()
    if isinstance(values.dtype, pd.ArrowDtype):
        import pyarrow as pa

        arrow_type = values.dtype.pyarrow_dtype
        if pa.types.is_dictionary(arrow_type) or pa.types.is_floating(arrow_type):
            return pa.array(values.array).to_pandas().set_axis(values.index)
    return values


def kind_of(values: pd.Series) -> str:
    """ "number", "boolean", "date" or "factor"; or pandas' word for what is none of them."""
    found = types.infer_dtype(values, skipna=True)
    if isinstance(values.dtype, pd.ArrowDtype) and found == "unknown-array":
        found = types.infer_dtype(values.astype(object), skipna=True)
    return _KINDS.get(found, found)


def to_numbers(values: pd.Series) -> np.ndarray:
    """Floats of our own, with NaN for what is missing."""
    if values.dtype == object:
        values = values.where(values.notna(), np.nan)
    return values.to_numpy(dtype=float, na_value=np.nan, copy=True)


def to_days(values: pd.Series) -> np.ndarray:
    """Days since 1970, as in R's dates. A time of day is a fraction, in UTC if it has a zone."""
    times = pd.to_datetime(values.astype(object) if values.dtype.kind != "M" else values, utc=True)
    return to_numbers((times.dt.tz_localize(None) - _EPOCH) / _DAY)


def as_dates(days: Any) -> pd.DatetimeIndex:
    return pd.to_datetime(np.round(np.asarray(days) * _DAY.total_seconds(), 3), unit="s")


def to_codes(values: pd.Series, name: str) -> tuple[np.ndarray, pd.Index]:
    """Each row's position among the ordered levels (-1 if missing), and the levels as the user has them."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, levels = values.cat.codes.to_numpy(), values.cat.categories
    else:
        try:
            codes, levels = pd.factorize(values)
        except (TypeError, NotImplementedError):
            raise DataError(f"Column '{name}' holds lists or the like. Give it one value a row.") from None
    labels = pd.Index([level_text(level) for level in levels], dtype=object)
    if labels.has_duplicates:
        raise DataError(
            f"Column '{name}' holds '{labels[labels.duplicated()][0]}' both as text and as another type. "
            "Give the column one type, as with astype(str)."
        )
    if isinstance(values.dtype, pd.CategoricalDtype):
        return codes, levels
    order = labels.get_indexer(sort_labels(labels))
    return np.append(np.argsort(order), -1)[codes], levels[order]
