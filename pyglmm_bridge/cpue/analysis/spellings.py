"""Bring the ways of writing an analysis's formula to one spelling."""

import unicodedata
from dataclasses import replace
from itertools import pairwise
from math import isfinite

from ...errors import AnalysisError
from ...formula.editing import DOT, rewrite
from ...formula.kinds import RELABELLING, argument, bare, is_call, is_test, makes_factor
from ...formula.syntax import ABBREVIATIONS, COMPARISONS, Node, parse
from ...records.recipes import Recipe, parse_recipe

# Functions whose value for one record depends on all the others.
FITTED_TO_DATA = ("poly", "ns", "bs", "scale")


class Spelling:
    """Columns match regardless of case, so `Year` in a formula and the key year = "year" are one."""

    def __init__(self) -> None:
        self.first: dict[str, str] = {}
        self.exact: set[str] = set()
        self.declared_factors: set[str] = set()
        self.recipes: dict[str, Recipe] = {}  # for the factors that a formula makes, such as cut(x, ...)

    def note(self, name: str) -> None:
        self.exact.add(name)
        self.first.setdefault(self.fold(name), name)

    def __call__(self, name: str) -> str:
        return name if name in self.exact else self.first.get(self.fold(name), name)

    @staticmethod
    def fold(name: str) -> str:
        return " ".join(unicodedata.normalize("NFC", name).split()).casefold()


def read_side(text: str, key: str, spelling: Spelling) -> Node:
    tree = parse(text, key)
    if tree.kind == "operator" and tree.value == "~":
        if len(tree.children) == 2:
            raise AnalysisError(
                f'{key} must be a right-hand side only, here "{tree.children[1]}". '
                "The response follows from catch, effort and model."
            )
        tree = tree.children[0]
    if DOT in tree.walk():
        raise AnalysisError(f"{key}: a dot would bring in the catch and the effort. Write the variables out.")
    for name in tree.columns:
        spelling.note(name)
    return _plain_factors(rewrite(tree, _one_spelling), key, spelling, inside=None)


def _one_spelling(node: Node) -> Node:
    if node.kind == "literal":
        return Node("literal", ABBREVIATIONS.get(node.value, node.value))
    return replace(node, package="")


def _relabelled_column(node: Node) -> Node | None:
    """The x of factor(x), ordered(x) or relevel(x, "a"). The coding of a factor does not change an index."""
    while is_call(node, *RELABELLING) and len(node.children) == (2 if node.value == "relevel" else 1):
        node = argument(node, "x") or node.children[0]
    return node if node.kind == "column" else None


def _plain_factors(node: Node, key: str, spelling: Spelling, inside: str | None) -> Node:
    """Write factor(x) and its kin as x, and refuse the calls that have no meaning in an index."""
    if inside is None and node.kind == "group" and node.children[0].value in COMPARISONS:
        node = Node("call", "I", node.children)
    if node.kind == "call":
        if inside is None and (column := _relabelled_column(node)):
            spelling.declared_factors.add(column.value)
            return column
        advice = {
            "offset": "Effort is allowed for through the key effort.",
            "interaction": "Write a:b.",
            "cbind": "Add the variables as separate terms.",
        }.get(node.value)
        if not advice and makes_factor(node):
            if inside is None and (expression := _expression(node)):
                name = str(node).replace("`", "")
                spelling.recipes[name] = parse_recipe(name, {"expression": expression})
                spelling.declared_factors.add(name)
                return Node("column", name)
            advice = 'Derive the classes under [columns], as in class = { bin = "depth", quantiles = 4 }.'
        if inside and node.value in FITTED_TO_DATA:
            advice = (
                f"Inside {inside}() it would change meaning on the reference grid; give it a term of its own."
            )
        if advice:
            raise AnalysisError(f"{key}: {node} cannot be used in a CPUE model. {advice}")
        inside = node.value
    children = []
    for child in node.children:
        children.append(_plain_factors(child, key, spelling, inside))
    return replace(node, children=tuple(children))


def _expression(node: Node) -> str | None:
    """A factor that the formula makes, in the language of the recipe `expression`, if that can say it."""
    node = bare(node)
    if is_call(node, "cut"):
        return _classes(node)
    if is_call(node, *RELABELLING):
        return _expression(node.children[0]) if len(node.children) == 1 else None
    text = str(rewrite(node, lambda each: Node("group", "", each.children) if is_call(each, "I") else each))
    return f"if_else({text}, 'TRUE', 'FALSE')" if is_test(node) else text


def _classes(cut: Node) -> str | None:
    """As in R, a value outside the breaks is missing."""
    parameters = ("x", "breaks", "labels", "include.lowest", "right")
    found = [argument(cut, name, *parameters[:place]) for place, name in enumerate(parameters)]
    x, breaks, labels, lowest, right = found
    if x is None or breaks is None or not is_call(breaks, "c") or len(cut.children) > sum(map(bool, found)):
        return None
    try:
        ends = sorted({float(str(end)) for end in breaks.children})
    except ValueError:
        return None
    names = [label.value for label in labels.children] if labels else [""] * (len(ends) - 1)
    if len(names) != len(ends) - 1 or len(names) < 2:
        return None
    upper_closed, expression = str(right) != "FALSE", "NA"
    for place, (low, high) in reversed(list(enumerate(pairwise(ends)))):
        outer = str(lowest) == "TRUE" and place == (0 if upper_closed else len(names) - 1)
        has_low, has_high = outer or not upper_closed, outer or upper_closed
        tests = [f"({x}) >{'=' * has_low} {low}"] * isfinite(low) + [
            f"({x}) <{'=' * has_high} {high}"
        ] * isfinite(high)
        label = names[place] or f"{'(['[has_low]}{low:.15g},{high:.15g}{')]'[has_high]}".replace("inf", "Inf")
        expression = f"if_else({' & '.join(tests)}, {Node('text', label)}, {expression})"
    return expression
