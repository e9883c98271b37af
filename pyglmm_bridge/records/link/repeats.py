"""Records that are given twice, as when corrections are stacked on last year's file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...notices import Notice, public
from ...spelling import as_toml
from ..columns import Stack
from ..keys import RecordKeys
from ..matching import as_typed, matches
from ..table import RawTable, combined, distinct
from .pairing import Keyed, first_rows, key_codes, refuse_repeats

REPLACED = "replaced by a later record"
_FIRST_ROWS = 1000


def without_replaced(
    tables: list[RawTable], keys: RecordKeys, time: str | None
) -> tuple[list[RawTable], list[Notice]]:
    """The tables with one record for each `record_id`. The earlier ones are set aside, or are an error."""
    stack = Stack(tables, keys, time)
    ids = Keyed(stack, keys.id_columns, keys.columns)
    [codes] = key_codes(ids)
    rows = leading = np.arange(len(codes))
    if keys.catches and keys.catches.data is None:  # a record is then all the rows of a set in one file
        [sets] = key_codes(Keyed(stack, keys.catches.ours, keys.columns))
        in_file = combined([sets, stack.table_numbers])
        leading = np.where(in_file < 0, rows, first_rows(in_file, in_file))
    codes = np.where(leading == rows, codes, -1)
    if (unknown := stack.records & (leading == rows) & (codes < 0)).any():
        stack.note(
            "records-without-id",
            "{count:,} of the records have no {name}, so a repeat of one cannot be found. They were kept; "
            "the first is {place}.",
            place=stack.place(int(np.argmax(unknown))),
            **public(count=unknown.sum(), name=ids.called),
        )
    if keys.repeats == "error":
        refuse_repeats(
            ids,
            codes,
            'If the later row corrects the earlier, set repeats = "last". If they are different records, '
            "add the columns that tell them apart to `record_id`.",
        )
        return tables, stack.notices
    last = len(codes) - 1 - first_rows(codes[::-1], codes)
    replaced = np.split(((codes >= 0) & (last != rows))[leading], stack.starts[1:-1])
    return [
        replace(table, set_aside=table.set_aside | {REPLACED: np.flatnonzero(mask)})
        for table, mask in zip(tables, replaced, strict=True)
    ], stack.notices


def record_ids(stack: Stack) -> pa.Array:
    """Each row's id, in a spelling that next year's files will give it too; or "" if it has none."""
    return Keyed(stack, stack.keys.id_columns, stack.keys.columns).labels()


def repeat_warning(stack: Stack, values: Sequence[np.ndarray], amounts: set[str]) -> Iterator[Notice]:
    """Without `record_id`: a column that looks like one, and repeats across files in like records.

    `values` are each record's year, effort and model variables. `amounts` are columns that are no id.
    """
    if len(stack.tables) < 2 or stack.keys.record_id:
        return
    rows = np.flatnonzero(stack.live)
    table, alike = stack.table_numbers[rows], combined([pd.factorize(each[rows])[0] for each in values])
    if (table == table[first_rows(alike, alike)]).all():
        return
    for name in _unique_in_each(stack, amounts):
        [codes] = key_codes(Keyed(Stack(stack.tables, stack.keys), [name]))
        earlier = first_rows(codes[rows], codes[rows])
        again = np.flatnonzero((earlier >= 0) & (table[earlier] != table))
        agree = again[alike[again] == alike[earlier[again]]]
        # Files that each number their rows from 1 agree by chance, as often as with a neighbouring row.
        by_chance = (alike[again] == alike[earlier[again] - 1]).sum()
        if agree.size and (2 * agree.size >= again.size or agree.size > 2 * by_chance + 5):
            yield Notice.of(
                "repeated-records",
                "{name} is unique within each file, but {count:,} records repeat one of an earlier file, "
                "with the same year, effort and model variables; the first is {copy}, which repeats "
                "{original}. All were kept, so they count twice. If they are corrections, set "
                'record_id = {key} and repeats = "last".',
                copy=stack.place(rows[agree[0]]),
                original=stack.place(rows[earlier[agree[0]]]),
                **public(name=name, count=agree.size, key=as_toml(name)),
            )
            return


def _unique_in_each(stack: Stack, amounts: set[str]) -> Iterator[str]:
    """The columns of every table that have a different value in each of its records."""

    def is_unique(table: RawTable, name: str, most: int | None) -> bool:
        found = matches(name, table.names)
        if len(found) != 1:
            return False
        text = table.cells(found[0]).take(np.flatnonzero(table.records())[:most]).spelt()
        filled = text.filter(pc.not_equal(text, ""))
        return 2 * len(filled) >= len(text) and len(distinct(filled)[1]) == len(filled)

    for name in map(as_typed, stack.tables[0].names):
        if not matches(name, list(amounts)) and all(
            is_unique(table, name, most) for most in (_FIRST_ROWS, None) for table in stack.tables
        ):
            yield name
