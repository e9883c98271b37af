"""Whether a model is fitted by a fast path or by the literal call."""

import pandas as pd

from ..formula.smooths import smooths_of
from ..formula.syntax import Node
from .design_size import count_columns
from .specification import Specification

ENGINES = ("auto", "sparse", "literal")

# Below this many records x columns^2, the literal call is as quick, unless it has to work its way
# through this many records for each trial of a variance, or through that many at all.
_LITERAL_WORK, _LITERAL_MIXED_ROWS, _LITERAL_ROWS = 2e7, 10_000, 100_000
_CANONICAL = {("binomial", "logit"), ("poisson", "log")}
_LAPLACE = {
    *_CANONICAL, ("binomial", "probit"), ("binomial", "cloglog"), ("nbinom2", "log"), ("Gamma", "log"),
    ("tweedie", "log"), ("gaussian", "identity"),
}  # fmt: skip
_TAKE_SEVERAL_VALUES = ("%in%", "c", "factor", "ordered", "cut", "ns", "bs")


def wants_fast_path(engine: str, specification: Specification, frame: pd.DataFrame) -> bool:
    """glmer stops short of the Laplace optimum in its own way, so "auto" leaves its fits to it."""
    if engine != "auto" or specification.fitter == "glmer":
        return engine == "sparse"
    if specification.settled and specification.fitter == "glmmTMB":
        return True  # an analysis needs no R model, and glmmTMB is slow even to load
    terms = specification.formula.sides["cond"].terms
    long = bool(terms.random) and len(frame) >= _LITERAL_MIXED_ROWS
    if specification.fitter == "gam":
        return long
    long |= specification.settled and len(frame) >= _LITERAL_ROWS
    return long or len(frame) * count_columns(terms, frame)[0] ** 2 > _LITERAL_WORK


def obstacle(specification: Specification) -> str | None:
    """Why no fast path can fit this model, whatever the data."""
    fitter, sides = specification.fitter, specification.formula.sides
    side, kind = sides["cond"], (specification.family, specification.link)
    bars = side.terms.random
    single = {term.group for term in bars if term.bar == "|"}
    lacking = {
        "ziformula or dispformula": len(sides) > 1,
        "choice of optimizer or control": specification.optimizer or specification.control,
        "Kenward-Roger df": specification.df_method == "kenward-roger",
        "weights for gam": fitter == "gam" and specification.weights,
        "gam without a smooth": fitter == "gam" and not smooths_of(side.terms),
        "nagq but 1": specification.nagq != 1,
        f"{kind[0]} family with the {kind[1]} link for {fitter}": kind
        not in {"glmer": _CANONICAL, "glmmTMB": _LAPLACE, "gam": _LAPLACE}.get(fitter, {kind}),
        "|| or repeated grouping for glmer": fitter == "glmer" and len(bars) > len(single),
        "values that are recycled down the rows": any(map(_recycles, (*side.pieces, *side.groups))),
    }
    return next((f"the sparse engine has no {what}" for what, found in lacking.items() if found), None)


def _recycles(node: Node) -> bool:
    """Whether a row's value depends on its place, as in I(x * c(1, 2))."""
    if node.kind == "argument" or node.value in _TAKE_SEVERAL_VALUES:
        return any(_recycles(child) for child in node.children if child.columns)
    several = (child.value in ("c", ":") and child.children for child in node.children)
    return any(several) or any(map(_recycles, node.children))
