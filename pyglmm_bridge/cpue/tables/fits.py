"""The analysed records, and each part's fit: as a Fit, and as tables."""

from typing import cast

import numpy as np
import pandas as pd

from ...engine.field import FittedField
from ...engine.grouping import free_name
from ...engine.joint import TermPosterior
from ...engine.posterior import FieldPosterior
from ...models.fit import Fit, from_model
from ..parts.fitted import FittedPart
from ..pipeline import Standardised


def own_columns(done: Standardised) -> dict[str, str]:
    """The names of our columns in the table of records, which give way to the user's."""
    wanted = [
        *done.records.origin.columns,
        "catch",
        "effort",
        "cpue",
        *(["x_km", "y_km"] if done.study.region else []),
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
    return from_model(fit.model, pd.Index(fit.part.rows))


def coefficients_table(fits: dict[str, Fit]) -> pd.DataFrame:
    tables = {name: fit.coefficients for name, fit in fits.items()}
    if "main" in fits and (zeros := fits["main"].zi_coefficients) is not None:
        tables["zeros"] = zeros
    return pd.concat(tables, names=["part", "term"]).reset_index()


def variances_table(done: Standardised) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = []
    for name, fit in done.fits.items():
        rows += [(name, group, "(Intercept)", "", 0.0, 0.0) for group in fit.removed]
        for part, own in zip((name, "zeros"), fit.model.fits.values(), strict=False):
            found = own.estimates.varcorr.astype({"term1": object, "term2": object}).to_numpy()
            rows += [
                (part, group, *("" if pd.isna(term) else term for term in (one, two)), *rest)
                for group, one, two, *rest in found
            ]
        if fit.model.field:
            rows += [(name, group, "", "", *numbers) for group, *numbers in _of_fields(fit.model.field)]
    table = pd.DataFrame(rows, columns=["part", "group", "term1", "term2", "variance", "sd_or_corr"])
    return table.astype({"variance": float, "sd_or_corr": float})


def _of_fields(field: FittedField) -> list[tuple[str, float, float]]:
    """A name; a variance; and an SD, or a parameter such as the range in km."""
    variances = {term.name: field.parameters.get(term.name, 0.0) for term in field.field.terms}
    rows = [(name, variance, variance**0.5) for name, variance in variances.items()]
    return rows + [(name, np.nan, value) for name, value in field.parameters.items() if name not in variances]


def parts_table(done: Standardised) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "part": name,
            "distribution": fit.part.family.title,
            "link": fit.part.family.link,
            "formula": str(done.study.terms[name]),
            "fitter": fit.fitter,
            "engine": fit.engine,
            "reml": fit.reml,
            "n": fit.estimates.nobs,
            "parameters": fit.parameters,
            "loglik": fit.loglik,
            "aic": fit.criterion(),
            **dict(zip(("sigma", "shape"), fit.model.family.reported, strict=True)),
            "deviance_explained": fit.deviance_explained,
            "converged": fit.converged,
            "singular": fit.estimates.diagnostics.singular or bool(fit.removed),
        }
        for name, fit in done.fits.items()
    )


def residuals_table(done: Standardised) -> pd.DataFrame:
    """Randomised quantile residuals, which are standard normal if the model is right.

    `record` is the place in the table of records, from 0. Fitted values include the random effects.

    Fields at their modes follow the records' own noise, and leave residuals that are too small. So with
    fields the residuals are from the mean that is `drawn`, at one draw of the random effects from their
    conditional distribution (Waagepetersen 2006).
    """
    tables = []
    for number, (name, fit) in enumerate(done.fits.items()):
        uniform = np.random.default_rng([done.study.analysis.seed, number, 0]).random(len(fit.model.fitted))
        eta, columns = fit.model.eta, {"record": fit.part.rows, "fitted": fit.model.fitted}
        if done.study.region:
            posterior = cast(FieldPosterior | TermPosterior, done.index.cells.covariance.parts[name])
            stream = 0 if fit.model.joint else number  # The two parts of one fit share its draw.
            generator = np.random.default_rng([done.study.analysis.seed, stream, 1])
            eta = eta + posterior.draw(generator)[:, fit.model.distinct[1]]
            columns["drawn"] = fit.model.family.fitted(eta)
        columns["residual"] = fit.model.family.quantile_residuals(fit.part.y, eta, uniform)
        tables.append(pd.DataFrame({"part": name, **columns}))
    return pd.concat(tables, ignore_index=True)
