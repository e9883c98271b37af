"""Open the tables of `catches` and `join`, and tie them to the records."""

from collections.abc import Collection, Iterator
from pathlib import Path

from ...errors import DataError, listing
from ...notices import Notice, public
from ..keys import RecordKeys
from ..read.layout import EMPTY_ROW
from ..read.sources import open_source
from ..step_keys import OtherTable
from ..table import Table, is_frame
from .catches import from_long_table, with_catch_table
from .joins import add_join
from .stack import LinkedStack


def link_tables(
    tables: list[Table], keys: RecordKeys, time: str | None, wanted: Collection[str], base: Path
) -> LinkedStack:
    """The records of `tables`, with every column that the other tables give them."""
    inputs: list[dict[str, str | None]] = []

    def open_other(step: OtherTable, key: str, names: Collection[str]) -> LinkedStack:
        found, hashes = open_source(step.data, step, names, base)
        if is_frame(step.data):
            found[0].source += f" of {key}"
        inputs.extend(each for each in hashes if each not in inputs)
        other = LinkedStack(found, keys.model_copy(update={"catches": None, "columns": {}}))
        if not other.records.any():
            raise DataError(f"{key}: there are no rows in {listing(table.source for table in found)}.")
        for table in found:
            table.notices += _passed_over(table)
        return other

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
        add_join(stack, open_other(join, key, {*join.theirs, *wanted}), join)
    stack.inputs = inputs
    return stack


def _passed_over(table: Table) -> Iterator[Notice]:
    """These rows are not records, so dropped.csv is not their place."""
    for reason, positions in table.set_aside.items():
        if reason != EMPTY_ROW and positions.size:
            rows = f"row{'s' * (positions.size > 1)} {listing(table.rows[positions], 5)}"
            yield Notice.of(
                "rows-passed-over",
                "In {source}, {rows} went unused, as a {reason}.",
                source=table.source,
                rows=rows,
                **public(reason=reason),
            )
