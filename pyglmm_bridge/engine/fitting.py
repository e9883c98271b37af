"""Fit a model in R, by a fast path or by the literal call, and read the fit back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..bridge import Handle, Reply, call
from ..errors import DataError, FitError, listing
from ..progress import working
from .choice import obstacle, wants_fast_path
from .design_size import check_design_size
from .estimates import Estimates, read_estimates
from .field import Field, Posterior
from .grouping import combine
from .specification import Specification
from .stand_ins import Names


@dataclass(frozen=True)
class Smooths:
    """`table` has term, edf, most, statistic and p_value for each smooth, and each level of its `by`.

    `bases` has mgcv's object for each term, and `widths` its number of columns. The coefficients follow
    the `parametric` ones. `edf` is the whole model's, and `dispersion` mgcv's scale.
    """

    table: pd.DataFrame
    bases: tuple[bytes, ...]
    widths: tuple[int, ...]
    parametric: int
    edf: float
    dispersion: float


@dataclass(frozen=True)
class Solution:
    """`eta` is each record's linear predictor and `fitted` its mean, with offsets and random effects.

    `null` spans the combinations of coefficients about which the records say nothing. The literal call
    leaves its R model in `handle`. A fast path gives a `start` for similar fits and, unless the fit is
    settled, its `residuals` and any Satterthwaite `df`; and `smooths` and a `posterior` where the model has
    smooths and fields.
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
    smooths: Smooths | None = None
    posterior: Posterior | None = None


def fit(
    specification: Specification,
    frame: pd.DataFrame,
    names: Names,
    engine: str,
    *,
    start: bytes | None = None,
    cell: np.ndarray | None = None,
    field: Field | None = None,
) -> Solution:
    """Fit to a frame of floats and text-labelled categoricals, with nothing missing and no unused level.

    `start` is that of an earlier fit, whose terms, records and family may differ. It can only save time.
    `cell` numbers the distinct rows of predictors, for a caller that has done so already.
    """
    has_no_literal = specification.settled and specification.fitter in ("gam", "space")
    fast = has_no_literal or wants_fast_path(engine, specification, frame)
    reason = obstacle(specification) if fast and not has_no_literal else None
    if fast and reason is None:
        cell = combine(frame, specification.formula.sides["cond"].columns)[0] if cell is None else cell
        earlier = start and np.frombuffer(start, np.uint8)
        given = {"cell": cell + 1, "start": earlier, "field": field and field.for_r()}
        reply = _call("fit_sparse", specification, frame, names, **given)
        if "reason" not in reply.value:
            return _solution(reply, specification, names, "sparse", None)
        said = f" (R warned: {listing(reply.warnings)})" if reply.warnings else ""
        reason = names.restore(reply.value["reason"][0]) + said
        if has_no_literal:
            raise FitError(
                f"The reason: {reason}. Simplify the model, lower a smooth's k, or merge sparse levels."
            )
    _check_room(specification, frame, reason and f"It needs the literal call, as {reason}.")
    return _solution(
        _call("fit_literal", specification, frame, names), specification, names, "literal", reason
    )


def refit(specification: Specification, frame: pd.DataFrame, names: Names, known: Estimates) -> Reply:
    """The R model, as `private`, and its `beta`, for a fit that has lost it or never had one."""
    if specification.fitter == "space":
        raise FitError(
            "R has no model of a part with spatial fields, so only its tables can be had: coefficients, "
            "vcov, varcorr, ranef and fitted. For predictions, see the result's table space."
        )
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
        _smooths(value, names) if value.get("bases") else None,
        Posterior.of(value["field"]) if "field" in value else None,
    )


def _smooths(value: dict[str, Any], names: Names) -> Smooths:
    table = value["smooths"]
    return Smooths(
        table.assign(term=names.terms(list(table.term))).drop(columns="number"),
        tuple(basis.astype(np.uint8).tobytes() for basis in value["bases"]),
        tuple(table.groupby("number").most.first()),
        int(value["parametric"][0]),
        *(float(value[name][0]) for name in ("edf", "dispersion")),
    )


def extra_zeros(found: Solution, names: Names) -> tuple[Estimates, np.ndarray, np.ndarray, np.ndarray]:
    """Of a ziformula: its estimates, its `null`, each record's chance, and the joint covariance."""
    reply = call("extra_zeros", translate=names.restore, private=found.handle)
    value = reply.value
    return (
        read_estimates(value, reply, names, residual_row=False),
        value["null"],
        value["chance"],
        value["joint"],
    )


def gamma_likelihood(y: np.ndarray, mean: np.ndarray, frequencies: np.ndarray | float) -> tuple[float, float]:
    """A gamma's shape by maximum likelihood, and that likelihood. glm's own uses a rough shape."""
    shape, loglik = call("gamma_likelihood", y=y, mu=mean, frequencies=frequencies).value
    return float(shape), float(loglik)


def _call(
    function: str, specification: Specification, frame: pd.DataFrame, names: Names, **arguments: Any
) -> Reply:
    data = names.frame(frame)
    arguments |= {"data": data, "specification": specification.for_r(names)}
    with working(f"Fitting a {specification.family} model to {len(frame):,} records"):
        return call(function, translate=names.restore, **arguments)
