"""R's drop1: what becomes of a fit when each of its fixed terms is taken out."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from ...engine.fitted import FittedModel
from ...engine.specification import Specification
from ...errors import AnalysisError
from ...families import Normal
from ...formula.kinds import is_call
from ...formula.smooths import is_smooth, read_smooth
from ...formula.terms import Term
from ...notices import Notice, public, warn
from ...progress import progress
from ..fit_tables import Tables
from ..model import Model
from .refits import Refits, with_fixed_terms
from .term_tests import term_tests

_WHOLE = "<none>"


def drop1(model: Model, tables: Tables) -> pd.DataFrame:
    """See Fit.drop1."""
    specification = model.specification
    fixed = specification.formula.sides["cond"].terms.fixed
    terms = [term for term in fixed if not is_call(term.node, "offset")]
    dropped = [term for term in terms if not any(map(term.is_within, terms))]
    if not dropped:
        raise AnalysisError("This fit has no fixed term to drop. To test a random term, use pg.anova().")
    table = _likelihood_ratios(model, dropped)
    if specification.df_method in ("satterthwaite", "kenward-roger"):
        found = model.ask("test_deletions", numbers=np.array([terms.index(term) + 1 for term in dropped]))
        table.insert(1, "den_df", np.nan)
        table.loc[table.index[1:], list(found)] = np.column_stack(list(found.values()))
    elif _is_mgcvs(specification):
        parametric = [term for term in terms if not is_smooth(term.node)]
        if parametric:
            tests = term_tests(model, tables, 2, None).set_axis([term.label for term in parametric])
            shared = tests.index.intersection(table.index)
            table.loc[shared, ["df", "statistic", "p_value"]] = tests[["df", "statistic", "p_value"]]
    if tables.smooths is not None:
        _test_smooths(table, model, terms, tables.smooths)
    return table


def _is_mgcvs(specification: Specification) -> bool:
    """Whether the likelihood is conditional on the smooths, so that it gives an AIC but no test."""
    return specification.fitter == "gam" and not specification.for_index


def _likelihood_ratios(model: Model, dropped: list[Term]) -> pd.DataFrame:
    specification, refits = model.specification, Refits.of(model)
    if _is_mgcvs(specification):
        refits.engine = "literal"  # the sparse engine has only the REML criterion
    else:
        fitter = "laplace" if specification.fitter == "gam" else specification.fitter
        specification = replace(specification, fitter=fitter, reml=False)
    terms, whole = specification.formula.sides["cond"].terms, refits.whole(specification)
    table = pd.DataFrame(index=pd.Index([_WHOLE, *(term.label for term in dropped)], name="term"))
    dispersion = _dispersion(model)
    found = [_deviance_and_size(whole, dispersion)]
    for term in progress(dropped, "Dropping each term", len(dropped)):
        smaller = with_fixed_terms(specification, terms.without(term))
        fitted = refits.without(term.label, smaller, model.data.frame)
        found.append(_deviance_and_size(fitted, dispersion) if fitted else (np.nan, np.nan))
    refits.report()
    deviance, size = np.array(found).T
    change, df = deviance - deviance[0], np.append(np.nan, size[0] - size[1:])
    if not _is_mgcvs(specification) and (better := table.index[change < -1e-2].tolist()):
        warn(
            Notice.of(
                "not-converged",
                "The model fits better without {term} than with it, so it has not reached its maximum.",
                **public(term=better[0]),
            )
        )
    table["df"] = df
    table["aic"] = 2 * size - 2 * whole.loglik + change
    table["statistic"] = np.where(df > 0, np.maximum(change, 0), np.nan)
    table["p_value"] = special.chdtrc(df, table["statistic"])
    return table


def _dispersion(model: Model) -> float | None:
    """Pearson's, for a glm whose deviance R's drop1 scales by it."""
    family, estimates = model.specification.distribution, model.estimates
    if model.specification.fitter != "glm" or not family.has_dispersion or isinstance(family, Normal):
        return None
    return (model.ask("model_residuals", type="pearson") ** 2).sum() / (estimates.nobs - len(estimates.vcov))


def _deviance_and_size(fitted: FittedModel, dispersion: float | None) -> tuple[float, float]:
    """The scaled deviance, less a constant, and the number of parameters."""
    estimates = fitted.estimates
    if dispersion is None:
        return -2 * fitted.loglik, estimates.parameters
    # A glm's sigma is the root of its deviance over its residual df.
    return estimates.sigma**2 * fitted.residual_df / dispersion, estimates.parameters


def _test_smooths(table: pd.DataFrame, model: Model, terms: list[Term], smooths: pd.DataFrame) -> None:
    """A likelihood ratio is no test of a smooth, so each gets its own. One with a factor `by` has several."""
    start = 0
    for term in (term for term in terms if is_smooth(term.node)):
        by = read_smooth(term.node).by
        own = smooths[start : start + (len(model.data.levels[by]) if by in model.data.levels else 1)]
        test = own[["statistic", "p_value"]].iloc[0] if len(own) == 1 else (np.nan, np.nan)
        table.loc[term.label, ["df", "statistic", "p_value"]] = [own["edf"].sum(), *test]
        start += len(own)
