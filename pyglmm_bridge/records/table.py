"""One file, sheet or DataFrame as columns of cells that have not yet been given a meaning."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import DataError
from ..levels import level_text
from ..notices import Notice
from .matching import as_typed

# The ways in which people and spreadsheets write "no value".
_WORDS = r"na|n/a|n\.a\.?|nan|nat|null|<na>|\\n|[-\x{2013}\x{2014}.?]+"
# #DIV/0!, #¡DIV/0!, #NAME?, #ДЕЛ/0!; those without a closing mark; a column too narrow; LibreOffice's own.
_SPREADSHEET_ERRORS = (
    r"#[^#]{2,24}[!?]|#\pL{1,2}[/.]\pL{1,2}\.?|#(nv|nb|yok|puuttuu|saknas|hiányzik|nedostupný)|#{3,}"
    r"|err:\d{3}"
)

SPREADSHEET_ERROR = f"^({_SPREADSHEET_ERRORS})$"
NO_LABEL = f"^(|{_WORDS}|{_SPREADSHEET_ERRORS})$"
# "None" and "ND" can name a level, but never a number or a date.
_VALUE_WORDS = rf"none|missing|nd|n/d|n\.d\.?|s/d|{_WORDS}"
NO_VALUE = f"^(|{_VALUE_WORDS}|{_SPREADSHEET_ERRORS})$"
NA_OR_KIN = f"^({_VALUE_WORDS})$"
UNKNOWN = "#N/A"
"""A cell that is missing in any table, and that `blank_catch` never makes a zero."""
UNCALCULATED = "=a formula never calculated"
"""What the workbook's reader puts in a formula's cell, if no result was saved."""
SERIAL_ZERO = date(1899, 12, 30)


class SeveralTables(DataError):
    """A file holds several tables, and no key says which. Each of `choices` has the keys that name one."""

    def __init__(self, *args: object, choices: Sequence[dict[str, Any]] = ()) -> None:
        super().__init__(*args)
        self.choices = choices


@dataclass(frozen=True)
class Cells:
    """A column. A cell holds text, a number that its source stored as one, both (TRUE and 1) or nothing."""

    text: pa.ChunkedArray | None = None
    numbers: np.ndarray | None = None
    order: list[str] | None = None
    """The levels of a categorical, in their own order."""

    def take(self, positions: np.ndarray) -> "Cells":
        return Cells(
            None if self.text is None else self.text.take(positions),
            None if self.numbers is None else self.numbers[positions],
            self.order,
        )

    def spelt(self) -> pa.ChunkedArray:
        """Every cell as text, with "" for an empty one."""
        if self.numbers is None:
            assert self.text is not None
            return self.text.fill_null("") if self.text.null_count else self.text
        digits = pa.chunked_array([_digits(self.numbers)])
        return digits if self.text is None else pc.coalesce(self.text, digits)

    def shown(self, position: int) -> str:
        """One cell, for a message."""
        text = self.take(np.array([position])).spelt()[0].as_py()
        return text if len(text) <= 60 else text[:57] + "..."


def _digits(numbers: np.ndarray) -> pa.Array:
    """Numbers as their labels. Whole ones, which may be millions of ids, are spelt in one cast."""
    empty = np.isnan(numbers)
    if (empty | ((numbers == np.trunc(numbers)) & (np.abs(numbers) < 1e15))).all():
        whole = pa.array(np.where(empty, 0, numbers).astype(np.int64), mask=empty)
        return whole.cast(pa.string()).fill_null("")
    codes, values = pd.factorize(numbers, use_na_sentinel=False)
    labels = ["" if np.isnan(value) else level_text(value) for value in values]
    return pa.array(labels, pa.string()).take(codes)


def is_frame(source: object) -> bool:
    polars = type(source).__module__.startswith("polars") and hasattr(source, "to_pandas")
    return polars or isinstance(source, pd.DataFrame)


def end_to_end(columns: Iterable[pa.ChunkedArray]) -> pa.ChunkedArray:
    return pa.chunked_array([chunk for column in columns for chunk in column.chunks], pa.string())


def distinct(text: pa.ChunkedArray | pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Each cell's position among the distinct texts, and those texts. Null counts as ""."""
    encoded = pc.dictionary_encode(text.fill_null("") if text.null_count else text)
    if isinstance(encoded, pa.ChunkedArray):
        encoded = encoded.combine_chunks()
    return encoded.indices.to_numpy(), encoded.dictionary


