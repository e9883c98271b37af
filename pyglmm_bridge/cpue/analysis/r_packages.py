"""The R packages that an analysis is sure to need, known before its records are read."""

from ...families import presence_family
from ...formula.smooths import smooths_of
from .definition import Analysis
from .roles import settle_roles


def sure_packages(analysis: Analysis) -> list[str]:
    """Only the Laplace engine's. Whether lmer's fast path needs Matrix depends on the records."""
    if analysis.is_stratified:
        return []
    terms = settle_roles(analysis)[1].terms
    if any(map(smooths_of, terms.values())):
        return ["Matrix", "mgcv"]
    of_rate, of_presence = analysis.catch_model.family, presence_family(analysis.presence_link)
    families = [of_presence if part == "presence" else of_rate for part, own in terms.items() if own.random]
    return ["Matrix"] if analysis.space or any("lmer" not in each.fitters for each in families) else []
