"""The quantities that a model with zero inflation, a hurdle or a dispersion formula can be asked for."""

from dataclasses import dataclass

import numpy as np

from ...engine.specification import Specification
from ..inputs.families import TRUNCATED, WITHOUT_ZEROS
from .links import SCALES, Scale, with_limits, with_positive_limits


@dataclass(frozen=True)
class Component:
    """`parts` are the linear predictors that it is made from. Without a `link` it is not linear."""

    name: str
    parts: tuple[str, ...]
    link: str | None
    positive: bool = True

    def report(self, found: dict[str, np.ndarray], level: float, scale: Scale) -> dict[str, np.ndarray]:
        """R's estimates with their limits, after the inverse of `scale` if this component is linear."""
        if self.link is None and self.positive:
            return with_positive_limits(found, level)
        return with_limits(found, level, scale if self.link else SCALES["identity"])


def components(specification: Specification) -> dict[str, Component]:
    """Those that this model has. "response" is the mean of the response, zeros and all."""
    sides, family, link = specification.formula.sides, specification.family, specification.link
    found = {"cond": Component("cond", ("cond",), link)}
    found["response"] = mean = found["cond"]
    if family in TRUNCATED:
        parts = ("cond",) if family == "truncated_poisson" else ("cond", "disp")
        found["response"] = mean = Component("positive", parts, None)
    if family in TRUNCATED or (family in WITHOUT_ZEROS and "zi" in sides):
        found["positive"] = mean
    if "zi" in sides:
        found["zi"] = Component("zi", ("zi",), "logit")
        found["response"] = Component("response", (*mean.parts, "zi"), None, positive=link != "identity")
        if family in WITHOUT_ZEROS:
            found["presence"] = Component("presence", ("zi",), "logit")
    if "disp" in sides:
        found["disp"] = Component("disp", ("disp",), "log")
    return found
