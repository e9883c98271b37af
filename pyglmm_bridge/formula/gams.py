"""A formula as mgcv's gam() takes it, where a random term is a smooth."""

from .sides import Formula
from .smooths import independent_effects
from .syntax import Node
from .terms import Term, joined


def random_smooths(formula: Formula) -> list[tuple[Term, Term]]:
    """The grouping and the effect of each variance. An intercept is an empty term."""
    random = formula.sides["cond"].terms.random
    return [(term.group, effect) for term in random for effect in independent_effects(term)]


def as_gam(formula: Formula) -> Node:
    basis = Node("argument", "bs", (Node("text", "re"),))
    random = [Node("call", "s", (*by.pieces, *of.pieces, basis)) for by, of in random_smooths(formula)]
    side = joined("+", [formula.sides["cond"].terms.fixed_part.node, *random])
    return Node("operator", "~", (formula.response, side))
