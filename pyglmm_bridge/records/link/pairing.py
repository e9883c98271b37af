"""Which rows have the same key, however it is spelt. Keys stay in Arrow, as there may be millions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import AnalysisError, DataError, listing
from ...notices import public
from ..columns import Columns, Stack
from ..derive.derived import derive
from ..recipes import Recipe
from ..table import NO_LABEL, Cells, RawTable, combined, distinct, end_to_end, matching
from ..values.numbers import plain
from .key_values import by_value

_EXAMPLES = 3


@dataclass(frozen=True)
class Keyed:
    """The rows of some tables, and the columns that identify them.

    A column that the tables lack is made by its recipe, if it has one among `recipes`.
    """

    stack: Stack
    names: Sequence[str]
    recipes: dict[str, Recipe] = field(default_factory=dict)

    @cached_property
    def _derived(self) -> dict[str, RawTable]:
        columns = Columns(self.stack.unread(), self.recipes, derive)
        names = [name for name in self.names if columns.recipe(name) and not self.stack.holds(name)]
        for name in filter(columns.uses_quantiles, names):
            raise AnalysisError(
                f"'{name}' cannot be a key, as its quantiles are those of the records that are kept in "
                "the end. Give it `breaks`."
            )
        return {name: self._as_table(name, columns) for name in names}

    def _as_table(self, name: str, columns: Columns) -> RawTable:
        columns.require(name)
        made = columns.derived(name)
        if isinstance(made, pd.Categorical):
            labels = pa.array([*made.categories, ""], pa.string())
            cells = Cells(pa.chunked_array([labels.take(made.codes.astype(np.intp) % len(labels))]))
        else:
            cells = Cells(numbers=made)
        rows = pd.Index(np.concatenate([table.rows for table in self.stack.tables]))
        aside = {"no record": np.flatnonzero(~self.stack.records)}
        return RawTable(self.source, [name], lambda _: cells, rows, set_aside=aside)

    def parts(self, name: str) -> list[tuple[RawTable, int]]:
        """Where one of the key's columns is: each table, and the position in it."""
        if name in self._derived:
            return [(self._derived[name], 0)]
        return [(table, column) for table, column, _ in self.stack.locate(name)]

    def sources(self) -> list[str]:
        """The tables' own columns that the key comes from."""
        columns = Columns(self.stack, self.recipes)
        return [
            root for name in self.names for root in (columns.roots(name) if name in self._derived else [name])
        ]

    def labels(self) -> pa.Array:
        """Each row's key as one text, which is the same however it was written; or "" without a key."""
        found = []
        for name in self.names:
            codes, texts = distinct(end_to_end(by_value(self.parts(name), self.stack.keys.date_format)))
            bare = normalised(texts)
            found.append(pc.if_else(_are_absent(bare), None, bare).take(codes))
        return pc.binary_join_element_wise(*found, " / ").fill_null("")

    @property
    def called(self) -> str:
        return " and ".join(self.names)

    @property
    def source(self) -> str:
        return listing((table.source for table in self.stack.tables), _EXAMPLES)

    def shown(self, position: int) -> str:
        """One row's key, for a message."""
        cells = (
            made.cells(0).shown(position)
            if (made := self._derived.get(name))
            else self.stack.shown(name, position)
            for name in self.names
        )
        return " / ".join(f"'{cell}'" for cell in cells)

    def sample(self, rows: np.ndarray) -> str:
        """The first few keys of these rows."""
        positions = np.flatnonzero(rows)[:20].tolist()
        return ", ".join(list(dict.fromkeys(map(self.shown, positions)))[:_EXAMPLES])

    def examples(self, rows: np.ndarray) -> str:
        first = self.stack.place(int(np.argmax(rows)))
        return f"the first is {first}, and their values of {self.called} include {self.sample(rows)}"


def other_side(stack: Stack, names: Sequence[str], recipes: dict[str, Recipe]) -> Keyed:
    """Another table's key. The records' recipes serve it only where they would mean the same there."""
    columns = Columns(stack, recipes)
    lacking = [name for name in names if not stack.holds(name)]
    can_make = all(
        columns.is_row_wise(name) and all(map(stack.holds, columns.roots(name))) for name in lacking
    )
    return Keyed(stack, names, recipes if can_make else {})


