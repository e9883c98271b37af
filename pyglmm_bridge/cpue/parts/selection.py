"""Choose terms by selection, and choose between lognormal and gamma, by maximum likelihood."""

from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import pandas as pd

from ...errors import FitError
from ...families import MODELS, Family
from ...formula.terms import Term, Terms
from ...formula.time_terms import time_copies
from ...notices import Notice, public
from ...progress import progress
from ..analysis.roles import main_effect
from ..analysis.study import Study
from .fitted import FittedPart, fit_part
from .part import Part, make_part

SELECTION_COLUMNS = ["part", "distribution", "step", "term", "parameters", "criterion", "change", "dropped"]


@dataclass(frozen=True)
class Choice:
    """The study with its final terms and family, and the evidence for them."""

    study: Study
    selection: pd.DataFrame
    distributions: pd.DataFrame | None
    notices: list[Notice]


def choose_model(study: Study) -> Choice:
    """Apply `select` to each part. For delta-auto, each distribution gets its own selection first."""
    analysis, terms = study.analysis, dict(study.terms)
    steps: list[dict[str, Any]] = []
    warnings: list[Notice] = []
    distributions = None
    for name in study.terms:
        families = analysis.catch_model.families if name == study.rate_part else (study.family,)
        if analysis.select is None and len(families) == 1:
            continue
        study = replace(study, terms=dict(terms))  # a part that is fitted with another has that one's choice
        parts = [make_part(replace(study, family=family), name) for family in families]
        fits = [_Selection(part, study, steps, warnings).run() for part in parts if part is not None]
        if fits:
            best = min(fits, key=FittedPart.criterion)
            terms[name] = replace(best.part.terms, random=terms[name].random)
        if len(fits) > 1:
            chosen = families[[fit is best for fit in fits].index(True)]
            study, distributions = replace(study, family=chosen), _comparison(fits, chosen)
    return Choice(
        replace(study, terms=terms),
        pd.DataFrame(steps, columns=SELECTION_COLUMNS + (["added"] if analysis.select == "deviance" else [])),
        distributions,
        warnings,
    )


def compare_distributions(study: Study, by_ml: dict[str, FittedPart]) -> tuple[pd.DataFrame, list[Notice]]:
    """Lognormal against gamma for a delta model's positive records, with the final terms. Also warnings.

    `by_ml` has any of the study's parts that are already fitted by maximum likelihood, and gains this one.
    """
    fits, warnings, usual = [], [], MODELS["delta-auto"].under(study.analysis.presence_link)
    study = replace(study, is_rough=True)
    families = {each.title: each for each in (*usual.families, study.family)}
    for family in families.values() if study.analysis.is_delta else ():
        lead = f"In comparing distributions, the {family.title}"
        if (part := make_part(replace(study, family=family), "positive")) is None:
            continue
        known = by_ml if family is study.family else {}
        try:
            known["positive"] = known.get("positive") or fit_part(part, study, reml=False)
            fits.append(known["positive"])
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


def _comparison(fits: list[FittedPart], used: Family) -> pd.DataFrame:
    best = min((fit.criterion() for fit in fits), default=0)
    rows = [
        (
            fit.part.family.title,
            str(fit.part.terms),
            fit.parameters,
            fit.loglik,
            aic,
            aic - best,
            fit.part.family.title == used.title,
        )
        for fit in fits
        for aic in [fit.criterion()]
    ]
    return pd.DataFrame(
        rows, columns=["distribution", "formula", "parameters", "loglik", "aic", "delta_aic", "used"]
    )


