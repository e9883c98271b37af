"""Which sheets of a workbook hold the records."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...errors import AnalysisError, DataError, listing, suggest
from ...spelling import as_toml
from ..keys import ReadingKeys, RecordKeys
from ..matching import fold, matches
from .layout import FIGURE, HEAD_ROWS, names_found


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


class Sheets:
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
