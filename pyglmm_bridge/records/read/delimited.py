"""CSV and its relatives. Arrow splits a regular file, and Python's csv module a ragged one."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...errors import DataError, listing
from ...notices import public
from ..keys import ReadingKeys
from ..table import Cells, RawTable, matching
from . import limits
from .encoding import as_utf8
from .layout import HEAD_ROWS, find_header, grid_table, is_all_figures, names_found
from .sections import Sections

_SEPARATORS = ("\t", ";", "|", ",")
_DECLARED = re.compile(rb'"?sep=([ -~\t])"?[,;\t]*(\r\n|\r|\n)', re.IGNORECASE)
_BATCH = 20_000


def read_delimited(
    data: bytes, source: str, keys: ReadingKeys, wanted: Collection[str], *, headed: bool = True
) -> RawTable:
    data, warnings = as_utf8(data, source, keys.encoding, wanted)
    if data.endswith(b"\x1a"):
        data = data[:-1]
    if re.match(rb"\s*<(!doctype|html|\?xml|table)", data, re.IGNORECASE):
        raise DataError(
            f"{source} is a web page or XML. Open it in a spreadsheet, and save it as CSV or xlsx."
        )
    separator = keys.separator
    # Excel hides a line that declares the separator, so it does not count as a row.
    if declared := _DECLARED.match(data):
        separator, data = separator or declared[1].decode(), data[declared.end() :]
    try:
        separator = separator or _detect_separator(data, max(HEAD_ROWS, keys.header_row or 0), wanted)
        if keys.section is None:
            table = _table(data, source, keys, wanted, separator, headed)
        else:
            sections, starts = _sections(data, source, separator)
            rows = sections.rows_of(keys.section)
            source += f", section {keys.section}" if len(sections.headers) > 1 else ""
            own = data[starts[rows.start] : starts[rows.stop]]
            table = _table(own, source, keys, wanted, separator, headed, rows.start)
    except csv.Error:
        raise DataError(
            f'{source} has a very long cell. Look for a quotation mark (") that is never closed.'
        ) from None
    table.notices = warnings + table.notices
    return table


def _table(
    data: bytes,
    source: str,
    keys: ReadingKeys,
    wanted: Collection[str],
    separator: str,
    headed: bool,
    rows_above: int = 0,
) -> RawTable:
    head = list(islice(_rows(data, separator), max(HEAD_ROWS, keys.header_row or 0)))
    top = head[: find_header(head, wanted, source, keys.header_row) + 1] if headed else []
    width = len(top[-1]) if top else max([1, *map(len, head)])
    lines = data.count(b"\n") or data.count(b"\r")
    limits.check_shape(source, lines, width, limits.MAX_CELLS)
    texts, widths = _split_regular(data, separator, len(top), width), None
    # A column without a letter or a blank has no second header in it, and saves the search.
    is_one_table = len(top) == 1 and any(is_all_figures(Cells(text)) for text in texts or ())
    if top and not is_one_table and keys.section is None and keys.header_row is None:
        _sections(data, source, separator)[0].refuse_others(len(top) - 1)
    if texts is None:
        texts, widths = _split_ragged(data, separator, len(top), width)
    table = grid_table(source, top, [Cells(text) for text in texts], keys, separator)
    table.rows += rows_above
    if lines + (not data.endswith((b"\n", b"\r"))) > len(top) + len(table.rows):
        _refuse_swallowed_rows(table, texts, separator)
    if widths is not None:
        _check_widths(table, *widths.T)
    return table


def _sections(data: bytes, source: str, separator: str) -> tuple[Sections, np.ndarray]:
    """The file's tables; and the byte at which each row starts, and the last one ends."""
    letters = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(letters == ord("\n" if b"\n" in data else "\r")) + 1
    if b'"' in data and len(quotes := np.flatnonzero(letters == ord('"'))) % 2 == 0:
        ends = ends[np.searchsorted(quotes, ends) % 2 == 0]  # a line break between quotes ends no row
    starts = np.concatenate([[0], ends[ends < len(data)], [len(data)]]).astype(np.int64)
    buffers = [None, pa.py_buffer(starts), pa.py_buffer(data)]
    rows = pa.Array.from_buffers(pa.large_string(), len(starts) - 1, buffers)
    mark = f"\\x{ord(separator):02x}"
    has_figure = matching(rows, rf'(^|{mark})[ "]*[+-]?\.?\d[\d.,:/ TZ+-]*["\s]*({mark}|$)')
    return Sections.find(
        source, has_figure, lambda at: next(_rows(rows[at].as_py().encode(), separator), [])
    ), starts


