"""Nakagawa's R² and the intraclass correlation, from the variances on the link scale."""

from ...errors import AnalysisError
from ...formula.editing import DOT, with_dot_as
from ...formula.kinds import is_call
from ...formula.syntax import Node
from ...formula.terms import joined
from ..model import Model

_LINKS = {
    "gaussian": ("identity",),
    "binomial": ("logit", "probit", "cloglog"),
    **dict.fromkeys(["poisson", "nbinom1", "nbinom2", "Gamma", "tweedie"], ("log",)),
}


def r2(model: Model) -> dict[str, float]:
    fixed, random, _ = _shares(model, "r2")
    return {"marginal": fixed, "conditional": fixed + random}


def icc(model: Model) -> dict[str, float]:
    _, random, residual = _shares(model, "icc")
    return {"adjusted": random / (random + residual), "unadjusted": random}


def _shares(model: Model, method: str) -> list[float]:
    specification = model.specification
    formula, side = specification.formula, specification.formula.sides["cond"]
    if not side.terms.random or specification.fitter not in ("lmer", "glmer", "glmmTMB"):
        raise AnalysisError(f"{method}() is for a fit with random terms, by lmer(), glmer() or glmmtmb().")
    if len(formula.sides) > 1:
        raise AnalysisError(
            f"{method}() needs one residual variance, which a model with a ziformula or dispformula lacks."
        )
    if specification.link not in _LINKS.get(specification.family, ()):
        known = "; ".join(f"{family} ({', '.join(links)})" for family, links in _LINKS.items())
        raise AnalysisError(
            f"{method}() has no residual variance for the {specification.family} family with the "
            f"{specification.link} link. It has one for: {known}."
        )
    dropped = [term.node for term in side.terms.fixed if not is_call(term.node, "offset")]
    null = with_dot_as(joined("+", [joined("-", [DOT, *dropped]), Node("literal", "1")]), side.tree)
    found = model.ask(
        "variance_shares", null_formula=model.names.code(Node("operator", "~", (formula.response, null)))
    )
    variances = [float(found[name][0]) for name in ("fixed", "random", "residual")]
    return [variance / sum(variances) for variance in variances]