def normalised(texts: pa.Array) -> pa.Array:
    """Keys without case, stray spaces, leading zeros, and a spreadsheet's ".0"."""
    bare = pc.utf8_lower(plain(texts))
    if matching(bare, r"\s").any():
        bare = pc.replace_substring_regex(bare, r"\s+", " ")
    if matching(bare, r"^0|[.,]0+$").any():
        bare = pc.replace_substring_regex(bare, r"^0*(\d+)(?:[.,](?:0|00|0{4,}))?$", r"\1")
    return bare


def key_codes(*sides: Keyed) -> list[np.ndarray]:
    """For each side, a number for each row's key, or -1 without one. Spellings that merge are a warning."""
    records = np.concatenate([side.stack.records for side in sides])
    columns = []
    for names in zip(*(side.names for side in sides), strict=True):
        parts = [part for side, name in zip(sides, names, strict=True) for part in side.parts(name)]
        own, twins = _column_codes(by_value(parts, sides[0].stack.keys.date_format), records)
        columns.append(own)
        if twins:
            sides[0].stack.note(
                "spellings-merged",
                "Spellings of {name} in {sources} were taken as one key: {twins}. If they are different "
                "keys, make them differ in more than case, spaces or zeros.",
                sources=" and ".join(side.source for side in sides),
                twins=twins,
                **public(name=names[0]),
            )
    ends = np.cumsum([len(side.stack.records) for side in sides[:-1]], dtype=np.intp)
    return np.split(combined(columns), ends)


def _are_absent(bare: pa.Array) -> np.ndarray:
    absent = matching(bare, NO_LABEL)
    if absent.any() and 2 * matching(bare, "^[a-z]{2}$").sum() > (~absent).sum() + 1:
        absent &= ~matching(bare, "^na$")  # among two-letter codes, NA is Namibia
    return absent


def _column_codes(texts: list[pa.ChunkedArray], records: np.ndarray) -> tuple[np.ndarray, str]:
    codes, written = distinct(end_to_end(texts))
    merged, bare = distinct(normalised(written))
    used = np.zeros(len(written), dtype=bool)
    used[codes[records]] = True
    used &= ~_are_absent(bare)[merged]
    respelt = np.flatnonzero(np.bincount(merged[used]) > 1)
    twins = ", ".join(
        " = ".join(f"'{text}'" for text in written.filter(pa.array(used & (merged == key))).to_pylist())
        for key in respelt[:_EXAMPLES]
    )
    if len(respelt) > _EXAMPLES:
        twins += f" and {len(respelt) - _EXAMPLES:,} more"
    return np.where(records, np.where(used, merged, -1)[codes], -1), twins


def first_rows(among: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """For each of `codes`, the position of the first like it in `among`, or -1."""
    size = max(among.max(initial=0), codes.max(initial=0)) + 2
    first = np.full(size, len(among), dtype=np.int32)
    np.minimum.at(first, among, np.arange(len(among), dtype=np.int32))
    first[first == len(among)] = -1
    first[-1] = -1
    return first[codes]


def refuse_repeats(side: Keyed, codes: np.ndarray, advice: str) -> None:
    first = first_rows(codes, codes)
    again = np.flatnonzero((codes >= 0) & (first != np.arange(len(codes))))
    if again.size:
        at, earlier = again[0], first[again[0]]
        spelt = "" if side.shown(at) == side.shown(earlier) else f" as {side.shown(earlier)}"
        others = f", and {again.size - 1:,} more rows repeat one" if again.size > 1 else ""
        raise DataError(
            f"{side.stack.place(at)}: {side.called} {side.shown(at)} is also in "
            f"{side.stack.place(earlier)}{spelt}{others}. {advice}"
        )


def refuse_no_match(key: str, ours: Keyed, theirs: Keyed) -> None:
    raise DataError(
        f"{key}: no row of {theirs.source} matches a record. There, {theirs.called} is like "
        f"{theirs.sample(theirs.stack.records)}; in {ours.source}, {ours.called} is like "
        f"{ours.sample(ours.stack.records)}. Check `by`, and write the keys alike in both."
    )
