"""Refuse a design that would exhaust memory, before any of it is built."""

import math

import pandas as pd

from ..bridge import call
from ..errors import DataError
from ..formula.kinds import RELABELLING, argument, bare, is_call, is_test, makes_factor, operands
from ..formula.syntax import Node
from ..formula.terms import Term, Terms, expand
from .encoding import Encoding

MAX_COLUMNS = 5_000
MAX_DENSE_CELLS = 200_000_000
MAX_RANDOM_COLUMNS = 200
MAX_GROUP_COMBINATIONS = 20_000_000

# A fixed factor with more levels than this, and nearly a level to a row, is taken for an id.
_ID_LEVELS, _ID_SHARE = 200, 0.8
_ID_ADVICE = "If it is an id, leave it out or make it a random term; if a measurement, use it as a number."


def check_design_size(terms: Terms, frame: pd.DataFrame, dense: bool) -> None:
    """Raise a DataError, naming the column, if the model is too large.

    `frame` holds factors as categoricals. `dense` says that rows x columns will be allocated.
    """
    rows = len(frame)
    pieces = {piece for term in terms.fixed for piece in term.pieces}
    for piece in sorted(pieces, key=str):
        levels = _levels(piece, frame) or 0
        if levels > _ID_LEVELS and levels > _ID_SHARE * rows:
            raise DataError(f"The factor '{piece}' has {levels:,} levels in {rows:,} rows. {_ID_ADVICE}")
    columns, cause = count_columns(terms, frame)
    if columns > MAX_COLUMNS:
        raise DataError(
            f"The model has {columns:,} fixed effects; the limit is {MAX_COLUMNS:,}. {cause} {_ID_ADVICE}"
        )
    if dense and rows * columns > MAX_DENSE_CELLS:
        raise DataError(
            f"The design has {rows:,} rows x {columns:,} fixed effects; the limit is {MAX_DENSE_CELLS:,} "
            f"cells. {cause} Merge levels, make it a random term, or use fewer rows."
        )
    for random in terms.random:
        columns, cause = count_columns(expand(random.effects), frame)
        if columns > MAX_RANDOM_COLUMNS:
            raise DataError(
                f"{random.label} has {columns:,} effects for each group; the limit is {MAX_RANDOM_COLUMNS}. "
                f"{cause} A factor with many levels belongs to the right of the bar."
            )
        if len(random.group.pieces) > 1:
            combinations = math.prod(_distinct(name, frame) for name in random.group.columns)
            if combinations > MAX_GROUP_COMBINATIONS:
                raise DataError(
                    f"{random.label} makes R label {combinations:,} combinations of levels; the limit is "
                    f"{MAX_GROUP_COMBINATIONS:,}. Group by one column that identifies each group."
                )


def count_columns(terms: Terms, frame: pd.DataFrame) -> tuple[int, str]:
    """The number of design columns, and a sentence that names the widest term."""
    present = {frozenset(term.pieces) for term in terms.fixed}
    if terms.intercept:
        present.add(frozenset())

    def width(term: Term) -> int:
        product = 1
        for piece in term.pieces:
            levels = _levels(piece, frame)
            has_margin = frozenset(term.pieces) - {piece} in present
            product *= _basis_size(piece) if levels is None else levels - has_margin
        return product

    widths = {term.label: width(term) for term in terms.fixed}
    if not widths:
        return int(terms.intercept), ""
    widest = max(widths, key=widths.__getitem__)
    return terms.intercept + sum(widths.values()), f"'{widest}' alone makes {widths[widest]:,}."


def _distinct(name: str, frame: pd.DataFrame) -> int:
    values = frame[name]
    return len(values.cat.categories) if isinstance(values.dtype, pd.CategoricalDtype) else values.nunique()


def _levels(piece: Node, frame: pd.DataFrame) -> int | None:
    """How many levels a piece has, or None if it is not a factor."""
    piece = bare(piece)
    if piece.kind == "column":
        is_factor = isinstance(frame[piece.value].dtype, pd.CategoricalDtype)
        return _distinct(piece.value, frame) if is_factor else None
    return _most_values(piece, frame) if makes_factor(piece) else None


def _most_values(node: Node, frame: pd.DataFrame) -> int:
    node = bare(node)
    if not node.columns:
        return 1
    if is_test(node):
        return 2
    if node.kind == "column":
        return _distinct(node.value, frame)
    if is_call(node, "cut") and (breaks := argument(node, "breaks", "x")):
        if breaks.kind == "literal" and not breaks.value.isalpha():
            return int(min(float(breaks.value), 1e9))
        if is_call(breaks, "c"):
            return len(breaks.children) - 1
    if is_call(node, "ifelse"):
        return sum(_most_values(child, frame) for child in operands(node)[1:])
    if is_call(node, *RELABELLING, "interaction"):
        return math.prod(_most_values(child, frame) for child in operands(node))
    return count_values(node, frame)


def count_values(node: Node, frame: pd.DataFrame) -> int:
    """How many distinct values an expression has, as R works it out."""
    names = Encoding()
    data = names.frame(frame[list(node.columns)])
    return int(call("count_values", translate=names.restore, code=names.code(node), data=data).value[0])


def _basis_size(piece: Node) -> int:
    """The columns of a polynomial or a spline, from its degree or its df."""
    if piece.kind != "call" or piece.value not in ("poly", "ns", "bs"):
        return 1
    given = [
        child.children[0] if child.kind == "argument" and child.value in ("df", "degree") else child
        for child in piece.children
    ]
    sizes = [float(node.value) for node in given if node.kind == "literal" and not node.value.isalpha()]
    size = int(min(max(sizes, default=1), 1e9))
    variables = sum(1 for node in given if node.columns)
    return math.comb(size + variables, variables) - 1 if piece.value == "poly" else size
