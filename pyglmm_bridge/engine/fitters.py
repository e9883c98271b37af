"""Which function fits which model, and whether the sparse engine or the literal call does the work."""

from dataclasses import dataclass, field

import pandas as pd

from ..errors import AnalysisError
from ..families import Family
from ..formula.smooths import has_plain_slopes, smooths_of
from ..formula.syntax import Node
from ..formula.terms import Terms
from .design_size import count_columns
from .grouping import is_factor
from .specification import Specification

ENGINES = ("auto", "sparse", "literal")
# The fitter of a delta model's two parts together. It suits no part alone.
JOINT = "joint"

_RANDOM, _SMOOTHS, _FIELDS, REML, _ML = "random terms", "smooths", "fields", "REML", "maximum likelihood"
_SLOPES, _ZEROS = "correlated slopes, or slopes of factors", "extra zeros"
_MIXED = frozenset({_RANDOM, _SLOPES, REML, _ML})


@dataclass(frozen=True)
class Fitter:
    """The function that defines a fit. Each family says which of R's functions have it.

    `has` is what its models may contain, and `unsound` what it would accept but get wrong for an index.
    One that `is_ours` is the Laplace engine itself, for models that no R package here has.
    """

    name: str
    has: frozenset[str]
    unsound: dict[str, str] = field(default_factory=dict)
    is_ours: bool = False
    scales_by_residuals: bool = False

    def objection(self, family: Family, needs: list[str]) -> str | None:
        """Why it cannot fit such a model, as words to follow its name."""
        if not (family.link in family.kernel_links if self.is_ours else self.name in family.fitters):
            return _NO_FAMILY
        weighted = ["weights", f"weighted {family.name}"] if "weights" in needs else []
        reasons = [self.unsound[each] for each in (family.name, *weighted, *needs) if each in self.unsound]
        reasons += [f"has no {each}" for each in needs if each not in {*self.has, "weights"}]
        return reasons[0] if reasons else None


_NO_FAMILY = "has no sound fit for this distribution"
_OTHER_WEIGHTS = "gives weights another meaning"

# The first of these that suits a model defines its fit.
FITTERS = {
    fitter.name: fitter
    for fitter in (
        Fitter(JOINT, frozenset(), is_ours=True),
        Fitter("lm", frozenset({_ML})),
        Fitter("glm", frozenset({_ML}), scales_by_residuals=True),
        Fitter("lmer", _MIXED),
        Fitter(
            "glmer",
            _MIXED,
            {"Gamma": _NO_FAMILY, "weights": _OTHER_WEIGHTS, REML: "has no REML (reml = false would use it)"},
        ),
        Fitter("glmmTMB", _MIXED | {_ZEROS}),
        Fitter(
            "gam",
            frozenset({_RANDOM, _SMOOTHS, REML}),
            {"weighted Gamma": _OTHER_WEIGHTS},
            scales_by_residuals=True,
        ),
        Fitter("laplace", _MIXED | {_ZEROS, _SMOOTHS}, is_ours=True),
        Fitter("space", _MIXED | {_ZEROS, _SMOOTHS, _FIELDS}, is_ours=True),
    )
}
# What each value of an analysis's key `engine` passes over.
_PASSED_OVER = {
    "auto": ("glmer",),
    "sparse": ("glmer",),
    "lme4": ("gam", "laplace", "space"),
    "glmmTMB": ("lmer", "glmer", "gam", "laplace", "space"),
}


def model_needs(
    terms: dict[str, Terms], frame: pd.DataFrame, reml: bool, weighted: bool, fields: bool
) -> list[str]:
    """What a fitter must have. `terms` are each predictor's. With nothing to integrate out, REML is ML."""
    random = [term for side in terms.values() for term in side.random]
    smooths = any(map(smooths_of, terms.values()))
    wanted = {
        "weights": weighted,
        _FIELDS: fields,
        _SMOOTHS: smooths,
        _ZEROS: len(terms) > 1,
        _RANDOM: random,
        _SLOPES: not all(map(has_plain_slopes, random))
        or any(is_factor(frame[name]) for term in random for name in term.effects.columns),
        REML if reml and (random or smooths or fields) else _ML: True,
    }
    return [need for need, is_wanted in wanted.items() if is_wanted]


