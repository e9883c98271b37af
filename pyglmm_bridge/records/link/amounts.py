"""A species' catch in each set, from its rows in the table of catches."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from ...notices import public
from ..columns import Stack
from ..keys import Catches
from ..table import UNKNOWN, Cells, Note, combined
from .pairing import first_rows

_FEWEST_SETS = 3


@dataclass(frozen=True)
class CatchRows:
    """For each row of `stack`: its set among `count`, its species (-1 if it is not used), and its amount."""

    stack: Stack
    catches: Catches
    count: int
    record: np.ndarray
    species: np.ndarray
    amount: np.ndarray
    blank: np.ndarray
    note: Note

    def cells(self, code: int, name: str) -> Cells:
        """The column of one species."""
        rows = np.flatnonzero(self.species == code)
        if len(self.stack.tables) > 1:
            rows = self._corrected(rows, name)
        if self.catches.combine == "once":
            rows = self._once(rows, name)
        else:
            self._warn_of_repeated_amounts(rows, name)
        return _summed(self.record[rows], self.amount[rows], self.blank[rows], self.count)

    def _corrected(self, rows: np.ndarray, name: str) -> np.ndarray:
        """With repeats = "last", a set's rows of a species in a later file replace the earlier files'."""
        files = self.stack.table_numbers
        earlier = files[rows] < self._last_file(rows, files)[self.record[rows]]
        if self.stack.keys.repeats != "last":
            if earlier.any():
                self.note(
                    "repeated-records",
                    "{count:,} sets have rows of {name} in more than one file of `catches`, and all were "
                    "used; the first is {place}. If the later files correct the earlier, set `record_id` "
                    'and repeats = "last".',
                    place=self.stack.place(rows[earlier][0]),
                    **public(count=len(np.unique(self.record[rows[earlier]])), name=name),
                )
            return rows
        if earlier.any():
            self.note(
                "catch-rows-left-out",
                "{count:,} rows of {name} in `catches` were replaced by their sets' rows in a later file.",
                **public(count=earlier.sum(), name=name),
            )
        self._warn_of_uncorrected(rows[~earlier], name, files)
        return rows[~earlier]

    def _last_file(self, rows: np.ndarray, files: np.ndarray) -> np.ndarray:
        last = np.full(self.count, -1)
        last[self.record[rows]] = files[rows]
        return last

    def _warn_of_uncorrected(self, rows: np.ndarray, name: str, files: np.ndarray) -> None:
        """A set that comes again without a species may have caught none. Files by species are spared."""
        used = np.flatnonzero(self.species >= 0)
        holds = np.zeros((len(self.stack.tables), self.species.max(initial=0) + 1), dtype=int)
        holds[files[used], self.species[used]] = 1
        last = self._last_file(used, files)[self.record[rows]]
        stale = rows[(files[rows] < last) & (holds @ holds.T > 0)[files[rows], last]]
        if stale.size:
            self.note(
                "repeated-records",
                "{count:,} rows of {name} in `catches` were kept, though their sets come again in a later "
                "file, without {name}; the first is {place}. Where none was caught, give the later file a "
                "row with 0.",
                place=self.stack.place(stale[0]),
                **public(count=stale.size, name=name),
            )

    def _once(self, rows: np.ndarray, name: str) -> np.ndarray:
        """The first row of each amount in each set. A set may have several, as for each sex or size class."""
        amounts = pd.factorize(self.amount[rows], use_na_sentinel=False)[0]
        codes = combined([self.record[rows], amounts, self.blank[rows]])
        rows = rows[first_rows(codes, codes) == np.arange(len(rows))]
        caught = rows[self.amount[rows] > 0]
        further = caught[pd.Series(self.record[caught]).duplicated().to_numpy()]
        if further.size:
            self.note(
                "amounts-differ",
                "In {count:,} sets the rows of {name} hold more than one {amount}, as they may for each sex "
                "or size category; the first is {place}. Each different amount was taken once, and those "
                "were added up, so two categories of equal weight count as one. If every row has an amount "
                'of its own, set combine = "sum" in `catches`.',
                place=self.stack.place(further[0]),
                **public(count=len(np.unique(self.record[further])), name=name, amount=self.catches.amount),
            )
        return rows

    def _warn_of_repeated_amounts(self, rows: np.ndarray, name: str) -> None:
        rows = rows[self.amount[rows] > 0]
        if sets := sets_that_repeat(self.record[rows], self.amount[rows]):
            self.note(
                "amounts-repeated",
                "In {count:,} sets, rows of {name} repeat one {amount}, as rows of lengths do with a "
                "haul's weight. They were added up, so such a catch counts once for each row. To take it "
                'once, set combine = "once" in `catches`.',
                **public(count=sets, name=name, amount=self.catches.amount),
            )


def sets_that_repeat(sets: np.ndarray, amounts: np.ndarray) -> int:
    """How many sets repeat an amount from row to row; or 0 if chance could explain it.

    Counts at length are often equal too, and a row for each fish has a 1 in all. So the share of rows
    that repeat the last must be over halfway from the chance that two sets' amounts agree to 1.
    """
    order = np.argsort(sets, kind="stable")
    sets, amounts = sets[order], amounts[order]
    follows = sets[1:] == sets[:-1]
    repeats = follows & (amounts[1:] == amounts[:-1])
    if (count := len(np.unique(sets[1:][repeats]))) < _FEWEST_SETS:
        return 0
    shares = pd.Series(amounts[np.append(True, ~follows)]).value_counts(normalize=True)
    return count if repeats.sum() / follows.sum() > (1 + (shares**2).sum()) / 2 else 0


def _summed(record: np.ndarray, amount: np.ndarray, blank: np.ndarray, count: int) -> Cells:
    """A sum is unknown if a part is; and a negative part, such as -999, must not hide in it."""
    total = np.bincount(record, amount, minlength=count).astype(np.float64)
    total[record[amount < 0]] = amount[amount < 0]
    total[record[blank | np.isnan(amount)]] = np.nan
    if not np.isnan(amount).any():
        return Cells(numbers=total)
    unknown = np.zeros(count, dtype=np.int8)
    unknown[record[np.isnan(amount)]] = 1
    # An unknown sum is an error value and not a blank, which `blank_catch` would turn into a zero.
    return Cells(pa.chunked_array([pa.array([None, UNKNOWN], pa.string()).take(unknown)]), total)
