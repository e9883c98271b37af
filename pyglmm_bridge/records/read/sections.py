"""Several tables in one file or sheet, each under its own header, as in a DATRAS exchange file."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import AnalysisError, listing
from ..matching import fold
from ..table import SeveralTables
from .layout import FIGURE

_MOST_HEADER_ROWS = 5
_FEWEST_ROWS = 3
_NO_NAME = {"na", "n/a", "nan", "null", "-"}


@dataclass(frozen=True)
class Sections:
    """The position of each table's header among the `count` rows of `source`, and the names in it."""

    source: str
    headers: dict[int, list[str]]
    count: int

    @classmethod
    def find(cls, source: str, has_figure: np.ndarray, row: Callable[[int], Sequence[str]]) -> "Sections":
        """A header is a row of different words, with a name for each cell of the figures that follow it."""
        edges = np.flatnonzero(np.diff(np.concatenate([[True], has_figure, [True]]))).tolist()
        headers: dict[int, list[str]] = {}
        last: list[str] = []
        for start, end in zip(edges[::2], edges[1::2], strict=True):  # each run of rows without a figure
            if end == len(has_figure):
                break
            above = {at: _filled(row(at)) for at in range(max(start, end - _MOST_HEADER_ROWS), end)}
            at = max(above, key=lambda each: len(above[each]))
            if _is_header(above[at], _filled(row(end)), len(last)) and _folded(above[at]) != _folded(last):
                if len(headers) == 1 and len(last) == 2 < len(above[at]):
                    headers.clear()  # those were titles, such as "Vessel,Ana" above "Year,2001"
                headers[at] = last = above[at]
        return cls(source, headers, len(has_figure))

    def rows_of(self, section: int) -> slice:
        """The rows of a table, from its header. The first table has all that stands above it too."""
        ends = [0, *list(self.headers)[1:], self.count]
        if section >= len(ends):
            holds = f"{len(self.headers)} tables: {self._starts()}" if len(ends) > 2 else "one table"
            raise AnalysisError(f"`section` is {section}, but {self.source} holds {holds}.")
        return slice(ends[section - 1], ends[section])

    def refuse_others(self, header: int) -> None:
        """For a file that is read whole, with its header in this row.

        A few rows above the header are titles. A later header with mostly the same names is a repeat.
        """
        starts = list(self.headers)
        own = max((at for at in starts if at <= header), default=None)
        names = [] if own is None else self.headers[own]
        for start, end in zip(starts, [*starts[1:], self.count], strict=False):
            other = self.headers[start]
            is_repeat = len(other) == len(names) < 2 * len(set(_folded(other)) & set(_folded(names)))
            if starts[1:] and not is_repeat and (start > header or end - start > _FEWEST_ROWS + 1):
                raise SeveralTables(
                    f"{self.source} holds {len(starts)} tables, each under its own header: "
                    f"{self._starts()}. Choose one, as in section = 1.",
                    choices=[{"section": number} for number in range(1, len(starts) + 1)],
                )

    def _starts(self) -> str:
        every = [set(names) for names in self.headers.values()]
        shared = set.intersection(*every)
        return listing(
            f"section {number} starts at row {at + 1:,} (with "
            f"{', '.join(([name for name in names if name not in shared] or names)[:3])})"
            for number, (at, names) in enumerate(self.headers.items(), start=1)
        )


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _folded(names: list[str]) -> list[str]:
    return list(map(fold, names))


def _is_header(names: list[str], below: list[str], width_before: int) -> bool:
    """In a table of labels, a row without a figure is a record. So one of the same width needs more proof."""
    figures = sum(bool(re.match(FIGURE, cell)) for cell in below)
    return (
        len(names) >= max(2, len(below))
        and 2 * len(below) >= min(len(names), 8)
        and len(set(names)) > 0.8 * len(names)
        and set(_folded(names)).isdisjoint({*_NO_NAME, *_folded(below)})
        and figures >= (2 if len(names) <= width_before else 1)
    )
