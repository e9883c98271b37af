"""The records' own tables, with the columns that other tables add to them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import AnalysisError, PyglmmError, listing, suggest
from ...notices import public
from ...spelling import other_spellings
from ..columns import Stack
from ..matching import fold, matches
from ..table import NA_OR_KIN, Cells, RawTable, end_to_end, matching
from ..values.numbers import plain
from .long import Sets
from .pairing import normalised


@dataclass
class LinkedStack(Stack):
    added: list[RawTable] = field(default_factory=list)
    """Each has one row for each row of the stack."""
    inputs: list[dict[str, str | None]] = field(default_factory=list)
    """The name and hash of each file or frame that they come from."""
    shared: dict[str, int] = field(default_factory=dict)
    """By added table, how many records take a row that an earlier record has taken."""
    sets: Sets | None = None
    """The rows of a long file, if the records were made from one."""
    species: list[str] = field(default_factory=list)
    """The columns that `catches` made, those with most rows first."""
    has_catch_rows: np.ndarray | None = None
    """Which records have any row in a separate table of catches."""
    catch_rows: tuple[np.ndarray, pd.Categorical] | None = None
    """The record and the species of each row of `catches` that has a catch."""
    _table_of: dict[str, RawTable | None] = field(default_factory=dict)
    _na_is_blank: set[str] = field(default_factory=set)

    def has_column(self, name: str) -> bool:
        return any(name in table.names for table in (self.tables[0], *self.added))

    def holds(self, name: str) -> bool:
        return any(matches(name, table.names) for table in (self.tables[0], *self.added))

    def names_but_species(self) -> list[str]:
        """The columns that an analysis could use, each from the first table that has it."""
        names = list(self.tables[0].names)
        for table in self.added[1:] if self.keys.catches else self.added:
            names += [name for name in table.names if not matches(name, names)]
        return [name for name in names if self.sets is None or self._is_usable(name)]

    def _is_usable(self, name: str) -> bool:
        try:
            next(self.locate(name))
        except PyglmmError:
            return False
        return True

    def locate(self, name: str) -> Iterator[tuple[RawTable, int, np.ndarray]]:
        if name not in self._table_of:
            self._table_of[name] = self._table_with(name)
        holder = self._table_of[name]
        found = (
            super().locate(name) if holder is None else [(holder, self._position(holder, name), self.live)]
        )
        for table, column, live in found:
            yield _na_as_blank(table, column) if name in self._na_is_blank else table, column, live

    def note_amounts(self, names: Iterable[str]) -> None:
        """Say which columns hold catches, before any of them is read."""
        for name in names:
            source = next(self.locate(name))[0].source
            if self.keys.blank_catch == "zero-and-na":
                self._na_is_blank.add(name)
            if count := self.shared.get(source):
                self.note(
                    "catch-counted-twice",
                    "{name} comes from {source}, and {count:,} of the records take a row of it that "
                    "another has taken too. If it is a catch, that catch counts more than once. Check "
                    "`by`.",
                    source=source,
                    **public(name=name, count=count),
                )

    def _table_with(self, name: str) -> RawTable | None:
        """The added table that has a column, or None if it is the records' own."""
        catches, every = self.keys.catches, [self.tables[0], *self.added]
        holders = [table for table in every if name in table.names]
        holders = holders or [table for table in every if matches(name, table.names)]
        is_long = catches and fold(name) in (fold(catches.species), fold(catches.amount))
        if is_long and self.added and (not holders or (self.sets and holders[0] is every[0])):
            raise AnalysisError(
                f"'{name}' has a value for each species, and `catches` makes a column of each species in "
                f"its place. Name one of those, or add several with a `sum`: {listing(self.species)}."
            )
        if not holders and self.added and name not in self.keys.columns:
            known = [other.strip() for table in every for other in table.names if other.strip()]
            raise AnalysisError(
                f"There is no column '{name}' in {' or '.join(table.source for table in every)}. "
                + suggest(name, [*known, *self.keys.columns])
            )
        holder = holders[0] if holders and holders[0] is not every[0] else None
        if holders and holder is None and self.sets:
            self.sets.refuse_differences(name)
        if holder is not None and catches and holder is self.added[0]:
            self._warn_of_misspelt(holder.names[self._position(holder, name)])
        for other in holders[1:]:
            self._warn_if_they_differ(name, holders[0], other)
        return holder

    def _warn_of_misspelt(self, species: str) -> None:
        """A row under a misspelt name leaves a false zero under the right one."""
        if twins := other_spellings(species, (other for other in self.species if other != species)):
            self.note(
                "misspelt-species",
                "Beside '{species}', the species include {twins}, whose rows do not count for it. If "
                "they are one species, correct the label, or add them with a `sum` column.",
                twins=listing(map(repr, twins)),
                **public(species=species),
            )

    def _warn_if_they_differ(self, name: str, used: RawTable, other: RawTable) -> None:
        def text(tables: list[RawTable]) -> pa.Array:
            return normalised(
                end_to_end(table.cells(self._position(table, name)).spelt() for table in tables)
            )

        ours, theirs = text(self.tables if used is self.tables[0] else [used]), text([other])
        differ = np.array(pc.not_equal(ours, theirs), dtype=bool) & ~matching(theirs, "^$") & self.records
        if differ.any():
            is_species = self.keys.catches and other is self.added[0]
            prefix = "" if is_species else ', or give its `join` a prefix, such as prefix = "other_"'
            self.note(
                "columns-differ",
                "Both {used} and {other} have a column '{name}', and they differ in {count:,} of the "
                "records. That of {used} was used. For the other, rename one{prefix}.",
                used=used.source,
                other=other.source,
                **public(name=name, count=differ.sum(), prefix=prefix),
            )


def _na_as_blank(table: RawTable, column: int) -> RawTable:
    cells = table.cells(column)
    if cells.text is None:
        return table
    emptied = Cells(pc.if_else(matching(plain(cells.text), NA_OR_KIN), "", cells.text), cells.numbers)
    return replace(table, cells=lambda at: emptied if at == column else table.cells(at))
