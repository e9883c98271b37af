"""Make one formula from another: fill in a dot as R's update() does, or write it for mgcv's gam()."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from .kinds import is_call
from .sides import Formula
from .smooths import independent_effects
from .syntax import STRUCTURES, Node
from .terms import Term, expand, joined

DOT = Node("column", ".")


def rewrite(node: Node, change: Callable[[Node], Node]) -> Node:
    """The tree with `change` applied to every node, children first."""
    children = []
    for child in node.children:  # a plain loop: long sums nest deeply, and frames are limited
        children.append(rewrite(child, change))
    return change(replace(node, children=tuple(children)))


def with_dot_as(side: Node, meaning: Node, key: str = "formula") -> Node:
    """A right-hand side with its dot filled in, and then written term by term."""
    if DOT not in side.walk():
        return side
    filled = rewrite(side, lambda node: Node("group", "", (meaning,)) if node == DOT else node)
    # Each random term stands in as one column, so that it can be taken away like any other term.
    random = {f"({number}": node for number, node in enumerate(dict.fromkeys(random_terms(filled)))}
    marks = {node: Node("column", mark) for mark, node in random.items()}
    terms = expand(rewrite(filled, lambda node: marks.get(node, node)), key)
    fixed = [term for term in terms.fixed if not random.keys() & set(term.columns)]
    last = [Term((mark,)) for mark in marks.values() if mark.value in terms.columns]
    ordered = replace(terms, fixed=(*fixed, *last))
    return rewrite(ordered.node, lambda node: random.get(node.value, node) if node.kind == "column" else node)


def sum_of(names: Sequence[str]) -> Node:
    return joined("+", [Node("column", name) for name in names] or [Node("literal", "1")])


def without_offsets(side: Node) -> Node:
    offsets = [node for node in side.walk() if is_call(node, "offset")]
    return with_dot_as(joined("-", [DOT, *offsets]), side) if offsets else side


def random_terms(node: Node) -> Iterator[Node]:
    if is_call(node, *STRUCTURES) or (node.kind == "group" and node.children[0].value in ("|", "||")):
        yield node
    elif node.kind in ("group", "operator"):
        for child in node.children:
            yield from random_terms(child)


def random_smooths(formula: Formula) -> list[tuple[Term, Term]]:
    """The grouping and the effect of each variance. An intercept is an empty term."""
    random = formula.sides["cond"].terms.random
    return [(term.group, effect) for term in random for effect in independent_effects(term)]


def as_gam(formula: Formula) -> Node:
    """The formula with each random term as a smooth, s(group, bs = "re")."""
    basis = Node("argument", "bs", (Node("text", "re"),))
    random = [Node("call", "s", (*by.pieces, *of.pieces, basis)) for by, of in random_smooths(formula)]
    side = joined("+", [formula.sides["cond"].terms.fixed_part.node, *random])
    return Node("operator", "~", (formula.response, side))
