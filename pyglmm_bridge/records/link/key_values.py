"""One spelling for each value of a key, whatever format and program each table was saved by."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import DataError
from ...levels import level_text
from ..table import NO_VALUE, RawTable, distinct, matching
from ..values.dates import read_dates, times_of_day
from ..values.numbers import plain

_SAMPLE = 200
_ISO_DATE = r"^\d{4}-\d\d-\d\d([T ]|$)"
# Only a year of four digits, or a month's name, tells a date from a code such as 12-03-04.
_DATE = r"^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[- ]?\pL{3}[- ]?\d\d(\d\d)?)(T|,? |$)"
# R and spreadsheets write the exponent's sign. A code, such as the ICES rectangle 37E9, has none.
_EXPONENT = r"^-?\d([.,]\d+)?e[+-]\d\d$"
_MARKED = r"\d[^\d\pL-]\d|\de[+-]\d"
_PROVES_DECIMALS = r"^-?(\d+[.,](\d\d?|\d{4,})|(0|\d{4,})[.,]\d+)$"
_THOUSANDS = r"^[1-9]\d{0,2}([%s]\d{3})+$"

_Rule = tuple[str, Callable[[str], str]]
"""A pattern, and how to respell the texts that match it."""


def by_value(parts: Sequence[tuple[RawTable, int]], date_format: str | None) -> list[pa.ChunkedArray]:
    """A key's column in each of some tables, as texts that are equal where the values are."""
    texts = [table.cells(column).spelt() for table, column in parts]
    if dates := _as_dates(parts, date_format):
        return dates
    cells = [table.cells(column) for table, column in parts]
    marked = [own.text is not None and bool(matching(own.text, _MARKED).any()) for own in cells]
    if not any(marked):
        return texts
    stored = [own.numbers for own in cells if own.numbers is not None]
    rules = _rules_for_numbers(
        stored=bool(stored),
        has_decimals=any((numbers % 1 > 0).any() for numbers in stored)
        or any(matching(text, _PROVES_DECIMALS).any() for text in compress(texts, marked)),
        all_marked=all(marked),
    )
    return [
        _respelt(text, rules) if is_marked else text for text, is_marked in zip(texts, marked, strict=True)
    ]


def _as_dates(parts: Sequence[tuple[RawTable, int]], date_format: str | None) -> list[pa.ChunkedArray]:
    """As 2010-12-31, with any time but midnight. Empty unless some table shows that the key is a date."""
    samples = [_sample(table, column) for table, column in parts]
    if not any(_all_match(sample, _DATE) for sample in samples):
        return []
    try:
        return [_moments(table, column, date_format) for table, column in parts]
    except DataError:
        # Dates that cannot be read still match those that are written alike, but never those in ISO's form.
        written = [sample for sample in samples if not _all_match(sample, _ISO_DATE)]
        if 0 < len(written) < len(samples) and all(_all_match(sample, _DATE) for sample in written):
            raise
        return []


def _sample(table: RawTable, column: int) -> pa.ChunkedArray:
    rows = np.flatnonzero(table.records()[: 50 * _SAMPLE])
    text = plain(table.cells(column).take(rows).spelt())
    return text.filter(pa.array(~matching(text, NO_VALUE)))[:_SAMPLE]


def _all_match(texts: pa.ChunkedArray, pattern: str) -> bool:
    return bool(len(texts) and matching(texts, pattern).all())


def _moments(table: RawTable, column: int, date_format: str | None) -> pa.ChunkedArray:
    days = pa.array(read_dates(table, column, date_format, table.records()), from_pandas=True)
    codes, texts = distinct(table.cells(column).spelt())
    times = pa.array(times_of_day(plain(texts)), pa.string()).take(codes)
    return pa.chunked_array([pc.binary_join_element_wise(days.cast(pa.string()), times, "").fill_null("")])


def _rules_for_numbers(*, stored: bool, has_decimals: bool, all_marked: bool) -> list[_Rule]:
    """27.10 is a code of its own, unless some table has `stored` the key as numbers, and so as 27.1.

    1,234 is in thousands unless some key `has_decimals`. So is 1.234, beside a table that has no mark.
    """
    marks = " '" if has_decimals else " '," if all_marked else " ',."
    rules: list[_Rule] = [
        (_EXPONENT, lambda word: _in_full(word.replace(",", "."))),
        (_THOUSANDS % marks, lambda word: "".join(filter(str.isdigit, word))),
        (r"^-?\d+,\d+$", lambda word: word.replace(",", ".")),
    ]
    return [*rules, (r"^-?\d+\.\d*0$", _in_full)] if stored else rules


def _respelt(text: pa.ChunkedArray, rules: list[_Rule]) -> pa.ChunkedArray:
    codes, texts = distinct(text)
    for pattern, respell in rules:
        bare = plain(texts)
        if (found := matching(bare, pattern)).any():
            respelt = pa.array(map(respell, bare.filter(pa.array(found)).to_pylist()), pa.string())
            texts = pc.replace_with_mask(texts, pa.array(found), respelt)
    return pa.chunked_array([texts.take(codes)])


def _in_full(word: str) -> str:
    number = Decimal(word)
    return str(int(number)) if number == int(number) else level_text(float(number))
