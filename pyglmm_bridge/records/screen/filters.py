"""The rules by which the user chooses records: `include`, `exclude`, `ranges` and `where`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..columns import Columns
from ..derive.recipes import Bin
from ..keys import RecordKeys
from ..matching import known_level
from .ledger import Ledger


@dataclass(frozen=True)
class Filter:
    names: tuple[str, ...]
    """The columns that it reads."""
    apply: Callable[[Columns, Ledger], None]


def filters(keys: RecordKeys) -> list[Filter]:
    """The rules, in the order in which they apply."""
    return [
        *(Filter((name,), partial(_include, name, levels)) for name, levels in keys.include.items()),
        *(Filter((name,), partial(_exclude, name, levels)) for name, levels in keys.exclude.items()),
        *(Filter((name,), partial(_keep_range, name, ends)) for name, ends in keys.ranges.items()),
    ]


def missing_reason(name: str, columns: Columns) -> str:
    roots = columns.roots(name)
    return f"missing {name}" if roots == [name] else f"missing {name} (from {', '.join(roots)})"


def _include(name: str, levels: list[str], columns: Columns, ledger: Ledger) -> None:
    factor = columns.factor(name)
    labels = [known_level(level, factor.categories, "include", name) for level in levels]
    ledger.drop(~factor.isin(labels) & (factor.codes >= 0), f"{name} is not included", asked=True)
    ledger.drop(factor.codes < 0, missing_reason(name, columns))


def _exclude(name: str, levels: list[str], columns: Columns, ledger: Ledger) -> None:
    factor = columns.factor(name)
    labels = [known_level(level, factor.categories, "exclude", name) for level in levels]
    ledger.drop(factor.isin(labels), f"excluded {name}", asked=True)


def _keep_range(name: str, ends: tuple[float | None, float | None], columns: Columns, ledger: Ledger) -> None:
    recipe = columns.recipe(name)
    # Classes have no range, but the numbers that they are made from do.
    values = columns.above(name).number(recipe.bin) if isinstance(recipe, Bin) else columns.number(name)
    low, high = -np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]
    ledger.drop((values < low) | (values > high), f"{name} is outside its range", asked=True)
    ledger.drop(np.isnan(values), missing_reason(name, columns))
