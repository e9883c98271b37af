"""From a row for each species in each set to a column for each species."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from ...errors import DataError, listing
from ...formula.expressions import parse_expression
from ...notices import Notice, public
from ..columns import Columns, Stack
from ..derive.evaluation import truth_of
from ..keys import Catches, RecordKeys
from ..screen.suspicions import duplicate_warning, hidden_error_warnings, refuse_merged
from ..table import RawTable
from .amounts import CatchRows
from .long import Sets
from .pairing import Keyed, first_rows, key_codes, other_side, refuse_no_match, refuse_repeats
from .stack import LinkedStack


def with_catch_table(
    tables: list[RawTable], rows: LinkedStack, keys: RecordKeys, catches: Catches, time: str | None
) -> LinkedStack:
    """The records in `tables`, with the catches in `rows`."""
    ours = Keyed(Stack(tables, keys, time), catches.ours, keys.columns)
    theirs = other_side(rows, catches.theirs, keys.columns)
    our_codes, their_codes = key_codes(ours, theirs)
    refuse_repeats(
        ours,
        our_codes,
        "Each of them would be given the whole catch. Keep one row for each set, or add the columns that "
        "tell them apart to `by` in `catches`.",
    )
    record = first_rows(our_codes, their_codes)
    if ours.stack.records.any() and (record < 0).all():
        refuse_no_match("catches", ours, theirs)
    stack = LinkedStack(_without_unkeyed(ours, our_codes), keys, time, ours.stack.notices)
    _add_species(stack, theirs, catches, record)
    return stack


def from_long_table(
    tables: list[RawTable], keys: RecordKeys, catches: Catches, time: str | None
) -> LinkedStack:
    """One record for each set of `tables`, which hold the catches too."""
    rows = Keyed(LinkedStack(tables, keys, time), catches.ours, keys.columns)
    [codes] = key_codes(rows)
    sets = Sets(rows, first_rows(codes, codes))
    record = np.where(codes < 0, -1, (np.cumsum(sets.leading, dtype=np.int32) - 1)[sets.first])
    stack = LinkedStack(sets.tables(_without_unkeyed(rows, codes)), keys, time, sets=sets)
    stack.notices += sets.merged_set_warnings()
    _add_species(stack, rows, catches, record)
    return stack


def _without_unkeyed(side: Keyed, codes: np.ndarray) -> list[RawTable]:
    """The catch of a record with no key is not known, and must not pass for zero."""
    masks = np.split((codes < 0) & side.stack.records, side.stack.starts[1:-1])
    reason = f"missing {' or '.join(side.names)}"
    return [
        replace(table, set_aside=table.set_aside | {reason: np.flatnonzero(mask)})
        for table, mask in zip(side.stack.tables, masks, strict=True)
    ]


def _add_species(sets: LinkedStack, rows: Keyed, catches: Catches, record: np.ndarray) -> None:
    """`record` is the position of each row's record, or -1. A species is summed when first asked for."""
    stack, columns, count = rows.stack, Columns(rows.stack), len(sets.live)
    assert isinstance(stack, LinkedStack)
    stack.note_amounts([catches.amount])
    species = columns.factor(catches.species)
    labels, codes = species.categories.tolist(), species.codes
    stack.live &= record >= 0
    chosen = _meets_conditions(catches, columns)
    stack.live &= chosen == 1
    if catches.data is not None or catches.where:
        sets.has_catch_rows = np.bincount(record[stack.live], minlength=count) > 0
    refuse_merged(stack, catches.amount)
    amount, blank = columns.blank_as_zero(catches.amount)
    columns.refuse(np.isinf(amount), catches.amount, amount, "is infinite")
    stack.notices += _unused_row_warnings(rows, catches, codes, amount, record < 0)
    if (stack.records & (record >= 0) & (chosen != 1)).any():
        stack.notices += _unchosen_row_warnings(rows, amount, np.where(record < 0, 1, chosen))
    stack.live &= codes >= 0
    if catches.combine == "sum":
        read = [record, codes, amount]
        stack.notices += duplicate_warning(stack, True, read, "rows of `catches`", "added up")
    if stack.keys.blank_catch != "drop":
        stack.notices += hidden_error_warnings(stack.tables if blank.any() else [])
        blank = np.zeros(len(blank), dtype=bool)
    codes = np.where(stack.live, codes, -1).astype(np.int32)
    caught = (codes >= 0) & (amount > 0)
    sets.catch_rows = record[caught], species[caught]
    stack.numbers.clear()
    used = CatchRows(stack, catches, count, record, codes, amount, blank, sets.note)
    cells = cache(lambda column: used.cells(column, labels[column]))
    sets.added.append(RawTable(f"the species of {rows.source}", labels, cells, pd.RangeIndex(1, count + 1)))
    sets.species = [labels[at] for at in np.argsort(-np.bincount(codes + 1)[1:], kind="stable")]
    sets.notices += stack.notices


