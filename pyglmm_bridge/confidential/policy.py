"""What may be shown of a fishery. Tables and figures ask this, so it imports nothing of ours."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

RULES = 1
"""The version of these rules, which the manifest records."""
DOMINANCE = 0.9
_ROUNDED_TO, _FEWEST_FOR_QUANTILES = 5, 10


@dataclass(frozen=True)
class Policy:
    """The minimum of vessels, and the dominance rule. That of an open analysis allows everything."""

    vessel: str | None = None
    minimum: int = 0
    dominance: float = 1.0

    @classmethod
    def of(cls, analysis: Any) -> "Policy":
        """From an analysis, or a manifest's record of one. Release 0.2's have no `dominance`."""
        if (keys := analysis.confidential) is None:
            return cls()
        dominance = getattr(keys, "dominance", None) or DOMINANCE
        return cls(keys.vessel, keys.minimum, dominance if keys.minimum > 1 else 1.0)

    @property
    def shows_single_vessels(self) -> bool:
        return self.minimum <= 1

    @property
    def fewest_for_quantiles(self) -> int:
        """A quantile of fewer records is little more than one record's value."""
        return 1 if self.shows_single_vessels else _FEWEST_FOR_QUANTILES

    def vessels(self, records: pd.DataFrame) -> np.ndarray:
        """A number for each record's vessel, and -1 where it has none."""
        return pd.factorize(records[self.vessel])[0] if self.vessel else np.full(len(records), -1)

    def has_enough(self, vessels: Any) -> Any:
        """From counts of vessels. It is all that a count of records, or effort, needs."""
        return vessels >= self.minimum

    def allows(
        self, classes: np.ndarray, size: int, vessels: np.ndarray, catch: np.ndarray | None = None
    ) -> np.ndarray:
        """For each of `size` classes: whether its count may be shown or, given `catch`, what it caught.

        The arrays have an entry for each record, or for each vessel's share of a class. -1 is no class.
        """
        if not self.vessel:
            return np.ones(size, dtype=bool)
        inside, width = classes >= 0, int(vessels.max(initial=0)) + 2
        pair, pairs = pd.factorize(classes[inside].astype(np.int64) * width + vessels[inside] + 1)
        owner, is_vessel = pairs // width, pairs % width > 0
        allowed = self.has_enough(np.bincount(owner, is_vessel, size))
        if catch is None:
            return allowed
        taken, largest = np.bincount(pair, catch[inside], len(pairs)), np.zeros(size)
        np.maximum.at(largest, owner, taken * is_vessel)
        total, catchers = np.bincount(owner, taken, size), np.bincount(owner, is_vessel & (taken > 0), size)
        return allowed & ((total == 0) | (self.has_enough(catchers) & (largest <= self.dominance * total)))

    def span(self, records: pd.DataFrame, name: str) -> tuple[float, float]:
        """The range of a covariate that may be drawn: what enough vessels reach, cut to round numbers."""
        values = records[name]
        if self.shows_single_vessels or not (width := values.max() - values.min()):
            return values.min(), values.max()
        ends = values.groupby(records[self.vessel], observed=True).agg(["min", "max"])
        low, high = ends["min"].nsmallest(self.minimum).max(), ends["max"].nlargest(self.minimum).min()
        if low < high:
            step = 10 ** np.floor(np.log10((high - low) / 10))
            return round(np.ceil(low / step - 1e-9) * step, 12), round(
                np.floor(high / step + 1e-9) * step, 12
            )
        # The vessels share no range, as with their own lengths. Coarse numbers around them all will do.
        step = 10 ** np.floor(np.log10(width))
        return np.floor(values.min() / step) * step, np.ceil(values.max() / step) * step

    def rounded(self, counts: Any) -> Any:
        """Counts for a figure that needs only their rough size. Exact ones could be subtracted."""
        return counts if self.shows_single_vessels else np.ceil(counts / _ROUNDED_TO) * _ROUNDED_TO

    def wording(self, of_catch: bool = False) -> str:
        """What a number needs to be shown, as in "A box needs 3 vessels"."""
        words = f"{self.minimum} vessels"
        if of_catch and not self.shows_single_vessels:
            words += f" ({self.minimum} with a catch, if there is any"
            words += f", and none with over {self.dominance * 100:g}% of it)" if self.dominance < 1 else ")"
        return words
