"""Tables that come with the records, such as a grid to predict on or the sizes of areas."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import AnalysisError, DataError, listing
from ..formula.expressions import parse_expression
from ..notices import Notice, public
from .columns import Columns, Stack
from .derive.derived import derive
from .derive.evaluation import truth_of
from .keys import ReadingKeys, RecordKeys
from .matching import matches
from .read.sources import open_source
from .recipes import Recipe
from .values.factors import without_unused


@dataclass(frozen=True)
class AuxiliaryTable:
    """A table that is read as the records are, with their recipes.

    `key` names it in errors. No value that is asked for may be missing.
    """

    key: str
    columns: Columns
    inputs: list[dict[str, str | None]]

    @classmethod
    def open(
        cls,
        source: object,
        key: str,
        wanted: Collection[str],
        base: Path,
        recipes: dict[str, Recipe],
        reading: ReadingKeys | None = None,
    ) -> "AuxiliaryTable":
        options = reading.model_dump(include=set(ReadingKeys.model_fields)) if reading else {}
        keys = RecordKeys.model_validate({**options, "cpue": ""})
        tables, inputs = open_source(source, keys, wanted, base)
        stack = Stack(tables, keys, has_every_level=False)
        if not stack.records.any():
            raise DataError(f"{key}: {tables[0].source} has no rows.")
        return cls(key, Columns(stack, recipes, derive), inputs)

    @property
    def stack(self) -> Stack:
        return self.columns.stack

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

    def keep(self, conditions: list[str]) -> None:
        """Leave out the rows that do not meet each condition in turn."""
        key, stack = f"{self.key}.where", self.stack
        for text in conditions:
            tree = parse_expression(text, key)
            held = [
                name for name in tree.columns if self._holds(name) and self._columns(name) is not self.columns
            ]
            recipes = {name: each for name, each in self.columns.recipes.items() if not matches(name, held)}
            for name in set(tree.columns) - set(held):
                self._columns(name)  # It refuses a recipe that would mean something else here.
            truth = truth_of(tree, Columns(stack, recipes, derive), key)[0]
            advice = "Fill in its columns, or first leave those rows out with !is_missing()."
            self.refuse(np.isnan(truth[stack.records]), f"the condition {text} has no answer", advice)
            stack.records &= truth == 1
            stack.live &= stack.records
            if not stack.records.any():
                raise DataError(
                    f"{key}: no row of {stack.tables[0].source} is left after {text}. Correct it."
                )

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
        return self.columns.recipe(name) is not None and all(map(self._holds, self.columns.roots(name)))

    def _columns(self, name: str) -> Columns:
        if self._can_derive(name) and self.columns.is_row_wise(name):
            return self.columns
        if self._can_derive(name) and (name in self.columns.roots(name) or not self._holds(name)):
            raise AnalysisError(
                f"{self.key}: the recipe of '{name}' depends on the other records, so it would mean "
                f"something else here. Give the table a column '{name}' of its own, or use fixed breaks."
            )
        return Columns(self.stack)
