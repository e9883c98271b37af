"""A data frame from an rds file or an R workspace, read without R. Columns are converted when asked for."""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import tzinfo
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from dateutil import tz

from ...errors import AnalysisError, DataError, listing, suggest
from ...levels import level_text
from ...spelling import as_toml
from ..keys import ReadingKeys
from ..table import Cells, RawTable, SeveralTables
from . import limits
from .frames import series_cells
from .r_objects import CHARACTER, DOUBLE, INTEGER, LIST, LOGICAL, NA_INTEGER, Reader, RObject

_DAY = 86_400
_FIRST_SECOND, _LAST_SECOND = -62e9, 253e9  # about the years 1 to 9999


def read_r_file(data: bytes, name: str, keys: ReadingKeys) -> RawTable:
    with _reporting_damage(name):
        reader = Reader(data, name, keys.encoding)
        frame, source = reader.read(), name
        if reader.is_workspace:
            frame, source = _chosen(frame.by_tag(), name, keys.object)
        elif not _is_frame(frame):
            raise DataError(
                f"{name} does not hold a data frame. Save one with saveRDS(as.data.frame(x), file)."
            )
        columns, count = frame.values(), _row_count(frame)
        limits.check_shape(source, count, len(columns), limits.MAX_CELLS)
        names = [each or "" for each, _ in zip(_labels(frame, "names"), columns, strict=True)]
        zoneless = any("POSIXct" in each.texts("class") and not any(each.texts("tzone")) for each in columns)

    @cache
    def cells(column: int) -> Cells:
        with _reporting_damage(f"{source}, column '{names[column]}',"):
            return series_cells(_series(columns[column], count))

    table = RawTable(source, names, cells, pd.RangeIndex(1, count + 1), typed=True)
    if zoneless:
        table.note(
            "no-time-zone",
            "{source} has times without a time zone, which were put in this computer's, as R does. "
            "Another computer may put some on another day.",
            source=source,
        )
    return table


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, struct.error) as error:
        raise DataError(
            f"{name} cannot be read as R saves it ({error}). Save the table from R with write.csv()."
        ) from None
    except RecursionError:
        raise DataError(
            f"{name} holds objects nested too deeply. Save the table alone, with saveRDS()."
        ) from None


def _is_frame(found: RObject) -> bool:
    return found.kind == LIST and "data.frame" in found.texts("class")


def _chosen(objects: dict[str, RObject], name: str, wanted: str | None) -> tuple[RObject, str]:
    """A workspace's data frame, and what messages call it."""
    frames = [each for each, found in objects.items() if _is_frame(found)]
    if not frames:
        raise DataError(
            f"{name} holds no data frame; its objects are: {listing(objects, 20) or 'none'}. Save the "
            "table from R with saveRDS(as.data.frame(x), file)."
        )
    if wanted is None and frames[1:]:
        sizes = listing((f"{each} ({_row_count(objects[each]):,} rows)" for each in frames), 20)
        raise SeveralTables(
            f"{name} holds several data frames: {sizes}. Name one, as in object = {as_toml(frames[0])}.",
            choices=[{"object": each} for each in frames],
        )
    if wanted is not None and wanted not in frames:
        fault = (
            f"'{wanted}' in {name} is not a data frame" if wanted in objects else f"{name} has no '{wanted}'"
        )
        raise AnalysisError(f"`object`: {fault}. {suggest(wanted, frames)}")
    return objects[wanted or frames[0]], f"{name}, object {wanted}" if frames[1:] else name


def _row_count(frame: RObject) -> int:
    """R writes the row names 1 to n as c(NA, -n)."""
    names = frame.attributes["row.names"]
    is_short = (names.kind, names.length) == (INTEGER, 2) and names.values()[0] == NA_INTEGER
    return abs(int(names.values()[1])) if is_short else names.length


def _labels(found: RObject, attribute: str) -> list[str | None]:
    return [None if each is None else level_text(each) for each in found.texts(attribute)]


def _series(column: RObject, count: int) -> pd.Series:
    if column.kind not in (LOGICAL, INTEGER, DOUBLE, CHARACTER) or column.length != count:
        return pd.Series(["a list or a matrix"] * count)
    values, classes = column.values(), column.texts("class")
    if column.kind == CHARACTER:
        return pd.Series(values, dtype=object)
    if "integer64" in classes:  # bit64 keeps each integer in the bytes of a double, with the smallest for NA
        whole = values.view(np.int64)
        return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
    if column.kind == LOGICAL:
        return pd.Series(pd.arrays.BooleanArray(values != 0, values == NA_INTEGER))
    # R's NA is a NaN that numpy would warn of.
    numbers = np.where(np.isnan(values) if column.kind == DOUBLE else values == NA_INTEGER, np.nan, values)
    if "factor" in classes:
        levels = [level or "" for level in _labels(column, "levels")]
        merged, labels = pd.factorize(np.array(levels, dtype=object))
        codes = np.append(-1, merged)[np.nan_to_num(numbers).astype(np.intp)]
        return pd.Series(pd.Categorical.from_codes(codes, labels))
    if "Date" in classes:
        return _moments(np.floor(numbers) * _DAY)
    if "POSIXct" in classes:
        zone = _zone(next(iter(column.texts("tzone")), None))
        return _moments(numbers).dt.tz_localize("UTC").dt.tz_convert(zone)
    return pd.Series(numbers)


def _moments(seconds: np.ndarray) -> pd.Series:
    """An infinite date, which R's max gives for a group of NAs, is missing."""
    known = (seconds > _FIRST_SECOND) & (seconds < _LAST_SECOND)
    stamps = np.rint(np.where(known, seconds, 0) * 1000).astype("datetime64[ms]")
    return pd.Series(np.where(known, stamps, np.datetime64("NaT", "ms")))


def _zone(name: str | None) -> tzinfo:
    """R takes a POSIX zone too, whose offset counts westwards: UTC+3 is three hours behind UTC."""
    if not name:
        return tz.tzlocal()
    if posix := re.fullmatch(r"[A-Za-z]{3,}([+-]?)(\d\d?)(?::(\d\d))?", name):
        seconds = 3600 * int(posix[2]) + 60 * int(posix[3] or 0)
        return tz.tzoffset(name, seconds if posix[1] == "-" else -seconds)
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise ValueError(f"its time zone, '{name}', is not known") from None
