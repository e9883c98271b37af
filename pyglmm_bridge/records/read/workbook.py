"""Excel and OpenDocument workbooks, read by calamine: which sheets hold the records, and their cells."""

import io
import re
import zipfile
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from ...errors import AnalysisError, DataError, listing, suggest
from ...spelling import as_toml
from ..keys import ReadingKeys, RecordKeys
from ..matching import fold, matches
from ..table import SERIAL_ZERO, UNCALCULATED, UNKNOWN, RawTable
from . import limits
from .frames import mixed_cells
from .layout import FIGURE, HEAD_ROWS, find_header, grid_table, names_found
from .sections import Sections

_SHEET_PART = re.compile(r"xl/worksheets/[^/]+\.xml", re.IGNORECASE)
_LAST_CELL = re.compile(rb'dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)')
# A cell with a formula: its tag's prefix, its attributes, and its saved result, if it has one.
_FORMULA = re.compile(
    rb"<(\w+:|)c(\s[^>]*|)(?<!/)>\s*<\1f\b[^>]*(?:/>|>[^<]*</\1f>)"
    rb"\s*(?:<\1v ?/>()|<\1v>([^<]*)</\1v>)?\s*</\1c>"
)
_HAS_FORMULA = re.compile(rb"[<:]f[ >]")
_CALCULATED_ON_LOAD = re.compile(rb'fullCalcOnLoad="(1|true)"')
_FROM_1904 = re.compile(rb'date1904="(1|true)"')
_XLS_FROM_1904 = b"\x22\0\2\0\1\0\x0e\0\2\0"  # the record Date1904, and the start of the next
_ODS_SERIAL_ZERO = re.compile(rb'<table:null-date [^>]*date-value="(\d{4}-\d\d-\d\d)')
_ODS_UNCALCULATED = re.compile(rb"<table:table-cell (?![^>]*:value-type=)([^>]*table:formula=[^>]*?)/>")
_ZERO_OF_1904 = date(1904, 1, 1)
_ODS_SHEET_OR_ROW = re.compile(rb"<table:table(-row)?[\s>]")
_ODS_ROWS = re.compile(rb'number-rows-repeated="(\d{1,18})"')
_ODS_COLUMNS = re.compile(rb'number-columns-repeated="(\d{1,18})"')
_ODS_ERROR = re.compile(rb'<table:table-cell ([^>]*:value-type="error"[^>]*?)/?>')


@dataclass
class _Traits:
    """Fields of a RawTable that belong to the whole workbook."""

    errors_are_blank: bool = True
    has_uncalculated: bool = False
    serial_zero: date = SERIAL_ZERO


def read_workbook(
    data: bytes, name: str, keys: ReadingKeys, wanted: Collection[str], *, headed: bool
) -> list[RawTable]:
    """A table for each sheet asked for, or for the one sheet that holds the wanted columns."""
    if data.startswith(b"PK"):
        data, traits = _checked_and_with_errors_as_text(data, name)
    else:
        traits = _Traits(serial_zero=_ZERO_OF_1904 if _XLS_FROM_1904 in data else SERIAL_ZERO)
    try:
        book = _Sheets(CalamineWorkbook.from_filelike(io.BytesIO(data)), name, wanted)
        passed_over: list[str] = []
        if keys.sheet is None or keys.sheet == []:
            likeliest, passed_over = book.likeliest()
            sheets = [likeliest]
        else:
            sheets = book.asked_for(keys.sheet)
        tables = []
        for sheet in sheets:
            if len(sheets) == 1:
                book.refuse_wrong_sheet(sheet, keys)
            source = name if len(sheets) == 1 else f"{name}, sheet {sheet}"
            tables.append(_table(book.open(sheet), source, keys, wanted, headed))
            tables[-1].sheet = sheet if len(book.names) > 1 else None
    except PasswordError:
        raise DataError(f"{name} is protected by a password. Save a copy without one.") from None
    except CalamineError as error:
        raise DataError(f"{name} cannot be read as a workbook ({error}). Save it again as xlsx.") from None
    if passed_over:
        tables[0].note(
            "sheets-not-read",
            "Only the sheet {sheet} of {source} was read, but records may be in {others} too, under "
            "other column names. Set `sheet` to one sheet, or to a list of them.",
            sheet=sheets[0],
            source=name,
            others=listing(passed_over),
        )
    return [replace(table, **vars(traits)) for table in tables]


