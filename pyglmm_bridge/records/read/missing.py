"""The key `missing`: further codes for a missing value, such as -9."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...levels import as_number, level_text
from ..table import UNKNOWN, Cells, RawTable, distinct, matching
from ..values.numbers import plain


def with_missing(table: RawTable, codes: Sequence[str]) -> RawTable:
    """A cell that holds a code is unknown. It is not blank, which `blank_catch` could make a zero."""
    numbers = [number for number in map(as_number, codes) if number is not None]
    pattern = f"^({'|'.join(map(_spellings, codes))})$"

    @cache
    def cells(column: int) -> Cells:
        own = table.cells(column)
        coded = np.zeros(len(table.rows), dtype=bool)
        if own.numbers is not None:
            coded |= np.isin(own.numbers, np.array(numbers, dtype=own.numbers.dtype))
        if own.text is not None:
            places, texts = distinct(own.text)
            coded |= matching(plain(texts), pattern)[places]
        if not coded.any():
            return own
        text = pa.chunked_array([pa.nulls(len(coded), pa.string())]) if own.text is None else own.text
        stored = None if own.numbers is None else np.where(coded, np.nan, own.numbers)
        return Cells(pc.if_else(coded, UNKNOWN, text), stored, own.order)

    return replace(table, cells=cells)


def _spellings(code: str) -> str:
    """A number with either decimal mark, and any zeros after it. 9,000 may be nine thousand."""
    if (number := as_number(code)) is None:
        return re.escape(code.strip())
    whole, _, decimals = map(re.escape, level_text(number).partition("."))
    return f"{whole}[.,]{decimals}0*" if decimals else rf"{whole}(\.0*|,(00?|0{{4,}}))?"
