"""Checks of what only one family assumes."""

from collections.abc import Iterator

import numpy as np

from ...families import GeneralisedGamma, LognormalOfMean, PoissonPresence
from ..analysis.study import Study
from ..parts.fitted import FittedPart
from .smooth_checks import Check

# A share of positive records may be this far from the model's, or so many standard errors.
_LARGEST_GAP, _LARGEST_Z = 0.05, 3.5
_EFFORT_CLASSES = 4


def of_family(fit: FittedPart, study: Study) -> Iterator[Check]:
    family = fit.model.family
    if isinstance(family, GeneralisedGamma) and not isinstance(family, LognormalOfMean):
        yield (
            "The catches have a finite variance",
            family.has_variance,
            f"sigma x Q is {family.sigma * family.q:z.2f}, which must be above -0.5",
            "The mean rests on a tail that was not seen. Check the largest catches, and try delta-lognormal.",
        )
    if isinstance(family, PoissonPresence):
        yield _of_shares(fit, study)


def _of_shares(fit: FittedPart, study: Study) -> Check:
    """The Poisson link fixes how the chance of a catch grows with effort, and lets the sizes bear on it."""
    part, chance = fit.part, fit.model.fitted
    effort = np.ones(len(chance)) if part.effort is None else part.effort
    breaks = np.unique(np.quantile(effort, np.arange(1, _EFFORT_CLASSES) / _EFFORT_CLASSES))
    gaps = []
    for group in (study.cell[part.rows] // study.shape[1], np.searchsorted(breaks, effort)):
        n, excess, variance = (
            np.bincount(group, each) for each in (None, part.y - chance, chance * (1 - chance))
        )
        gaps += list((np.abs(excess) / n.clip(1))[excess**2 > _LARGEST_Z**2 * variance])
    largest = max(gaps, default=0.0)
    return (
        "The share of positive records is as fitted, by year and by effort",
        largest <= _LARGEST_GAP,
        f"it differs by up to {largest:.2f}" if gaps else "no difference is beyond chance",
        'Add the logarithm of effort to both formulas, or compare with presence_link = "logit".',
    )
