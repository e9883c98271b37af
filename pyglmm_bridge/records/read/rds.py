"""A data frame saved by R's saveRDS, read without R."""

import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import rdata
from dateutil import tz

from ...errors import DataError
from ...notices import Notice
from ..table import Cells, RawTable
from .frames import series_cells


def read_rds(data: bytes, name: str) -> RawTable:
    notes: list[Notice] = []

    def moments(values: np.ndarray, attributes: Mapping[str, Any]) -> pd.Series:
        zone = str(attributes.get("tzone", [""])[0])
        if not zone:
            notes.append(
                Notice.of(
                    "no-time-zone",
                    "{source} has times without a time zone, which were put in this computer's, as R does. "
                    "Another computer may put some on another day.",
                    source=name,
                )
            )
        stamps = pd.to_datetime(_floats(values), unit="s", utc=True)
        return pd.Series(stamps.tz_convert(zone or tz.tzlocal()))

    classes: dict[str | bytes, Any] = {
        "data.frame": _Frame,
        "factor": _factor,
        "Date": lambda days, _: pd.Series(pd.to_datetime(np.floor(_floats(days)), unit="D")),
        "POSIXct": moments,
        "integer64": _integer64,
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of classes without a constructor, which stay plain vectors
            frame = rdata.conversion.convert(
                rdata.parser.parse_data(data, extension=".rds"), classes, default_encoding="utf-8"
            )
    except Exception as error:  # a damaged file can fail anywhere in the parser, in any way
        raise DataError(
            f"{name} cannot be read as an rds file ({error}). Save the table from R with write.csv()."
        ) from None
    if not isinstance(frame, _Frame):
        raise DataError(f"{name} does not hold a data frame. Save one with saveRDS(as.data.frame(x), file).")

    @cache
    def cells(column: int) -> Cells:
        values = frame.columns[column]
        if isinstance(values, np.ma.MaskedArray):
            values = np.array(values.tolist(), dtype=object)
        if isinstance(values, pd.Series | np.ndarray) and values.shape == (frame.length,):
            return series_cells(pd.Series(values))
        return series_cells(pd.Series(["a list or a matrix"] * frame.length))

    rows = pd.RangeIndex(1, frame.length + 1)
    return RawTable(name, frame.names, cells, rows, typed=True, notices=notes)


class _Frame:
    def __init__(self, columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> None:
        self.names = [str(name) for name in attributes["names"]]
        self.columns = [columns[name] for name in self.names]
        row_names = attributes["row.names"]
        compact = len(row_names) == 2 and np.ma.is_masked(row_names[0])
        self.length = abs(int(row_names[1])) if compact else len(row_names)


def _floats(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.ma.filled(np.ma.asarray(values).astype(np.float64), np.nan))


def _factor(codes: np.ndarray, attributes: Mapping[str, Any]) -> pd.Series:
    levels = ["" if level is None else str(level) for level in attributes["levels"]]
    return pd.Series(pd.Categorical.from_codes(np.ma.filled(codes, 0) - 1, levels))


def _integer64(bits: np.ndarray, _: Mapping[str, Any]) -> pd.Series:
    """bit64 keeps each integer in the bytes of a double, with the smallest for NA."""
    values = np.asarray(bits, dtype=np.float64).view(np.int64)
    return pd.Series(pd.arrays.IntegerArray(values, values == np.iinfo(np.int64).min))
