"""A pandas or polars DataFrame, or a Parquet file, as a table. Columns are converted when asked for."""

import hashlib
from datetime import date
from decimal import Decimal
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import DataError
from ...levels import level_text
from ..table import Cells, RawTable
from . import limits


def as_pandas(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    frame = pd.DataFrame(source.to_pandas())
    for name, kind in source.schema.items():
        # Only an Enum has an order of its own; a polars Categorical lists levels as it met them.
        if type(kind).__name__ == "Categorical":
            frame[name] = frame[name].astype(object)
    return frame


def frame_table(frame: pd.DataFrame, source: str, rows: pd.Index) -> RawTable:
    names = [level_text(name) for name in frame.columns.to_flat_index()]
    return RawTable(
        source, names, cache(lambda column: series_cells(frame.iloc[:, column])), rows, typed=True
    )


def content_hash(frame: pd.DataFrame) -> str:
    """A SHA-256 of the names and values, whatever the index."""
    digest = hashlib.sha256()
    for name, column in frame.items():
        try:
            hashes = pd.util.hash_pandas_object(column, index=False)
        except (TypeError, ValueError):
            hashes = pd.util.hash_pandas_object(column.map(repr), index=False)
        digest.update(repr(name).encode() + hashes.to_numpy().tobytes())
    return digest.hexdigest()


def series_cells(column: pd.Series) -> Cells:
    kind = column.dtype
    if isinstance(kind, pd.CategoricalDtype):
        levels = series_cells(pd.Series([*kind.categories, None], dtype=object))
        cells = levels.take(column.cat.codes.to_numpy().astype(np.intp) % (len(kind.categories) + 1))
        return Cells(cells.text, cells.numbers, levels.spelt().to_pylist())
    if kind.kind in "iuf":
        single = kind.kind == "f" and getattr(kind, "itemsize", 8) == 4
        numbers = column.to_numpy(dtype=np.float32 if single else np.float64, na_value=np.nan)
        if kind.kind == "f" or not (np.abs(numbers) >= 1e15).any():
            return Cells(numbers=numbers)
    elif kind.kind == "M" and not isinstance(kind, pd.ArrowDtype):
        moments = column.dt.tz_localize(None).to_numpy()
        rounded = (moments.astype(f"datetime64[{unit}]") for unit in ("D", "s", "ms"))
        exact = (each for each in rounded if ((each == moments) | np.isnat(moments)).all())
        stamps = pa.array(next(exact, moments.astype("datetime64[us]")), from_pandas=True)
        return Cells(pa.chunked_array([stamps.cast(pa.string())]))
    elif pd.api.types.infer_dtype(column) == "string":
        text = pa.array(column, from_pandas=True).cast(pa.string())
        return Cells(text if isinstance(text, pa.ChunkedArray) else pa.chunked_array([text]))
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):
        codes, values = pd.factorize(column.astype(object).map(repr))
    return mixed_cells([*values, None]).take(codes % (len(values) + 1))


def mixed_cells(values: list[Any]) -> Cells:
    """Cells from Python objects of any types."""
    texts: list[str | None] = [None] * len(values)
    numbers = np.full(len(values), np.nan)
    for position, value in enumerate(values):
        if isinstance(value, str):
            texts[position] = value
        elif isinstance(value, float):
            numbers[position] = value
        elif isinstance(value, Real | Decimal | np.bool_):
            numbers[position] = float(value)
            if isinstance(value, bool | np.bool_) or abs(numbers[position]) >= 1e15:
                texts[position] = level_text(value)
        elif isinstance(value, date):
            texts[position] = str(value).removesuffix(" 00:00:00")
        elif isinstance(value, bytes):
            texts[position] = value.decode(errors="replace")
        elif value is not None:
            texts[position] = str(value)
    if np.isnan(numbers).all():
        return Cells(pa.chunked_array([pa.array(texts, pa.string())]))
    written = any(text is not None for text in texts)
    return Cells(pa.chunked_array([pa.array(texts, pa.string())]) if written else None, numbers)


def _has_own_order(schema: pa.Schema, column: int) -> bool:
    """Other writers than pandas and R list a dictionary's values as they met them, unless it is marked."""
    field = schema.field(column)
    is_enum = any(key.startswith(b"_PL_ENUM") for key in field.metadata or {})
    return bool(field.type.ordered or is_enum or {b"pandas", b"r"} & set(schema.metadata or {}))


def read_parquet(data: bytes, name: str) -> RawTable:
    import pyarrow.parquet

    def damaged(error: Exception) -> DataError:
        return DataError(f"{name} cannot be read as Parquet ({str(error).strip()}). Write it again.")

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        names, about = file.schema_arrow.names, file.metadata
    except (pa.ArrowException, OSError) as error:
        raise damaged(error) from None
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    limits.check_bytes(name, size, limits.MAX_BYTES, unpacked=True)
    limits.check_shape(name, about.num_rows, len(names), limits.MAX_CELLS)

    @cache
    def cells(column: int) -> Cells:
        try:
            values = file.read([names[column]], use_threads=False).column(0)
            if pa.types.is_dictionary(values.type) and not _has_own_order(file.schema_arrow, column):
                values = values.cast(values.type.value_type)
            return series_cells(values.to_pandas(integer_object_nulls=True))
        except (pa.ArrowException, OSError) as error:
            raise damaged(error) from None

    return RawTable(name, names, cells, pd.RangeIndex(1, about.num_rows + 1), typed=True)