@dataclass(frozen=True)
class _Selection:
    """Of one part's terms. All candidates have the same records. It adds to `steps` and `notices`."""

    part: Part
    study: Study
    steps: list[dict[str, Any]]
    notices: list[Notice]

    def run(self) -> FittedPart:
        whole, criterion = self._fit(self.part), self.study.analysis.select
        if criterion is None:
            return whole
        return self._forward(whole) if criterion == "deviance" else self._backward(whole, criterion)

    def _backward(self, current: FittedPart, criterion: str) -> FittedPart:
        """Drop one term at a time while the criterion falls."""
        year = self.study.analysis.year
        for step in count(1):
            terms, score = current.part.terms, current.criterion(criterion)
            with_year = [term for term in terms.fixed if self.study.time_columns & set(term.columns)]
            candidates = {
                term: terms.without(term)
                for term in terms.fixed
                if term != main_effect(year)
                and [term] != with_year
                and not set(term.columns) <= set(time_copies(year))
                and not any(map(term.is_within, terms.fixed))
            }
            tried = self._try(candidates, current, step, "stayed in", ", as the fit without it failed")
            best = min(tried, key=lambda term: tried[term].criterion(criterion), default=None)
            if best is not None and tried[best].criterion(criterion) > score + 1e-7:
                best = None
            self._note(step, None, current, score, 0.0, dropped=False)
            for term, fit in tried.items():
                found = fit.criterion(criterion)
                self._note(step, term, fit, found, found - score, dropped=term == best)
            if best is None:
                break
            current = tried[best]
        return current

    def _forward(self, whole: FittedPart) -> FittedPart:
        """From the year and the random terms, add the term that explains most of the deviance.

        A negative binomial's or a Tweedie's deviances are all taken at the parameters of the `whole` model.
        """
        part, analysis, family = whole.part, self.study.analysis, whole.model.family

        def with_only(chosen: list[Term]) -> Terms:
            return replace(
                part.terms, fixed=tuple(t for t in part.terms.fixed if t in chosen), intercept=True
            )

        constant = Terms(())
        null = self._fit(replace(part, terms=constant, field_columns=(), zeros=part.zeros and constant))
        null_deviance = null.deviance(family)
        with_year = [term for term in part.terms.fixed if self.study.time_columns & set(term.columns)]
        chosen = sorted(with_year, key=lambda term: len(term.columns))[:1]
        current = self._fit(replace(part, terms=with_only(chosen)))
        for step in count(1):
            left = [term for term in part.terms.fixed if term not in chosen]
            ready = [term for term in left if not any(other.is_within(term) for other in left)]
            tried = self._try(
                {term: with_only([*chosen, term]) for term in ready}, current, step, "could not be added to"
            )
            so_far = 100 * (1 - current.deviance(family) / null_deviance)
            explained = {
                term: 100 * (1 - fit.deviance(family) / null_deviance) for term, fit in tried.items()
            }
            best = max(explained, key=explained.__getitem__, default=None)
            if best is not None and explained[best] - so_far < analysis.select_threshold:
                best = None
            self._note(step, None, current, so_far, 0.0, dropped=False, added=False)
            for term, percent in explained.items():
                self._note(
                    step, term, tried[term], percent, percent - so_far, dropped=False, added=term == best
                )
            if best is None:
                break
            chosen, current = [*chosen, best], tried[best]
        return current

    def _fit(self, candidate: Part, start: bytes | None = None) -> FittedPart:
        fit = fit_part(candidate, self.study, reml=False, start=start)
        lead = f"In choosing the model, {candidate.title} with terms {candidate.terms}"
        self.notices.extend(
            Notice.of("selection-refit", "{lead}: R warned: {text}", text=text, **public(lead=lead))
            for text in fit.estimates.diagnostics.warnings
        )
        return replace(fit, part=candidate)

    def _try(
        self, candidates: dict[Term, Terms], current: FittedPart, step: int, fate: str, why: str = ""
    ) -> dict[Term, FittedPart]:
        """The fits that worked. Any other gets a notice, which gives its term's `fate` and `why`."""
        tried, title = {}, self.part.title
        for term in progress(candidates, f"Selecting terms for {title}, step {step}", len(candidates)):
            try:
                tried[term] = self._fit(replace(self.part, terms=candidates[term]), current.model.start)
            except FitError as error:
                self.notices.append(
                    Notice.of(
                        "selection-failed",
                        "{term} {fate} {part} at step {step}{why}. {error}",
                        error=error,
                        **public(term=term.label, fate=fate, part=title, step=step, why=why),
                    )
                )
        return tried

    def _note(
        self, step: int, term: Term | None, fit: FittedPart, score: float, change: float, **verdicts: bool
    ) -> None:
        label = term.label if term else "(none)"
        row = self.part.name, self.part.family.title, step, label, fit.parameters, score, change
        self.steps.append(dict(zip(SELECTION_COLUMNS, row, strict=False)) | verdicts)
