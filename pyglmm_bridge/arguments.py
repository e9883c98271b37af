"""Checks of a function's arguments, whose errors name the choices."""

import numbers
from collections.abc import Collection, Iterable
from typing import Any

from .errors import AnalysisError, suggest


def choose(key: str, value: object, choices: Collection[str]) -> str:
    """The choice that `value` spells, regardless of case."""
    for choice in choices:
        if isinstance(value, str) and value.casefold() == choice.casefold():
            return choice
    raise AnalysisError(f"{key} cannot be {value!r}. {suggest(value, choices)}")


def flag(key: str, value: object) -> bool:
    """True or False, and nothing that merely counts as one, such as "no"."""
    if value not in (True, False):
        raise AnalysisError(f"{key} must be True or False, not {value!r}.")
    return bool(value)


def whole_number(key: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise AnalysisError(f"{key} must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return int(value)


def confidence_level(value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise AnalysisError(f"level must lie between 0 and 1, such as 0.95, not {value!r}.")
    return float(value)


def as_list(value: Any) -> list[Any]:
    """One value, several or None, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
