"""The quantities that a model with zero inflation, a hurdle or a dispersion formula can be asked for."""

from dataclasses import dataclass

import numpy as np

from ...engine.specification import Specification
from ...families import FAMILIES
from ...families.links import LINKS, Link
from ..fit_tables import half_width


@dataclass(frozen=True)
class Component:
    """`parts` are the linear predictors that it is made from. Without a `link` it is not linear."""

    name: str
    parts: tuple[str, ...]
    link: str | None
    positive: bool = True

    def report(self, found: dict[str, np.ndarray], level: float, scale: Link) -> dict[str, np.ndarray]:
        """R's estimates with their limits, after the inverse of `scale` if this component is linear."""
        if self.link is None and self.positive:
            return _with_positive_limits(found, level)
        return _with_limits(found, level, scale if self.link else LINKS["identity"])


def components(specification: Specification) -> dict[str, Component]:
    """Those that this model has. "response" is the mean of the response, zeros and all."""
    sides, family, link = specification.formula.sides, FAMILIES[specification.family], specification.link
    found = {"cond": Component("cond", ("cond",), link)}
    found["response"] = mean = found["cond"]
    is_truncated = family.support.discrete and family.support.lacks_zeros
    if is_truncated:
        parts = ("cond", "disp") if family.has_dispersion else ("cond",)
        found["response"] = mean = Component("positive", parts, None)
    if is_truncated or (family.support.lacks_zeros and "zi" in sides):
        found["positive"] = mean
    if "zi" in sides:
        found["zi"] = Component("zi", ("zi",), "logit")
        found["response"] = Component("response", (*mean.parts, "zi"), None, positive=link != "identity")
        if family.support.lacks_zeros:
            found["presence"] = Component("presence", ("zi",), "logit")
    if "disp" in sides:
        found["disp"] = Component("disp", ("disp",), "log")
    return found


def _with_limits(found: dict[str, np.ndarray], level: float, undo: Link) -> dict[str, np.ndarray]:
    """`estimate, se, df, lower, upper` after the inverse in `undo`; the SE is by the delta method."""
    estimate, se = found["estimate"], found["se"]
    half = half_width(se, found["df"], level)
    ends = np.array([estimate - half, estimate + half])
    if undo.turns:
        ends = np.where(ends * estimate < 0, np.copysign(0.0, estimate), ends)
    with np.errstate(all="ignore"):
        lower, upper = np.sort(undo.inverse(ends), axis=0)
        value, se = undo.inverse(estimate), se * np.abs(undo.slope(estimate))
    return {"estimate": value, "se": se, "df": found["df"], "lower": lower, "upper": upper}


def _with_positive_limits(found: dict[str, np.ndarray], level: float) -> dict[str, np.ndarray]:
    """The same for a mean that must be positive, whose limits are symmetric on the log scale."""
    with np.errstate(all="ignore"):
        logged = {**found, "estimate": np.log(found["estimate"]), "se": found["se"] / found["estimate"]}
    return {**_with_limits(logged, level, LINKS["log"]), **found}
