"""The extra zeros of a zero-inflated model, which are fitted together with its counts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...engine.estimates import Estimates
from ...engine.grouping import combine
from ...engine.means import Means
from ...errors import FitError, listing
from ..analysis.separation import factor_terms
from ..analysis.study import Study
from .part import Part

# A chance this near 0 or 1 in all of a level's records is an infinite logit, where the search stopped.
NO_CHANCE = 1e-3


@dataclass(frozen=True)
class Zeros:
    """The logit of the chance of an extra zero. `chance` is each record's, random effects included.

    `vcov` covers the counts' coefficients and then these, with zeros for any that is aliased.
    """

    estimates: Estimates
    means: Means
    chance: np.ndarray
    vcov: np.ndarray

    def log_mean(
        self, counts: Means, rows_of: Callable[[Means], np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """ln((1 - chance) x count), NaN where not estimable, and its gradient in all the coefficients."""
        rows, own = rows_of(counts), rows_of(self.means)
        eta = np.nan_to_num(own @ self.means.beta)
        known = counts.is_estimable(rows) & self.means.is_estimable(own)
        gradient = np.concatenate([rows, -np.exp(-np.logaddexp(0, -eta))[..., None] * own], axis=-1)
        value = rows @ counts.beta - np.logaddexp(0, eta)
        return np.where(known, value, np.nan), np.where(known[..., None], gradient, 0)


def check_averaged_levels(zeros: Zeros, part: Part, study: Study) -> None:
    """One infinite logit in an average would give every year its chance of 0 or 1, whatever the others'."""
    assert part.zeros is not None
    doubt = np.minimum(zeros.chance, 1 - zeros.chance)
    for columns in factor_terms(part.zeros, part.frame) if doubt.max() >= NO_CHANCE else ():
        free = [name for name in columns if name not in {*study.index_levels, *study.at}]
        group, first = combine(part.frame, columns)
        settled = first[np.bincount(group, doubt >= NO_CHANCE / 10) == 0]
        if free and len(settled):
            levels = part.frame[list(columns)].take(settled).astype(str).agg(":".join, axis=1)
            raise FitError(
                f"In {':'.join(columns)} {listing(levels)} the chance of an extra zero is estimated as 0 or "
                f"1. Its logit is then infinite, and would swamp the other levels in the mean over "
                f"{listing(free)}. Take {':'.join(columns)} out of presence_formula, merge levels, or hold "
                f"another level of {listing(free)} with at."
            )