def _rows(data: bytes, separator: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    if separator == " ":
        return csv.reader((line.strip() for line in lines), delimiter=" ", skipinitialspace=True)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _detect_separator(data: bytes, depth: int, wanted: Collection[str]) -> str:
    """The separator that brings out most of the wanted names, and then most rows of one width."""

    def score(separator: str) -> tuple[int, int]:
        try:
            rows = [row for row in islice(_rows(data, separator), depth) if len(row) > 1]
        except csv.Error:
            return 0, 0
        names = max((names_found(row, wanted) for row in rows[: depth // 4]), default=0)
        return names, max(Counter(map(len, rows)).values(), default=0)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS, key=scores.__getitem__)
    if scores[best] == (0, 0) or (scores[best][0] == 0 and score(" ")[0] == len(set(wanted)) > 1):
        return " " if score(" ") > (0, 1) else ","
    return best


def _split_regular(data: bytes, separator: str, skip: int, width: int) -> list[pa.ChunkedArray] | None:
    """The columns below `skip` rows, or None unless every row has `width` cells."""
    quoted = b'"' in data
    if separator == " " or (quoted and re.search(re.escape(separator).encode() + rb' +"', data)):
        return None
    if quoted and (data.startswith(b" ") or b'\n "' in data):
        return None
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for _ in range(skip):
        next(reader)
    lines.seek(0)
    start = sum(len(line.encode()) for line in islice(lines, reader.line_num))
    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _split_ragged(
    data: bytes, separator: str, skip: int, width: int
) -> tuple[list[pa.ChunkedArray], np.ndarray]:
    """The columns below `skip` rows, padded, and each row's width without and with spare empty cells."""
    rows = islice(_rows(data, separator), skip, None)
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    widths: list[tuple[int, int]] = []
    while batch := list(islice(rows, _BATCH)):
        for row in batch:
            written = len(row)
            while len(row) > width and not row[-1].strip():
                row.pop()
            widths.append((len(row), written))
            del row[width:]
        for chunk, cells in zip(chunks, zip_longest([""] * width, *batch, fillvalue=""), strict=True):
            chunk.append(pa.array(cells[1:], pa.string()))
    columns = [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
    return columns, np.array(widths, dtype=np.int32).reshape(-1, 2)


def _check_widths(table: RawTable, widths: np.ndarray, written: np.ndarray) -> None:
    records, width = table.records(), len(table.names)
    long = np.flatnonzero(records & (widths > width))
    if long.size:
        raise DataError(
            f"{table.place(long[0])} has {widths[long[0]]} cells, but the header has {width}. "
            f"Put quotation marks around any value that holds {table.separator!r}, give every column a "
            "name, or set `separator` or `header_row`."
        )
    # An unquoted 1,234 moves the rest of its row along, and an empty last cell then hides that.
    stretched = np.flatnonzero(records & (written > max(width, written[records].min(initial=2**30))))
    if stretched.size:
        table.note(
            "ragged-rows",
            "{source} has rows with more cells than its header, the last of them empty. Check that no "
            "value with {separator} in it has shifted rows {rows}.",
            source=table.source,
            rows=listing(table.rows[stretched], 5),
            **public(separator=repr(table.separator)),
        )
    named = max((index + 1 for index, name in enumerate(table.names) if name.strip()), default=0)
    short = np.flatnonzero(records & (widths < named))
    if short.size:
        table.note(
            "ragged-rows",
            "{source} has rows with fewer cells than its header, whose last columns were taken as "
            "empty. Check that nothing is cut off or shifted in rows {rows}.",
            source=table.source,
            rows=listing(table.rows[short], 5),
        )


def _refuse_swallowed_rows(table: RawTable, texts: list[pa.ChunkedArray], separator: str) -> None:
    """A quotation mark that is never closed takes the rows after it into one cell."""
    mark = f"\\x{ord(separator):02x}"
    whole_row = rf"[\r\n]([^\r\n{mark}]*{mark}){{{min(max(len(texts) - 1, 1), 50)}}}"
    for column, text in enumerate(texts):
        if not pc.any(pc.match_substring_regex(text, r"[\r\n]")).as_py():
            continue
        for at in np.flatnonzero(np.array(pc.match_substring_regex(text, whole_row), dtype=bool))[:1]:
            raise DataError(
                f'{table.place(at, column)}: a quotation mark (") is not closed, and takes in the rows '
                "that follow. Remove it, or close it."
            )
