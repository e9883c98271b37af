"""Limits on size, set well above real use, so that a refusal comes before memory runs out."""

from ...errors import DataError

MAX_BYTES = 2_000_000_000
"""Of a file, and of what a packed file unpacks to."""
MAX_WORKBOOK_BYTES = 1_000_000_000
MAX_CELLS = 500_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_COLUMNS = 20_000
MAX_R_OBJECTS = 10_000_000
"""In a workspace: vectors, lists, and the pieces of functions."""

_ADVICE = "Save only the rows and columns that the analysis needs."


def check_bytes(source: str, size: int, limit: int, *, unpacked: bool = False) -> None:
    if size > limit:
        verb = "unpacks to" if unpacked else "holds"
        raise DataError(f"{source} {verb} more than the limit of {limit / 1e6:,g} MB. {_ADVICE}")


def check_objects(source: str, count: int) -> None:
    if count > MAX_R_OBJECTS:
        raise DataError(f"{source} holds more than the limit of {MAX_R_OBJECTS:,} R objects. {_ADVICE}")


def check_shape(source: str, rows: int, columns: int, limit: int) -> None:
    if columns > MAX_COLUMNS:
        raise DataError(f"{source} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. {_ADVICE}")
    if rows * columns > limit:
        raise DataError(
            f"{source} spans {rows:,} rows and {columns:,} columns, and the limit is {limit:,} cells. "
            + _ADVICE
        )