def _meets_conditions(catches: Catches, columns: Columns) -> np.ndarray:
    """1 for a row that meets all of `where`, 0 for one that fails any, and otherwise NaN."""
    truth = np.ones(len(columns.stack.live), dtype=np.float16)
    for text in catches.where:
        tree = parse_expression(text, "catches.where")
        columns.require_all(tree, "catches.where")
        own = truth_of(tree, columns, "catches.where")[0]
        truth = np.where((truth == 0) | (own == 0), 0, truth * own)
    return truth


def _unchosen_row_warnings(rows: Keyed, amount: np.ndarray, chosen: np.ndarray) -> Iterator[Notice]:
    stack = rows.stack
    caught, out = np.where(stack.records & (amount > 0), amount, 0), stack.records & (chosen != 1)
    if not stack.live.any():
        raise DataError(f"catches.where: no row of {rows.source} meets it, so every catch would be zero.")
    yield Notice.of(
        "catch-rows-left-out",
        "catches.where left out {count:,} of the {total:,} rows of {source}, with {share:.1%} of its catch.",
        source=rows.source,
        share=caught[out].sum() / (caught.sum() or 1),
        **public(count=out.sum(), total=stack.records.sum()),
    )
    if (unknown := np.isnan(chosen) & (caught > 0)).any():
        yield Notice.of(
            "catch-rows-undecided",
            "{count:,} rows of {source} have a catch, but lack a value that catches.where needs, and were "
            "left out: {examples}. If they belong, their sets have too little catch, or a false zero. Fill "
            "them in, or let the condition say what a missing value means.",
            source=rows.source,
            examples=rows.examples(unknown),
            **public(count=unknown.sum()),
        )


def _unused_row_warnings(
    rows: Keyed, catches: Catches, codes: np.ndarray, amount: np.ndarray, has_no_set: np.ndarray
) -> Iterator[Notice]:
    stack = rows.stack
    caught = np.where(stack.records & (amount > 0), amount, 0)
    if (orphans := stack.records & has_no_set).any():
        share = f", with {caught[orphans].sum() / caught.sum():.1%} of its catch," if caught.any() else ""
        yield Notice.of(
            "catches-without-set",
            "{count:,} of the {total:,} rows of {source}{share} belong to no set, and were not used: "
            "{examples}. If their sets are among the records, those have too little catch, or a false "
            "zero: correct the keys.",
            source=rows.source,
            share=share,
            examples=rows.examples(orphans),
            **public(count=orphans.sum(), total=stack.records.sum()),
        )
    if (unnamed := stack.live & (codes < 0) & (caught > 0)).any():
        yield Notice.of(
            "catches-without-species",
            "{count:,} rows of {source} have a catch but no {species}, and count for no species: "
            "{examples}. Fill in the species.",
            source=rows.source,
            examples=rows.examples(unnamed),
            **public(count=unnamed.sum(), species=catches.species),
        )


def uncovered_warning(name: str, times: pd.Categorical, has_rows: np.ndarray) -> list[Notice]:
    """A table of catches that starts later or ends sooner than that of sets makes years of false zeros."""
    covered = pd.Series(has_rows).groupby(times, observed=True).any()
    if covered.all():
        return []
    return [
        Notice.of(
            "catches-miss-years",
            "No record of {name} {years} has a row in the table of `catches`, so all of them count as zero. "
            "If the table does not cover that time, leave it out.",
            **public(name=name, years=listing(covered.index[~covered.to_numpy()])),
        )
    ]
