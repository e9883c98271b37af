"""Inverse links with their slopes, and limits that are carried through them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..fit_tables import half_width

_Function = Callable[[Any], Any]


@dataclass(frozen=True)
class Scale:
    """`inverse` leads from a linear predictor to the response. Where differences on the linear scale
    are ratios on the other, `log_base` is the natural logarithm of the ratio for a difference of 1.
    An inverse that `turns` back at zero stops a limit there."""

    inverse: _Function
    slope: _Function
    log_base: float | None = None
    turns: bool = False

    def less(self, constant: float) -> "Scale":
        """The scale of a response that had this added before it was transformed."""
        return Scale(lambda x: self.inverse(x) - constant, self.slope, None, self.turns) if constant else self


def _logarithm(base: float) -> Scale:
    unit = np.log(base)
    return Scale(lambda x: np.exp(unit * x), lambda x: unit * np.exp(unit * x), unit)


SCALES = {
    "identity": Scale(np.positive, np.ones_like),
    "log": _logarithm(np.e),
    "log2": _logarithm(2),
    "log10": _logarithm(10),
    "log1p": Scale(np.expm1, np.exp),
    "logit": Scale(special.expit, lambda x: special.expit(x) * special.expit(-x), 1),
    "probit": Scale(special.ndtr, lambda x: np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)),
    "cloglog": Scale(lambda x: -np.expm1(-np.exp(x)), lambda x: np.exp(x - np.exp(x))),
    "cauchit": Scale(lambda x: 0.5 + np.arctan(x) / np.pi, lambda x: 1 / (np.pi * (1 + x**2))),
    "sqrt": Scale(np.square, lambda x: 2 * x, turns=True),
    "inverse": Scale(np.reciprocal, lambda x: -1 / x**2, turns=True),
    "1/mu^2": Scale(lambda x: x**-0.5, lambda x: -0.5 * x**-1.5, turns=True),
}


def with_limits(found: dict[str, np.ndarray], level: float, undo: Scale) -> dict[str, np.ndarray]:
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


def with_positive_limits(found: dict[str, np.ndarray], level: float) -> dict[str, np.ndarray]:
    """The same for a mean that must be positive, whose limits are symmetric on the log scale."""
    with np.errstate(all="ignore"):
        logged = {**found, "estimate": np.log(found["estimate"]), "se": found["se"] / found["estimate"]}
    return {**with_limits(logged, level, SCALES["log"]), **found}
