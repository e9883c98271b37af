"""Fit a model in R, by a fast path or by the literal call, and read the fit back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..bridge import Handle, Reply, call
from ..errors import DataError, listing
from ..progress import working
from .choice import obstacle, wants_fast_path
from .design_size import check_design_size
from .estimates import Estimates, read_estimates
from .grouping import combine
from .specification import Specification
from .stand_ins import Names


@dataclass(frozen=True)
class Solution:
    """`eta` is each record's linear predictor and `fitted` its mean, with offsets and random effects.

    `null` spans the combinations of coefficients about which the records say nothing. The literal call
    leaves its R model in `handle`. A fast path gives a `start` for similar fits and, unless the fit is
    settled, its `residuals` and any Satterthwaite `df`.
    """

    estimates: Estimates
    eta: np.ndarray
    fitted: np.ndarray
    null: np.ndarray
    family_parameters: dict[str, float]
    handle: Handle | None
    start: bytes | None
    residuals: np.ndarray | None
    df: np.ndarray | None


def fit(
    specification: Specification,
    frame: pd.DataFrame,
    names: Names,
    engine: str,
    *,
    start: bytes | None = None,
    cell: np.ndarray | None = None,
) -> Solution:
    """Fit to a frame of floats and text-labelled categoricals, with nothing missing and no unused level.

    `start` is that of an earlier fit, whose terms, records and family may differ. It can only save time.
    `cell` numbers the distinct rows of predictors, for a caller that has done so already.
    """
    fast = wants_fast_path(engine, specification, frame)
    reason = obstacle(specification) if fast else None
    if fast and reason is None:
        cell = combine(frame, specification.formula.sides["cond"].columns)[0] if cell is None else cell
        earlier = start and np.frombuffer(start, np.uint8)
        reply = _call("fit_sparse", specification, frame, names, cell=cell + 1, start=earlier)
        if "reason" not in reply.value:
            return _solution(reply, specification, names, "sparse", None)
        said = f" (R warned: {listing(reply.warnings)})" if reply.warnings else ""
        reason = names.restore(reply.value["reason"][0]) + said
    _check_room(specification, frame, reason and f"It needs the literal call, as {reason}.")
    return _solution(
        _call("fit_literal", specification, frame, names), specification, names, "literal", reason
    )


def refit(specification: Specification, frame: pd.DataFrame, names: Names, known: Estimates) -> Reply:
    """The R model, as `private`, and its `beta`, for a fit that has lost it or never had one."""
    if not specification.settled:
        _check_room(specification, frame, "The fit's tables stand, but this method needs the literal call.")
    resumed = specification.settled and specification.fitter == "glm"
    return _call("fit_again", specification, frame, names, start=known.beta.fillna(0) if resumed else None)


def _check_room(specification: Specification, frame: pd.DataFrame, why: str | None) -> None:
    try:
        for side in specification.formula.sides.values():
            check_design_size(side.terms, frame, dense=True)
    except DataError as error:
        raise DataError(f"{error} {why or ''}".strip()) from None


def _solution(
    reply: Reply, specification: Specification, names: Names, engine: str, handover: str | None
) -> Solution:
    value = reply.value
    normal = specification.family == "gaussian" and specification.dispformula is None
    estimates = read_estimates(value, reply, names, residual_row=normal)
    return Solution(
        replace(estimates, diagnostics=replace(estimates.diagnostics, engine=engine, handover=handover)),
        value["eta"],
        value["fitted"],
        value["null"],
        {name: float(number[0]) for name, number in (value.get("family_parameters") or {}).items()},
        value.get("private"),
        value["start"].astype(np.uint8).tobytes() if "start" in value else None,
        value.get("residuals"),
        value.get("df"),
    )


def gamma_likelihood(y: np.ndarray, mean: np.ndarray) -> tuple[float, float]:
    """A gamma's shape by maximum likelihood, and that likelihood. glm's own uses a rough shape."""
    shape, loglik = call("gamma_likelihood", y=y, mu=mean).value
    return float(shape), float(loglik)


def _call(
    function: str, specification: Specification, frame: pd.DataFrame, names: Names, **arguments: Any
) -> Reply:
    data = names.frame(frame)
    arguments |= {"data": data, "specification": specification.for_r(names)}
    with working(f"Fitting a {specification.family} model to {len(frame):,} records"):
        return call(function, translate=names.restore, **arguments)
