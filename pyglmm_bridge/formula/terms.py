"""Expand a right-hand side into its fixed and random terms, as R and lme4 do."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce

from ..errors import AnalysisError
from .syntax import COMPARISONS, Node

MAX_TERMS = 140

_Pieces = tuple[Node, ...]


@dataclass(frozen=True)
class Term:
    """A fixed term: one column or function call, or an interaction of several."""

    pieces: _Pieces

    @property
    def node(self) -> Node:
        return joined(":", self.pieces)

    @property
    def label(self) -> str:
        return str(self.node)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.node.columns

    def is_within(self, other: "Term") -> bool:
        """Whether `other` is a higher interaction that this term is marginal to."""
        return set(self.pieces) < set(other.pieces)


@dataclass(frozen=True)
class RandomTerm:
    """`(effects | group)`, with nesting written out, so that there is one grouping to a term."""

    effects: Node
    bar: str
    group: Term

    @property
    def node(self) -> Node:
        return Node("group", "", (Node("operator", self.bar, (self.effects, self.group.node)),))

    @property
    def label(self) -> str:
        return str(self.node)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.node.columns


@dataclass(frozen=True)
class Terms:
    """A right-hand side. Fixed terms are in R's order: main effects first."""

    fixed: tuple[Term, ...]
    random: tuple[RandomTerm, ...] = ()
    intercept: bool = True

    @property
    def node(self) -> Node:
        nodes = [term.node for term in self.fixed] + [term.node for term in self.random]
        if not (self.intercept and self.fixed):
            nodes.insert(0, Node("literal", "1" if self.intercept else "0"))
        return joined("+", nodes)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.node.columns

    @property
    def fixed_part(self) -> "Terms":
        return replace(self, random=())

    def without(self, term: Term) -> "Terms":
        return replace(self, fixed=tuple(other for other in self.fixed if other != term))

    def __str__(self) -> str:
        return str(self.node)


def expand(side: Node, key: str = "formula") -> Terms:
    """The terms of a parsed right-hand side. `key` names it in errors."""
    expander = _Expander(key)
    found = expander.terms(side, top=True)
    order = list(dict.fromkeys(expander.seen))
    fixed = [Term(tuple(sorted(pieces, key=order.index))) for pieces in sorted(found, key=len)]
    return Terms(tuple(fixed), tuple(dict.fromkeys(expander.random)), expander.intercept)


def joined(symbol: str, nodes: Iterable[Node]) -> Node:
    return reduce(lambda left, right: Node("operator", symbol, (left, right)), nodes)


class _Expander:
    def __init__(self, key: str) -> None:
        self.key, self.intercept = key, True
        self.seen: list[Node] = []
        self.random: list[RandomTerm] = []

    def terms(self, node: Node, top: bool = False) -> list[_Pieces]:
        """`top` is true while only sums lie above, where intercepts and random terms may stand."""
        tested = node.kind == "group" and node.children[0].value in COMPARISONS
        if node.kind in ("column", "call") or tested:
            self.seen.append(node)
            return [(node,)]
        if top and node.kind == "literal" and node.value in ("0", "1"):
            self.intercept = node.value == "1"
            return []
        if node.kind == "group":
            inner = node.children[0]
            if not (top and inner.kind == "operator" and inner.value in ("|", "||")):
                return self.terms(inner, top)
            groups = _Expander(self.key).terms(inner.children[1])
            self.random += [RandomTerm(inner.children[0], inner.value, Term(group)) for group in groups]
            return []
        if node.kind == "operator" and node.value in ("+", "-"):
            return self.sum(node, top)
        if node.kind == "operator" and node.value in (":", "*", "/", "%in%", "^"):
            return self.product(node)
        raise AnalysisError(
            f"{self.key}: '{node}' is not a term. Join terms with +, write a random term in its own "
            "brackets, as in (1 | vessel), and put arithmetic inside I(...)."
        )

    def sum(self, node: Node, top: bool) -> list[_Pieces]:
        *first, last = node.children
        left = self.terms(first[0], top) if first else []
        if node.value == "+":
            return self.unique(left + self.terms(last, top))
        if top and last.kind == "literal" and last.value in ("0", "1"):
            self.intercept = last.value == "0"
            return left
        removed = [set(pieces) for pieces in self.terms(last)]
        return [pieces for pieces in left if set(pieces) not in removed]

    def product(self, node: Node) -> list[_Pieces]:
        left = self.terms(node.children[0])
        if node.value == "^":
            power = node.children[1]
            if power.kind != "literal" or not power.value.isdigit() or not int(power.value):
                raise AnalysisError(f"{self.key}: the power in '{node}' must be a whole number above 0.")
            found = left
            for _ in range(min(int(power.value), len(left)) - 1):
                found = self.unique([a + b for a in left for b in found])
            return found
        right = self.terms(node.children[1])
        if node.value == "/":
            return self.unique(left + [sum(left, ()) + pieces for pieces in right])
        if node.value == "%in%":
            return self.unique([pieces + sum(right, ()) for pieces in left])
        crossed = [a + b for a in left for b in right]
        return self.unique(crossed if node.value == ":" else left + right + crossed)

    def unique(self, found: list[_Pieces]) -> list[_Pieces]:
        kept: dict[frozenset[Node], _Pieces] = {}
        for pieces in found:
            kept.setdefault(frozenset(pieces), tuple(dict.fromkeys(pieces)))
        if len(kept) > MAX_TERMS:
            raise AnalysisError(
                f"{self.key} expands to over {MAX_TERMS} terms, which is the limit. Cross fewer."
            )
        return list(kept.values())
