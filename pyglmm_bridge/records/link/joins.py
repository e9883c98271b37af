"""The columns of another table, set beside the records that share its key."""

from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa

from ...errors import AnalysisError, DataError
from ...notices import public
from ..columns import Stack
from ..step_keys import Join
from ..table import Cells, Table
from .pairing import Keyed, first_rows, key_codes, refuse_no_match, refuse_repeats
from .stack import LinkedStack


def add_join(stack: LinkedStack, other: Stack, join: Join) -> None:
    ours, theirs = Keyed(stack, join.ours), Keyed(other, join.theirs)
    if len(other.tables) > 1:
        raise AnalysisError(f"join: `data` must be one table, but is several: {theirs.source}.")
    our_codes, their_codes = key_codes(ours, theirs)
    refuse_repeats(
        theirs,
        their_codes,
        "A joined table must have one row for each key. Remove the repeats, or add the columns that tell "
        "them apart to `by`. For a row for each species, use `catches`.",
    )
    row = first_rows(their_codes, our_codes)
    unmatched = stack.records & (row < 0)
    if unmatched.any():
        if (row < 0).all():
            refuse_no_match("join", ours, theirs)
        stack.note(
            "unmatched-records",
            "{count:,} of the {total:,} records have no match in {source}, so its columns are empty for "
            "them: {examples}. Add their rows, or correct the keys.",
            source=theirs.source,
            examples=ours.examples(unmatched),
            **public(count=unmatched.sum(), total=stack.records.sum()),
        )
    keys = {column for name in join.theirs for _, column, _ in other.parts(name)}
    table = _beside(other.tables[0], row, keys, join.prefix or "")
    stack.added.append(table)
    stack.shared[table.source] = int((row >= 0).sum() - np.count_nonzero(np.bincount(row[row >= 0])))


def _beside(table: Table, row: np.ndarray, keys: set[int], prefix: str) -> Table:
    """The table with its rows in the records' order. It keeps its name and numbers, for messages."""
    for column, at in table.renamed.items():
        raise DataError(
            f"{table.place(at, column)}: the header is repeated, but here the column is called "
            f"'{table.cells(column).shown(at)}'. Make the two agree."
        )

    @cache
    def cells(column: int) -> Cells:
        own = table.cells(column)
        return Cells(
            None if own.text is None else own.text.take(pa.array(row, mask=row < 0)),
            None if own.numbers is None else np.where(row < 0, np.nan, own.numbers[row]),
            own.order,
        )

    return replace(
        table,
        names=[
            "" if at in keys or not name else prefix + name.strip() for at, name in enumerate(table.names)
        ],
        cells=cells,
        rows=table.rows[row],
        set_aside={"no match": np.flatnonzero(row < 0)},
        merged={at: np.flatnonzero(np.isin(row, rows) & (row >= 0)) for at, rows in table.merged.items()},
    )