def combined(columns: Sequence[np.ndarray]) -> np.ndarray:
    """A code for each combination of some columns' codes, and -1 where any of them is."""
    codes = columns[0]
    for own in columns[1:]:
        both = pd.factorize(codes.astype(np.int64) * (int(own.max(initial=0)) + 1) + own)[0]
        codes = np.where((codes < 0) | (own < 0), -1, both)
    return codes


def matching(text: pa.ChunkedArray | pa.Array, pattern: str) -> np.ndarray:
    """Which cells match a regular expression, regardless of case."""
    found = pc.match_substring_regex(text, pattern, ignore_case=True).fill_null(False)
    return np.array(found, dtype=bool)


Note = Callable[..., None]
"""Takes the arguments of `Notice.of`, and keeps the notice."""


@dataclass
class RawTable:
    """The rows under a header."""

    source: str
    """What messages call it: the file as the user wrote it, or "the DataFrame"."""
    names: list[str]
    cells: Callable[[int], Cells]
    rows: pd.Index
    """Each row's number as a spreadsheet shows it, or its label in a DataFrame."""
    typed: bool = False
    """Whether the source marks missing values itself, so that the text "NA" is only text."""
    separator: str | None = None
    sheet: str | None = None
    """The sheet's name, if its workbook has others."""
    set_aside: dict[str, np.ndarray] = field(default_factory=dict)
    """The positions of rows that are not records, by reason."""
    possible_totals: np.ndarray = field(default_factory=lambda: np.array([], dtype=np.intp))
    """The positions of rows that say "Total" somewhere, but are as complete as records."""
    renamed: dict[int, int] = field(default_factory=dict)
    """By column, the position of the first repeated header that gives it another name."""
    merged: dict[int, np.ndarray] = field(default_factory=dict)
    """By column, the positions that took their value from a merged cell above them."""
    errors_are_blank: bool = False
    """Whether a spreadsheet's error values arrive as empty cells."""
    has_uncalculated: bool = False
    """Whether any cell may be UNCALCULATED."""
    serial_zero: date = SERIAL_ZERO
    """The day from which a date's serial number counts."""
    notices: list[Notice] = field(default_factory=list)

    def place(self, position: int, column: int | None = None) -> str:
        """Where a row or a cell is, for a message."""
        row = f"{self.source}, row {self.rows[position]}"
        return row if column is None else f"{row}, column '{as_typed(self.names[column])}'"

    def quote(self, position: int, column: int) -> str:
        """Where a cell is and what it holds, for a message."""
        return f"{self.place(position, column)}: '{self.cells(column).shown(position)}'"

    def refuse_uncalculated(self, column: int, rows: np.ndarray) -> None:
        if not self.has_uncalculated or (text := self.cells(column).text) is None:
            return
        found = np.flatnonzero(np.array(pc.equal(text, UNCALCULATED).fill_null(False), dtype=bool) & rows)
        if found.size:
            raise DataError(
                f"{self.place(found[0], column)} holds a formula that was never calculated ({found.size:,} "
                "in the column). Open the workbook in a spreadsheet, recalculate it, and save it again."
            )

    def refuse_renamed(self, column: int, advice: str) -> None:
        if (at := self.renamed.get(column)) is not None:
            raise DataError(
                f"{self.place(at, column)}: the header is repeated, but here the column is called "
                f"'{self.cells(column).shown(at)}'. {advice}"
            )

    def records(self) -> np.ndarray:
        """Which rows are records."""
        mask = np.ones(len(self.rows), dtype=bool)
        for positions in self.set_aside.values():
            mask[positions] = False
        return mask

    def note(self, code: str, template: str, /, **values: object) -> None:
        self.notices.append(Notice.of(code, template, **values))
