"""Parquet files, read a column at a time."""

from functools import cache

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from ...errors import DataError
from ..table import Cells, Table
from . import limits
from .frames import series_cells


def read_parquet(data: bytes, name: str) -> Table:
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
            return series_cells(values.to_pandas(integer_object_nulls=True))
        except (pa.ArrowException, OSError) as error:
            raise damaged(error) from None

    return Table(name, names, cells, pd.RangeIndex(1, about.num_rows + 1), typed=True)
