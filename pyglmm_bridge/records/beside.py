"""A table beside the records, such as a grid to predict on, read with the same care and recipes."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import AnalysisError, DataError, listing
from ..notices import Notice, public
from .columns import Columns, Stack
from .derive.recipes import Recipe
from .keys import RecordKeys
from .matching import matches
from .read.sources import open_source
from .values.factors import without_unused


@dataclass(frozen=True)
class Beside:
    """`key` names the table in errors. No value that is asked for may be missing."""

    key: str
    stack: Stack
    recipes: dict[str, Recipe]
    inputs: list[dict[str, str | None]]

    @classmethod
    def open(
        cls, source: object, key: str, wanted: Collection[str], base: Path, recipes: dict[str, Recipe]
    ) -> "Beside":
        keys = RecordKeys(cpue="")
        tables, inputs = open_source(source, keys, wanted, base)
        stack = Stack(tables, keys, has_every_level=False)
        if not stack.records.any():
            raise DataError(f"{key}: {tables[0].source} has no rows.")
        return cls(key, stack, recipes, inputs)

    @property
    def notices(self) -> list[Notice]:
        aside = [
            Notice.of(
                "rows-passed-over",
                "{source}: passed over {count:,} rows: {why}.",
                source=table.source,
                **public(count=len(rows), why=why),
            )
            for table in self.stack.tables
            for why, rows in table.set_aside.items()
            if len(rows)
        ]
        return [
            *(notice for table in self.stack.tables for notice in table.notices),
            *self.stack.notices,
            *aside,
        ]

    def has(self, name: str) -> bool:
        """Whether the table has the column, or all that it is made from."""
        return self._holds(name) or self._can_derive(name)

    def number(self, name: str) -> np.ndarray:
        values = self._columns(name).number(name)[self.stack.records]
        self.refuse(~np.isfinite(values), f"{name} is missing", "Fill it in, or remove those rows.")
        return values

    def factor(self, name: str) -> pd.Categorical:
        values = self._columns(name).factor(name)[self.stack.records]
        self.refuse(values.codes < 0, f"{name} is missing", "Fill it in, or remove those rows.")
        return without_unused(values)

    def refuse(self, wrong: np.ndarray, fault: str, advice: str) -> None:
        if wrong.any():
            table = self.stack.tables[0]
            rows = np.concatenate([each.rows for each in self.stack.tables])[self.stack.records][wrong]
            where = f"row {rows[0]}" if len(rows) == 1 else f"{len(rows):,} rows ({listing(rows, 5)})"
            raise DataError(f"{self.key}: {fault} in {where} of {table.source}. {advice}")

    def _holds(self, name: str) -> bool:
        return bool(matches(name, self.stack.tables[0].names))

    def _can_derive(self, name: str) -> bool:
        columns = Columns(self.stack, self.recipes)
        return columns.recipe(name) is not None and all(map(self._holds, columns.roots(name)))

    def _columns(self, name: str) -> Columns:
        columns = Columns(self.stack, self.recipes)
        if self._can_derive(name) and columns.is_row_wise(name):
            return columns
        if self._can_derive(name) and (name in columns.roots(name) or not self._holds(name)):
            raise AnalysisError(
                f"{self.key}: the recipe of '{name}' depends on the other records, so it would mean "
                f"something else here. Give the table a column '{name}' of its own, or use fixed breaks."
            )
        return Columns(self.stack, {})
