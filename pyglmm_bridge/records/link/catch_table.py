"""A table of catches that lacks rows, or has them under another label. Either way they pass for zeros."""

from collections.abc import Iterator

import numpy as np

from ...errors import listing
from ...notices import Notice, public
from ..kept import Records
from ..screen.zeros import by_month, find_jumps
from .stack import LinkedStack

# Another label is the target's if it has this share of the target's usual records, and shares almost none
# of them, where so many would be expected.
_LEAST_SHARE, _MOST_SHARED, _FEWEST_EXPECTED = 0.1, 0.02, 15


def catch_table_warnings(stack: LinkedStack, records: Records) -> Iterator[Notice]:
    """`records` are the stack's live rows."""
    timeline = records.timeline
    year = records.frame[timeline.name].array.codes.astype(np.int64)
    if stack.has_catch_rows is not None:
        empty = ~stack.has_catch_rows[stack.live]
        if jumps := find_jumps(empty, year, timeline, by_month(records.months), records.cpue):
            yield Notice.of(
                "catches-incomplete",
                "The share of records with no row in the table of `catches`, for any species, jumps: "
                "{jumps}. They count as zero. If the table does not cover them, as when it ends before the "
                "records do, leave them out.",
                jumps=jumps,
            )
    if stack.catch_rows is not None:
        yield from _relabelled(stack, records, year)


def _relabelled(stack: LinkedStack, records: Records, year: np.ndarray) -> Iterator[Notice]:
    """A label that only some years have, in which the target is rarer, and never in the target's sets."""
    assert stack.catch_rows is not None
    row, species = stack.catch_rows
    used = stack.live[row]
    record, caught = (np.cumsum(stack.live) - 1)[row[used]], records.catch > 0
    n, positive = np.bincount(year), np.bincount(year, caught)
    shape = len(species.categories), len(n)
    cell = species.codes[used].astype(np.int64) * len(n) + year[record]
    rows, shared = (np.bincount(cell, each, np.prod(shape)).reshape(shape) for each in (None, caught[record]))
    for label, own, both in zip(species.categories, rows, shared, strict=True):
        has = own > 0
        if has.all() or not has.any():
            continue
        usual, then = (positive[years].sum() / n[years].sum() for years in (~has, has))
        expected = usual * own.sum()
        if (
            expected >= _FEWEST_EXPECTED
            and both.sum() <= _MOST_SHARED * expected
            and min(own.sum() / n[has].sum(), usual - then) > _LEAST_SHARE * usual
        ):
            yield Notice.of(
                "species-relabelled",
                "The species '{label}' occurs only in {years}, and hardly ever in a set that has {name}. "
                "In that time {name} is in {then:.0%} of the records, against {usual:.0%} otherwise. If "
                "they are one species, correct the label, or add them with a `sum` column.",
                label=label,
                then=then,
                usual=usual,
                **public(
                    name=stack.keys.response_column, years=listing(np.array(records.timeline.labels)[has])
                ),
            )
