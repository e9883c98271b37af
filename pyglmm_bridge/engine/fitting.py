"""Fit a model in R, by a fast path or by the literal call, and read the fit back."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..bridge import Handle, Reply, busy_in_r, call
from ..errors import AnalysisError, DataError, FitError, listing
from ..families import FAMILIES, Family, Normal
from ..progress import working
from .design_size import check_design_size
from .encoding import Encoding
from .estimates import Estimates, read_estimates, read_smooths
from .field import Field
from .fitted import FittedModel, PredictorFit
from .fitters import FITTERS, JOINT, has_only_fast_path, obstacle, wants_fast_path
from .grouping import combine, first_rows
from .posterior import FieldPosterior
from .specification import Specification


def fit(
    specification: Specification,
    frame: pd.DataFrame,
    engine: str,
    *,
    family: Family | None = None,
    start: bytes | None = None,
    cell: np.ndarray | None = None,
    field: Field | None = None,
) -> FittedModel:
    """Fit to a frame of floats and text-labelled categoricals, with nothing missing and no unused level.

    `family` may say more than the specification's own, as a lognormal does of a normal model.
    `start` is that of an earlier fit, whose terms, records and family may differ. It can only save time.
    `cell` numbers the distinct rows of predictors, for a caller that has done so already.
    """
    if specification.fitter == JOINT:
        raise AnalysisError(
            "This part of a delta model was fitted together with the other, so it cannot be fitted again by "
            "itself. Compare analyses instead: see the keys select and variants."
        )
    names, is_forced = Encoding(), has_only_fast_path(specification)
    unfitted = FittedModel(
        specification, family or specification.distribution, frame, names, {}, np.nan, {}, cell
    )
    is_fast = is_forced or wants_fast_path(engine, specification, frame)
    reason = obstacle(specification) if is_fast and not is_forced else None
    if is_fast and reason is None:
        cell = combine(frame, specification.formula.sides["cond"].columns)[0] if cell is None else cell
        earlier = start and np.frombuffer(start, np.uint8)
        fields = field and field.for_r(frame.take(first_rows(cell)))
        reply = _call("fit_sparse", specification, frame, names, cell=cell + 1, start=earlier, field=fields)
        if "reason" not in reply.value:
            return with_field(read_fit(reply, unfitted, "sparse", None), field, reply.value.get("field"))
        if is_forced:
            raise no_fit(reply, names)
        reason = _reason(reply, names)
    _check_room(specification, frame, reason and f"It needs the literal call, as {reason}.")
    return read_fit(_call("fit_literal", specification, frame, names), unfitted, "literal", reason)


def _reason(reply: Reply, names: Encoding) -> str:
    """Why a fast path gave no fit."""
    said = f" (R warned: {listing(reply.warnings)})" if reply.warnings else ""
    return names.restore(reply.value["reason"][0]) + said


def no_fit(reply: Reply, names: Encoding) -> FitError:
    """For a fast path that has no literal call to hand over to."""
    why = _reason(reply, names)
    return FitError(f"The reason: {why}. Simplify the model, lower a smooth's k, or merge sparse levels.")


def refit(
    specification: Specification,
    frame: pd.DataFrame,
    names: Encoding,
    known: Estimates,
    family_parameters: dict[str, float],
) -> Handle:
    """R's `private` for a fit that has lost its R model or never had one: see fit_again() in fit.R."""
    if FITTERS[specification.fitter].is_ours:
        raise FitError(
            "No R package here has this model, so only its tables and predictions can be had: coefficients, "
            "vcov, varcorr, ranef, smooths, fitted and predict()."
        )
    if not specification.for_index:
        _check_room(specification, frame, "The fit's tables stand, but this method needs the literal call.")
    arguments = {
        "data": names.frame(frame),
        "specification": specification.for_r(names),
        "translate": names.restore,
    }
    reported = _known_for_r(known) | {"family_parameters": family_parameters}
    if _has_coded_effects(specification, frame):
        reported["ranef"] = None  # R would not know the user's names, and reads the modes from its model
    value = call("fit_again", **arguments, known=reported).value
    if value["terms"] is not None and names.terms(value["terms"]) != list(known.beta.index):
        value = call("fit_again", **arguments, known=None).value
    return value["private"]


