"""The R packages that an analysis is sure to need, from its keys as written. It imports no pandas."""

from collections.abc import Mapping
from typing import Any

from ...errors import PyglmmError
from ...families import MODELS, presence_family
from ...formula.sides import one_sided
from ...formula.smooths import smooths_of
from ...formula.terms import expand


def sure_packages(keys: Mapping[str, Any]) -> list[str]:
    """Only the Laplace engine's. Whether the other fast paths need Matrix depends on the records.

    Keys that cannot be read give none, and get their error when they are checked.
    """
    try:
        model, formula = MODELS[keys["model"]], keys["formula"]
        parts = [(model.family, formula)]
        if model.is_delta:
            presence = presence_family(keys.get("presence_link", "logit"))
            parts.append((presence, keys.get("presence_formula", formula)))
        terms = [(family, expand(one_sided(text, "formula"))) for family, text in parts]
        if any(smooths_of(own) for _, own in terms):
            return ["Matrix", "mgcv"]
    except (PyglmmError, LookupError, TypeError, AttributeError):
        return []
    is_laplace = "space" in keys or any(own.random and "lmer" not in each.fitters for each, own in terms)
    return ["Matrix"] if is_laplace else []