def _checked_and_with_errors_as_text(data: bytes, name: str) -> tuple[bytes, _Traits]:
    """Check a zipped workbook's size, and respell its error values and uncalculated formulas as text.

    calamine gives #DIV/0! as an empty cell, which `blank_catch` could then turn into a zero.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        limits.check_bytes(name, size, limits.MAX_WORKBOOK_BYTES, unpacked=True)
        parts = [part for part in archive.namelist() if _SHEET_PART.fullmatch(part) or part == "content.xml"]
        about = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
        traits = _Traits(not parts, serial_zero=_ZERO_OF_1904 if _FROM_1904.search(about) else SERIAL_ZERO)
        changed = {}
        for part in parts:
            xml = archive.read(part)
            if part == "content.xml":
                _check_ods_extent(xml, name)
                new = _ods_as_text(_ODS_ERROR, UNKNOWN, xml) if b'value-type="error"' in xml else xml
                if b"table:formula=" in new:
                    new = _ods_as_text(_ODS_UNCALCULATED, UNCALCULATED, new)
                if zero := _ODS_SERIAL_ZERO.search(xml):
                    traits.serial_zero = date.fromisoformat(zero[1].decode())
            else:
                _check_extent(xml, name)
                new = xml.replace(b' t="e"', b' t="str"')
                if _HAS_FORMULA.search(new):
                    new = _with_uncalculated_as_text(new, bool(_CALCULATED_ON_LOAD.search(about)))
            if new != xml:
                traits.has_uncalculated |= UNCALCULATED.encode() in new
                changed[part] = new
        if changed:
            with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
                for part in archive.namelist():
                    copy.writestr(part, changed.pop(part) if part in changed else archive.read(part))
            data = buffer.getvalue()
    return data, traits


def _with_uncalculated_as_text(xml: bytes, calculated_on_load: bool) -> bytes:
    """A program that only writes formulas saves no result, or an empty one, or 0 for every one of them.

    In the last case it asks the spreadsheet to calculate on loading.
    """
    all_are = calculated_on_load and all(cell[4] in (None, b"", b"0") for cell in _FORMULA.finditer(xml))

    def respelt(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, result = cell[1], cell[2], cell[3] if cell[4] is None else cell[4]
        is_empty_text = result == b"" and b' t="str"' in attributes
        if not all_are and (result or is_empty_text):
            return cell[0]
        others, text = re.sub(rb'\st="\w+"', b"", attributes), UNCALCULATED.encode()
        return b'<%sc%s t="str"><%sv>%s</%sv></%sc>' % (prefix, others, prefix, text, prefix, prefix)

    return _FORMULA.sub(respelt, xml)


def _ods_as_text(cells: re.Pattern[bytes], text: str, xml: bytes) -> bytes:
    def respelt(cell: re.Match[bytes]) -> bytes:
        kept = b"".join(re.findall(rb'table:number-[\w-]+="\d+" ', cell[1] + b" "))
        value = b'office:value-type="string" office:string-value="%s"' % text.encode()
        return b"<table:table-cell %s%s%s" % (kept, value, b"/>" if cell[0].endswith(b"/>") else b">")

    return cells.sub(respelt, xml)


def _check_extent(xml: bytes, name: str) -> None:
    """calamine allocates the whole rectangle, so one stray cell far away could take all memory."""

    def column(letters: bytes) -> int:
        return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))

    stated = _LAST_CELL.search(xml, 0, 4096)
    if stated and column(stated[1]) * int(stated[2]) <= limits.MAX_SHEET_CELLS:
        return
    last_row, columns = 0, {b"A"}
    for cell in _FILLED_CELL.finditer(xml):
        last_row = max(last_row, int(cell[2]))
        columns.add(cell[1])
    limits.check_shape(f"A sheet of {name}", last_row, max(map(column, columns)), limits.MAX_SHEET_CELLS)


def _check_ods_extent(xml: bytes, name: str) -> None:
    """As `_check_extent`. Here cells have no address, and a run of equal ones is written once."""
    rows = columns = 0
    for (start, kind), (end, _) in pairwise(
        [*((tag.start(), tag[1]) for tag in _ODS_SHEET_OR_ROW.finditer(xml)), (len(xml), None)]
    ):
        if not kind:
            rows = columns = 0
            continue
        repeated = _ODS_ROWS.search(xml, start, xml.find(b">", start))
        rows += int(repeated[1]) if repeated else 1
        if (last := xml.rfind(b":value-type=", start, end)) >= 0:
            cells = xml[start : xml.find(b">", last)]
            written = cells.count(b"<table:table-cell") + cells.count(b"<table:covered-table-cell")
            columns = max(columns, written + sum(int(run) - 1 for run in _ODS_COLUMNS.findall(cells)))
            limits.check_shape(f"A sheet of {name}", rows, columns, limits.MAX_SHEET_CELLS)


def _table(sheet: Any, source: str, keys: ReadingKeys, wanted: Collection[str], headed: bool) -> RawTable:
    if sheet.end is None:
        raise DataError(f"{source}: the sheet {sheet.name} is empty.")
    limits.check_shape(source, sheet.end[0] + 1, sheet.end[1] + 1, limits.MAX_SHEET_CELLS)
    grid: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    copied: dict[int, list[int]] = {}
    for (first, column), (last, _) in sheet.merged_cell_ranges or []:
        for row in range(first + 1, min(last + 1, len(grid)) if column < len(grid[0]) else 0):
            grid[row][column] = grid[first][column]
            copied.setdefault(column, []).append(row)
    has_figure = np.array([any(map(_is_figure, row)) for row in grid])
    sections = Sections.find(source, has_figure, lambda at: list(map(str, grid[at])))
    own = sections.rows_of(keys.section) if keys.section else slice(0, len(grid))
    grid = grid[own]
    head = [mixed_cells(row).spelt().to_pylist() for row in grid[: max(HEAD_ROWS, keys.header_row or 0)]]
    top = head[: find_header(head, wanted, source, keys.header_row) + 1] if headed else []
    if top and keys.section is None and keys.header_row is None:
        sections.refuse_others(len(top) - 1)
    nothing = mixed_cells([None] * (len(grid) - len(top)))
    columns = [
        mixed_cells([None if cell == "" else cell for cell in cells[len(top) :]])
        if cells.count("") < len(cells)
        else nothing
        for cells in zip(*grid, strict=True)
    ]
    table = grid_table(source, top, columns, keys)
    table.rows += own.start
    table.merged = {
        column: np.array([row for row in rows if row < own.stop], dtype=np.intp) - own.start - len(top)
        for column, rows in copied.items()
    }
    return table


def _is_figure(cell: object) -> bool:
    return not isinstance(cell, str) or bool(cell and re.match(FIGURE, cell))


@dataclass(frozen=True)
class _Preview:
    """What the top of a sheet shows."""

    name: str
    header: list[str]
    """The row with most of the wanted names, and of those the fullest."""
    found: int
    rows: int
    figures: float
    """About how many numbers and dates the sheet has, in rows that have several. Notes have none."""

    @property
    def rank(self) -> tuple[int, bool, bool]:
        return self.found, len(self.header) > 1, not self.found and self.figures > 0


class _Sheets:
    def __init__(self, book: CalamineWorkbook, source: str, wanted: Collection[str]) -> None:
        self.source, self.wanted, self.names = source, wanted, book.sheet_names
        worksheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.visible = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in worksheets}
        self.open = lru_cache(maxsize=1)(book.get_sheet_by_name)

    def asked_for(self, asked: str | int | list[str | int]) -> list[str]:
        """The sheets that the key `sheet` names."""
        return list(dict.fromkeys(map(self._named, asked if isinstance(asked, list) else [asked])))

    def likeliest(self) -> tuple[str, list[str]]:
        """The sheet to read, and any others that have at least half as many of the wanted columns."""
        visible = [name for name, shown in self.visible.items() if shown]
        if len(visible) == 1:
            return visible[0], []
        previews = self._previews(visible)
        if not previews:
            raise DataError(f"{self.source} is empty.")
        best, *others = previews
        if tied := [other for other in others if other.rank == best.rank]:
            raise DataError(self._tie(best, tied))
        return best.name, [other.name for other in others if other.found >= max(2, best.found / 2)]

    def refuse_wrong_sheet(self, name: str, keys: ReadingKeys) -> None:
        """Name the sheet that has the analysis's columns, if the one about to be read lacks any."""
        if not isinstance(keys, RecordKeys) or not self.wanted or len(self.visible) < 2:
            return
        if keys.join or keys.catches:  # the columns that it lacks may come from those
            return
        # A derived column is in no sheet, and a recipe that is not used needs none of its sources.
        optional = {
            fold(other) for made, recipe in keys.columns.items() for other in (made, *recipe.sources())
        }
        here = next(iter(self._previews([name], keys.header_row)), _Preview(name, [], 0, 0, 0))
        missing = sorted(
            column
            for column in self.wanted
            if not matches(column, here.header) and not (here.found and fold(column) in optional)
        )
        if not missing:
            return
        for other in self._previews([other for other in self.visible if other != name])[:1]:
            if other.found > here.found and (lacks := [c for c in missing if matches(c, other.header)]):
                raise AnalysisError(
                    f"The sheet '{name}' of {self.source} has no column '{lacks[0]}'. The records are likely "
                    f"to be in the {'' if self.visible[other.name] else 'hidden '}sheet '{other.name}', "
                    f"which has it. Set sheet = {as_toml(other.name)}."
                )

    def _previews(self, names: list[str], header_row: int | None = None) -> list[_Preview]:
        """The sheets that are not empty, the likeliest first."""
        previews = []
        for name in names:
            sheet = self.open(name)
            top = sheet.to_python(nrows=max(HEAD_ROWS, header_row or 0))
            if rows := [[str(cell) for cell in row if cell != ""] for row in top]:
                header = max(rows, key=lambda row: (names_found(row, self.wanted), len(row)))
                counts = [sum(bool(re.match(FIGURE, cell)) for cell in row) for row in rows]
                figures = sum(count for count in counts if count > 1) * sheet.height / len(rows)
                previews.append(
                    _Preview(name, header, names_found(header, self.wanted), sheet.height, figures)
                )
        return sorted(previews, key=lambda preview: (preview.rank, preview.figures), reverse=True)

    def _tie(self, best: _Preview, tied: list[_Preview]) -> str:
        names = {preview.name for preview in (best, *tied)}
        # A much shorter sheet with the same columns may be a summary, and would count the catch twice.
        alike = [other for other in tied if other.header == best.header]
        twins = {best.name, *(other.name for other in alike)}
        if any(5 * other.rows < best.rows for other in alike):
            twins = set()
        stack = [name for name in self.names if name in twins]
        return (
            f"{self.source} has several sheets that may hold the records: "
            f"{listing((name for name in self.names if name in names), 20)}. The likeliest is '{best.name}', "
            f"with {best.rows:,} rows. Choose it with sheet = {as_toml(best.name)}"
            + ("" if self.wanted else f" (for pyglmm init, --sheet {as_toml(best.name)})")
            + (f", or stack those with the same columns with sheet = {as_toml(stack)}." if stack[1:] else ".")
        )

    def _named(self, sheet: str | int) -> str:
        found = matches(str(sheet), self.names)
        if len(found) == 1:
            return self.names[found[0]]
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(self.names):
            return self.names[int(sheet) - 1]
        raise AnalysisError(f"`sheet`: {self.source} has no sheet '{sheet}'. {suggest(sheet, self.names)}")
