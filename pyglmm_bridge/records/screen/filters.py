"""The rules by which the user chooses records: `include`, `exclude`, `ranges` and `where`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...formula.expressions import parse_expression
from ...notices import Notice, public
from ..columns import Columns
from ..derive.evaluation import Faults, require_columns, verdict
from ..derive.inputs import folded_roots
from ..derive.recipes import Bin
from ..keys import RecordKeys
from ..matching import known_level
from .ledger import Ledger


@dataclass(frozen=True)
class Filter:
    names: tuple[str, ...]
    """The columns that it reads."""
    apply: Callable[[Columns, Ledger], None]


class _WithBlankCatches(Columns):
    """To a rule too, a blank catch is what `blank_catch` says; or a limit on it would lose every zero."""

    def number(self, name: str) -> np.ndarray:
        keys, plain = self.stack.keys, Columns(self.stack, self.recipes)
        if keys.blank_catch != "drop" and folded_roots([name], plain) <= folded_roots(
            [keys.response_column], plain
        ):
            return plain.blank_as_zero(name)[0]
        return plain.number(name)


def require_names(keys: RecordKeys, columns: Columns) -> None:
    """Point at the first name in a condition that is no column."""
    for text in keys.where:
        require_columns(parse_expression(text, "where"), columns, "where")


def lost_zeros_warning(rules: list[Filter], catch: np.ndarray, columns: Columns) -> Iterator[Notice]:
    stack, response = columns.stack, columns.stack.keys.response_column
    zero = (catch == 0) & stack.records
    on_catch = folded_roots([response], columns) & folded_roots(
        (name for rule in rules for name in rule.names), columns
    )
    if on_catch and zero.any() and not zero[stack.live].any():
        yield Notice.of(
            "zeros-filtered-out",
            "Records were chosen by {name} itself, and none of the {count:,} with a zero is left. So "
            "the index is one of positive catches alone, and misses any change in how often there is "
            "one.",
            **public(name=response, count=zero.sum()),
        )


def filters(keys: RecordKeys) -> list[Filter]:
    """The rules, in the order in which they apply."""
    return [
        *(Filter((name,), partial(_include, name, levels)) for name, levels in keys.include.items()),
        *(Filter((name,), partial(_exclude, name, levels)) for name, levels in keys.exclude.items()),
        *(Filter((name,), partial(_keep_range, name, ends)) for name, ends in keys.ranges.items()),
        *map(_condition, keys.where),
    ]


def drop_missing(
    missing: np.ndarray, name: str, columns: Columns, ledger: Ledger, role: str | None = None
) -> None:
    """Leave out the records that lack a column. With a `role`, such as "effort", the reason names that."""
    _drop_with_faults(missing, columns.faults(name), name, columns, ledger, role)


def drop_unbinned(name: str, recipe: Bin, columns: Columns, ledger: Ledger) -> None:
    """`drop_missing` for classes that must not be made yet, since their quantiles wait for other rules."""
    above = columns.above(name)
    _drop_with_faults(
        np.isnan(above.number(recipe.bin)), above.faults(recipe.bin), name, columns, ledger, None
    )


def _drop_with_faults(
    missing: np.ndarray, faults: Faults, name: str, columns: Columns, ledger: Ledger, role: str | None
) -> None:
    for fault, rows in faults.items():
        ledger.drop(missing & rows, f"missing {role or name} ({fault})")
    roots = columns.roots(name)
    sources = "" if role or roots == [name] else f" (from {', '.join(roots)})"
    ledger.drop(missing, f"missing {role or name}{sources}")


def _condition(text: str) -> Filter:
    tree, rule = parse_expression(text, "where"), f"does not meet {' '.join(text.split())}"

    def apply(columns: Columns, ledger: Ledger) -> None:
        truth, faults = verdict(tree, _WithBlankCatches(columns.stack, columns.recipes), "where")
        ledger.drop(truth == 0, rule, asked=True)
        for fault, rows in faults.items():
            ledger.drop(rows, f"{rule} ({fault})")
        ledger.drop(truth != 1, f"{rule} (a value is missing)")

    return Filter(tuple(tree.columns), apply)


def _include(name: str, levels: list[str], columns: Columns, ledger: Ledger) -> None:
    factor = columns.factor(name)
    labels = [known_level(level, factor.categories, "include", name) for level in levels]
    ledger.drop(~factor.isin(labels) & (factor.codes >= 0), f"{name} is not included", asked=True)
    drop_missing(factor.codes < 0, name, columns, ledger)


def _exclude(name: str, levels: list[str], columns: Columns, ledger: Ledger) -> None:
    factor = columns.factor(name)
    labels = [known_level(level, factor.categories, "exclude", name) for level in levels]
    ledger.drop(factor.isin(labels), f"excluded {name}", asked=True)


def _keep_range(name: str, ends: tuple[float | None, float | None], columns: Columns, ledger: Ledger) -> None:
    recipe = columns.recipe(name)
    # Classes have no range, but the numbers that they are made from do.
    if isinstance(recipe, Bin):
        values = columns.above(name).number(recipe.bin)
    else:
        values = _WithBlankCatches(columns.stack, columns.recipes).number(name)
    low, high = -np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]
    ledger.drop((values < low) | (values > high), f"{name} is outside its range", asked=True)
    drop_missing(np.isnan(values), name, columns, ledger)
