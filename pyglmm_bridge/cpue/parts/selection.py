"""Choose terms by selection, and choose between lognormal and gamma, by maximum likelihood."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ...errors import FitError
from ...notices import Notice, public
from ...progress import progress
from ..analysis.roles import main_effect
from ..analysis.study import Study
from .fitted import FittedPart, fit_part
from .forward import select_forward
from .part import Part, make_part

SELECTION_COLUMNS = ["part", "distribution", "step", "term", "parameters", "criterion", "change", "dropped"]
DISTRIBUTIONS = {
    "gaussian": "lognormal",
    "Gamma": "gamma",
    "nbinom2": "negative binomial",
    "nbinom1": "linear negative binomial",
}


@dataclass(frozen=True)
class Choice:
    """The study with its final terms and family, and the evidence for them."""

    study: Study
    selection: pd.DataFrame
    distributions: pd.DataFrame | None
    notices: list[Notice]


def distribution_name(part: Part) -> str:
    if part.name == "presence" and part.family == "gaussian":
        return "normal, of ln(present + 1)"
    return "zero-inflated " * bool(part.zeros) + DISTRIBUTIONS.get(part.family, part.family)


def choose_model(study: Study) -> Choice:
    """Apply `select` to each part. For delta-auto, each distribution gets its own selection first."""
    analysis, terms = study.analysis, dict(study.terms)
    steps: list[dict[str, Any]] = []
    warnings: list[Notice] = []
    distributions = None
    for name in study.terms:
        families = (
            ("gaussian", "Gamma")
            if analysis.model == "delta-auto" and name == "positive"
            else (study.family,)
        )
        if analysis.select is None and len(families) == 1:
            continue
        parts = [make_part(replace(study, family=family), name) for family in families]
        fits = [_select(part, study, steps, warnings) for part in parts if part is not None]
        if fits:
            best = min(fits, key=FittedPart.criterion)
            terms[name] = replace(best.part.terms, random=terms[name].random)
        if len(fits) > 1:
            study, distributions = (
                replace(study, family=best.part.family),
                _comparison(fits, best.part.family),
            )
    return Choice(
        replace(study, terms=terms),
        pd.DataFrame(steps, columns=SELECTION_COLUMNS + ["added"] * (analysis.select == "deviance")),
        distributions,
        warnings,
    )


def compare_distributions(study: Study) -> tuple[pd.DataFrame, list[Notice]]:
    """Lognormal against gamma for a delta model's positive records, with the final terms. Also warnings."""
    fits, warnings = [], []
    for family in ("gaussian", "Gamma") if study.analysis.is_delta else ():
        lead = f"In comparing distributions, the {DISTRIBUTIONS[family]}"
        part = make_part(replace(study, family=family), "positive")
        try:
            fits += [fit_part(part, study, reml=False)] if part else []
        except FitError as error:
            warnings.append(
                Notice.of(
                    "distribution-refit",
                    "{lead} could not be fitted. {error}",
                    error=error,
                    **public(lead=lead),
                )
            )
        else:
            warnings += [
                Notice.of("distribution-refit", "{lead}: R warned: {text}", text=text, **public(lead=lead))
                for text in fits[-1].estimates.diagnostics.warnings
            ]
    return _comparison(fits, study.family), warnings


def _comparison(fits: list[FittedPart], used: str) -> pd.DataFrame:
    best = min((fit.criterion() for fit in fits), default=0)
    rows = [
        (
            distribution_name(fit.part),
            str(fit.part.terms),
            fit.parameters,
            fit.loglik,
            aic,
            aic - best,
            fit.part.family == used,
        )
        for fit in fits
        for aic in [fit.criterion()]
    ]
    return pd.DataFrame(
        rows, columns=["distribution", "formula", "parameters", "loglik", "aic", "delta_aic", "used"]
    )


def _select(part: Part, study: Study, steps: list[dict[str, Any]], warnings: list[Notice]) -> FittedPart:
    """Drop one term at a time while the criterion falls. Every candidate is fitted to the same records."""
    criterion, year = study.analysis.select, main_effect(study.analysis.year)

    def fitted(candidate: Part, start: bytes | None = None) -> FittedPart:
        fit = fit_part(candidate, study, reml=False, start=start)
        lead = f"In choosing the model, {part.title} with terms {candidate.terms}"
        warnings.extend(
            Notice.of("selection-refit", "{lead}: R warned: {text}", text=text, **public(lead=lead))
            for text in fit.estimates.diagnostics.warnings
        )
        return replace(fit, part=candidate)

    current = fitted(part)
    if criterion is None:
        return current
    if criterion == "deviance":
        for step, label, fit, percent, gain, is_added in select_forward(current, study, fitted, warnings):
            row = part.name, distribution_name(part), step, label, fit.parameters, percent, gain, False
            steps.append(dict(zip(SELECTION_COLUMNS, row, strict=True), added=is_added))
            current = fit if label == "(none)" else current
        return current
    for step in range(1, len(part.terms.fixed) + 2):
        terms, score = current.part.terms, current.criterion(criterion)
        with_year = [term for term in terms.fixed if study.analysis.year in term.columns]
        candidates = [
            term
            for term in terms.fixed
            if term != year
            and [term] != with_year
            and not any(term.is_within(other) for other in terms.fixed)
        ]
        tried = {}
        for term in progress(candidates, f"Selecting terms for {part.title}, step {step}", len(candidates)):
            try:
                tried[term.label] = fitted(replace(current.part, terms=terms.without(term)), current.start)
            except FitError as error:
                warnings.append(
                    Notice.of(
                        "selection-failed",
                        "{term} stayed in {part} at step {step}, as the fit without it failed. {error}",
                        error=error,
                        **public(term=term.label, part=part.title, step=step),
                    )
                )
        best = min(tried, key=lambda label: tried[label].criterion(criterion), default=None)
        if best is not None and tried[best].criterion(criterion) > score + 1e-7:
            best = None
        for label, fit in {"(none)": current, **tried}.items():
            found = fit.criterion(criterion)
            row = (
                part.name,
                distribution_name(part),
                step,
                label,
                fit.parameters,
                found,
                found - score,
                label == best,
            )
            steps.append(dict(zip(SELECTION_COLUMNS, row, strict=True)))
        if best is None:
            break
        current = tried[best]
    return current
