"""Compare fits by likelihood ratio, refusing those whose likelihoods are not of the same thing."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from ..errors import AnalysisError, FitError
from ..formula.sides import Side
from ..formula.terms import expand
from ..notices import Notice, public, warn
from .assembly import run
from .fit import Fit
from .model import Model


def compare(fits: Sequence[Fit]) -> pd.DataFrame:
    """See anova in fitters.py."""
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits):
        raise AnalysisError("anova() compares two or more fits. To test the terms of one, call fit.anova().")
    for place, fit in enumerate(fits[1:], 1):
        if reason := _why_not_comparable(fits[0]._model, fit._model):
            raise AnalysisError(f"Fits 0 and {place} cannot be compared: {reason}.")
    table = pd.DataFrame([_likelihood(fit) for fit in fits]).rename_axis("fit")
    table = table.sort_values("parameters", kind="stable")
    table["aic"] = 2 * table["parameters"] - 2 * table["loglik"]
    table["bic"] = np.log(fits[0].nobs) * table["parameters"] - 2 * table["loglik"]
    table["statistic"] = (2 * table["loglik"].diff()).clip(lower=0)
    table["df"] = table["parameters"].diff()
    table["p_value"] = special.chdtrc(table["df"].where(table["df"] > 0), table["statistic"])
    for small, large in pairwise(table.index):
        if table["df"][large] == 0:
            continue
        if not _is_within(fits[small]._model, fits[large]._model):
            warn(
                Notice.of(
                    "not-nested",
                    "Fit {small} may not be a special case of fit {large}. If not, use aic and not the "
                    "p-value.",
                    **public(small=small, large=large),
                )
            )
        elif table["loglik"][large] < table["loglik"][small] - 1e-3:
            warn(
                Notice.of(
                    "not-converged",
                    "Fit {large} contains fit {small} but fits worse, so it has not reached its maximum.",
                    **public(large=large, small=small),
                )
            )
    return table


def _likelihood(fit: Fit) -> dict[str, object]:
    model = fit._model
    if model.specification.reml:
        specification = replace(model.specification, reml=False, df_method="asymptotic")
        engine = "sparse" if fit.diagnostics.engine == "sparse" else "literal"
        fit = Fit(*run(specification, model.data, engine))
    loglik = fit.loglik
    if (model.specification.fitter, model.specification.family) == ("glm", "Gamma"):
        loglik = float(model.ask("comparable_loglik")[0])
    if not np.isfinite(loglik):
        raise FitError(f"The fit of {fit.formula} has no likelihood to compare. See its diagnostics.")
    return {"formula": fit.formula, "parameters": fit._tables.estimates.parameters, "loglik": loglik}


def _why_not_comparable(first: Model, second: Model) -> str | None:
    a, b = first.specification, second.specification
    if {a.fitter, b.fitter} & {"gam", "laplace", "space"}:
        return "a penalised fit has no likelihood-ratio test. Compare their aic, or see smooths"
    if not (a.distribution.has_likelihood and b.distribution.has_likelihood):
        return "a quasi family has no likelihood. Use fit.anova()"
    if not first.data.rows.equals(second.data.rows):
        return (
            f"they use different rows ({len(first.data.frame):,} and {len(second.data.frame):,}). Drop the "
            "rows that either lacks, and fit both to the same frame"
        )
    if a.formula.response != b.formula.response:
        return f"their responses differ ({a.formula.response} and {b.formula.response})"
    for name in a.formula.response.columns:
        if not first.data.frame[name].equals(second.data.frame[name]):
            return f"'{name}' has different values in them"
    if a.weights_meaning != b.weights_meaning or (
        a.weights and not first.data.frame[a.weights].equals(second.data.frame[b.weights])
    ):
        return f"their weights differ, in value or in meaning ({a.weights_meaning} and {b.weights_meaning})"
    if a.distribution.support.discrete != b.distribution.support.discrete:
        return f"{a.family} and {b.family} are not both discrete, or both continuous"
    if (a.nagq > 1) != (b.nagq > 1):
        return "lme4 drops a constant from the likelihood when nagq is above 1. Use the same nagq"
    if (
        any(one.fitter == "glmer" and one.distribution.has_dispersion for one in (a, b))
        and a.fitter != b.fitter
    ):
        return "glmer's likelihood for this family is not that of other fitters. Use glmmtmb() for both"
    return None


def _is_within(small: Model, large: Model) -> bool:
    """Whether the formulas alone show that one model is a special case of the other."""
    a, b = small.specification, large.specification
    widens = a.family == b.family or not a.distribution.has_dispersion
    sides = b.formula.sides
    return (
        widens
        and a.link == b.link
        and all(
            part in sides and _contents(side) <= _contents(sides[part])
            for part, side in a.formula.sides.items()
        )
    )


def _contents(side: Side) -> set[object]:
    found: set[object] = {frozenset(term.pieces) for term in side.terms.fixed}
    for random in side.terms.random:
        effects = expand(random.effects)
        pieces = [term.pieces for term in effects.fixed] + ([()] if effects.intercept else [])
        found |= {(frozenset(random.group.pieces), frozenset(effect)) for effect in pieces}
    return found
