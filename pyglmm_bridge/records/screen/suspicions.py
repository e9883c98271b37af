"""Records that can be read, but may not mean what they say."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import DataError, listing
from ...levels import as_number, level_text
from ...notices import Notice, public
from ..columns import Stack
from ..matching import fold, matches
from ..table import RawTable, distinct
from ..values.factors import by_level

_DATE_OR_ID = re.compile(
    r"(?i:date(?!d)|datum|fecha|timestamp|^data$|^dato$|(^|[^a-z])(id|uuid|key|trip|haul|tow|set|record)"
    r"([ _.]?(id|no|nr|num|number)\.?)?$)|ID$|[a-z]Id$"
)
_ALWAYS_CODES = (-999, -9999, -99999, -999999, -999.9, -999.99, -9999.9, -32768)
_CODES_IF_APART = (-9, -99, -99.9, -99.99, 99, 999, 999.9, 9999, 99999, 999999)


def likely_codes(values: np.ndarray) -> dict[float, int]:
    """How often each likely stand-in for a missing value occurs.

    -999 is nearly always one. -99 and 999 can be a longitude and a depth, so they count only where
    they stand well apart from all other values.
    """
    suspect = np.isin(values, _ALWAYS_CODES + _CODES_IF_APART)
    if not suspect.any():
        return {}
    others = values[~suspect & np.isfinite(values)]
    low, high = (others.min(), others.max()) if others.size else (-np.inf, np.inf)
    codes, counts = np.unique(values[suspect], return_counts=True)
    return {
        float(code): int(count)
        for code, count in zip(codes, counts, strict=True)
        if code in _ALWAYS_CODES or (code < 3 * low if code < 0 else code > high * 1.5)
    }


def missing_code_warnings(stack: Stack, among: np.ndarray, skip: set[str]) -> Iterator[Notice]:
    """Codes such as -999 in any column that was read, even as the source of a derived one."""
    found = {name: likely_codes(column.values[among]) for name, column in stack.numbers.items()}
    for name, factor in stack.factors.items():
        if name not in found and name not in skip:
            # 99 and 999 are fair names for a vessel or an area.
            numbers = [as_number(label) for label in factor.categories]
            if any(number is not None and number < 0 for number in numbers):
                counts = likely_codes(by_level(factor, numbers)[among])
                found[name] = {code: count for code, count in counts.items() if code < 0}
    for name, counts in found.items():
        if counts:
            codes = listing(
                f"{level_text(code)} ({count:,} of the records)" for code, count in counts.items()
            )
            yield Notice.of(
                "missing-value-code",
                "{name} holds {codes}, which often stands for a missing value but was read as it is. If "
                "it does, list it under `missing`, among the keys of the table that holds it.",
                codes=codes,
                **public(name=name),
            )


def hidden_error_warnings(tables: Iterable[RawTable]) -> Iterator[Notice]:
    """For tables whose blank catches are taken as zero."""
    for table in tables:
        if table.errors_are_blank:
            yield Notice.of(
                "errors-read-as-zero",
                "In the format of {source}, an error value such as #DIV/0! cannot be told from a blank, "
                "so `blank_catch` makes it zero too. Save the file as xlsx if it has any.",
                source=table.source,
            )


def refuse_merged(stack: Stack, name: str) -> None:
    """A year merged over rows belongs to each of them, but a catch or an effort may be their sum."""
    for table, column, live in stack.locate(name):
        for at in table.merged.get(column, []):
            if at >= 0 and live[at] and table.cells(column).shown(at):
                raise DataError(
                    f"{table.place(at, column)} is merged with the cell above, so its value may be "
                    "for each row or for all of them. Unmerge it, and give each row its own."
                )


def duplicate_warning(
    stack: Stack, identified: bool, already_read: list[np.ndarray], what: str = "records", fate: str = "kept"
) -> Iterator[Notice]:
    """Live records that repeat another in every column. Without a date or an id, that is no surprise.

    A hash of the columns `already_read` rules out nearly all rows before any other column is touched.
    """
    names = stack.tables[0].names
    if not (identified or stack.dates or any(_DATE_OR_ID.search(name.strip()) for name in names)):
        return
    rows = np.flatnonzero(stack.live)
    key = np.zeros(len(stack.live), dtype=np.uint64)
    for column in already_read:
        key ^= key >> np.uint64(29)
        key *= np.uint64(0x9E3779B97F4A7C15)
        key += column.view(f"u{column.itemsize}")
    key = key[rows]
    for position, name in enumerate(names):  # each column in turn narrows the rows that still have a twin
        ordered = np.sort(key)
        repeated = pd.Series(key, copy=False).isin(ordered[1:][ordered[1:] == ordered[:-1]]).to_numpy()
        rows, key = rows[repeated], key[repeated]
        if not rows.size:
            return
        codes, texts = distinct(_column(stack, position, name, rows))
        key = pd.factorize(key)[0] * len(texts) + codes
    copies = np.flatnonzero(pd.Series(key).duplicated())
    if copies.size:
        original = rows[np.argmax(key == key[copies[0]])]
        yield Notice.of(
            "duplicates",
            "{count:,} of the {what} repeat an earlier one in every column; the first is {copy}, which "
            "repeats {original}. All were {fate}. Remove any that were entered twice.",
            copy=stack.place(rows[copies[0]]),
            original=stack.place(original),
            **public(count=copies.size, what=what, fate=fate),
        )


def _column(stack: Stack, position: int, name: str, rows: np.ndarray) -> pa.ChunkedArray:
    """Some rows of the first table's column, and of its namesake in each other table."""
    chunks: list[pa.Array] = []
    for table, start in zip(stack.tables, stack.starts, strict=False):
        own = rows[(rows >= start) & (rows < start + len(table.rows))] - start
        same_place = position < len(table.names) and fold(table.names[position]) == fold(name)
        found = [position] if same_place else matches(name, table.names)
        chunks += (
            table.cells(found[0]).take(own).spelt().chunks if found else [pa.nulls(len(own), pa.string())]
        )
    return pa.chunked_array(chunks, pa.string())
