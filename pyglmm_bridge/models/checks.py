"""What bears on a fit's trustworthiness, in words: for its warnings, and for its summary."""

from collections.abc import Iterable

import numpy as np

from ..engine.estimates import MAX_GRADIENT
from ..engine.specification import Specification
from ..errors import listing
from ..notices import Notice, public
from .fit_tables import Tables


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
