"""The R packages that an analysis is sure to need, from its keys as written. It imports no NumPy."""

from collections.abc import Mapping
from typing import Any

from ...errors import PyglmmError
from ...formula.sides import one_sided
from ...formula.smooths import smooths_of
from ...formula.terms import expand

# The models whose catch rate is normal, so that lmer's fast path fits its random terms.
NORMAL_MODELS = ("lognormal", "delta-lognormal")


def sure_packages(keys: Mapping[str, Any]) -> list[str]:
    """Only the Laplace engine's. Whether the other fast paths need Matrix depends on the records.

    Keys that cannot be read give none, and get their error when they are checked.
    """
    try:
        rate = expand(one_sided(keys["formula"], "formula"))
        presence = expand(one_sided(keys.get("presence_formula", keys["formula"]), "presence_formula"))
        if smooths_of(rate) or smooths_of(presence):
            return ["Matrix", "mgcv"]
    except (PyglmmError, LookupError, TypeError, AttributeError):
        return []
    model = keys.get("model")
    is_laplace = (rate.random and model not in NORMAL_MODELS) or (presence.random and model != "lognormal")
    return ["Matrix"] if is_laplace or "space" in keys else []
