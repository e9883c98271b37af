"""Fit a model in R, by a fast path or by the literal call, and read the fit back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..bridge import Handle, Reply, call
from .estimates import Estimates, read_estimates
from .specification import Specification
from .stand_ins import Names


@dataclass(frozen=True)
class Solution:
    """`eta` is each record's linear predictor and `fitted` its mean, with offsets and random effects.

    `null` spans the combinations of coefficients about which the records say nothing. `handle` holds
    the R model, which a fast path does not make.
    """

    estimates: Estimates
    eta: np.ndarray
    fitted: np.ndarray
    null: np.ndarray
    family_parameters: dict[str, float]
    handle: Handle | None


def fit(
    specification: Specification, frame: pd.DataFrame, names: Names, *, cell: np.ndarray | None = None
) -> Solution:
    """Fit to a frame of floats and text-labelled categoricals, with nothing missing and no unused level.

    With `cell`, which numbers the distinct rows of predictors, a fast path is tried first.
    """
    reply = None if cell is None else _call("fit_sparse", specification, frame, names, cell=cell + 1)
    if reply is None or reply.value is None:
        reply = _call("fit_literal", specification, frame, names)
    value = reply.value
    normal = specification.family == "gaussian" and specification.dispformula is None
    further = {name: float(number[0]) for name, number in (value.get("family_parameters") or {}).items()}
    estimates = read_estimates(value, reply, names, residual_row=normal)
    return Solution(estimates, value["eta"], value["fitted"], value["null"], further, value.get("private"))


def refit(specification: Specification, frame: pd.DataFrame, names: Names, known: Estimates) -> Reply:
    """The R model, as `private`, and its `beta`, for a fit that has lost it or never had one."""
    resumed = specification.settled and specification.fitter == "glm"
    return _call("fit_again", specification, frame, names, start=known.beta.fillna(0) if resumed else None)


def gamma_likelihood(y: np.ndarray, mean: np.ndarray) -> tuple[float, float]:
    """A gamma's shape by maximum likelihood, and that likelihood. glm's own uses a rough shape."""
    shape, loglik = call("gamma_likelihood", y=y, mu=mean).value
    return float(shape), float(loglik)


def _call(
    function: str, specification: Specification, frame: pd.DataFrame, names: Names, **arguments: Any
) -> Reply:
    data = names.frame(frame)
    return call(
        function, translate=names.restore, data=data, specification=specification.for_r(names), **arguments
    )
