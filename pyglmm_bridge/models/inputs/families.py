"""The families and links that each fitter has, and the responses that they can take."""

from collections.abc import Callable

import numpy as np

from ...arguments import choose
from ...errors import AnalysisError

COUNTS = ("poisson", "nbinom1", "nbinom2", "genpois", "compois")
TRUNCATED = tuple(f"truncated_{name}" for name in COUNTS)
BINOMIAL = ("binomial", "betabinomial", "quasibinomial")
DISCRETE = (*COUNTS, *TRUNCATED, *BINOMIAL)
# Under zero inflation these make a hurdle model, as every zero is then an extra one.
WITHOUT_ZEROS = (*TRUNCATED, "Gamma", "ziGamma", "lognormal", "beta_family")

_CLASSIC = ("gaussian", "binomial", "poisson", "Gamma", "inverse.gaussian")
_FAMILIES = {
    "lmer": ("gaussian",),
    "glm": (*_CLASSIC, "quasibinomial", "quasipoisson"),
    "gam": (*_CLASSIC, "quasibinomial", "quasipoisson", "nbinom2", "tweedie"),
    "glmer": _CLASSIC,
    "glmmTMB": (
        "gaussian", "binomial", "betabinomial", *COUNTS, *TRUNCATED, "Gamma", "ziGamma", "tweedie",
        "beta_family", "ordbeta", "t_family", "lognormal",
    ),
}  # fmt: skip
_SPELLINGS = {
    "beta": "beta_family",
    "t": "t_family",
    "nb": "nbinom2",
    "tw": "tweedie",
    "normal": "gaussian",
    "inverse_gaussian": "inverse.gaussian",
}
_DEFAULT_LINKS = {
    **dict.fromkeys(["gaussian", "t_family"], "identity"),
    **dict.fromkeys([*BINOMIAL, "beta_family", "ordbeta"], "logit"),
    **dict.fromkeys(["Gamma", "ziGamma"], "inverse"),
    "inverse.gaussian": "1/mu^2",
}
_LINKS = ("identity", "log", "logit", "probit", "cloglog", "inverse", "sqrt")


def family_and_link(fitter: str, family: object, link: object) -> tuple[str, str]:
    """R's names for a family and its link, which is R's default unless given."""
    spelt = _SPELLINGS.get(family.casefold(), family) if isinstance(family, str) else family
    if spelt not in _FAMILIES[fitter] and spelt in _FAMILIES["glmmTMB"]:
        raise AnalysisError(f"{fitter}() has no family '{spelt}'. Use glmmtmb().")
    name = choose("family", spelt, _FAMILIES[fitter])
    if link is None:
        return name, _DEFAULT_LINKS.get(name, "log")
    return name, choose("link", link, _LINKS if fitter == "glmmTMB" else (*_LINKS, "cauchit", "1/mu^2"))


def support(family: str, zero_inflated: bool) -> tuple[Callable[[np.ndarray], np.ndarray], str] | None:
    """A test of the responses that a family allows, and the same in words; None if it allows any."""
    if family == "beta_family":
        return lambda y: ((y > 0) | (zero_inflated & (y == 0))) & (y < 1), "between 0 and 1, exclusive"
    if family in (*BINOMIAL, "ordbeta"):
        return lambda y: (y >= 0) & (y <= 1), "from 0 to 1; for counts, write cbind(successes, failures)"
    if family in (*WITHOUT_ZEROS, "inverse.gaussian") and not zero_inflated:
        return lambda y: y > 0, "above 0; for zeros, give glmmtmb() a ziformula"
    if family in ("gaussian", "t_family"):
        return None
    return lambda y: y >= 0, "0 or more"