def _has_coded_effects(specification: Specification, frame: pd.DataFrame) -> bool:
    names = Encoding()
    for term in specification.formula.sides["cond"].terms.random:
        names.code(term.node)
        names.frame(frame.head(0)[list(term.node.columns)])
    return bool(names.columns or names.labels)


def _known_for_r(known: Estimates) -> dict[str, Any]:
    blocks = []
    for _, rows in known.varcorr[known.varcorr.term1.notna()].groupby("group", sort=False):
        values, is_pair = rows.sd_or_corr.to_numpy(float), rows.term2.notna().to_numpy()
        blocks.append({"sd": values[~is_pair], "correlations": values[is_pair]})
    modes = {
        group: {"levels": list(table.index), "terms": list(table.columns), "values": table.to_numpy()}
        for group, table in known.ranef.items()
    }
    return {
        "beta": known.beta.to_numpy(),
        "vcov": known.vcov.to_numpy(float),
        "sigma": known.sigma,
        "loglik": known.loglik,
        "nobs": known.nobs,
        "converged": known.diagnostics.converged,
        "blocks": blocks or None,
        "ranef": modes,
        **(known.for_rebuilding or {}),
    }


def _check_room(specification: Specification, frame: pd.DataFrame, why: str | None) -> None:
    try:
        for side in specification.formula.sides.values():
            check_design_size(side.terms, frame, dense=True)
    except DataError as error:
        raise DataError(f"{error} {why or ''}".strip()) from None


def read_fit(reply: Reply, unfitted: FittedModel, engine: str, handover: str | None) -> FittedModel:
    value, names, specification = reply.value, unfitted.names, unfitted.specification
    is_normal = isinstance(FAMILIES[specification.family], Normal)
    fits = {}
    for name, own in value["predictors"].items():
        residual_row = is_normal and name == "cond" and specification.dispformula is None
        found = read_estimates(value | own, reply, names, residual_row)
        found = replace(found, diagnostics=replace(found.diagnostics, engine=engine, handover=handover))
        smooths = read_smooths(own["smooths"], names) if own.get("smooths") else None
        if smooths:
            penalties = np.array([weight for own in smooths.penalties.values() for weight in own])
            # A gam's tables get mgcv's sigma in place of this one, which the penalties go with.
            found = replace(found, for_rebuilding={"penalties": penalties, "sigma": value["sigma"]})
        fits[name] = PredictorFit(found, own["eta"], own["null"], smooths)
    further = {name: float(number[0]) for name, number in dict(value.get("family_parameters") or {}).items()}
    sigma, loglik = (float(value.get("by_frequency", value)[name][0]) for name in ("sigma", "loglik"))
    model = replace(
        unfitted,
        fits=fits,
        loglik=loglik,
        family_parameters=further,
        joint_vcov=value["joint"] if len(fits) > 1 else None,
        start=value["start"].astype(np.uint8).tobytes() if "start" in value else None,
        residuals=value.get("residuals"),
        df=value.get("df"),
        handle=value.get("private"),
    )
    return replace(model, family=model.family.estimated(sigma, further).given(residual_df=model.residual_df))


def with_field(model: FittedModel, field: Field | None, value: Any) -> FittedModel:
    if field is None:
        return model
    return replace(model, field=field.from_r(value), field_posterior=read_field_posterior(value, model.vcov))


def read_field_posterior(value: Any, vcov: np.ndarray) -> FieldPosterior:
    arrays = {name: value[name] for name in ("mode", "inner", "local", "skew", "outer_root", "row_variances")}
    return FieldPosterior(**arrays, vcov=vcov, factorisation=value["private"])


def _call(
    function: str, specification: Specification, frame: pd.DataFrame, names: Encoding, **arguments: Any
) -> Reply:
    data = names.frame(frame)
    arguments |= {"data": data, "specification": specification.for_r(names)}
    with working(f"Fitting a {specification.family} model to {len(frame):,} records"), busy_in_r():
        return call(function, translate=names.restore, **arguments)
