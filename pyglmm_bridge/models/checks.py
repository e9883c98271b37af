"""What bears on a fit's trustworthiness, in words: for its warnings, and for its summary."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..engine.estimates import MAX_GRADIENT
from ..engine.specification import Specification
from ..errors import listing
from ..notices import Notice, public
from .fit_tables import Tables, observed
from .inputs.causes import badly_scaled
from .inputs.data import ModelData
from .inputs.expressions import evaluate


def with_findings(specification: Specification, data: ModelData, tables: Tables) -> Tables:
    """Add what only the data can show. The sparse engine's fit is the same in any units."""
    estimates, found = tables.estimates, tables.estimates.diagnostics
    if found.engine != "sparse":
        failed = not found.converged or bool(found.warnings)
        estimates = replace(
            estimates, badly_scaled=badly_scaled(specification, data.frame, failed, found.singular)
        )
    return replace(
        tables, estimates=replace(estimates, overdispersion=_overdispersion(specification, data, tables))
    )


def _overdispersion(specification: Specification, data: ModelData, tables: Tables) -> float | None:
    """Pearson's dispersion, if the family fixes it at 1, and it is over 1.5 by more than chance."""
    family, frame = specification.distribution, data.frame
    if family.has_dispersion or not family.kernel_links or specification.ziformula:
        return None
    weights = frame[specification.weights].to_numpy() if specification.weights else np.ones(len(frame))
    rows = len(frame) if specification.weights_meaning == "trials" else max(len(frame), weights.sum())
    y = observed(specification, data)
    if specification.formula.has_counts_of_both_outcomes:
        successes, failures = (evaluate(each, frame) for each in specification.formula.response.children)
        if successes is not None and failures is not None:
            y, weights = successes / np.maximum(successes + failures, 1), weights * (successes + failures)
    df = rows - len(tables.estimates.vcov)
    # Single trials cannot vary more than a binomial allows.
    if y is None or df <= 0 or (family.has_trials and np.isin(y, (0, 1)).all()):
        return None
    variances = np.maximum(family.unit_variance(tables.fitted), np.finfo(float).tiny)
    dispersion = float(np.sum(weights * (y - tables.fitted) ** 2 / variances) / df)
    return dispersion if dispersion > max(1.5, 1 + 3 * np.sqrt(2 / df)) else None


def _runaway_terms(specification: Specification, tables: Tables) -> list[str]:
    """Terms on their way to infinity. R's optimisers stop on the flat likelihood, and call it converged."""
    support = specification.distribution.support
    if not (support.has_zeros or support.discrete) or support.distance_from_ends(tables.fitted).min() > 1e-4:
        return []
    part = tables.parts["cond"]
    size = np.abs(part.beta.to_numpy())
    return list(part.beta.index[(size > 8) & (part.se > 3 * size)])


def fit_notices(specification: Specification, tables: Tables) -> list[Notice]:
    """What a user should know before trusting a fit: our own findings, then all that R said."""
    notices, found = [], tables.estimates.diagnostics
    if not found.converged:
        faults = {
            "the gradient is not near zero": found.gradient is not None and found.gradient > MAX_GRADIENT,
            "the Hessian is not positive definite": found.hessian_ok is False,
            "some standard errors are missing": not found.standard_errors_ok,
        }
        why = ", and ".join(fault for fault, seen in faults.items() if seen) or "the optimiser stopped early"
        notices.append(
            Notice.of(
                "not-converged",
                "The fit did not converge: {why}. Rescale covariates, simplify the model, or set control.",
                **public(why=why),
            )
        )
    if awkward := tables.estimates.badly_scaled:
        notices.append(
            Notice.of(
                "badly-scaled",
                "The units or the origin of {names} can mislead R's own search, and its standard errors and "
                "df. Bring the values near 1, as scale() does, and fit again{other}.",
                **public(
                    names=listing(awkward),
                    other="" if found.handover else '; or try engine="sparse", which works in any units',
                ),
            )
        )
    if dispersion := tables.estimates.overdispersion:
        notices.append(
            Notice.of(
                "overdispersion",
                "The counts vary {dispersion:.1f} times as much as the {family} family allows, so the "
                'standard errors and p-values are too small. Use glmmtmb() with family="{wider}".',
                **public(
                    dispersion=dispersion,
                    family=specification.family,
                    wider="betabinomial" if specification.distribution.has_trials else "nbinom2",
                ),
            )
        )
    if found.singular:
        notices.append(
            Notice.of(
                "singular", "The fit is singular: a variance is 0, or a correlation is 1 or -1. See varcorr."
            )
        )
    if found.aliased:
        notices.append(
            Notice.of(
                "aliased",
                "These terms are aliased with others, and have no estimate: {names}.",
                **public(names=listing(found.aliased)),
            )
        )
    if runaway := _runaway_terms(specification, tables):
        notices.append(
            Notice.of(
                "separation",
                "These terms have no finite estimate, as some rows are all zeros or all successes: {names}. "
                "Their SEs and tests mean nothing. Merge or drop such levels.",
                **public(names=listing(runaway)),
            )
        )
    if specification.fitter == "glmer" and specification.distribution.has_dispersion:
        notices.append(
            Notice.of(
                "unreliable-variances",
                "glmer's variances are unreliable for the {family} family. Prefer glmmtmb().",
                **public(family=specification.family),
            )
        )
    return notices + r_notices(found.warnings, found.messages)


def r_notices(warnings: Iterable[str], messages: Iterable[str]) -> list[Notice]:
    said = {"r-warning": warnings, "r-message": messages}
    return [Notice.of(code, "R says: {text}", text=text) for code, texts in said.items() for text in texts]
