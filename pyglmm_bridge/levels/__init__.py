"""How a value becomes the label of a factor's level, and the order of labels.

The other files of this folder read labels as months and as times.
"""

import math
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np


def level_text(value: object) -> str:
    """A value's label, spelt as R would: 9 and 9.0 are "9", and True is "TRUE"."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating) and float(value).is_integer() and abs(float(value)) < 1e15:
        return str(int(value))
    return str(value)


def as_number(label: str) -> float | None:
    """The finite number that a label spells, if it spells one."""
    try:
        number = float(label)
    except ValueError:
        return None
    return number if math.isfinite(number) and "_" not in label else None


def sort_labels(labels: Iterable[str]) -> list[str]:
    """Labels in numeric order when all are numbers, and otherwise by code point."""
    by_code_point = sorted(labels)
    numbers = {label: as_number(label) for label in by_code_point}
    if None in numbers.values():
        return by_code_point
    return sorted(by_code_point, key=float)


def is_merely_sorted(labels: Sequence[str]) -> bool:
    """Whether this is an order that pandas or R gives to labels that it knows nothing of."""
    given = list(labels)
    by_letters = sorted(given, key=lambda label: [each for each in label.casefold() if each.isalnum()])
    return given in (sorted(given), sort_labels(given), sorted(given, key=str.casefold), by_letters)


def find_level(value: object, labels: Iterable[str]) -> str | None:
    """The label that a user's value names: by its text, else as a number, else regardless of case."""
    text, known = level_text(value), list(labels)
    if text in known:
        return text
    number = as_number(text)
    if number is not None:
        matches = [label for label in known if as_number(label) == number]
    else:
        matches = [label for label in known if _fold(label) == _fold(text)]
    return matches[0] if len(matches) == 1 else None


def _fold(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip().casefold()
