"""From a user's arguments to a fit: specify, prepare the data, check, fit in R, and read the tables."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import as_list, choose, flag, whole_number
from ..bridge import call
from ..engine.encoding import Encoding
from ..engine.estimates import read_ranef, read_varcorr, with_remarks
from ..engine.fitted import FittedModel
from ..engine.fitters import ENGINES
from ..engine.fitting import fit
from ..engine.specification import Specification
from ..errors import AnalysisError, FitError
from ..formula.sides import PART_KEYS, one_sided
from ..formula.syntax import parse
from ..notices import Notice, warn
from .checks import fit_notices, with_findings
from .fit_tables import SMOOTH_COLUMNS, PredictorTables, Tables, among_aliased, read_ranef_sd, tables_of
from .inputs import options
from .inputs.causes import explain_failure
from .inputs.column_types import as_pandas
from .inputs.data import ModelData, prepare
from .inputs.resolving import resolve_formula, resolve_side
from .inputs.smooth_checks import check_smooths, ordered_by, read_knots
from .inputs.time_order import in_time_order
from .inputs.validation import check_data, check_terms
from .model import Model

# What R fits when these formulas are not given.
_TRIVIAL = {"zi": "0", "disp": "1"}


def fit_model(
    fitter: str,
    formula: str,
    data: Any,
    *,
    factors: Any,
    weights: Any,
    offset: Any,
    contrasts: Any,
    control: Any = None,
    engine: Any = "literal",
    knots: Any = None,
    family: str = "gaussian",
    link: str | None = None,
    ziformula: str | None = None,
    dispformula: str | None = None,
    reml: bool = False,
    nagq: int = 1,
    optimizer: str | None = None,
    df_method: str | None = None,
) -> tuple[Model, Tables]:
    """Fit a model, with the arguments of the functions in fitters.py."""
    if not isinstance(formula, str):
        raise AnalysisError(
            f'formula comes first, and is text such as "y ~ x", not {type(formula).__name__}.'
        )
    table, engine = as_pandas(data), choose("engine", engine, ENGINES)
    reml, nagq = flag("reml", reml) or fitter == "gam", whole_number("nagq", nagq, 0, 100)
    factors = [str(name) for name in as_list(factors)]
    formula = resolve_formula(formula, table, structures=fitter == "glmmTMB")
    ziformula = resolve_side("zi", ziformula, formula, table)
    dispformula = resolve_side("disp", dispformula, formula, table)
    if weights is not None:
        table, weights = options.with_column(table, "weights", weights)
    if offset is not None:
        table, offset = options.with_column(table, "offset", offset)
        formula = f"{parse(formula, structures=fitter == 'glmmTMB')} + {options.offset_term(table, offset)}"
    family, link = options.family_and_link(fitter, family, link)
    ziformula, dispformula = _unless_trivial("zi", ziformula), _unless_trivial("disp", dispformula)
    specification = Specification(
        fitter, formula, "ziGamma" if family == "Gamma" and ziformula else family, link, reml, ziformula,
        dispformula, weights, optimizer=options.read_optimizer(fitter, optimizer),
        control=options.read_control(fitter, control), nagq=nagq,
        df_method=options.default_df_method(fitter, family),
    )  # fmt: skip
    check_terms(specification)
    rows = prepare(table, specification.formula, factors, weights)
    check_data(specification, rows)
    rows = in_time_order(rows, specification.formula, table)
    if fitter == "gam":
        knots, ordered = read_knots(knots, specification.formula), ordered_by(specification.formula, table)
        specification = replace(specification, knots=knots, ordered=ordered)
        check_smooths(specification.formula, specification.knots, rows.frame)
    specification = replace(
        specification,
        contrasts=options.read_contrasts(contrasts, specification.formula, rows),
        df_method=options.read_df_method(df_method, specification, len(rows.frame)),
    )
    if fitter == "gam" and (
        made := [name for name in specification.contrasts if parse(name).kind != "column"]
    ):
        raise AnalysisError(f"contrasts: to code {made[0]} in gam(), make it a column first.")
    model, tables = run(specification, rows, engine)
    given = {
        "factors": factors,
        "engine": engine,
        "contrasts": contrasts if isinstance(contrasts, str) else None,
    }
    return replace(model, table=table.copy(deep=False), given=given), tables


def _unless_trivial(part: str, source: str | None) -> str | None:
    trivial = source is None or str(one_sided(source, PART_KEYS[part], structures=True)) == _TRIVIAL[part]
    return None if trivial else source


def run(specification: Specification, rows: ModelData, engine: str) -> tuple[Model, Tables]:
    """Fit a model that has been checked, and warn of whatever bears on it."""
    try:
        fitted = fit(specification, rows.frame, engine)
        tables = _literal_tables(fitted) if fitted.handle else tables_of(fitted)
    except FitError as error:
        advice = explain_failure(specification, rows.frame)
        raise FitError(f"{specification.formula.tree} could not be fitted. {advice}\n{error}") from None
    tables = with_findings(specification, rows, tables)
    if engine == "sparse" and (reason := fitted.estimates.diagnostics.handover):
        warn(
            Notice.of(
                "other-engine",
                'engine is "sparse", but the literal call made this fit, as {why}.',
                why=reason,
            )
        )
    for notice in fit_notices(specification, tables):
        warn(notice)
    return Model(specification, rows, fitted.estimates, fitted.names, fitted.handle), tables


def _literal_tables(fitted: FittedModel) -> Tables:
    names = fitted.names
    reply = call("model_tables", translate=names.restore, private=fitted.handle)
    value, estimates = reply.value, fitted.estimates
    if value["parts"]:
        parts = {part: _glmmtmb_part(found, names) for part, found in value["parts"].items()}
    else:
        parts = {"cond": PredictorTables.of(estimates, **value["tests"])}
    aliased = tuple(
        term if part == "cond" else f"{part}~{term}"
        for part, found in parts.items()
        for term in found.beta.index[found.beta.isna()]
    )
    diagnostics = replace(with_remarks(estimates.diagnostics, reply), aliased=aliased)
    ranef_sd = None if value["ranef_sd"] is None else read_ranef_sd(value["ranef_sd"], names)
    smooths = None
    if found := value["smooths"]:
        parts = {"cond": parts["cond"].first(int(found["parametric"][0]))}
        smooths = pd.DataFrame(found | {"term": names.terms(found["term"])}, columns=SMOOTH_COLUMNS)
        smooths.attrs["deviance_explained"] = float(found["explained"][0])
    return Tables(
        replace(estimates, diagnostics=diagnostics), parts, value["fitted"], value["residuals"], ranef_sd,
        fitted.family_parameters, smooths,
    )  # fmt: skip


def _glmmtmb_part(value: dict[str, Any], names: Encoding) -> PredictorTables:
    beta = pd.Series(value["beta"], pd.Index(names.terms(value["terms"]), name="term"), dtype=float)
    with np.errstate(invalid="ignore"):
        se = among_aliased(beta, np.sqrt(np.diag(value["vcov"])))
    varcorr, ranef = read_varcorr(value["varcorr"], names), read_ranef(value["ranef"], names)
    return PredictorTables(beta, se, among_aliased(beta, np.inf), varcorr, ranef)
