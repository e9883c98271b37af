"""Factors that a formula makes from numbers. A grid treats each as if it were a column of the data."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import pandas as pd

from ...errors import AnalysisError, listing
from ...formula.kinds import RELABELLING, bare, is_call, is_discrete, operands
from ...formula.syntax import Node
from ...notices import Notice, public, warn
from ..inputs.expressions import is_factor
from ..model import Model


@dataclass(frozen=True)
class MadeFactors:
    """`coerced` are numeric columns with a level for each value, as in factor(week).

    `made` has expressions such as x > 8 and cut(x, 3), by their text, and `labels` has their levels.
    `aliases` leads from other ways of naming either kind to its name in the grid.
    """

    coerced: frozenset[str]
    made: dict[str, Node]
    labels: dict[str, list[str]]
    aliases: dict[str, str]

    def columns_of(self, node: Node) -> Iterator[str]:
        """The grid's variables in an expression."""
        if node.kind == "column" or node in self.made.values():
            yield node.value if node.kind == "column" else str(node)
        else:
            for child in node.children:
                yield from self.columns_of(child)


def made_factors(model: Model, pieces: Iterable[Node], given: Collection[str]) -> MadeFactors:
    """An expression follows its columns where these are `given` in at, or are factors themselves."""
    frame, pieces = model.data.frame, list(dict.fromkeys(pieces))
    sources = {piece: list(_sources(piece, frame)) for piece in pieces if is_discrete(piece)}
    found = [node for nodes in sources.values() for node in nodes]
    coerced = frozenset(node.value for node in found if node.kind == "column")
    settled = {*coerced, *given, *model.data.levels}
    made = {str(node): node for node in found if not set(node.columns) <= settled}
    for name, node in made.items():
        if set(node.columns) & set(given):
            raise AnalysisError(
                f"at: '{name}' needs a value for each of {listing(node.columns)}, or for none."
            )
    codes = [model.names.code(node) for node in made.values()]
    levels = model.ask("made_labels", codes=codes) if made else []
    labels = {name: list(map(model.names.restore, own)) for name, own in zip(made, levels, strict=True)}
    aliases = {}
    for piece, nodes in sources.items():
        names = {str(node) for node in nodes if str(node) in made} or set(piece.columns)
        if len(names) == 1 and (
            set(piece.columns) <= coerced or is_call(piece, *RELABELLING) or names & {*made}
        ):
            aliases[str(piece)] = names.pop()
    for name, node in made.items():
        if sum(node.columns[0] in other.columns for other in made.values()) == len(node.columns) == 1:
            aliases[node.columns[0]] = name
    factors = MadeFactors(coerced, made, labels, aliases)
    for piece in pieces:
        if piece not in sources and (steps := _only_compared(piece, factors) - settled):
            warn(
                Notice.of(
                    "indicator-at-mean",
                    "{piece} is a number and not a factor, so it is worked out at the mean of {columns}. To "
                    "average over its values, put factor() round it; or choose a value with at.",
                    **public(piece=piece, columns=listing(steps)),
                )
            )
    return factors


def _sources(node: Node, frame: pd.DataFrame) -> Iterator[Node]:
    """The parts of a factor's expression that turn numbers into levels."""
    node = bare(node)
    kinds = {is_factor(Node("column", name), frame) for name in node.columns}
    if False not in kinds:
        return
    if True in kinds or is_call(node, *RELABELLING, "interaction"):
        for child in operands(node):
            yield from _sources(child, frame)
    else:
        yield node


def _only_compared(piece: Node, factors: MadeFactors) -> set[str]:
    """The columns that a number depends on only through tests, as in ifelse(x > 5, 1, 0)."""

    def outside(node: Node) -> set[str]:
        if is_discrete(node):
            return set()
        return {node.value} if node.kind == "column" else set().union(*map(outside, node.children))

    return set(piece.columns) & set(factors.columns_of(piece)) - outside(piece)
