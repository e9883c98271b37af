"""Settle what in a formula depends on the table, so that the formula then stands by itself."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from ...formula.editing import DOT, rewrite, sum_of, with_dot_as, without_offsets
from ...formula.kinds import is_call
from ...formula.sides import PART_KEYS, one_sided
from ...formula.syntax import ABBREVIATIONS, Node, parse
from ...formula.terms import joined
from .column_types import kind_of, pick


def resolve_formula(source: str, table: pd.DataFrame, structures: bool) -> str:
    """The text is the user's own, unless something in it had to be settled."""
    written = parse(source, structures=structures)
    if (written.kind, written.value, len(written.children)) != ("operator", "~", 2):
        return source
    response, side = written.children
    others = [name for name in map(str, table.columns) if name not in response.columns]
    if DOT.value not in table.columns:
        side = with_dot_as(side, sum_of(others))
    tree = _resolved(replace(written, children=(response, side)), table)
    return source if tree == written else str(tree)


def resolve_side(part: str, source: str | None, formula: str, table: pd.DataFrame) -> str | None:
    """A ziformula or dispformula. As in glmmTMB, a dot is the main formula's terms, less any offset."""
    if source is None:
        return None
    written = one_sided(source, PART_KEYS[part], structures=True)
    main = without_offsets(parse(formula, structures=True).children[-1]) if DOT in written.walk() else DOT
    tree = _resolved(with_dot_as(written, main, PART_KEYS[part]), table)
    return source if tree == written else f"~ {tree}"


def _resolved(tree: Node, table: pd.DataFrame) -> Node:
    present = set(map(str, table.columns))
    plain = _outside_calls(tree)

    def change(node: Node) -> Node:
        # As in R, T and F are columns if the table has them.
        if node.value in ABBREVIATIONS and node.kind == ("literal" if node.value in present else "column"):
            return Node("literal", ABBREVIATIONS[node.value])
        if node.kind == "argument" and node.value == "fx" and node.children[0].value in ABBREVIATIONS:
            return replace(node, children=(Node("literal", ABBREVIATIONS[node.children[0].value]),))
        if is_call(node, "as.numeric", "as.integer", "ifelse") and node.children:
            first, *rest = node.children
            return replace(node, children=(_as_test(first, table, present), *rest))
        if node.kind == "group" and node.children[0].value in ("|", "||"):
            return replace(node, children=(_with_plain_groups(node.children[0], plain),))
        if node.kind == "call" and node.children and node.children[0].value == "|" and node.value != "I":
            return replace(node, children=(_with_plain_groups(node.children[0], plain), *node.children[1:]))
        return node

    return rewrite(tree, change)


def _as_test(node: Node, table: pd.DataFrame, present: Collection[str]) -> Node:
    """A boolean column is a factor here, whose numbers would be 1 and 2."""
    if node.kind == "column" and node.value in present:
        [column] = pick(table, [node.value]).values()
        if kind_of(column) == "boolean":
            return Node("operator", "==", (node, Node("literal", "TRUE")))
    return node


def _outside_calls(node: Node) -> set[str]:
    if node.kind == "column":
        return {node.value}
    return set() if node.kind == "call" else set().union(*map(_outside_calls, node.children))


def _with_plain_groups(bar: Node, plain: set[str]) -> Node:
    """R works out (1 | factor(g)) only if g is also in the formula by itself. It means (1 | g)."""

    def change(node: Node) -> Node:
        if node.kind in ("operator", "group") and node.value in ("", ":", "/"):
            return replace(node, children=tuple(map(change, node.children)))
        if {child.kind for child in node.children} != {"column"} or set(node.columns) <= plain:
            return node
        if is_call(node, "factor", "as.factor", "ordered", "as.ordered") and len(node.children) == 1:
            return node.children[0]
        return joined(":", node.children) if is_call(node, "interaction") else node

    if bar.kind != "operator":
        return bar
    return replace(bar, children=(bar.children[0], change(bar.children[1])))
