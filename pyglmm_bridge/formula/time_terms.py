"""Time as a smooth, a random walk or a random term, in place of a coefficient for each year.

The year stays a factor, since it labels the index. These terms become smooths of a numeric copy of it.
"""

from dataclasses import replace

from ..errors import AnalysisError
from .editing import rewrite
from .kinds import is_call
from .smooths import is_smooth
from .syntax import WALK, Node
from .terms import RandomTerm


def time_copies(year: str) -> tuple[str, str]:
    """The copies' names: for splines, and for a value in each step. They are two, as their knots differ."""
    return f"{year}_as_number", f"{year}_as_step"


def with_time_as_number(side: Node, year: str, on_grid: bool, key: str = "formula") -> Node:
    """A grid has no place for a random term's modes, so `on_grid` makes a smooth of (1 | year) too."""
    time, (number, step) = Node("column", year), (Node("column", name) for name in time_copies(year))
    intercepts = Node("group", "", (Node("operator", "|", (Node("literal", "1"), time)),))

    def by_step(basis: str) -> Node:
        return Node("call", "s", (step, Node("argument", "bs", (Node("text", basis),))))

    def change(node: Node) -> Node:
        if is_call(node, WALK):
            if node.children != (time,):
                raise AnalysisError(
                    f"{key}: {node} cannot be used. A random walk is in time: {WALK}({time})."
                )
            return by_step("rw")
        if is_smooth(node):
            return replace(node, children=tuple(number if each == time else each for each in node.children))
        return by_step("iid") if on_grid and node == intercepts else node

    return rewrite(side, change)


def time_as_written(label: str, year: str) -> str:
    """A term's label, with what with_time_as_number() did undone."""
    number, step = time_copies(year)
    label = label.replace(f's({step}, bs = "rw")', f"{WALK}({year})")
    return label.replace(f's({step}, bs = "iid")', f"(1 | {year})").replace(number, year).replace(step, year)


def is_random_time(term: RandomTerm, year: str) -> bool:
    """Whether it is (1 | year)."""
    return term.group.columns == (year,) and not term.effects.columns
