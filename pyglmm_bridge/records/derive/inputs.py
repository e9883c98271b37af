"""What a recipe may ask of the columns that it is made from. records/columns.py provides it."""

from typing import Protocol

import numpy as np
import pandas as pd

from ...times import Timeline
from .recipes import Recipe


class _Stack(Protocol):
    records: np.ndarray
    live: np.ndarray
    warnings: list[str]
    time: str | None


class Inputs(Protocol):
    @property
    def stack(self) -> _Stack: ...
    def recipe(self, name: str) -> Recipe | None: ...
    def factor(self, name: str) -> pd.Categorical: ...
    def number(self, name: str) -> np.ndarray: ...
    def date(self, name: str) -> np.ndarray: ...
    def timeline(self, name: str, rows: np.ndarray) -> Timeline: ...
    def refuse(self, wrong: np.ndarray, name: str, values: np.ndarray, fault: str) -> None: ...
