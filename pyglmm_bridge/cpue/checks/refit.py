"""What a check is given, and how it refits a changed study to see how far the index moves."""

from dataclasses import dataclass

import numpy as np

from ...errors import FitError, PyglmmError
from ...notices import Phrase
from ...records import Records
from ..analysis.roles import Roles
from ..analysis.study import Study
from ..index.summing import Index, refit_index, relative
from ..parts.fitted import FittedPart


@dataclass(frozen=True)
class Estimated:
    """An index and all that it came from. `named` are the places of records that already have a notice."""

    study: Study
    records: Records
    roles: Roles
    fits: dict[str, FittedPart]
    index: Index
    named: set[int]


@dataclass(frozen=True)
class Refit:
    """`change` is the largest in the relative index, as a share, or None if the refit failed.

    `outcome` says either in words, as the end of a sentence such as "Without them, ...".
    """

    change: float | None
    outcome: Phrase


def converged_index(changed: Study) -> np.ndarray:
    """A changed study's index, as groups x years."""
    value, fits = refit_index(changed)
    if not all(fit.converged for fit in fits):
        raise FitError("It did not converge.")
    return value


def try_instead(changed: Study, index: np.ndarray) -> Refit:
    """`index` is the analysis's own, as groups x years."""
    try:
        return compared(changed, index, converged_index(changed))
    except PyglmmError as error:
        return Refit(
            None,
            Phrase.of(
                "the refit failed, so the effect on the index is not known ({error})",
                error=str(error).rstrip("."),
            ),
        )


def compared(study: Study, index: np.ndarray, value: np.ndarray) -> Refit:
    """The analysis's `index` and another `value` are scaled over their shared years, unless absolute."""
    shared = (index > 0) & (value > 0)
    if not shared.any():
        return Refit(None, Phrase.of("the refit gave no index, so the effect on the index is not known"))
    reference = study.reference_years
    if not (shared & reference).any():
        reference = np.ones_like(reference)
    before, after = (np.where(shared, each, np.nan) for each in (index, value))
    if not study.is_absolute:
        before, after = relative(before, reference), relative(after, reference)
    group, year = np.unravel_index(np.nanargmax(np.abs(np.log(after / before))), index.shape)
    was, would = before[group, year], after[group, year]
    what, style = "relative index", ".2f"
    if study.is_absolute:
        what, style = "index", ",.0f" if min(was, would) >= 1000 else ".3g"
    name = study.areas.groups[group].name
    outcome = (
        f"the {what}{'' if name is None else f' of {name}'} moves most in {study.analysis.year} "
        f"{study.years[year]}, from {was:{style}} to {would:{style}} ({would / was - 1:+z.0%})"
    )
    if (lost := ((index > 0) & ~shared).any(axis=0)).any():
        outcome += f", and {lost.sum()} of the years would have no positive index"
    return Refit(float(abs(would / was - 1)), Phrase(outcome, outcome))
