"""Open the tables of `catches` and `join`, and tie them to the records."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...errors import AnalysisError, DataError, listing
from ...notices import Notice, public
from ..columns import Stack
from ..kept import row_list
from ..keys import Join, OtherTable, RecordKeys
from ..read.layout import EMPTY_ROW
from ..read.sources import open_source
from ..table import Cells, RawTable, is_frame
from .catches import from_long_table, with_catch_table
from .pairing import Keyed, first_rows, key_codes, other_side, refuse_no_match, refuse_repeats
from .repeats import without_replaced
from .stack import LinkedStack


def link_tables(
    tables: list[RawTable], keys: RecordKeys, time: str | None, wanted: Collection[str], base: Path
) -> LinkedStack:
    """The records of `tables`, with every column that the other tables give them."""
    inputs: list[dict[str, str | None]] = []

    def open_other(step: OtherTable, key: str, names: Collection[str]) -> LinkedStack:
        found, hashes = open_source(step.data, step, names, base)
        if is_frame(step.data):
            found[0].source += f" of {key}"
        inputs.extend(each for each in hashes if each not in inputs)
        own_keys = keys.model_copy(update={"catches": None, "columns": {}})
        other = LinkedStack(found, own_keys, has_every_level=False)
        if not other.records.any():
            raise DataError(f"{key}: there are no rows in {listing(table.source for table in found)}.")
        for table in found:
            table.notices += _passed_over(table)
        return other

    said: list[Notice] = []
    if keys.record_id:
        tables, said = without_replaced(tables, keys, time)
    if keys.catches is None:
        stack = LinkedStack(tables, keys, time)
    elif keys.catches.data is None:
        stack = from_long_table(tables, keys, keys.catches, time)
    else:
        rows = open_other(keys.catches, "catches", keys.catches.names)
        stack = with_catch_table(tables, rows, keys, keys.catches, time)
        stack.notices += [warning for table in rows.tables for warning in table.notices]
        del rows
    for number, join in enumerate(keys.join, start=1):
        key = f"join {number}" if len(keys.join) > 1 else "join"
        _add_join(stack, open_other(join, key, {*join.theirs, *wanted}), join)
    stack.inputs = inputs
    stack.notices += said
    return stack


def _passed_over(table: RawTable) -> Iterator[Notice]:
    """These rows are not records, so dropped.csv is not their place."""
    for reason, positions in table.set_aside.items():
        if reason != EMPTY_ROW and positions.size:
            yield Notice.of(
                "rows-passed-over",
                "In {source}, {rows} went unused, as a {reason}.",
                source=table.source,
                rows=row_list(table.rows[positions]),
                **public(reason=reason),
            )


def _add_join(stack: LinkedStack, other: Stack, join: Join) -> None:
    ours = Keyed(stack, join.ours, stack.keys.columns)
    theirs = other_side(other, join.theirs, stack.keys.columns)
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
    keys = {column for name in theirs.sources() for _, column, _ in other.locate(name)}
    table = _aligned(other.tables[0], row, keys, join.prefix or "")
    stack.added.append(table)
    stack.shared[table.source] = int((row >= 0).sum() - np.count_nonzero(np.bincount(row[row >= 0])))


def _aligned(table: RawTable, row: np.ndarray, keys: set[int], prefix: str) -> RawTable:
    """The table with its rows in the records' order. It keeps its name and numbers, for messages."""
    for column in table.renamed:
        table.refuse_renamed(column, "Make the two agree.")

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
