"""A test of each fixed term of one fit."""

import numpy as np
import pandas as pd
from scipy import special

from ...arguments import choose
from ...errors import AnalysisError, FitError, listing
from ...notices import Notice, public, warn
from ..checks import fit_notices
from ..fit_tables import Tables
from ..model import Model

_TYPES = {"1": 1, "2": 2, "3": 3, "I": 1, "II": 2, "III": 3}


def term_tests(model: Model, tables: Tables, type: int | str | None, df_method: str | None) -> pd.DataFrame:
    """See Fit.anova."""
    specification = model.specification
    method = model.df_method(df_method)
    if type is None:
        type = 3 if specification.fitter == "lmer" else 2
    number, aliased = _TYPES[choose("type", str(type), _TYPES)], model.estimates.diagnostics.aliased
    if number == 3 and aliased and method not in ("satterthwaite", "kenward-roger"):
        raise AnalysisError(
            f"Type 3 tests are not defined with aliased terms ({listing(aliased)}). Use type=2."
        )
    if specification.fitter not in ("glm", "lm"):
        _check_wald_tests(model, tables)
    found = model.ask("test_terms", type=number, df_method=method)
    terms = pd.Index(model.names.terms(found["term"]), name="term")
    statistic, df, den_df = (
        np.broadcast_to(np.asarray(found[name], dtype=float), len(terms))
        for name in ("statistic", "df", "den_df")
    )
    test = found["test"][0]
    p_value = special.fdtrc(df, den_df, statistic) if test == "F" else special.chdtrc(df, statistic)
    table = pd.DataFrame(
        {"test": test, "statistic": statistic, "df": df, "den_df": den_df, "p_value": p_value}, terms
    )
    table.attrs["type"] = number
    return table


def _check_wald_tests(model: Model, tables: Tables) -> None:
    """They rest on the standard errors, which an infinite estimate makes meaningless."""
    is_separated = any(notice.code == "separation" for notice in fit_notices(model.specification, tables))
    cause = "some cells have only zeros or only successes" if is_separated else "the fit did not converge"
    advice = "Compare the fits with and without a term by pg.anova(), whose likelihood ratio needs no SEs."
    if model.specification.fitter == "gam":
        advice = "Merge or drop such levels, or simplify the model."
    parametric = tables.parts["cond"].beta.count()
    covariance = model.estimates.vcov.to_numpy(float)[:parametric, :parametric]
    try:
        is_definite = bool(np.isfinite(np.linalg.cholesky(covariance)).all())
    except np.linalg.LinAlgError:
        is_definite = False
    if not is_definite:
        raise FitError(f"anova() makes Wald tests, but the standard errors are lost, as {cause}. {advice}")
    if is_separated:
        warn(
            Notice.of(
                "separation",
                "These Wald tests can miss a strong effect, as {cause}. {advice}",
                **public(cause=cause, advice=advice),
            )
        )
