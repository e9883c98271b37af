"""Bring the ways of writing an analysis's formula to one spelling."""

import unicodedata
from dataclasses import replace

from ...errors import AnalysisError
from ...formula.syntax import Node, parse

# Functions whose value for one record depends on all the others.
FITTED_TO_DATA = ("poly", "ns", "bs", "scale")


class Spelling:
    """Columns match regardless of case, so `Year` in a formula and the key year = "year" are one."""

    def __init__(self) -> None:
        self.first: dict[str, str] = {}
        self.exact: set[str] = set()
        self.declared_factors: set[str] = set()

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
    for name in tree.columns:
        spelling.note(name)
    return _plain_factors(tree, key, spelling, inside=None)


def _plain_factors(node: Node, key: str, spelling: Spelling, inside: str | None) -> Node:
    """Write factor(x) as x, and refuse the calls that have no meaning in an index."""
    if node.kind == "call":
        if (
            node.value == "factor"
            and inside is None
            and [child.kind for child in node.children] == ["column"]
        ):
            spelling.declared_factors.add(node.children[0].value)
            return node.children[0]
        advice = {
            "offset": "Effort is allowed for through the key effort.",
            "factor": "Derive the classes under [columns].",
            "interaction": "Write a:b.",
            "cbind": "Add the variables as separate terms.",
        }.get(node.value)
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
