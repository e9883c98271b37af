"""The extra zeros of a zero-inflated model, which are fitted together with its counts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...engine.estimates import Estimates
from ...engine.means import Means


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
