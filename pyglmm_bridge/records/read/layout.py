"""Finding the records in a grid of cells: the header, and the rows that are something else."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import DataError, listing
from ...notices import public
from ..keys import ReadingKeys
from ..matching import fold
from ..table import NO_VALUE, Cells, RawTable, distinct, matching

HEAD_ROWS = 200
"""How far down the header is looked for."""
EMPTY_ROW = "empty row"
TOTAL_ROW = "total or subtotal row"

_TOTAL = (
    r"((grand|sub|sous|overall|annual|yearly|monthly)[- ]?)?(totals?|totale[sn]?|totaal|totalt|totaux|totais)"
    r"|total g[eé]n[eé]ral|total geral|sum|suma|soma|summa|(zwischen|gesamt)?summe|(ins)?gesamt(ergebnis)?"
    r"|i alt|samtals|jumlah|итого|всего|合計|合计|小計|小计|합계"
)
ONLY_TOTAL = rf"^[\s\d:*=-]*({_TOTAL})[\s\d:.*=/-]*$"
_WITH_TOTAL = rf"{ONLY_TOTAL}|^\s*({_TOTAL})[\s:]|\s({_TOTAL})[\s:]*$"
_SUMMARY = r"^\s*(mean|average|median|min|max|minimum|maximum|count)[\s:]*$"
FIGURE = r"^\s*[+-]?[\d.,][\d.,:/ 'TZ+-]*$|^\s*\d\d?[- ][A-Za-z]{3}[- ]\d+\s*$"


def names_found(row: Sequence[str], wanted: Collection[str]) -> int:
    """How many of the columns that the analysis names are in a row."""
    return len({fold(cell) for cell in row} & {fold(name) for name in wanted})


def find_header(
    head: Sequence[Sequence[str]], wanted: Collection[str], source: str, given: int | None
) -> int:
    """The header's position: the row with most of the wanted names, or the fullest above the figures."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in head]
    if not any(filled):
        raise DataError(f"{source} is empty.")
    if given is not None:
        if given > len(head) or not filled[given - 1]:
            raise DataError(f"{source} has nothing in row {given}, which `header_row` names as the header.")
        return given - 1
    found = [names_found(row, wanted) if count > 1 else 0 for row, count in zip(head, filled, strict=True)]
    if max(found) > 1:
        return found.index(max(found))
    usual = np.median([count for count in filled[len(filled) // 2 :] if count] or [1])
    best = None
    for position, row in enumerate(head):
        figures = sum(bool(re.match(FIGURE, cell)) for cell in row)
        if best is not None and figures and filled[position] > 0.7 * usual and filled[best] > 0.7 * usual:
            break
        if figures < filled[position] / 2 and (best is None or filled[position] > filled[best]):
            best = position
    return int(np.flatnonzero(filled)[0]) if best is None else best


def _warn_of_records_above(table: RawTable, top: Sequence[Sequence[str]]) -> None:
    """The header that was found may be a later one, with records above it that would pass for titles."""
    width = sum(bool(name.strip()) for name in table.names)
    rows = [
        number
        for number, row in enumerate(top[:-1], start=1)
        if sum(bool(cell.strip()) for cell in row) > 0.7 * width
        and sum(bool(re.match(FIGURE, cell)) for cell in row) > 1
    ]
    if rows:
        table.note(
            "records-above-header",
            "Row {header} of {source} was taken as the header, so rows {rows} were not read, though "
            "they look like records. Put the same header above them, or set `header_row`.",
            source=table.source,
            rows=listing(rows, 5),
            **public(header=len(top)),
        )


def grid_table(
    source: str,
    top: Sequence[Sequence[str]],
    columns: list[Cells],
    keys: ReadingKeys,
    separator: str | None = None,
) -> RawTable:
    """A table from the rows down to the header, `top`, and the columns beneath. `top` may be empty."""
    if not top:
        rows = pd.RangeIndex(1, len(columns[0].spelt()) + 1)
        return RawTable(source, [""] * len(columns), columns.__getitem__, rows, separator=separator)
    names = [*top[-1], *[""] * len(columns)][: len(columns)]
    filled = [_filled(cells) for cells in columns]
    counts = sum(filled, np.zeros(len(filled[0]), dtype=np.int16))
    rows = pd.RangeIndex(len(top) + 1, len(top) + 1 + len(counts))
    table = RawTable(source, names, columns.__getitem__, rows, separator=separator)
    if keys.header_row is None:
        _warn_of_records_above(table, top)
    left = np.ones(len(counts), dtype=bool)

    def set_aside(reason: str, mask: np.ndarray) -> None:
        table.set_aside[reason] = np.flatnonzero(mask & left)
        left[mask] = False

    set_aside(EMPTY_ROW, counts == 0)
    if not left.any():
        return table
    words = {index: distinct(cells.text) for index, cells in enumerate(columns) if _has_words(cells)}
    set_aside("repeated header", _repeats(top[-1], words, counts))
    table.renamed = _renamed(table, table.set_aside["repeated header"])
    set_aside(TOTAL_ROW, _totals(columns, words, filled, left))
    said = [_say_total(texts)[codes] for codes, texts in words.values()]
    table.possible_totals = np.flatnonzero(left & np.any(said, axis=0))
    notes = np.zeros(len(counts), dtype=bool)
    for title in top[:-1]:
        notes |= _repeats(title, words, counts) & (counts <= sum(bool(cell.strip()) for cell in title))
    if sum(bool(name.strip()) for name in names) > 2:
        for codes, texts in words.values():
            notes |= (counts == 1) & ~matching(texts, rf"^\s*$|{FIGURE}")[codes]
    set_aside("title or note row", notes | _units(columns, left))
    return table


def _filled(cells: Cells) -> np.ndarray:
    stored = False if cells.numbers is None else ~np.isnan(cells.numbers)
    if cells.text is None:
        return np.asarray(stored)
    written = pc.not_equal(cells.text, "")
    if any(len(data) and data.min() <= ord(" ") for data in _bytes(cells)):
        written = pc.and_not(written, pc.utf8_is_space(cells.text))
    return np.array(written.fill_null(False), dtype=bool) | stored


def _has_words(cells: Cells) -> bool:
    """Whether any byte of the column can be a letter. A column without one need not be searched for words."""
    return any(len(data) and data.max() >= ord("A") for data in _bytes(cells))


def is_all_figures(cells: Cells) -> bool:
    return not _has_words(cells) and bool(_filled(cells).all())


def _bytes(cells: Cells) -> list[np.ndarray]:
    chunks = [] if cells.text is None else cells.text.chunks
    return [np.frombuffer(chunk.buffers()[2] or b"", np.uint8) for chunk in chunks]


def _repeats(
    row: Sequence[str], words: dict[int, tuple[np.ndarray, pa.Array]], counts: np.ndarray
) -> np.ndarray:
    """The rows that repeat most of the words of `row`."""
    same = np.zeros(len(counts), dtype=np.int16)
    worded = {index: cell.strip() for index, cell in enumerate(row) if any(map(str.isalpha, cell))}
    for index in worded.keys() & words.keys():
        codes, texts = words[index]
        bare = pc.utf8_lower(pc.utf8_trim(texts, " \t\xa0\ufeff"))
        equal = np.array(pc.equal(bare, pc.utf8_lower(worded[index])), dtype=bool)
        if equal.any():
            same += equal[codes]
    return same > len(worded) / 2


def _renamed(table: RawTable, headers: np.ndarray) -> dict[int, int]:
    """Tables pasted one under another may differ in their columns' order or units."""
    renamed: dict[int, int] = {}
    for column, name in enumerate(table.names if headers.size else []):
        codes, texts = distinct(table.cells(column).take(headers).spelt())
        differs = np.array([fold(text) not in ("", fold(name)) for text in texts.to_pylist()])[codes]
        if differs.any():
            renamed[column] = int(headers[np.argmax(differs)])
    return renamed


def _mostly_figures(cells: Cells, positions: np.ndarray) -> bool:
    text = cells.take(positions).spelt()
    present = ~matching(text, NO_VALUE)
    return bool(present.any() and matching(text, FIGURE)[present].mean() > 0.8)


def _totals(
    columns: list[Cells],
    words: dict[int, tuple[np.ndarray, pa.Array]],
    filled: list[np.ndarray],
    left: np.ndarray,
) -> np.ndarray:
    """Rows labelled as totals.

    A vessel called Total Eclipse and the remark "total loss" are not: a label counts only if it stands
    in a column of numbers or dates, or if every row that has it lacks a cell that records have.
    """
    totals = np.zeros(len(left), dtype=bool)
    for index, (codes, texts) in words.items():
        labels = matching(texts, f"{_WITH_TOTAL}|{_SUMMARY}")
        labelled = labels[codes] & left
        others = left & ~labelled
        if not labelled.any() or not others.any():
            continue
        leads = ~np.any([np.zeros_like(left), *filled[:index]], axis=0)
        bare = matching(texts, ONLY_TOTAL)[codes]
        if filled[index][others].mean() > 0.9 and _mostly_figures(
            columns[index], np.flatnonzero(others)[:500]
        ):
            totals |= labelled & (leads | bare)
        gaps = np.any([np.zeros_like(left), *(~has for has in filled if has[others].mean() > 0.9)], axis=0)
        on_full_rows = np.bincount(codes[labelled & ~gaps], minlength=len(texts)) > 0
        totals |= labelled & (matching(texts, _WITH_TOTAL) & ~on_full_rows)[codes] & (leads | bare)
    return totals


def _say_total(texts: pa.Array) -> np.ndarray:
    """Which of a column's texts are "Total", alone or with another of them, as in "North total"."""
    says = matching(texts, ONLY_TOTAL)
    longer = np.flatnonzero(matching(texts, _WITH_TOTAL) & ~says)
    if longer.size:
        bare = pc.utf8_lower(pc.utf8_trim_whitespace(texts))
        word = rf"^({_TOTAL})[\s:-]+((for|of|de) )?|[\s:-]+({_TOTAL})[\s:]*$"
        rest = pc.replace_substring_regex(bare.take(longer), word, "")
        says[longer] = np.array(pc.is_in(rest, bare), dtype=bool)
    return says


def _units(columns: list[Cells], left: np.ndarray) -> np.ndarray:
    """The first row, if it has no figure at all, and words above two or more columns of figures."""
    units = np.zeros(len(left), dtype=bool)
    rows = np.flatnonzero(left[:HEAD_ROWS])
    if len(rows) > 1:
        first = pa.array([cells.shown(rows[0]).strip() for cells in columns], pa.string())
        if not matching(first, FIGURE).any():
            worded = np.flatnonzero(~matching(first, NO_VALUE))
            units[rows[0]] = sum(_mostly_figures(columns[index], rows[1:]) for index in worded) > 1
    return units
