"""The value of a parsed expression in every record.

A column has no type of its own: it is read as numbers, dates or levels, as its place in the expression asks.
A truth is 1, 0, or NaN where it is not known.
"""

import operator
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...errors import AnalysisError, DataError, listing, suggest
from ...formula.expressions import COMPARISONS, MEMBERSHIPS, ORDERINGS, error_at
from ...formula.syntax import Node
from ...levels import as_number, level_text
from ...notices import public
from ..columns import Columns
from ..inherited import passes_over
from ..matching import fold, levels_named, tidy
from ..values.dates import as_date
from ..values.factors import by_level, from_codes, from_numbers, natural_order, relabel, without_unused

Faults = dict[str, np.ndarray]
"""By reason, such as "division by zero", the records in which arithmetic had no answer."""

_Value = TypeVar("_Value")
_CONSTANTS = {"TRUE": 1.0, "FALSE": 0.0, "NA": np.nan, "pi": np.pi}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_FUNCTIONS = {"abs": np.abs, "exp": np.exp, "floor": np.floor, "log": np.log, "sqrt": np.sqrt}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_COMPARE: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
_TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "0"), 0.0),
}


def truth_of(tree: Node, columns: Columns, key: str) -> tuple[np.ndarray, Faults]:
    """A condition's truth in each record, and the faults that left it unknown."""
    evaluation = _Evaluation(tree, columns, key)
    with np.errstate(all="ignore"):
        truth = evaluation.truth(tree)
    return np.array(truth), evaluation.faults_among(np.isnan(truth))


def evaluate(tree: Node, columns: Columns, key: str) -> tuple[np.ndarray | pd.Categorical, Faults]:
    """An expression as numbers or as a factor, and the faults that left it missing."""
    evaluation = _Evaluation(tree, columns, key)
    with np.errstate(all="ignore"):
        value = evaluation.value(tree)
    if isinstance(value, np.ndarray):
        value = value + 0.0  # a copy of its own, and without -0
    return value, evaluation.faults_among(pd.isna(value))


def _bare(node: Node) -> Node:
    while node.kind == "group":
        node = node.children[0]
    return node


def _constant(node: Node) -> str | float | None:
    """The text or the number that a node spells out, if it does."""
    if node.kind == "text":
        return node.value
    if node.kind == "literal":
        return _CONSTANTS[node.value] if node.value in _CONSTANTS else float(node.value)
    if node.kind == "operator" and node.value in "+-" and len(node.children) == 1:
        number = _constant(node.children[0])
        return (-number if node.value == "-" else number) if isinstance(number, float) else None
    return None


def _outcomes(node: Node) -> list[Node]:
    """The parts whose value can become this one's: itself, or the branches of if_else."""
    node = _bare(node)
    if (node.kind, node.value) == ("call", "if_else"):
        return [outcome for branch in node.children[1:] for outcome in _outcomes(branch)]
    return [node]


def _is_text(node: Node) -> bool:
    return any(outcome.kind == "text" for outcome in _outcomes(node))


