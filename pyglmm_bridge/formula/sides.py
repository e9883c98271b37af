"""A whole model formula: its response, its right-hand sides, and the part that each column plays."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from ..errors import AnalysisError
from .kinds import RELABELLING, is_call
from .syntax import STRUCTURES, Node, parse
from .terms import Terms, expand

PART_KEYS = {"cond": "formula", "zi": "ziformula", "disp": "dispformula"}

_ONE = Node("literal", "1")
_LEARNT_FROM_DATA = ("scale", "poly", "ns", "bs")


@dataclass(frozen=True)
class Side:
    """One right-hand side: as written, as terms, and as written less its random terms."""

    tree: Node
    terms: Terms
    fixed: Node

    @cached_property
    def pieces(self) -> tuple[Node, ...]:
        """The columns and calls that make design columns, random slopes included."""
        slopes = [term for random in self.terms.random for term in expand(random.effects).fixed]
        return tuple(dict.fromkeys(piece for term in (*self.terms.fixed, *slopes) for piece in term.pieces))

    @property
    def groups(self) -> tuple[Node, ...]:
        """The columns and calls to the right of the bars."""
        return tuple(dict.fromkeys(piece for random in self.terms.random for piece in random.group.pieces))

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that the design depends on, which an offset's need not be."""
        pieces = (piece for piece in self.pieces if (piece.kind, piece.value) != ("call", "offset"))
        return tuple(dict.fromkeys(name for piece in (*pieces, *self.groups) for name in piece.columns))

    def check_holds_for_new_data(self) -> None:
        """R remembers a centre or a basis only for the outermost call, and would work out another."""
        for piece in self.pieces:
            for node in piece.walk():
                if node is not piece and node.kind == "call" and node.value in _LEARNT_FROM_DATA:
                    raise AnalysisError(
                        f"In '{piece}', {node.value}() would be worked out afresh from the new values, and "
                        f"give wrong answers. Compute '{node}' as a column, and fit again."
                    )


@dataclass(frozen=True)
class Formula:
    """`sides` has the key "cond", and for glmmTMB may have "zi" and "disp"."""

    response: Node
    sides: dict[str, Side]

    @property
    def tree(self) -> Node:
        return Node("operator", "~", (self.response, self.sides["cond"].tree))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        sides = (name for side in self.sides.values() for name in side.tree.columns)
        return tuple(dict.fromkeys((*self.response.columns, *sides)))

    @cached_property
    def predictors(self) -> frozenset[str]:
        return frozenset(
            name for side in self.sides.values() for piece in side.pieces for name in piece.columns
        )

    @cached_property
    def only_grouping(self) -> frozenset[str]:
        """The columns that serve only to group rows, and so are factors whatever they hold."""
        groups = [piece for side in self.sides.values() for piece in side.groups]
        bare = {piece.value for piece in groups if piece.kind == "column"}
        computed = {name for piece in groups if piece.kind != "column" for name in piece.columns}
        return frozenset(bare - computed - self.predictors - set(self.response.columns))

    @cached_property
    def relabelled(self) -> frozenset[str]:
        """The columns that stand by themselves in factor() or its kin, and nowhere else."""
        nodes = [node for side in self.sides.values() for node in side.tree.walk()]
        inside = [node.children[0] for node in nodes if is_call(node, *RELABELLING) and node.children]
        return frozenset(n.value for n in inside if n.kind == "column" and inside.count(n) == nodes.count(n))

    @property
    def has_counts_of_both_outcomes(self) -> bool:
        return self.response.kind == "call" and self.response.value == "cbind"


@lru_cache(maxsize=128)
def read_formula(formula: str, ziformula: str | None, dispformula: str | None, structures: bool) -> Formula:
    """Parse and expand a model's formulas. `structures` allows glmmTMB's covariance structures."""
    tree = parse(formula, structures=structures)
    if tree.kind != "operator" or tree.value != "~" or len(tree.children) != 2:
        raise AnalysisError(f'formula "{formula}" has no response. Write it as "y ~ x + (1 | g)".')
    response, right = tree.children
    if not response.columns:
        raise AnalysisError(f'formula "{formula}": the response must use a column of the data.')
    sides = {"cond": _side(right, "formula")}
    for part, source in (("zi", ziformula), ("disp", dispformula)):
        if source is not None:
            sides[part] = _side(one_sided(source, PART_KEYS[part], structures), PART_KEYS[part])
    return Formula(response, sides)


def one_sided(source: str, key: str, structures: bool = False) -> Node:
    """The tree of "~ a + b". The tilde may be left out."""
    tree = parse(source, key, structures)
    if tree.kind != "operator" or tree.value != "~":
        return tree
    if len(tree.children) == 2:
        raise AnalysisError(f'{key} "{source}" has a left-hand side. Write it as "~ {tree.children[1]}".')
    return tree.children[0]


def _side(tree: Node, key: str) -> Side:
    plain = _without_structures(tree)
    return Side(tree, expand(plain, key), _without_random_terms(plain) or _ONE)


def _without_structures(node: Node) -> Node:
    if node.kind == "call" and node.value in STRUCTURES:
        if len(node.children) != 1 or node.children[0].value != "|":
            raise AnalysisError(f"'{node}' must hold one random term, as in {node.value}(0 + time | group).")
        return Node("group", "", node.children)
    if node.kind == "group" or (node.kind == "operator" and node.value in ("+", "-")):
        return replace(node, children=tuple(map(_without_structures, node.children)))
    return node


def _without_random_terms(node: Node) -> Node | None:
    if node.kind == "operator" and node.value in ("|", "||"):
        return None
    if node.kind != "group" and not (node.kind == "operator" and node.value in ("+", "-")):
        return node
    kept = tuple(filter(None, map(_without_random_terms, node.children)))
    if node.value == "+" and len(kept) == 1:
        return kept[0]
    return replace(node, children=kept) if kept else None
