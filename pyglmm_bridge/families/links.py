"""Inverse links and inverse transformations, each with its derivatives."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

_Function = Callable[[Any], Any]


@dataclass(frozen=True)
class Link:
    """`inverse` leads from a linear predictor to the mean. `slope` and `curvature` are its two derivatives.

    Where a difference in the predictor is a ratio of means or odds, `log_base` is the natural logarithm of
    the ratio for a difference of 1. An inverse that `turns` back at zero stops a confidence limit there.
    """

    inverse: _Function
    slope: _Function
    curvature: _Function
    log_base: float | None = None
    turns: bool = False

    def less(self, constant: float) -> "Link":
        """For a response that had this constant added before it was transformed."""
        if not constant:
            return self
        return replace(self, inverse=lambda x: self.inverse(x) - constant, log_base=None)


@np.errstate(over="ignore")
def _logistic(x: Any) -> Any:
    return 1 / (1 + np.exp(-x))


def _logistic_slope(x: Any) -> Any:
    odds = np.exp(-np.abs(x))
    return odds / (1 + odds) ** 2


def _normal_probability(x: Any) -> Any:
    from scipy.special import ndtr

    return ndtr(x)


def _normal_density(x: Any) -> Any:
    return np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)


def _rate(x: Any) -> Any:
    """exp(x), held below overflow."""
    return np.exp(np.minimum(x, 700))


def _logarithm(base: float) -> Link:
    unit = math.log(base)
    return Link(
        lambda x: np.exp(unit * x),
        lambda x: unit * np.exp(unit * x),
        lambda x: unit**2 * np.exp(unit * x),
        log_base=unit,
    )


LINKS = {
    "identity": Link(np.positive, np.ones_like, np.zeros_like),
    "log": Link(np.exp, np.exp, np.exp, log_base=1),
    "log2": _logarithm(2),
    "log10": _logarithm(10),
    "log1p": Link(np.expm1, np.exp, np.exp),
    "logit": Link(_logistic, _logistic_slope, lambda x: -np.tanh(x / 2) * _logistic_slope(x), log_base=1),
    "probit": Link(_normal_probability, _normal_density, lambda x: -x * _normal_density(x)),
    "cloglog": Link(
        lambda x: -np.expm1(-_rate(x)),
        lambda x: np.exp(x - _rate(x)),
        lambda x: np.exp(x - _rate(x)) * (1 - _rate(x)),
    ),
    "cauchit": Link(
        lambda x: 0.5 + np.arctan(x) / np.pi,
        lambda x: 1 / (np.pi * (1 + x**2)),
        lambda x: -2 * x / (np.pi * (1 + x**2) ** 2),
    ),
    "sqrt": Link(np.square, lambda x: 2 * x, lambda x: 2 + 0 * x, turns=True),
    "inverse": Link(np.reciprocal, lambda x: -1 / x**2, lambda x: 2 / x**3, turns=True),
    "1/mu^2": Link(lambda x: x**-0.5, lambda x: -0.5 * x**-1.5, lambda x: 0.75 * x**-2.5, turns=True),
}
