"""Check the expressions inside a formula against the data, where R would go wrong in silence."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ...errors import AnalysisError, DataError, suggest
from ...formula.kinds import MAKE_FACTORS, argument, bare, is_call, is_test, makes_factor, operands
from ...formula.syntax import STRUCTURES, Node
from ...levels import as_number, level_text

_MAX_SEQUENCE = 100_000
_CONSTANTS = {"TRUE": 1.0, "FALSE": 0.0, "T": 1.0, "F": 0.0, "pi": np.pi}
_UNARY: dict[str, Callable[..., Any]] = {
    "": np.positive, "+": np.positive, "I": np.positive, "offset": np.positive, "-": np.negative,
    "!": np.logical_not, "abs": np.abs, "cos": np.cos, "exp": np.exp, "expm1": np.expm1, "log": np.log,
    "log10": np.log10, "log1p": np.log1p, "log2": np.log2, "sin": np.sin, "sqrt": np.sqrt,
    "as.numeric": np.positive, "as.integer": np.trunc, "round": np.round, "floor": np.floor,
    "ceiling": np.ceil,
}  # fmt: skip
_BINARY: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "==": np.equal,
    "!=": np.not_equal, "<": np.less, ">": np.greater, "<=": np.less_equal, ">=": np.greater_equal,
    "&": np.logical_and, "|": np.logical_or, "pmax": np.maximum, "pmin": np.minimum,
}  # fmt: skip


def evaluate(node: Node, frame: pd.DataFrame) -> np.ndarray | None:
    """The value of row-by-row arithmetic on numbers, or None for anything that only R can work out."""
    if node.kind == "column":
        return None if is_factor(node, frame) else frame[node.value].to_numpy(dtype=float)
    if node.kind == "literal":
        return np.array(_CONSTANTS[node.value] if node.value in _CONSTANTS else float(node.value))
    if is_call(node, "ifelse") and len(node.children) == 3:
        test, yes, no = (evaluate(child, frame) for child in node.children)
        return None if test is None or yes is None or no is None else np.where(test, yes, no)
    function = (_UNARY if len(node.children) == 1 else _BINARY).get(node.value)
    too_many = len(node.children) > 2 and node.value not in ("pmax", "pmin")
    if function is None or too_many or not node.children or node.kind == "argument":
        return None
    values = [evaluate(child, frame) for child in node.children]
    if any(value is None for value in values):
        return None
    with np.errstate(all="ignore"):
        return np.asarray(function(values[0]) if len(values) == 1 else reduce(function, values), dtype=float)


def check_finite(node: Node, frame: pd.DataFrame, rows: pd.Index) -> None:
    """Raise a DataError that names the first of `rows` where an expression is infinite or undefined."""
    if not node.columns:
        return
    values = evaluate(node, frame)
    if values is None:
        # An outcome of ifelse() need be defined only where it is chosen.
        for child in node.children[:1] if is_call(node, "ifelse") else node.children:
            check_finite(child, frame, rows)
    elif not (finite := np.isfinite(values)).all():
        first = int(np.argmin(finite))
        inputs = ", ".join(f"{name} is {frame[name].iloc[first]:g}" for name in node.columns)
        raise DataError(
            f"'{node}' is infinite or undefined in {(~finite).sum():,} of the rows, first at index "
            f"{rows[first]}, where {inputs}. Correct those rows, or leave them out."
        )


def check_types(node: Node, frame: pd.DataFrame, key: str = "formula") -> None:
    """Refuse arithmetic on a factor, and a comparison with a level that it does not have.

    `node` is a response, or one piece of a term. `frame` holds factors as categoricals.
    """
    if node.kind == "text":
        raise AnalysisError(
            f"{key}: the text {node} can only be compared with a factor. A column's name goes in `backticks`."
        )
    if node.kind != "column" and (node.value in ("~", "||") or node.value in STRUCTURES):
        raise AnalysisError(f"{key}: '{node}' cannot stand inside another term.")
    if node.kind == "operator" and node.value == ":":
        _check_sequence(node, key)
    elif node.kind == "operator" and node.value in ("==", "!=", "%in%"):
        _check_comparison(node, frame, key)
    elif is_call(node, "ifelse"):
        _check_ifelse(node, frame, key)
    elif is_call(node, "as.numeric", "as.integer") and node.children and is_factor(node.children[0], frame):
        _check_scores(node, frame, key)
    elif is_call(node, *MAKE_FACTORS):
        _check_factor_call(node, frame, key)
    else:
        passes_factors = node.kind == "group" or node.value == "I"
        for child in node.children:
            if not passes_factors:
                _require_number(node, child, frame, key)
            check_types(child, frame, key)


def _require_number(node: Node, child: Node, frame: pd.DataFrame, key: str) -> None:
    if is_factor(child, frame):
        raise AnalysisError(
            f"{key}: '{node}' treats '{child}' as a number, but it is a factor. Compare it with a "
            'level, as in I(f == "a"), or use a numeric column that is not named as a factor.'
        )


def _check_ifelse(node: Node, frame: pd.DataFrame, key: str) -> None:
    test = argument(node, "test")
    if len(node.children) != 3 or test is None or not (is_test(test) and test.columns):
        raise AnalysisError(
            f"{key}: '{node}' needs a comparison and two outcomes, as in ifelse(x > 5, 1, 0)."
        )
    for child in operands(node):
        if is_factor(child, frame) and not is_call(child, "ifelse", "as.character"):
            raise AnalysisError(
                f"{key}: '{node}' would give the numbers of the levels of '{child}'. For their labels, write "
                f"as.character({child})."
            )
        if child.kind != "text":
            check_types(child, frame, key)


def _check_scores(node: Node, frame: pd.DataFrame, key: str) -> None:
    """as.numeric() numbers a factor's levels, but reads text. Here text is a factor, so both must agree."""
    inner = bare(node.children[0])
    check_types(inner, frame, key)
    source = inner.children[0] if is_call(inner, "as.character") and inner.children else inner
    if source.kind != "column" or not is_factor(source, frame):
        return
    labels = list(frame[source.value].cat.categories)
    numbers = [as_number(label) for label in labels]
    if source is not inner and None in numbers:
        raise AnalysisError(f"{key}: '{node}' cannot read '{labels[numbers.index(None)]}' as a number.")
    if source is inner and any(numbers) and numbers != list(range(1, len(labels) + 1)):
        raise AnalysisError(
            f"{key}: '{node}' would turn the level {labels[0]} into 1, the next into 2, and so on. For that, "
            f"write as.numeric(factor({source})); for the values, as.numeric(as.character({source}))."
        )


