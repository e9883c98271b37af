"""mgcv's smooth terms: which arguments they may have, and what those say."""

from dataclasses import dataclass, replace
from math import prod

from ..errors import AnalysisError, suggest
from .syntax import SMOOTHS, Node
from .terms import RandomTerm, Term, Terms, expand

_ARGUMENTS = ("k", "bs", "m", "by", "fx")
_LARGEST_K = 1000
# A tensor product has as many functions as its margins' sizes multiplied, each 5 unless k says otherwise.
_LARGEST_TENSOR, _MARGIN = 2500, 5


@dataclass(frozen=True)
class Basis:
    """`sizes` has mgcv's default k for each number of variables that s() may have. 3 stands for more too."""

    title: str
    sizes: dict[int, int]


BASES = {
    "tp": Basis("thin-plate regression splines", {1: 10, 2: 30, 3: 110}),
    "ts": Basis("shrinking thin-plate regression splines", {1: 10, 2: 30, 3: 110}),
    "cr": Basis("cubic regression splines", {1: 10}),
    "cs": Basis("shrinking cubic regression splines", {1: 10}),
    "cc": Basis("cyclic cubic regression splines", {1: 10}),
    "ps": Basis("P-splines", {1: 10}),
    "ds": Basis("Duchon splines", {1: 12, 2: 33, 3: 104}),
    "gp": Basis("low-rank Gaussian processes", {1: 12, 2: 33, 3: 104}),
    "sos": Basis("splines on the sphere", {2: 50}),
}
# Our own, which time_terms.py writes. They have a coefficient for each step, and so no size to choose.
STEP_BASES = {"rw": "a random walk with a flat start", "iid": "a random term"}


@dataclass(frozen=True)
class Smooth:
    """`variables` are columns or calls, and `bases` has one for each. `k` is empty where mgcv chooses."""

    node: Node
    variables: tuple[Node, ...]
    bases: tuple[str, ...]
    k: tuple[int, ...]
    by: str | None

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that it is a function of, which `by` is not."""
        return tuple(dict.fromkeys(name for variable in self.variables for name in variable.columns))

    @property
    def cyclic(self) -> tuple[str, ...]:
        pairs = zip(self.variables, self.bases, strict=True)
        return tuple(name for variable, basis in pairs if basis == "cc" for name in variable.columns)

    @property
    def is_by_step(self) -> bool:
        return self.bases[0] in STEP_BASES

    @property
    def without_by(self) -> Node:
        kept = (child for child in self.node.children if (child.kind, child.value) != ("argument", "by"))
        return replace(self.node, children=tuple(kept))


def is_smooth(node: Node) -> bool:
    return node.kind == "call" and node.value in SMOOTHS


def smooths_of(terms: Terms, key: str = "formula") -> tuple[Smooth, ...]:
    """The smooths among the terms, in order. Each must be a term of its own."""
    own = [term.node for term in terms.fixed if is_smooth(term.node)]
    inner = [*(child for node in own for child in node.children), parametric(terms).node]
    for node in (node for tree in inner for node in tree.walk() if is_smooth(node)):
        raise AnalysisError(
            f"{key}: {node} must be a term of its own. For a curve in each level of a factor f, write "
            "f + s(x, by = f); for a surface, te(x, z)."
        )
    return tuple(read_smooth(node, key) for node in own)


def parametric(terms: Terms) -> Terms:
    """The terms less their smooths."""
    return replace(terms, fixed=tuple(term for term in terms.fixed if not is_smooth(term.node)))


def independent_effects(term: RandomTerm) -> list[Term]:
    """What each of a term's variances multiplies, with an empty term for the intercept."""
    effects = expand(term.effects)
    found = [Term(()), *effects.fixed] if effects.intercept else list(effects.fixed)
    if len(found) > 1 and term.bar == "|":
        raise AnalysisError(
            f"In gam(), as in mgcv, the effects of {term.label} cannot be correlated. "
            f"Write ({term.effects} || {term.group.label})."
        )
    return found


def has_plain_slopes(term: RandomTerm) -> bool:
    """Whether mgcv could have the term, if its columns are numbers: its effects are independent columns."""
    effects = expand(term.effects)
    is_correlated = term.bar == "|" and len(effects.fixed) + effects.intercept > 1
    return not is_correlated and all(effect.node.kind == "column" for effect in effects.fixed)


def read_smooth(node: Node, key: str = "formula") -> Smooth:
    def refuse(problem: str) -> AnalysisError:
        return AnalysisError(f"{key}: {node}: {problem}")

    variables = tuple(child for child in node.children if child.kind != "argument")
    given: dict[str, Node] = {}
    for child in (child for child in node.children if child.kind == "argument"):
        if child.value not in _ARGUMENTS:
            raise refuse(f"it has no argument '{child.value}'. {suggest(child.value, _ARGUMENTS)}")
        if given.setdefault(child.value, child.children[0]) is not child.children[0]:
            raise refuse(f"{child.value} is given twice. Keep one.")
    if not variables or not all(variable.columns for variable in variables):
        raise refuse("name its columns first, and give its size by name, as in s(depth, k = 5).")
    if len(set(variables)) < len(variables):
        raise refuse("a variable is repeated. Name each once.")
    lengths = (1,) if node.value == "s" else (1, len(variables))

    def values(name: str) -> tuple[Node, ...]:
        if name not in given:
            return ()
        found = given[name].children if (given[name].kind, given[name].value) == ("call", "c") else None
        if found is not None and len(found) not in lengths:
            raise refuse(f"give {name} one value{', or one for each variable' * (len(lengths) > 1)}.")
        return found or (given[name],)

    if not all(size.value.isdecimal() and 3 <= int(size.value) <= _LARGEST_K for size in values("k")):
        raise refuse(f"k must be a whole number from 3 to {_LARGEST_K:,}.")
    sizes = tuple(int(size.value) for size in values("k"))
    margins = sizes if len(sizes) > 1 else (sizes or (_MARGIN,)) * len(variables)
    if node.value != "s" and prod(margins) > _LARGEST_TENSOR:
        raise refuse(
            f"its basis would have {' x '.join(map(str, margins))} = {prod(margins):,} functions, and the "
            f"limit is {_LARGEST_TENSOR:,}. Lower k; or, for position, use [space]."
        )
    if not all(fixed.value in ("TRUE", "FALSE", "T", "F") for fixed in values("fx")):
        raise refuse("fx must be TRUE or FALSE.")
    if "by" in given and given["by"].kind != "column":
        raise refuse("by must name a column. Make it as a column first.")
    if "m" in given and (given["m"].columns or any(each.kind == "text" for each in given["m"].walk())):
        raise refuse("m must be numbers, as in m = 1 or m = c(1, 0.5).")
    bases = [basis.value for basis in values("bs")] or ["tp" if node.value == "s" else "cr"]
    if "re" in bases:
        raise refuse(f"write a random effect as (1 | {variables[0]}).")
    if any(basis.kind != "text" for basis in values("bs")) or not set(bases) <= {*BASES, *STEP_BASES}:
        raise refuse(f"bs must be one of {', '.join(BASES)}, in quotes.")
    together = min(len(variables), 3) if node.value == "s" else 1
    for basis in (name for name in bases if together not in (BASES[name].sizes if name in BASES else [1])):
        if basis == "sos":
            raise refuse('the basis "sos" is for s() of latitude and longitude, in that order.')
        raise refuse(f'the basis "{basis}" is for one variable. Use te() for several.')
    return Smooth(
        node,
        variables,
        tuple(bases * (len(variables) // len(bases))),
        sizes,
        given["by"].value if "by" in given else None,
    )
