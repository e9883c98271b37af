"""Which column is likely to be the catch, the effort and so on, by its name and its contents."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache

import numpy as np

from ..errors import PyglmmError
from .columns import Columns
from .names import matches

_RATE = "cpue|lpue|wpue|npue|density|catch rate"
_EFFORT = (
    "effort|eff|effective|esfuerzo|esforco|aufwand|swept",
    "hooks?|anzuelos|hamecons|anzois|traps?|pots?|nasas|casiers|lifts",
    "hours?|hrs?|hrsf|horas|heures|stunden|duration|minutes|days|dias|jours|skates|sets|tows|hauls",
    "soak|anglers",
)
_NOT_CATCH = f"{_RATE}|{'|'.join(_EFFORT)}|per|subsample|sample|bait|mean|avg|id|code|row|set|tow|haul|trip"

# For each role: the words that mark it, surest first, and the words that rule it out.
_WORDS = {
    "catch": (
        (
            "(catch|landed|retained).* (wt|weight|kg|t|lbs?|tonnes|tons)",
            "catch|catches|capturas?|captures?|prises?|fang|fangst|vangst|landings?|landed|retained|kept",
            "weight|wt|kg|kilos|tonnes|tons|lbs|peso|poids|gewicht",
            "count|numbers|discards?|fish",
        ),
        _NOT_CATCH,
    ),
    "effort": (_EFFORT, f"{_RATE}|per|avg|mean|code|id|type|start|end"),
    "cpue": ((_RATE,), "log|ln|se|sd|cv"),
    "year": (
        ("year|yr|yy|yyyy|fyear|ano|anio|annee|anno|jahr|jaar|ar|aar", "season|temporada"),
        "built|birth",
    ),
    "date": (("date|fecha|datum|dato|data", "datetime|timestamp|day|time"), "entry|entered|modified|birth"),
    "month": (("month|mon|mm|mes|mois|mese|monat|maand",), "depth|mesh|length|size"),
    "area": (
        ("area|subarea|zone|zona|region|grounds?|stratum|strata|gebiet", "aggregation|division|block|sector"),
        "swept|km|ha|size",
    ),
    "vessel": (
        ("vessel|boat|ship|cfv|buque|barco|embarcacion|navire|bateau|navio|schiff", "skipper|captain|permit"),
        "length|size|power|tonnage|type|class|speed",
    ),
    "depth": (
        ("(avg|mean|mid) depth", "f?depth|f?dep|profundidade?|profondeur|tiefe|diepte"),
        "sd|scaled|log|temp|temperature",
    ),
    "latitude": (("mid lat", "lat|latitude?|breite", "y"), "sd|scaled"),
}


def words(name: str) -> str:
    """A name as plain lower-case words: "AvgDepth (fm)" is "avg depth fm"."""
    letters = "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).lower()))


def has_word(name: str, pattern: str) -> bool:
    return re.search(rf"\b({pattern})\b", words(name)) is not None


class Guesser:
    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        names = columns.stack.tables[0].names
        self.names = [name for name in names if name.strip() and len(matches(name, names)) == 1]
        self.faults: dict[str, str] = {}
        """Why a column could not be read as numbers or dates."""
        self.values = cache(self._values)

    def candidates(self, role: str) -> list[str]:
        """The columns whose name and contents both suit a role, the likeliest first."""
        return [name for name in self.named(role) if self._suits(role)(name)]

    def named(self, role: str) -> list[str]:
        marks, bars = _WORDS[role]
        found = [name for mark in marks for name in self.names if has_word(name, mark)]
        return [name for name in dict.fromkeys(found) if not has_word(name, bars)]

    def catch_like(self) -> list[str]:
        """Columns of amounts that are often zero, as those named for a species are."""
        return [
            name
            for name in self.names
            if self._is_amount(name)
            and not has_word(name, _NOT_CATCH)
            and (self.values(name) == 0).mean() > 0.05
            and self.values(name).max() > 1
        ]

    def is_date(self, name: str) -> bool:
        try:
            dates = self.columns.date(name)
        except PyglmmError as error:
            self.faults[name] = str(error)
            return False
        return bool(2 * (~np.isnat(dates)).sum() > len(dates))

    def levels(self, name: str) -> int:
        return len(self.columns.factor(name).categories)

    def _values(self, name: str) -> np.ndarray:
        try:
            values = self.columns.number(name)[self.columns.stack.records]
        except PyglmmError as error:
            self.faults[name] = str(error)
            return np.array([])
        return values[~np.isnan(values)]

    def _is_amount(self, name: str) -> bool:
        values = self.values(name)
        return bool(values.size and (values >= 0).mean() > 0.8 and values.max() > 0)

    def _suits(self, role: str) -> Callable[[str], bool]:
        def between(low: float, high: float) -> Callable[[str], bool]:
            def check(name: str) -> bool:
                values = self.values(name)
                return bool(values.size and ((values >= low) & (values <= high)).mean() > 0.9)

            return check

        tests: dict[str, Callable[[str], bool]] = {
            "year": lambda name: self.levels(name) <= 200 and any(map(str.isdigit, self._a_level(name))),
            "date": self.is_date,
            "month": between(1, 12),
            "area": lambda name: 2 <= self.levels(name) <= 60,
            "vessel": lambda name: 2 <= self.levels(name) <= 5000,
            "depth": lambda name: len(np.unique(self.values(name))) > 1,
            "latitude": between(-90, 90),
        }
        return tests.get(role, self._is_amount)

    def _a_level(self, name: str) -> str:
        return str(next(iter(self.columns.factor(name).categories), ""))
