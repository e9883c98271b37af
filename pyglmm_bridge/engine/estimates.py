"""What every fit reports, in the user's names: the Python side of r_scripts/engine/estimates.R."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..bridge import Reply
from .encoding import Encoding

VARCORR_COLUMNS = ["group", "term1", "term2", "variance", "sd_or_corr"]
# The gradient is scaled by the curvature, so this is about a tenth of a standard error from the
# optimum. lme4 warns from 0.002, which sound fits often pass; its warning is kept all the same.
MAX_GRADIENT = 0.1


@dataclass(frozen=True)
class Diagnostics:
    """Whether a fit can be trusted, and all that R said while making it.

    `gradient` and `hessian_ok` are None where the fitter has no such check. `engine` is "sparse" or
    "literal", and `handover` says why the literal call ran where a fast path was wanted.
    """

    converged: bool
    singular: bool
    gradient: float | None
    hessian_ok: bool | None
    standard_errors_ok: bool
    aliased: tuple[str, ...]
    warnings: tuple[str, ...]
    messages: tuple[str, ...]
    engine: str = "literal"
    handover: str | None = None


@dataclass(frozen=True)
class Estimates:
    """`beta` has every term, with NaN for an aliased one; `vcov` has the others only.

    `for_rebuilding` is what else R needs to build its model without a search: see literal/at_estimates.R.
    The five fitters add two findings: the values whose units may have misled R's search, and the Pearson
    dispersion of counts that vary more than their family allows.
    """

    beta: pd.Series
    vcov: pd.DataFrame
    varcorr: pd.DataFrame
    ranef: dict[str, pd.DataFrame]
    sigma: float
    loglik: float
    parameters: float
    nobs: int
    diagnostics: Diagnostics
    for_rebuilding: dict[str, np.ndarray] | None = None
    badly_scaled: tuple[str, ...] = ()
    overdispersion: float | None = None

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(self.nobs) * self.parameters - 2 * self.loglik


@dataclass(frozen=True)
class Smooths:
    """One predictor's. `table` has term, edf, most, statistic and p_value for each smooth and level of `by`.

    `bases` has mgcv's object for each term, and `widths` its number of columns. The coefficients follow
    the `parametric` ones. `edf` is the whole model's, and `dispersion` mgcv's scale. `penalties` are the
    weights of each smooth's penalty matrices.
    """

    table: pd.DataFrame
    bases: tuple[bytes, ...]
    widths: tuple[int, ...]
    parametric: int
    edf: float
    dispersion: float
    penalties: dict[str, list[float]] = field(default_factory=dict)


def read_smooths(value: dict[str, Any], names: Encoding) -> Smooths:
    """Decode R's `smooth_estimates`."""
    table = value["table"]
    return Smooths(
        table.assign(term=names.terms(list(table.term))).drop(columns="number"),
        bases=tuple(basis.astype(np.uint8).tobytes() for basis in value["bases"]),
        widths=tuple(table.groupby("number").most.first()),
        parametric=int(value["parametric"][0]),
        edf=float(value["edf"][0]),
        dispersion=float(value["dispersion"][0]),
        penalties={
            names.terms([label])[0]: each.tolist() for label, each in dict(value["penalties"] or {}).items()
        },
    )


def read_estimates(value: dict[str, Any], reply: Reply, names: Encoding, residual_row: bool) -> Estimates:
    """Decode a fit with one of its predictors. `residual_row` adds the residual variance to varcorr."""
    beta = pd.Series(
        value["beta"], index=pd.Index(names.terms(value["terms"] or []), name="term"), dtype=float
    )
    kept = beta.dropna().index
    vcov = pd.DataFrame(value["vcov"], index=kept, columns=kept)
    sigma = float(value["sigma"][0])
    varcorr = read_varcorr(value.get("varcorr"), names, sigma if residual_row else None)
    ranef = read_ranef(value.get("ranef"), names)
    gradient = float(value["gradient"][0]) if value.get("gradient") is not None else None
    hessian_ok = bool(value["hessian_ok"][0]) if "hessian_ok" in value else None
    variances = np.diag(vcov.to_numpy())
    standard_errors_ok = bool(np.all(np.isfinite(variances) & (variances >= 0)))
    at_optimum = hessian_ok is not False and (gradient is None or gradient <= MAX_GRADIENT)
    diagnostics = Diagnostics(
        converged=bool(value["optimiser_ok"][0]) and at_optimum and standard_errors_ok,
        singular=bool(value["singular"][0]),
        gradient=gradient,
        hessian_ok=hessian_ok,
        standard_errors_ok=standard_errors_ok,
        aliased=tuple(beta.index[beta.isna()]),
        warnings=reply.warnings,
        messages=reply.messages,
    )
    parameters = float(value["parameters"][0])  # a gam's are not whole
    counts = int(parameters) if parameters.is_integer() else parameters, int(value["nobs"][0])
    loglik, further = float(value["loglik"][0]), value.get("for_rebuilding")
    return Estimates(beta, vcov, varcorr, ranef, sigma, loglik, *counts, diagnostics, further)


def with_remarks(found: Diagnostics, reply: Reply) -> Diagnostics:
    """With all that R said in a further call."""
    warnings, messages = found.warnings + reply.warnings, found.messages + reply.messages
    return replace(found, warnings=tuple(dict.fromkeys(warnings)), messages=tuple(dict.fromkeys(messages)))


def read_varcorr(table: pd.DataFrame | None, names: Encoding, sigma: float | None = None) -> pd.DataFrame:
    """Decode R's `varcorr_table`, adding a row for the residual SD `sigma` if there is one."""
    rows = [
        (
            names.restore(group),
            names.terms([first])[0],
            None if pd.isna(second) else names.terms([second])[0],
            *map(float, numbers),
        )
        for group, first, second, *numbers in (() if table is None else table.to_numpy())
    ]
    if sigma is not None:
        rows.append(("Residual", None, None, sigma**2, sigma))
    found = pd.DataFrame(rows, columns=VARCORR_COLUMNS)
    return found if rows else found.astype({"variance": float, "sd_or_corr": float})


def read_ranef(tables: dict[str, Any] | None, names: Encoding) -> dict[str, pd.DataFrame]:
    """Decode R's `ranef_tables`."""
    return {
        names.restore(group): pd.DataFrame(
            table["values"], [names.restore(level) for level in table["levels"]], names.terms(table["terms"])
        )
        for group, table in (tables or {}).items()
    }
