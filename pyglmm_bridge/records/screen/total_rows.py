"""Rows of totals that have every cell filled, and so look like records to read/layout.py."""

import numpy as np
import pyarrow as pa

from ...errors import listing
from ...notices import public
from ..read.layout import ONLY_TOTAL, TOTAL_ROW
from ..table import matching
from .ledger import Ledger


def drop_total_levels(names: list[str], ledger: Ledger) -> None:
    """Leave out rows that have "Total" for a level of one of the model's factors."""
    for name in names:
        factor = ledger.columns.factor(name)
        labels = factor.categories.tolist()
        totals = matching(pa.array(labels, pa.string()), ONLY_TOTAL)
        # Short words are spared: SUM may be the summer.
        totals &= np.array([len(label) > 4 or not label.isascii() for label in labels], dtype=bool)
        if totals.any() and not totals.all():
            ledger.drop(np.append(totals, False)[factor.codes], TOTAL_ROW)
            ledger.stack.note(
                "totals-left-out",
                "Rows whose {name} is {levels} were left out as totals. If that is a real level, rename "
                "it with a `recode` column.",
                levels=listing(factor.categories[totals]),
                **public(name=name),
            )


def drop_sums(catch: np.ndarray, ledger: Ledger) -> None:
    """Leave out rows that say "Total" in any column, if their catches are mostly sums of those above."""
    stack = ledger.stack
    for table, start in zip(stack.tables, stack.starts, strict=False):
        rows = table.possible_totals
        if not stack.live[start + rows].any():
            continue
        own = np.where(table.records(), catch[start : start + len(table.rows)], 0)
        own = np.nan_to_num(own, posinf=0, neginf=0)
        running = np.cumsum(own)
        above = running[rows] - own[rows] - np.append(0, running[rows[:-1]])
        telling = (own[rows] > 0) & (above > 0)
        if 2 * np.isclose(own[rows], above, rtol=1e-3)[telling].sum() > max(telling.sum(), len(rows) / 10):
            ledger.drop(np.isin(np.arange(len(catch)), start + rows), TOTAL_ROW)
        else:
            kept = rows[stack.live[start + rows]]
            stack.note(
                "totals-kept",
                "{source} has a word for 'total' in rows {rows}, which were kept as records. If they "
                "are sums of other rows, remove them, or use `exclude`.",
                source=table.source,
                rows=listing(table.rows[kept], 5),
            )
