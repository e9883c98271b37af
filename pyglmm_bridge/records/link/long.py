"""A file with a row for each species in each set, as one record for each set."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from ...errors import DataError
from ...notices import Notice, public
from ..matching import matches
from ..table import NO_VALUE, RawTable, distinct, matching
from ..vocabulary import IDENTIFIER, ROLES, has_only, has_word
from .pairing import Keyed, normalised

_ADVICE = "add a column that tells them apart to `by` in `catches`."


@dataclass(frozen=True)
class Sets:
    """The fishing sets of a long file.

    `first` is, for each of the `rows`, the position of its set's first row, or -1 if it has no set.
    """

    rows: Keyed
    first: np.ndarray

    @property
    def leading(self) -> np.ndarray:
        """The rows that stay: the first of each set, and those of no set, which are yet to be left out."""
        return (self.first < 0) | (self.first == np.arange(len(self.first)))

    def tables(self, tables: list[RawTable]) -> list[RawTable]:
        """The tables of `rows`, with only the leading rows."""
        masks = np.split(self.leading, self.rows.stack.starts[1:-1])
        return [_only(table, mask) for table, mask in zip(tables, masks, strict=True)]

    def refuse_differences(self, name: str) -> None:
        if difference := self._difference(name):
            raise DataError(f"{difference}. Make them agree or, if they are different sets, {_ADVICE}")

    def merged_set_warnings(self) -> Iterator[Notice]:
        """Signs that several sets share a key, though the columns that the analysis uses may agree."""
        stack = self.rows.stack
        starts = stack.starts[stack.table_numbers]
        if (strays := np.flatnonzero((self.first >= 0) & (self.first < starts))).size:
            yield Notice.of(
                "sets-merged",
                "{row} has the same {key} as {first}, so they were taken as one set ({count:,} such "
                "rows in all). If each file numbers its sets anew, {advice}",
                row=stack.place(strays[0]),
                first=stack.place(self.first[strays[0]]),
                **public(key=self.rows.called, count=strays.size, advice=_ADVICE),
            )
        marks = "|".join(ROLES[role].marks[0] for role in ("year", "date", "vessel"))
        for name in stack.tables[0].names:
            in_all = all(len(matches(name, table.names)) == 1 for table in stack.tables)
            telling = has_word(name, marks) and has_only(name, f"{marks}|{IDENTIFIER}|name")
            if in_all and telling and (difference := self._difference(name)):
                yield Notice.of(
                    "sets-merged",
                    "{difference}. They were taken as one set. If they are not, {advice}",
                    difference=difference,
                    **public(advice=_ADVICE),
                )

    def _difference(self, name: str) -> str | None:
        """A set has its first row's value. Later rows may repeat it, or leave it out."""
        stack = self.rows.stack
        codes, written = distinct(stack.text(name))
        merged, bare = distinct(normalised(written))
        codes = merged[codes]
        later = np.flatnonzero((self.first >= 0) & (codes != codes[self.first]))
        later = later[~matching(bare, NO_VALUE)[codes[later]]]
        if not later.size:
            return None
        at, first = later[0], self.first[later[0]]
        return (
            f"{stack.place(at)}: {name} is '{stack.shown(name, at)}', but it is "
            f"'{stack.shown(name, first)}' in {stack.place(first)}, which has the same "
            f"{self.rows.called} ({later.size:,} such rows in all)"
        )


def _only(table: RawTable, mask: np.ndarray) -> RawTable:
    kept, moved = np.flatnonzero(mask), np.cumsum(mask, dtype=np.int32) - 1

    def follow(positions: np.ndarray) -> np.ndarray:
        positions = positions[positions >= 0]
        return moved[positions[mask[positions]]]

    return replace(
        table,
        cells=cache(lambda column: table.cells(column).take(kept)),
        rows=pd.Index(table.rows[kept]),
        set_aside={reason: follow(positions) for reason, positions in table.set_aside.items()},
        possible_totals=follow(table.possible_totals),
        renamed={column: int(moved[at]) for column, at in table.renamed.items()},
        merged={column: follow(positions) for column, positions in table.merged.items()},
    )