def is_factor(node: Node, frame: pd.DataFrame) -> bool:
    """Whether an expression's value is a factor."""
    node = bare(node)
    if node.kind == "column":
        return isinstance(frame[node.value].dtype, pd.CategoricalDtype)
    return makes_factor(node)


def _check_sequence(node: Node, key: str) -> None:
    for end in node.children:
        value = None if end.columns else evaluate(end, pd.DataFrame())
        if value is None or not abs(value) <= _MAX_SEQUENCE:
            raise AnalysisError(
                f"{key}: inside a function, '{node}' is a sequence, and its ends must be numbers up to "
                f"{_MAX_SEQUENCE:,}. For a product write a * b, and for crossed factors interaction(a, b)."
            )


def _constants(node: Node) -> tuple[Node, ...]:
    return node.children if node.kind == "call" and node.value == "c" else (node,)


def _check_comparison(node: Node, frame: pd.DataFrame, key: str) -> None:
    subject, other = sorted(map(bare, node.children), key=lambda side: not is_factor(side, frame))
    if node.value != "%in%" and any(len(_constants(side)) > 1 for side in (subject, other)):
        raise AnalysisError(f"{key}: '{node}' would compare rows with each value in turn. Use %in%.")
    if node.value == "%in%" and node.children[1].columns:
        raise AnalysisError(f"{key}: inside a function, %in% must be followed by values, as in c(1, 2).")
    check_types(subject, frame, key)
    if not is_factor(subject, frame):
        check_types(other, frame, key)
    elif other.columns and not is_factor(other, frame):
        raise AnalysisError(f"{key}: '{node}' compares a factor with numbers. Make both factors, or neither.")
    elif subject.kind == "column" and not other.columns:
        for constant in _constants(other):
            _check_level(constant, subject.value, frame, key)


def _check_level(constant: Node, name: str, frame: pd.DataFrame, key: str) -> None:
    """R compares a factor with a number by the number's text, and writes 100000 as 1e+05."""
    labels = list(frame[name].cat.categories)
    if constant.kind == "text" or constant.value in ("TRUE", "FALSE"):
        wanted = [constant.value]
    elif constant.kind == "operator" and constant.value == ":":
        _check_sequence(constant, key)
        low, high = sorted(float(evaluate(end, frame) or 0) for end in constant.children)
        wanted = [level_text(number) for number in np.arange(low, high + 1)]
    else:
        number = evaluate(constant, frame)
        if number is None or not (number == 0 or 1e-3 <= abs(number) < 1e5):
            raise AnalysisError(f"{key}: write the level {constant} of the factor '{name}' in quotes.")
        wanted = [level_text(float(number))]
    for label in wanted:
        if label not in labels:
            raise AnalysisError(
                f"{key}: the factor '{name}' has no level '{label}'. {suggest(label, labels)}"
            )


def _check_factor_call(node: Node, frame: pd.DataFrame, key: str) -> None:
    subject = argument(node, "x")
    if node.value in ("cut", "relevel") and (subject is None or not subject.columns):
        raise AnalysisError(f"{key}: '{node}' must start with a column.")
    if subject and node.value == "cut":
        _require_number(node, subject, frame, key)
        if any(child.columns for child in operands(node) if child != subject):
            raise AnalysisError(f"{key}: the breaks of '{node}' must be numbers, as in cut(x, c(0, 5, 10)).")
    if subject and node.value == "relevel":
        if not is_factor(subject, frame):
            raise AnalysisError(f"{key}: relevel() needs a factor. Write factor({subject}) inside it.")
        ref = argument(node, "ref", "x")
        source = subject.children[0] if len(subject.children) == 1 else subject
        if ref and ref.kind == "text" and source.kind == "column" and is_factor(source, frame):
            _check_level(ref, source.value, frame, key)
    for child in operands(node):
        if child.columns:
            check_types(child, frame, key)
            continue
        for part in child.walk():
            if part.kind == "operator" and part.value == ":":
                _check_sequence(part, key)
