"""The levels that a key names, in records which may lack some of them.

A level that does not exist is usually a slip, and an error. But a variant, or a step of an update, inherits
keys that were written for other records.
"""

from collections.abc import Iterable

from ..errors import listing
from ..notices import public
from .columns import Stack
from .matching import known_level, levels_named


def find_levels(
    values: Iterable[str], labels: Iterable[str], key: str, column: str, stack: Stack
) -> dict[str, str]:
    """The label that each value means, without the values that `key` may pass over."""
    values, labels = list(values), list(labels)
    absent = {value: None for value in values if not levels_named(value, labels)}
    if absent and passes_over(absent, key, column, stack):
        values = [value for value in values if value not in absent]
    return {value: known_level(value, labels, key, column) for value in values}


def passes_over(absent: Iterable[str], key: str, column: str, stack: Stack) -> bool:
    """Whether `key` may name these levels, which `column` lacks. An inherited key does so with a notice."""
    if not stack.has_every_level:
        return True
    if stack.keys.inherited.isdisjoint({key, f"{key}.{column}"}):
        return False
    stack.note(
        "level-passed-over",
        "{key} names {column} {levels}, which these records lack. The key is inherited, so that was passed "
        "over.",
        levels=listing(absent),
        **public(key=key, column=column),
    )
    return True
