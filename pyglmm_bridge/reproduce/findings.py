"""What the checks of a folder's agreement find, and which of its numbers they reach."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import listing
from ..output.store import file_name
from .agreement import ROUNDING

# Numbers that only name a row.
_LABELS = {"year", "area", "other", "last_year", "replicate", "peel"}


@dataclass
class Findings:
    """`reached` marks, by table and column, the rows in which a wrong number would give a fault."""

    tables: dict[str, pd.DataFrame]
    faults: list[str] = field(default_factory=list)
    reached: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)

    def expect(
        self,
        table: str,
        column: str,
        expected: ArrayLike,
        source: str,
        where: ArrayLike = True,
        using: tuple[str, ...] = (),
        floor: ArrayLike = 0.0,
    ) -> None:
        """In the rows `where`, the column must be what `source` gives, from the columns in `using`.

        `floor` is the size of the terms behind a number that may cancel to near zero.
        """
        found, wanted = self.tables[table][column].to_numpy(float), np.asarray(expected, float)
        allowed = ROUNDING * (np.abs(found) + np.nan_to_num(np.abs(floor)))
        is_close = np.isfinite(found) & (np.abs(found - wanted) <= allowed)
        agrees = is_close | (found == wanted) | (np.isnan(found) & np.isnan(wanted))
        if (wrong := ~agrees & np.asarray(where, bool)).any():
            rows = listing(np.flatnonzero(wrong) + 2)
            self.faults.append(f"{file_name(table)}: {column} disagrees with {source}, in line {rows}.")
        self.reach(table, (column,), where)
        self.reach(table, using, np.asarray(where, bool) & np.isfinite(found))

    def reach(self, table: str, columns: tuple[str, ...], where: ArrayLike = True) -> None:
        rows = np.broadcast_to(np.asarray(where, bool), len(self.tables[table]))
        for column in columns:
            self.reached[table, column] = rows | self.reached.get((table, column), False)

    def require(self, holds: object, fault: str) -> None:
        if not holds:
            self.faults.append(fault)

    def unreached(self, table: str) -> dict[str, np.ndarray]:
        """For each column that has such, the rows with a number that no check reaches."""
        numbers = self.tables[table].select_dtypes("number")
        rows = {
            name: values.notna().to_numpy() & ~self.reached.get((table, name), np.False_)
            for name, values in numbers.items()
            if name not in _LABELS
        }
        return {name: each for name, each in rows.items() if each.any()}
