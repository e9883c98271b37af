"""Matching a user's name for a column or a level to the one in the data."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from ..errors import AnalysisError, suggest
from ..levels import as_number, find_level

_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f\u2060"))
_EXCEL_BREAK = re.compile("_x000[AD]_", re.IGNORECASE)


def tidy(text: str) -> str:
    """Text in one Unicode form, with single plain spaces inside and none outside."""
    if not text.isascii() or "\0" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def as_typed(name: str) -> str:
    """A header on one line. Some programs leave Excel's code for a line break in what they export."""
    return tidy(_EXCEL_BREAK.sub(" ", name))


def fold(text: str) -> str:
    """What is left of a name when case, spacing and Unicode form are ignored."""
    return unicodedata.normalize("NFKC", as_typed(text)).casefold()


def matches(name: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that equal `name`; failing that, of those that fold to the same."""
    exact = [position for position, other in enumerate(names) if other == name]
    folded = fold(name)
    return exact or [position for position, other in enumerate(names) if folded and fold(other) == folded]


def levels_named(value: str | float, labels: list[str]) -> list[str]:
    """The level that a text names, or all that spell a number."""
    if isinstance(value, str):
        label = find_level(value, labels) or find_level(tidy(value), labels)
        return [] if label is None else [label]
    return [label for label in labels if as_number(label) == value]


def known_level(value: str, labels: Iterable[str], key: str, column: str) -> str:
    """The level that the user means by `value` under `key`."""
    known = list(labels)
    if not (found := levels_named(value, known)):
        raise AnalysisError(f"{key}: {column} has no level '{value}'. {suggest(value, known)}")
    return found[0]
