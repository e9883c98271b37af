"""Move values between Python and R a whole array at a time. A type not listed here is an error."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from .handles import Handle

_INTEGER_NA = np.iinfo(np.int32).min
_INTEGER_MAX = np.iinfo(np.int32).max


def to_r(value: Any, rinterface: Any) -> Any:
    """The R form of None, a scalar, an array, a Categorical, a DataFrame, a list or a dict."""
    if value is None:
        return rinterface.NULL
    if isinstance(value, Handle):
        return value.environment
    if isinstance(value, str):
        return rinterface.StrSexpVector([value])
    if isinstance(value, bool | int | float | np.generic):
        return _array_to_r(np.array([value]), rinterface)
    if isinstance(value, np.ndarray):
        return _array_to_r(value, rinterface)
    if isinstance(value, pd.Series):
        return _series_to_r(value, rinterface)
    if isinstance(value, pd.Categorical):
        codes = np.where(value.codes < 0, _INTEGER_NA, value.codes.astype(np.int32) + 1)
        levels = [str(level) for level in value.categories.tolist()]
        return _with_attributes(
            _vector(rinterface.IntSexpVector, codes, np.int32), rinterface, levels=levels, kind="factor"
        )
    if isinstance(value, pd.DataFrame):
        columns = to_r({name: value[name] for name in value.columns}, rinterface)
        compact = np.array([_INTEGER_NA, -len(value)])
        columns.do_slot_assign("row.names", _vector(rinterface.IntSexpVector, compact, np.int32))
        return _with_attributes(columns, rinterface, kind="data.frame")
    if isinstance(value, dict):
        items = rinterface.ListSexpVector([to_r(item, rinterface) for item in value.values()])
        return _with_attributes(items, rinterface, names=list(value)) if value else items
    if isinstance(value, list | tuple):
        if all(isinstance(item, str) for item in value):
            return rinterface.StrSexpVector(list(value))
        return rinterface.ListSexpVector([to_r(item, rinterface) for item in value])
    raise TypeError(f"{type(value).__name__} has no R form")


def from_r(value: Any, rinterface: Any) -> Any:
    """The Python form of an R value.

    Numbers and logicals become arrays, even of length one, and floats where there is an NA. Text
    becomes a list, a named list a dict, and an environment a Handle.
    """
    kind = value.typeof.name
    if kind == "NILSXP":
        return None
    if kind == "ENVSXP":
        return Handle(value)
    if kind == "STRSXP":
        return [None if text is rinterface.NA_Character else str(text) for text in value]
    attributes = set(value.list_attrs())
    classes = list(value.do_slot("class")) if "class" in attributes else []
    if kind == "VECSXP":
        items = [from_r(item, rinterface) for item in value]
        if "names" not in attributes:
            return items
        named = dict(zip(value.do_slot("names"), items, strict=True))
        return pd.DataFrame(named) if "data.frame" in classes else named
    if kind not in ("REALSXP", "INTSXP", "LGLSXP"):
        raise TypeError(f"R's {kind} has no Python form")
    dtype = np.float64 if kind == "REALSXP" else np.int32
    array = _copy(value, dtype) if len(value) else np.empty(0, dtype)
    if "dim" in attributes and not len(value):
        array = array.reshape(tuple(value.do_slot("dim")))
    if kind == "REALSXP":
        array[np.isnan(array)] = np.nan  # R's NA is a signalling NaN, on which NumPy's arithmetic warns
        return array
    missing = array == _INTEGER_NA
    if "factor" in classes:
        return pd.Categorical.from_codes(np.where(missing, 0, array) - 1, list(value.do_slot("levels")))
    if missing.any():
        return np.where(missing, np.nan, array)
    return array.astype(bool if kind == "LGLSXP" else np.int64)


def _copy(vector: Any, dtype: type) -> np.ndarray:
    """rpy2's memoryview() drops a reference to None each time, which in the end aborts Python 3.11."""
    layout = vector.__array_interface__ | {"typestr": np.dtype(dtype).str}
    return np.array(SimpleNamespace(__array_interface__=layout))


def _series_to_r(values: pd.Series, rinterface: Any) -> Any:
    """pandas' own arrays go as what they hold, with NA for what is missing."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return to_r(values.array, rinterface)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind != "O":
        return _array_to_r(values.to_numpy(), rinterface)
    if values.dtype.kind == "b":
        codes = np.where(values.isna(), _INTEGER_NA, values.to_numpy(dtype=bool, na_value=False))
        return _vector(rinterface.BoolSexpVector, codes, np.int32)
    if values.dtype.kind in "iuf":
        missing = values.dtype.kind == "f" or values.hasnans
        array = values.to_numpy(dtype=float, na_value=np.nan) if missing else values.to_numpy()
        return _array_to_r(array, rinterface)
    texts = values.to_numpy(dtype=object, na_value=None)
    if not all(text is None or isinstance(text, str) for text in texts):
        raise TypeError(f"a column of {values.dtype} has no R form")
    return rinterface.StrSexpVector([rinterface.NA_Character if text is None else text for text in texts])


def _array_to_r(array: np.ndarray, rinterface: Any) -> Any:
    flat = array.ravel(order="F")
    if array.dtype.kind == "b":
        vector = _vector(rinterface.BoolSexpVector, flat, np.int32)
    elif array.dtype.kind in "iu" and (
        not flat.size or _INTEGER_NA < flat.min() <= flat.max() <= _INTEGER_MAX
    ):
        vector = _vector(rinterface.IntSexpVector, flat, np.int32)
    elif array.dtype.kind in "iuf":
        vector = _vector(rinterface.FloatSexpVector, flat, np.float64)
    else:
        raise TypeError(f"an array of {array.dtype} has no R form")
    if array.ndim > 1:
        vector.do_slot_assign("dim", rinterface.IntSexpVector(array.shape))
    return vector


def _vector(vector_type: Any, values: np.ndarray, dtype: type) -> Any:
    if not len(values):
        return vector_type([])
    return vector_type.from_memoryview(np.ascontiguousarray(values, dtype=dtype).data)


def _with_attributes(vector: Any, rinterface: Any, kind: str | None = None, **attributes: list[str]) -> Any:
    for name, texts in attributes.items():
        vector.do_slot_assign(name, rinterface.StrSexpVector(texts))
    if kind:
        # Assigning the slot would not mark the vector as an object, and R's C code would not see its class.
        vector.rclass = rinterface.StrSexpVector([kind])
    return vector