class _Evaluation:
    def __init__(self, tree: Node, columns: Columns, key: str) -> None:
        self.columns, self.key = columns, key
        self.size = len(columns.stack.live)
        self.faults: list[tuple[str, np.ndarray]] = []
        columns.require_all(tree, key)

    def faults_among(self, missing: np.ndarray) -> Faults:
        found: Faults = {}
        for reason, rows in self.faults:
            found[reason] = found.get(reason, False) | (rows & missing)
        return {reason: rows for reason, rows in found.items() if rows.any()}

    def value(self, node: Node) -> np.ndarray | pd.Categorical:
        """Numbers where it can be, and otherwise levels."""
        if not _is_text(node):
            try:
                return self.number(node)
            except DataError:
                if not any(outcome.kind == "column" for outcome in _outcomes(node)):
                    raise
        return self.levels(node)

    def number(self, node: Node) -> np.ndarray:
        node = _bare(node)
        if node.kind == "column":
            return self.columns.number(node.value)
        if node.kind == "text":
            advice = "Text can only be compared with a column, or be a result of if_else."
            raise error_at(node, self.key, f"a number is needed, not the text '{node.value}',", advice)
        if node.kind == "literal":
            return np.broadcast_to(np.float64(_constant(node)), self.size)
        if node.value in COMPARISONS | {"&", "|", "!", "is_missing"}:
            return self.truth(node)
        if node.value == "if_else":
            test, yes, no = self._branches(node, self.number)
            return np.where(np.isnan(test), np.nan, np.where(test == 1, yes, no))
        if node.value == "round":
            return self._round(*node.children)
        parts = [self.number(child) for child in node.children]
        if node.value in ("min", "max"):
            return reduce(np.minimum if node.value == "min" else np.maximum, parts)
        if node.kind == "call":
            return self._checked(node.value, _FUNCTIONS[node.value](parts[0]), parts)
        if len(parts) == 1:
            return -parts[0] if node.value == "-" else parts[0]
        return self._checked(node.value, _ARITHMETIC[node.value](*parts), parts)

    def _checked(self, name: str, result: np.ndarray, parts: list[np.ndarray]) -> np.ndarray:
        """The result, missing where a part is or where there is no finite answer."""
        missing = reduce(np.logical_or, map(np.isnan, parts))
        failed = ~np.isfinite(result) & ~missing
        if failed.any():
            first, last = parts[0], parts[-1]
            reasons = {
                "/": [("division by zero", last == 0)],
                "^": [("division by zero", first == 0), ("power of a negative number", first < 0)],
                "log": [("log of zero or less", first <= 0)],
                "sqrt": [("square root of a negative number", first < 0)],
            }
            left = failed
            for reason, rows in [*reasons.get(name, []), ("infinite result", failed)]:
                self.faults.append((reason, left & rows))
                left = left & ~rows
        return np.where(missing | failed, np.nan, result)

    def _round(self, argument: Node, places: Node | None = None) -> np.ndarray:
        digits = 0.0 if places is None else _constant(places)
        if not isinstance(digits, float) or not digits.is_integer() or abs(digits) > 15:
            advice = "Give a whole number from -15 to 15."
            raise error_at(places or argument, self.key, f"round cannot keep {places} digits", advice)
        if not digits:
            return np.rint(self.number(argument))
        codes, values = pd.factorize(np.array(self.number(argument)), use_na_sentinel=False)
        return np.array([round(value, int(digits)) for value in values.tolist()])[codes]

    def _branches(self, node: Node, read: Callable[[Node], _Value]) -> tuple[np.ndarray, _Value, _Value]:
        """The parts of if_else. A fault counts only in the branch that a record takes."""
        test, results = self.truth(node.children[0]), []
        for branch, taken in zip(node.children[1:], (1, 0), strict=True):
            start = len(self.faults)
            results.append(read(branch))
            self.faults[start:] = [(reason, rows & (test == taken)) for reason, rows in self.faults[start:]]
        return test, results[0], results[1]

    def levels(self, node: Node) -> pd.Categorical:
        node = _bare(node)
        if node.kind == "column":
            return self.columns.factor(node.value)
        if node.kind == "text":
            label = tidy(node.value)
            return relabel(np.zeros(self.size, dtype=np.int8), [label], [label] if label else [])
        if (node.kind, node.value) != ("call", "if_else"):
            return from_numbers(self.number(node) + 0.0)
        test, *branches = self._branches(node, self.levels)
        order = natural_order(list({label for branch in branches for label in branch.categories}))
        yes, no = (relabel(branch.codes, branch.categories.tolist(), order).codes for branch in branches)
        return without_unused(from_codes(np.where(np.isnan(test), -1, np.where(test == 1, yes, no)), order))

    def truth(self, node: Node) -> np.ndarray:
        node = _bare(node)
        operation = node.value if node.kind in ("operator", "call") else ""
        if node.kind == "column":
            return self._flags(node)
        if node.kind == "literal" and node.value in ("TRUE", "FALSE", "NA"):
            return self.number(node)
        if operation in COMPARISONS:
            return self._comparison(operation, *map(_bare, node.children))
        if operation == "!":
            return 1 - self.truth(node.children[0])
        if operation in ("&", "|"):  # as in R, one side can settle it though the other is missing
            left, right = (self.truth(child) for child in node.children)
            settled = float(operation == "|")
            return np.where((left == settled) | (right == settled), settled, np.minimum(left, right))
        if operation == "is_missing":
            return self._is_missing(_bare(node.children[0])).astype(np.float64)
        if operation == "if_else":
            test, yes, no = self._branches(node, self.truth)
            return np.where(np.isnan(test), np.nan, np.where(test == 1, yes, no))
        advice = (
            "Compare it with something, as in hooks >= 500. Each side of `and` and `or` is a whole condition."
        )
        raise error_at(node, self.key, f"{node} is neither true nor false", advice)

    def _flags(self, node: Node) -> np.ndarray:
        """A column of TRUE and FALSE, yes and no, or 1 and 0."""
        factor = self.columns.factor(node.value)
        flags = by_level(factor, [_TRUTHS.get(label.casefold()) for label in factor.categories])
        wrong = np.flatnonzero(np.isnan(flags) & (factor.codes >= 0) & self.columns.stack.live)
        if wrong.size:
            place = self.columns.stack.place(wrong[0])
            advice = f"It is '{factor[wrong[0]]}' in {place}. Compare it with a value."
            raise error_at(node, self.key, f"{node.value} is neither true nor false", advice)
        return flags

    def _is_missing(self, node: Node) -> np.ndarray:
        if node.kind == "column":  # "ND" is no number and no date, but it can be a level
            for read in (self.columns.number, self.columns.date):
                with suppress(DataError, AnalysisError):
                    return np.isnan(read(node.value))
        return np.asarray(pd.isna(self.value(node)))

    def _comparison(self, symbol: str, left: Node, right: Node) -> np.ndarray:
        items = right.children if symbol in MEMBERSHIPS else (right,)
        for node in (left, *items):
            if (node.kind, node.value) == ("literal", "NA"):
                raise error_at(node, self.key, "nothing can be compared with NA", "Use is_missing(x).")
        if symbol not in MEMBERSHIPS and _constant(left) is not None and _constant(right) is None:
            return self._comparison(_MIRRORED.get(symbol, symbol), right, left)
        if symbol in ORDERINGS and left.kind == "column" and right.kind == "text":
            return self._in_order(symbol, left, right)
        if symbol in ORDERINGS or (symbol not in MEMBERSHIPS and _constant(right) is None):
            return self._between(symbol, left, right)
        among = self._among(left, items)
        return among if symbol in ("==", "%in%") else 1 - among

    def _between(self, symbol: str, left: Node, right: Node) -> np.ndarray:
        """Two values that vary by record."""
        if symbol in ORDERINGS or not (_is_text(left) or _is_text(right)):
            try:
                return _compare(symbol, self.number(left), self.number(right))
            except DataError as not_numbers:
                if not left.kind == right.kind == "column":
                    raise
                with suppress(DataError, AnalysisError):
                    return _compare(symbol, self.columns.date(left.value), self.columns.date(right.value))
                if symbol in ORDERINGS:
                    raise not_numbers
        same = _same_labels(self.levels(left), self.levels(right))
        return same if symbol == "==" else 1 - same

    def _among(self, node: Node, items: tuple[Node, ...]) -> np.ndarray:
        """Whether a value is one of those that are spelt out."""
        wanted = [value for item in items if (value := _constant(item)) is not None]
        texts = [value for value in wanted if isinstance(value, str)]
        if all(item.kind == "literal" and item.value in ("TRUE", "FALSE") for item in items):
            values = self.truth(node)
            return np.where(np.isnan(values), np.nan, np.isin(values, wanted))
        days = [day for day in map(as_date, texts) if day is not None]
        if node.kind == "column" and len(days) == len(wanted):
            with suppress(DataError, AnalysisError):
                return self._among_values(node, self.columns.date(node.value), np.array(days))
        if texts and not any(outcome.kind in ("column", "text") for outcome in _outcomes(node)):
            self.number(
                next(item for item in items if item.kind == "text")
            )  # raises: text is compared with a number
        factor = self.levels(node) if texts else self.value(node)
        if isinstance(factor, np.ndarray):
            return self._among_values(node, factor, np.array(wanted))
        labels = factor.categories.tolist()
        chosen = {label for item in items for label in self._levels_named(node, item, labels)}
        return by_level(factor, [label in chosen for label in labels])

    def _among_values(self, node: Node, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        absent = wanted[~np.isin(wanted, values[self.columns.stack.records])]
        if node.kind == "column" and absent.size and self.columns.stack.has_every_level:
            self.columns.stack.note(
                "value-never-seen",
                "{key} compares {column} with {values}, which it never is. Check for a slip.",
                key=self.key,
                values=listing(map(level_text, absent)),
                **public(column=node.value),
            )
        return np.where(np.isnan(values), np.nan, np.isin(values, wanted))

    def _levels_named(self, node: Node, item: Node, labels: list[str]) -> list[str]:
        value = _constant(item)
        assert value is not None
        text, name = level_text(value), node.value if node.kind == "column" else str(node)
        found = levels_named(value, labels)
        if not found and not passes_over([text], self.key, name, self.columns.stack):
            advice = suggest(text, labels) if text.strip() else "For an empty cell, use is_missing(x)."
            raise error_at(item, self.key, f"{name} has no level '{text}'", advice)
        return found

    def _in_order(self, symbol: str, column: Node, text: Node) -> np.ndarray:
        """A column against a date, a step of time, or a class of `bin`."""
        name, stack = column.value, self.columns.stack
        if (day := as_date(text.value)) is not None:
            return _compare(symbol, self.columns.date(name), np.array(day))
        problem = f"{name} cannot be put before or after '{text.value}'"
        if as_number(text.value) is not None and name != stack.time:
            raise error_at(text, self.key, problem, "Write a number without quotes.")
        timeline = self.columns.timeline_of_all(name)
        labels = list(timeline.labels)
        if not timeline.ordered or not (found := levels_named(text.value, labels)):
            advice = "Write a date as '2010-12-31'. Other text must be one of levels that have an order."
            raise error_at(text, self.key, problem, f"{advice} {suggest(text.value, labels)}")
        factor, places = self.columns.factor(name), {label: place for place, label in enumerate(labels)}
        ranks = by_level(factor, [places.get(label) for label in factor.categories])
        return _compare(symbol, ranks, np.array(float(places[found[0]])))


def _compare(symbol: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Numbers with numbers, or dates with dates."""
    return np.where(np.isnan(left) | np.isnan(right), np.nan, _COMPARE[symbol](left, right))


def _same_labels(left: pd.Categorical, right: pd.Categorical) -> np.ndarray:
    """Whether two factors agree, regardless of case, spacing and leading zeros."""
    seen: dict[str, int] = {}

    def identities(factor: pd.Categorical) -> np.ndarray:
        texts = [label.lstrip("0") if label.isdecimal() else fold(label) for label in factor.categories]
        return by_level(factor, [seen.setdefault(text, len(seen)) for text in texts])

    return _compare("==", identities(left), identities(right))
