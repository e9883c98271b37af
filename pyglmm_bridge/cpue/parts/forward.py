"""Choose terms by forward selection, on the share of the deviance that each explains."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from ...errors import FitError
from ...formula.terms import Term
from ...notices import Notice, public
from ...progress import progress
from ..analysis.study import Study
from .deviance import deviance
from .fitted import FittedPart
from .part import Part

# The step; the term, or "(none)"; the fit with it; the percentage that it explains; its gain; whether added.
Trial = tuple[int, str, FittedPart, float, float, bool]


def select_forward(
    whole: FittedPart,
    study: Study,
    fitted: Callable[[Part, bytes | None], FittedPart],
    warnings: list[Notice],
) -> Iterator[Trial]:
    """From the year and the random terms. The last trial of "(none)" is the choice.

    A negative binomial's or a Tweedie's deviances are all taken at the shape of the `whole` model.
    """
    part, year = whole.part, study.analysis.year

    def fit_of(chosen: list[Term], start: bytes | None) -> FittedPart:
        fixed = tuple(term for term in part.terms.fixed if term in chosen)
        return fitted(replace(part, terms=replace(part.terms, fixed=fixed, intercept=True)), start)

    constant = replace(part.terms, fixed=(), random=(), intercept=True)
    null = fitted(replace(part, terms=constant, placing=(), zeros=part.zeros and constant), None)

    null_deviance = deviance(null, whole.shape)

    def percent(fit: FittedPart) -> float:
        return 100 * (1 - deviance(fit, whole.shape) / null_deviance)

    chosen = sorted(
        (term for term in part.terms.fixed if year in term.columns), key=lambda t: len(t.columns)
    )[:1]
    current = fit_of(chosen, None)
    for step in range(1, len(part.terms.fixed) + 2):
        left = [term for term in part.terms.fixed if term not in chosen]
        candidates = [term for term in left if not any(other.is_within(term) for other in left)]
        tried = {}
        for term in progress(candidates, f"Selecting terms for {part.title}, step {step}", len(candidates)):
            try:
                tried[term] = fit_of([*chosen, term], current.start)
            except FitError as error:
                warnings.append(
                    Notice.of(
                        "selection-failed",
                        "{term} could not be added to {part} at step {step}. {error}",
                        error=error,
                        **public(term=term.label, part=part.title, step=step),
                    )
                )
        so_far, explained = percent(current), {term: percent(fit) for term, fit in tried.items()}
        gains = {term: each - so_far for term, each in explained.items()}
        best = max(gains, key=gains.__getitem__, default=None)
        if best is not None and gains[best] < study.analysis.select_threshold:
            best = None
        yield step, "(none)", current, so_far, 0.0, False
        yield from (
            (step, term.label, fit, explained[term], gains[term], term == best) for term, fit in tried.items()
        )
        if best is None:
            return
        chosen, current = [*chosen, best], tried[best]
