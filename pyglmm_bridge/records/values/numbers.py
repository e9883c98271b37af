"""Numbers from cells, with the decimal mark decided for the whole column."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import DataError
from ...notices import public
from ..table import NO_VALUE, RawTable, distinct, matching

_SAMPLE = 2000
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str) -> str:
    group = f"[{_OTHER_MARK[decimal]} ']"
    whole = rf"\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    return rf"^[+-]?((({whole})([{decimal}]\d*)?|[{decimal}]\d+)(e[+-]?\d+)?|inf|infinity)$"


_NUMBER = {mark: _pattern(mark) for mark in ".,"}


class Numbers(NamedTuple):
    values: np.ndarray
    """NaN where there is no value."""
    blank: np.ndarray
    """Where the cell is empty, and not NA or an error value."""


def plain(text: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Text without outer spaces, and with typographic spaces, minus signs and apostrophes made plain."""
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.utf8_normalize(text, "NFKC")
        for typographic, replacement in (("[\u2212\u2013]", "-"), ("\u2019", "'"), ("[\ufeff\u200b]", "")):
            text = pc.replace_substring_regex(text, typographic, replacement)
    return pc.utf8_trim_whitespace(text)


def looks_numeric(text: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Which of some plain texts are numbers under either decimal mark."""
    return matching(text, _NUMBER["."]) | matching(text, _NUMBER[","])


def label_as_number(label: str, decimal: str | None, semicolons: bool) -> float | None:
    """The number that a recoded level spells, or None if it spells none or may spell two."""
    marks = [mark for mark in ".," if re.match(_NUMBER[mark], label, re.IGNORECASE)]
    if len(marks) == 2 and re.search("[.,]", label):
        if not decimal and (semicolons or "." not in label):
            return None
        marks = [decimal or "."]
    if not marks:
        return None
    return float(re.sub(f"[{_OTHER_MARK[marks[0]]} ']", "", label).replace(",", "."))


def read_numbers(table: RawTable, column: int, decimal: str | None, live: np.ndarray) -> Numbers:
    """A column as numbers. Other text is an error in the `live` rows, and missing in the rest."""
    table.refuse_uncalculated(column, live)
    cells = table.cells(column)
    stored = None if cells.numbers is None else cells.numbers.astype(np.float64)
    if cells.text is None:
        assert stored is not None
        return Numbers(stored, np.isnan(stored))
    quick = _read_directly(cells.text, table.records()) if stored is None and decimal != "," else None
    if quick is not None:
        return quick
    codes, texts = distinct(cells.text)
    texts = plain(texts)
    written = table.records() if stored is None else table.records() & np.isnan(stored)
    used = np.bincount(codes[written], minlength=len(texts)) > 0
    fits = {mark: matching(texts, _NUMBER[mark]) for mark in ".,"}

    def first(which: np.ndarray) -> int:
        return int(np.argmax(which[codes] & written))

    wrong = np.flatnonzero((~fits["."] & ~fits[","] & ~matching(texts, NO_VALUE))[codes] & written & live)
    if wrong.size:
        at, others = wrong[0], wrong.size - 1
        more = f" (nor are {others:,} more in the column)" if others else ""
        advice = "Correct it, or empty the cell to leave the record out."
        if ":" in cells.shown(at):
            advice = "Write a duration as a decimal, such as 1.5 for 1:30."
        raise DataError(f"{table.quote(at, column)} is not a number{more}. {advice}")
    only = {mark: used & fits[mark] & ~fits[_OTHER_MARK[mark]] for mark in ".,"}
    shown = [mark for mark in ".," if only[mark].any()]
    if decimal and _OTHER_MARK[decimal] in shown:
        at = first(only[_OTHER_MARK[decimal]])
        raise DataError(
            f"{table.quote(at, column)} is not a number when "
            f'decimal = "{decimal}". Correct the cell, or the key `decimal`.'
        )
    if len(shown) == 2:
        point, comma = first(only["."]), first(only[","])
        raise DataError(
            f"{table.quote(comma, column)} has a decimal comma, but row "
            f"{table.rows[point]} has a decimal point ('{cells.shown(point)}'). Use one `decimal` mark."
        )
    mark = decimal or (shown[0] if shown else None)
    if mark is None:
        either = used & fits["."] & matching(texts, "[.,]")
        # Beside 567, the 1.234 of a column that never shows one or two decimals may well be thousands.
        hundreds = (used & matching(texts, r"^[1-9]\d{0,2}$")).any()
        doubtful = hundreds and not (used & matching(texts, r"^\d{4}")).any()
        mark = _mark_from_context(table, column, first(either), doubtful) if either.any() else "."
    values = _convert(texts, fits[mark], mark)[codes]
    blank = matching(texts, "^$")[codes]
    if stored is not None:
        values, blank = np.where(np.isnan(stored), values, stored), blank & np.isnan(stored)
    return Numbers(values, blank)


def _read_directly(text: pa.ChunkedArray, records: np.ndarray) -> Numbers | None:
    """The fast path, one cast. None unless all are plain numbers, and the first rows rule out thousands."""
    text = text.fill_null("") if text.null_count else text
    blank = np.zeros(len(text), dtype=bool)
    filled = text
    if (pc.min(pc.binary_length(text)).as_py() or 0) <= len("NA"):
        blank = np.array(pc.equal(text, ""), dtype=bool)
        empty = blank | np.array(pc.equal(text, "NA"), dtype=bool)
        filled = pc.if_else(empty, None, text) if empty.any() else text
    try:
        values = np.array(pc.cast(filled, pa.float64()), dtype=np.float64)
    except pa.ArrowInvalid:
        return None
    start = text[:_SAMPLE]
    proof = matching(start, _NUMBER["."]) & ~matching(start, _NUMBER[","]) & records[:_SAMPLE]
    if not proof.any() and pc.any(pc.match_substring(text, ".")).as_py():
        return None
    return Numbers(values, blank)


def _convert(texts: pa.Array, valid: np.ndarray, decimal: str) -> np.ndarray:
    digits = pc.replace_substring_regex(texts.filter(pa.array(valid)), rf"[{_OTHER_MARK[decimal]} ']|^\+", "")
    values = np.full(len(texts), np.nan)
    values[valid] = pc.cast(pc.replace_substring(digits, ",", "."), pa.float64()).to_numpy()
    return values


def _mark_from_context(table: RawTable, column: int, at: int, doubtful: bool) -> str:
    """The decimal mark of a column whose every mark could be either, as in 1,234."""
    example = table.cells(column).shown(at).strip()
    written = "," if "," in example else "."
    shown = _marks_in_other_columns(table, column)
    whole = example.replace(written, "")
    if written == "." and "," not in shown and (shown or table.separator in (None, ",")):
        if doubtful or table.separator == ";":
            table.note(
                "decimal-mark",
                "{place}: '{example}' was read as a decimal, but may mean {whole}. Set decimal = \".\" "
                'to confirm this, or decimal = "," to change it.',
                place=table.place(at, column),
                example=example,
                whole=whole,
            )
        return "."
    if len(shown) != 1:
        raise DataError(
            f"{table.place(at, column)}: '{example}' can mean {example.replace(',', '.')} or {whole}, and "
            f'the column does not show which. Set decimal = "{written}" for the first, or '
            f'decimal = "{_OTHER_MARK[written]}" for the second.'
        )
    [(mark, other)] = shown.items()
    if mark != written and not table.separator == written == ",":
        table.note(
            "decimal-mark",
            "{place}: '{example}' was read as {whole}, because column '{other}' has \"{mark}\" as its "
            "decimal mark. Set `decimal` to confirm or change this.",
            place=table.place(at, column),
            example=example,
            whole=whole,
            other=other,
            **public(mark=mark),
        )
    return mark


def _marks_in_other_columns(table: RawTable, column: int) -> dict[str, str]:
    """Each decimal mark that a column of numbers proves, with that column's name."""
    shown: dict[str, str] = {}
    records = np.flatnonzero(table.records())[: 25 * _SAMPLE]
    for other, name in enumerate(table.names):
        cells = table.cells(other)
        if other == column or cells.text is None:
            continue
        texts = plain(distinct(cells.text.take(records))[1])
        texts = texts.filter(pa.array(~matching(texts, NO_VALUE)))
        fits = {mark: matching(texts, _NUMBER[mark]).all() for mark in ".,"}
        if fits["."] != fits[","]:
            shown.setdefault("." if fits["."] else ",", name)
    return shown