def choose_fitter(family: Family, needs: list[str], engine: str) -> Fitter:
    """For a part of an analysis. The key `engine` never changes the estimator."""
    offered = [fitter for name, fitter in FITTERS.items() if name not in _PASSED_OVER[engine]]
    for fitter in offered:
        if not fitter.objection(family, needs):
            return fitter
    raise AnalysisError(
        f'engine = "{engine}" cannot fit this model: it {offered[-1].objection(family, needs)}. '
        'Use engine = "auto".'
    )


# Below this many records x columns^2, the literal call is as quick, unless it has to work its way
# through this many records for each trial of a variance, or through that many at all.
_LITERAL_WORK, _LITERAL_MIXED_ROWS, _LITERAL_ROWS = 2e7, 10_000, 100_000
_TAKE_SEVERAL_VALUES = ("%in%", "c", "factor", "ordered", "cut", "ns", "bs")


def has_only_fast_path(specification: Specification) -> bool:
    """An index with smooths is never left to mgcv, whose dense design would be too slow."""
    return FITTERS[specification.fitter].is_ours or (
        specification.for_index and specification.fitter == "gam"
    )


def wants_fast_path(engine: str, specification: Specification, frame: pd.DataFrame) -> bool:
    """glmer stops short of the Laplace optimum in its own way, so "auto" leaves its fits to it.

    Where a likelihood can have several optima, "auto" takes the one that the reviewer's glmmTMB finds.
    """
    if engine != "auto" or specification.fitter == "glmer":
        return engine == "sparse"
    if not specification.distribution.is_log_concave:
        return False
    if specification.for_index and specification.fitter == "glmmTMB":
        return True  # an analysis needs no R model, and glmmTMB is slow even to load
    terms = specification.formula.sides["cond"].terms
    long = bool(terms.random) and len(frame) >= _LITERAL_MIXED_ROWS
    if specification.fitter == "gam":
        return long
    long |= specification.for_index and len(frame) >= _LITERAL_ROWS
    return long or len(frame) * count_columns(terms, frame)[0] ** 2 > _LITERAL_WORK


def obstacle(specification: Specification) -> str | None:
    """Why no fast path can stand in for this literal call, whatever the data."""
    fitter, sides, family = specification.fitter, specification.formula.sides, specification.distribution
    side, bars = sides["cond"], sides["cond"].terms.random
    links = {"glmmTMB": family.kernel_links, "gam": family.kernel_links, "glmer": ()}
    # glmer's Laplace approximation has the expected weights, which are ours only under a canonical link.
    if not family.has_dispersion:
        links["glmer"] = family.kernel_links[:1]
    lacking = {
        "ziformula or dispformula": len(sides) > 1,
        "choice of optimizer or control": specification.optimizer or specification.control,
        "Kenward-Roger df": specification.df_method == "kenward-roger",
        "weights for gam": fitter == "gam" and specification.weights,
        "gam without a smooth": fitter == "gam" and not smooths_of(side.terms),
        "smooth by an ordered factor": specification.ordered,
        "nagq but 1": specification.nagq != 1,
        f"{family.name} family with the {family.link} link for {fitter}": (
            fitter in links and family.link not in links[fitter]
        ),
        "|| or repeated grouping for glmer": (
            fitter == "glmer" and len(bars) > len({term.group for term in bars if term.bar == "|"})
        ),
        "values that are recycled down the rows": any(map(_recycles, (*side.pieces, *side.groups))),
    }
    return next((f"the sparse engine has no {what}" for what, found in lacking.items() if found), None)


def _recycles(node: Node) -> bool:
    """Whether a row's value depends on its place, as in I(x * c(1, 2))."""
    if node.kind == "argument" or node.value in _TAKE_SEVERAL_VALUES:
        return any(_recycles(child) for child in node.children if child.columns)
    several = (child.value in ("c", ":") and child.children for child in node.children)
    return any(several) or any(map(_recycles, node.children))
