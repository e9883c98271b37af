"""The analysed records, and each part's fit: as a Fit, and as tables."""

import numpy as np
import pandas as pd

from ...engine.grouping import free_name
from ...models.fit import Fit, from_estimates
from ..parts.deviance import deviance_explained
from ..parts.fields import field_variances
from ..parts.fitted import FittedPart
from ..parts.selection import distribution_name
from ..pipeline import Standardised


def own_columns(done: Standardised) -> dict[str, str]:
    """The names of our columns in the table of records, which give way to the user's."""
    wanted = [
        *done.records.origin.columns,
        "catch",
        "effort",
        "cpue",
        *["x_km", "y_km"] * bool(done.study.region),
    ]
    return {name: free_name(name, done.study.frame.columns) for name in wanted}


def records_table(done: Standardised) -> pd.DataFrame:
    records, names = done.records, own_columns(done)
    rates = {"catch": records.catch, "effort": records.effort} if done.study.analysis.cpue is None else {}
    columns = {names[name]: values for name, values in records.origin.items()} | dict(records.frame.items())
    columns |= {names[name]: values for name, values in (rates | {"cpue": records.cpue}).items()}
    if region := done.study.region:
        columns |= zip((names["x_km"], names["y_km"]), region.place(records.frame).T, strict=True)
    return pd.DataFrame(columns, copy=False)


def as_fit(fit: FittedPart) -> Fit:
    """The part as a Fit, indexed by each record's place in the table of records."""
    data = fit.part.regression[1].set_axis(pd.Index(fit.part.rows))
    zeros = fit.zeros.estimates if fit.zeros else None
    return from_estimates(fit.specification, data, fit.estimates, fit.fitted, zeros, fit.smooths)


def coefficients_table(fits: dict[str, Fit]) -> pd.DataFrame:
    tables = {name: fit.coefficients for name, fit in fits.items()}
    if "main" in fits and (zeros := fits["main"].zi_coefficients) is not None:
        tables["zeros"] = zeros
    return pd.concat(tables, names=["part", "term"]).reset_index()


def variances_table(done: Standardised) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = []
    for name, fit in done.fits.items():
        rows += [(name, group, "(Intercept)", "", 0.0, 0.0) for group in fit.at_zero]
        for part, estimates in [
            (name, fit.estimates),
            *([("zeros", fit.zeros.estimates)] if fit.zeros else []),
        ]:
            found = estimates.varcorr.astype({"term1": object, "term2": object}).to_numpy()
            rows += [
                (part, group, *("" if pd.isna(term) else term for term in (one, two)), *rest)
                for group, one, two, *rest in found
            ]
        rows += [(name, group, "", "", *numbers) for group, *numbers in field_variances(fit, done.study)]
    table = pd.DataFrame(rows, columns=["part", "group", "term1", "term2", "variance", "sd_or_corr"])
    return table.astype({"variance": float, "sd_or_corr": float})


def parts_table(done: Standardised) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "part": name,
            "distribution": distribution_name(fit.part),
            "link": fit.part.link,
            "formula": str(done.study.terms[name]),
            "fitter": fit.fitter,
            "engine": fit.engine,
            "reml": fit.reml,
            "n": fit.estimates.nobs,
            "parameters": fit.parameters,
            "loglik": fit.loglik,
            "aic": fit.criterion(),
            "sigma": fit.estimates.sigma if fit.part.family in ("gaussian", "tweedie") else np.nan,
            "shape": fit.shape,
            "deviance_explained": deviance_explained(fit),
            "converged": fit.converged,
            "singular": fit.estimates.diagnostics.singular or bool(fit.at_zero),
        }
        for name, fit in done.fits.items()
    )
