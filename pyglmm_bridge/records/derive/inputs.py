"""What a recipe may ask of the columns that it is made from. records/columns.py provides it."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
import pandas as pd

from ...notices import Notice
from ...times import Timeline
from ..matching import fold
from ..values.texts import Texts
from .recipes import Recipe


class _Keys(Protocol):
    @property
    def blank_catch(self) -> str: ...
    @property
    def response_column(self) -> str: ...
    @property
    def effort_columns(self) -> list[str]: ...


class _Stack(Protocol):
    records: np.ndarray
    live: np.ndarray
    notices: list[Notice]
    time: str | None
    has_every_level: bool
    derived: dict[str, np.ndarray | pd.Categorical]
    faults: dict[str, dict[str, np.ndarray]]
    summaries: dict[str, pd.DataFrame]

    @property
    def keys(self) -> _Keys: ...
    def place(self, position: int) -> str: ...

    def note(self, code: str, template: str, /, **values: object) -> None: ...


class Inputs(Protocol):
    @property
    def stack(self) -> _Stack: ...
    def recipe(self, name: str) -> Recipe | None: ...
    def above(self, name: str) -> "Inputs": ...
    def roots(self, name: str) -> list[str]: ...
    def require(self, name: str) -> None: ...
    def factor(self, name: str) -> pd.Categorical: ...
    def number(self, name: str) -> np.ndarray: ...
    def blank_as_zero(self, name: str) -> tuple[np.ndarray, np.ndarray]: ...
    def texts(self, name: str) -> Texts: ...
    def date(self, name: str) -> np.ndarray: ...
    def timeline(self, name: str, rows: np.ndarray) -> Timeline: ...
    def timeline_of_all(self, name: str) -> Timeline: ...
    def refuse(self, wrong: np.ndarray, name: str, values: np.ndarray, fault: str) -> None: ...


def folded_roots(names: Iterable[str], columns: Inputs) -> set[str]:
    """The data's columns that these are made from, however they are spelt."""
    return {fold(root) for name in names for root in columns.roots(name)}


def finite(name: str, columns: Inputs) -> np.ndarray:
    values = columns.number(name)
    columns.refuse(np.isinf(values), name, values, "is infinite")
    return np.where(np.isinf(values), np.nan, values)


def within(name: str, columns: Inputs, low: int, high: int, what: str, *, whole: bool = False) -> np.ndarray:
    values = columns.number(name)
    wrong = (values < low) | (values > high) | (whole & (np.floor(values) < values))
    columns.refuse(wrong, name, values, f"is not {what}, from {low} to {high}")
    return np.where(wrong, np.nan, values)


def groups(names: list[str], columns: Inputs) -> np.ndarray:
    """A code for each combination of some factors' levels, and -1 where any is missing."""
    known, codes = columns.stack.records.copy(), np.zeros(len(columns.stack.records), dtype=np.int64)
    for name in names:
        factor = columns.factor(name)
        known &= factor.codes >= 0
        codes = pd.factorize(codes * (len(factor.categories) + 1) + factor.codes)[0]
    return np.where(known, codes, -1)
