"""Which column is likely to be the catch, the effort and so on, by its name and its contents."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from ...errors import PyglmmError
from .. import vocabulary as v
from ..columns import Columns
from ..matching import as_typed, matches
from ..screen.suspicions import likely_codes
from ..vocabulary import ROLES, has_only, has_word, is_species_code

_AGREEING = 0.95


@dataclass(frozen=True)
class Guess:
    """The columns that may fill a role, the likeliest first. Columns that say the same count once."""

    names: list[str]
    doubtful: bool = False
    """Whether even the best of them has too little in its favour."""

    @property
    def sure(self) -> bool:
        return len(self.names) == 1 and not self.doubtful


class Guesser:
    def __init__(self, columns: Columns, names: list[str] | None = None) -> None:
        self.columns = columns
        first, *others = columns.stack.tables
        unshared = {name for name in first.names if not all(matches(name, table.names) for table in others)}
        names = [name for name in (first.names if names is None else names) if name not in unshared]
        self.names = [name for name in map(as_typed, names) if name and len(matches(name, names)) == 1]
        self.faults: dict[str, str] = {}
        """Why a column could not be read as numbers or dates."""
        self.numbers = cache(self._numbers)

    def catch(self) -> Guess:
        called = self.candidates("catch")
        amounts = [name for name in self.candidates("amount") if self._may_be_caught(name)]
        if called:  # "fish" alone says too little to compete
            amounts = [name for name in amounts if not has_only(name, "fish")]
        species = [
            name
            for name in self.names
            if not has_word(name, v.OTHER_MEASURE)
            and self._is_amount(name)
            and self._share_of_zeros(name) > 0.05
            and self.values(name).max() > 1
            and (is_species_code(name) or not (called or (amounts and self.values(name).all())))
        ]
        found = sorted({*amounts, *species}, key=self.names.index)
        kept = self._distinct([name for name in called + found if not has_word(name, v.NOT_KEPT)], "amount")
        if len(kept) == 1 and (
            kept[0] in called
            or has_only(kept[0], f"{v.WEIGHT}|total|green|fish|count|t")
            or (kept[0] in amounts and has_word(kept[0], v.WEIGHT) and self._share_of_zeros(kept[0]) > 0.05)
        ):
            return Guess(kept)
        return Guess(self._distinct([*kept, *called, *found], "amount"), doubtful=True)

    def effort(self) -> Guess:
        names = self._distinct(self.candidates("effort"), "amount")
        called = [name for name in names if has_word(name, ROLES["effort"].marks[0])]
        # "Effort" is the file's own answer, but "Effort days" beside "Hooks" is one measure of two.
        if len(called) == 1 and (
            has_word(called[0], "effective|swept") or not has_word(called[0], ROLES["effort"].marks[1])
        ):
            return Guess(called)
        return Guess(names, doubtful=not any(has_word(name, ROLES["effort"].marks[1]) for name in names))

    def species(self) -> list[str]:
        """The columns that name each row's species."""
        allowed = f"{v.SPECIES}|{v.IDENTIFIER}|name|fao|valid|worms"
        named = [name for name in self.names if has_word(name, v.SPECIES) and has_only(name, allowed)]
        return [name for name in named if self.levels(name)]

    def missing_codes(self) -> list[float]:
        """The negative codes that some column holds, unless another has one among its real values."""
        columns = [np.append(self.values(name), 0) for name in self.names]  # one may hold the code alone
        codes = {code for values in columns for code in likely_codes(values) if code < 0}
        real = {
            code
            for values in columns
            for code in codes - set(likely_codes(values))
            if code in values and ((values < 0) & ~np.isin(values, list(codes))).any()
        }
        return sorted(codes - real, reverse=True)

    def cpue(self) -> Guess:
        return Guess(self._distinct(self.candidates("cpue"), "amount"))

    def year(self) -> Guess:
        return Guess(self._distinct(self.candidates("year"), "year"))

    def best(self, role: str, taken: set[str]) -> Guess:
        """The free columns that have the surest of the role's marks that any has."""
        names = [name for name in self.candidates(role) if name not in taken]
        for mark in ROLES[role].marks:
            if marked := [name for name in names if has_word(name, mark)]:
                return Guess(self._distinct(marked, role))
        return Guess([])

    def candidates(self, role: str) -> list[str]:
        """The columns whose name and contents both suit a role, the likeliest first."""
        return [name for name in self.named(role) if self._suits(role)(name)]

    def named(self, role: str) -> list[str]:
        found = [name for mark in ROLES[role].marks for name in self.names if has_word(name, mark)]
        return [name for name in dict.fromkeys(found) if not has_word(name, ROLES[role].bars)]

    def unnamed_amounts(self) -> list[str]:
        """Columns of amounts whose names say nothing to us."""
        marks = "|".join(mark for role in ROLES.values() for mark in role.marks)
        unnamed = [name for name in self.names if not has_word(name, f"{marks}|{v.OTHER_MEASURE}")]
        return [name for name in unnamed if self._is_amount(name)]

    def is_date(self, name: str) -> bool:
        try:
            dates = self.columns.date(name)
        except PyglmmError as error:
            self.faults[name] = str(error)
            return False
        return bool(2 * (~np.isnat(dates)).sum() > len(dates))

    def levels(self, name: str) -> int:
        return len(self.columns.factor(name).categories)

    def values(self, name: str) -> np.ndarray:
        numbers = self.numbers(name)
        return numbers[~np.isnan(numbers)]

    def _numbers(self, name: str) -> np.ndarray:
        records = self.columns.stack.records
        try:
            return self.columns.number(name)[records]
        except PyglmmError as error:
            self.faults[name] = str(error)
            return np.full(records.sum(), np.nan)

    def _share_of_zeros(self, name: str) -> float:
        """Blanks count, since many logbooks leave one where nothing was caught."""
        numbers = self.numbers(name)
        return float(((numbers == 0) | np.isnan(numbers)).mean()) if self.values(name).size else 0.0

    def _may_be_caught(self, name: str) -> bool:
        """A "No." is as often a serial number as a count, but a serial number is seldom zero."""
        if has_word(name, f"{v.WEIGHT}|fish|count") or has_only(name, "numbers?") or is_species_code(name):
            return True
        return self._share_of_zeros(name) > 0.05

    def _is_amount(self, name: str) -> bool:
        values = self.values(name)
        if name in self.faults and not values.size:  # a bad cell must not hand the role to another column
            return self._mostly(name, r"[\d.,]+( ?[A-Za-z]*)?")
        return bool(values.size and (values >= 0).mean() > 0.8 and values.max() > 0)

    def _mostly(self, name: str, pattern: str) -> bool:
        factor = self.columns.factor(name)
        fits = np.array([re.fullmatch(pattern, label) is not None for label in factor.categories], dtype=bool)
        codes = factor.codes[factor.codes >= 0]
        return bool(codes.size and fits[codes].mean() > 0.5)

    def _is_year(self, name: str) -> bool:
        numbered = r".*\d.*" if has_word(name, ROLES["year"].marks[0]) else r".*(\d{4}|\d\d[-/]\d\d).*"
        return self.levels(name) <= 200 and self._mostly(name, numbered)

    def _suits(self, role: str) -> Callable[[str], bool]:
        def between(low: float, high: float) -> Callable[[str], bool]:
            def check(name: str) -> bool:
                values = self.values(name)
                return bool(values.size and ((values >= low) & (values <= high)).mean() > 0.9)

            return check

        tests: dict[str, Callable[[str], bool]] = {
            "year": self._is_year,
            "date": self.is_date,
            "month": between(1, 12),
            "area": lambda name: 2 <= self.levels(name) <= 60,
            "vessel": lambda name: 2 <= self.levels(name) <= 5000,
            "depth": lambda name: len(np.unique(self.values(name))) > 1,
            "latitude": between(-90, 90),
        }
        return tests.get(role, self._is_amount)

    def _distinct(self, names: list[str], role: str) -> list[str]:
        kept: list[str] = []
        for name in dict.fromkeys(names):
            if not any(self._say_the_same(other, name, role) for other in kept):
                kept.append(name)
        return kept

    def _say_the_same(self, one: str, other: str, role: str) -> bool:
        """Whether the choice between two columns could hardly change an index."""
        if role == "date":
            months = [self.columns.date(name).astype("datetime64[M]") for name in (one, other)]
            return bool((months[0] == months[1])[self.columns.stack.records].mean() > _AGREEING)
        if role not in ("amount", "depth", "latitude"):  # the same groups, under other labels
            codes = pd.DataFrame({name: self.columns.factor(name).codes for name in (one, other)})
            pairs = codes[self.columns.stack.records].drop_duplicates()
            return pairs[one].is_unique and pairs[other].is_unique
        first, second = self.numbers(one), self.numbers(other)
        if not (np.nansum(first) and np.nansum(second)):
            return False
        if role == "amount":  # in other units
            scaled = second * np.nansum(first) / np.nansum(second)
            return bool(np.allclose(first, scaled, rtol=0.01, atol=0, equal_nan=True))
        ranks = pd.DataFrame({"first": first, "second": second}).corr("spearman")
        return bool(ranks.to_numpy()[0, 1] > _AGREEING)
