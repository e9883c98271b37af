"""The words in a column's name that mark it as the catch, the effort and so on, or that rule it out."""

import re
from dataclasses import dataclass
from functools import lru_cache

from ..spelling import split_words
from .matching import as_typed


@dataclass(frozen=True)
class Role:
    """Regular expressions, each matched against whole words."""

    marks: tuple[str, ...]
    """Words that suggest the role, the surest first."""
    bars: str
    """Words that rule it out."""


COUNT = "count|numbers?|num|nr|n|no|pieces"
WEIGHT = "weight|wt|wgt|kgs?|kilos?|tonnes|tons|mt|lbs?|pounds|peso|poids|gewicht"
CATCH = "catch|catches|capturas?|captures?|prises?|fang|fangst|vangst|landings?|landed|retained|kept"
NOT_KEPT = "discards?|discarded|released|bycatch"
SPECIES = "species|spp?|taxon|especies?|especes?|art|aphia|(scientific|common) name"
FATE = "fate|disposition|disposal|retained|kept|discarded|catch category"
SET = "set|haul|tow|shot|trip|event|operation|station|logbook"
IDENTIFIER = "id|key|code|no|nr|num|number"
HOURS = "hours?|hrs?|hrsf"
WEAK_EFFORT = "soak|hour|hook|trap|pot|anglers|distance|(tow|trawl|fishing|search) time|time fished"
"""Words that mark a time of day, one piece of gear or the like, as often as an amount of fishing."""

_RATE = "cpue|lpue|wpue|npue|density|catch rate"
_EFFORT = (
    "effort|eff|effective|esfuerzo|esforco|aufwand|swept",
    "hooks|hook count|anzuelos|hamecons|anzois|traps|pots|nasas|casiers|lifts|"
    "hours|hrs?|hrsf|horas|heures|stunden|duration|minutes|days|dias|jours|skates|sets|tows|hauls",
    WEAK_EFFORT,
)
_VESSEL = "vessel|boat|ship|cfv|buque|barco|embarcacion|navire|bateau|navio|schiff|call ?sign"
_BUILD = "length|loa|size|power|hp|kw|engine|tonnage|grt|gt|capacity|hold|speed|crew|age|built|build"
_YEAR = "year|yr|yy|yyyy|fyear|ano|anio|annee|anno|jahr|jaar|ar|aar"
_DATE = "(log|set|haul|fish|trip|op)?date|fecha|datum|dato|data"
_PLACE = "lat|latitude?|lon|long|longitude?"
_DEPTH = "f?depth|f?dep|profundidade?|profondeur|tiefe|diepte"
_LABEL = "id|code|type|flag|method|units?"
_NO_AMOUNT = f"{_RATE}|per|mean|avg|average|{_LABEL}|{_YEAR}|{_DATE}|month|{_PLACE}|depth|temp|temperature"
_NOT_CATCH = (
    f"{_NO_AMOUNT}|{'|'.join(_EFFORT)}|subsample|sample|bait|price|value|revenue|percent|pct|proportion|"
    "limit|quota|port|area|zone|time|day|length|size"
)
OTHER_MEASURE = (
    f"{_NOT_CATCH}|{_VESSEL}|{_BUILD}|gross|gear|door|anchor|sinker|line|fuel|ice|row|set|tow|haul|trip|"
    "shot|station|log|logbook|licen[cs]e|permit|reg|page|record|wind|rain|cloud|moon|sea|swell|wave|tide|sst|"
    "current|floats?|basket|light|lightsticks?|hbf|x|y"
)
"""What a weight or a count is of when it is not of the catch."""
_NOT_FISHING = "entry|entered|modified|created|updated|birth|built|build|licen[cs]e|registered|registration"

ROLES = {
    "catch": Role((CATCH,), _NOT_CATCH),
    "amount": Role((f"{WEIGHT}|{COUNT}|fish|{NOT_KEPT}",), OTHER_MEASURE),
    "effort": Role(
        _EFFORT,
        f"{_NO_AMOUNT}|start|end|between|basket|floats?|size|mesh|lost|moon|engine|steaming|shore|coast|port|{CATCH}|{WEIGHT}",
    ),
    "cpue": Role((_RATE,), "log|ln|se|sd|cv|water|seawater|hook density"),
    "year": Role((_YEAR, "season|temporada"), f"{_NOT_FISHING}|{_VESSEL}|class|cohort|age|day|week|month"),
    "date": Role((f"{_DATE}|datetime|timestamp", "day|time"), _NOT_FISHING),
    "month": Role(("month|mon|mes|mois|mese|monat|maand", "mm"), "depth|mesh|length|size|day|rain"),
    "area": Role(
        (
            "area|subarea|zone|zona|region|grounds?|stratum|strata|gebiet",
            "aggregation|division|block|sector|rectangle",
        ),
        "swept|km|ha|size|time|home|port|speed|gear",
    ),
    "vessel": Role(
        (_VESSEL, "skipper|captain|permit"),
        f"{_BUILD}|{WEIGHT}|{CATCH}|{_YEAR}|{_PLACE}|t|type|class|flag|port|days|hours|trip|activity",
    ),
    "depth": Role(
        (f"(avg|mean|mid) ({_DEPTH})", _DEPTH), f"sd|scaled|log|temp|temperature|{_DATE}|time|port"
    ),
    "latitude": Role(("mid lat", "lat|latitude?|breite", "y"), "sd|scaled|min|minutes|port"),
}


_ABBREVIATIONS = {
    short: word
    for word, shorts in {
        "catch": "ctch cth catc",
        "weight": "wght wgts wts weights",
        "total": "tot ttl",
        "count": "cnt",
        "duration": "dur durn",
        "minutes": "mins",
        "effort": "efft effrt",
        "hooks": "hks",
        "distance": "dist",
        "species": "spec",
        "length": "len lngt lgth",
        "vessel": "ves vess vsl",
        "depth": "dpth",
        "month": "mth mnth",
        "rectangle": "statrec rect",
    }.items()
    for short in shorts.split()
}
_OTHER_WORDS = (
    "total|name|fished|fishing|trawl|bottom|bot|shoot|land|green|live|round|whole|sub|cat|stat|obs|observed|"
    f"quarter|longline|{SET}|{IDENTIFIER}|{SPECIES}|{OTHER_MEASURE}|{'|'.join(_ABBREVIATIONS)}"
)
_KNOWN = re.compile(
    "|".join([_OTHER_WORDS, *(p for role in ROLES.values() for p in (*role.marks, role.bars))])
)
_SHORT_PIECES = {"n", "no", "nr", "id", "kg", "wt", "lb", "mt", "hr", "yr", "km"}
_ENDINGS = re.compile(r"(?<!by)(catch|effort|hooks|weight|wgt|wt|kg|hours|hrs|duration|depth|cpue|area|year)")
_LONGEST_WORD = 40


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """A name as plain lower-case words: "AvgDepth (fm)" is "avg depth fm", and HAULDUR "haul duration"."""
    pieces = (piece for word in split_words(as_typed(name)) if word.isalpha() for piece in _taken_apart(word))
    return " ".join(_ABBREVIATIONS.get(piece, piece) for piece in pieces)


def _taken_apart(word: str) -> tuple[str, ...]:
    """Words that were run together. The first may be unknown, as in codcatch, before a word that is sure."""
    is_a_fish = word.endswith("fish") and not re.fullmatch(f"({COUNT}|tot|total)fish", word)  # as icefish is
    if len(word) > _LONGEST_WORD or is_a_fish:
        return (word,)
    if known := _known_pieces(word):
        return known
    ending = _ENDINGS.search(word, 2)
    rest = ending and _known_pieces(word[ending.start() :])
    return (word[: ending.start()], *rest) if ending and rest else (word,)


@lru_cache(maxsize=4096)
def _known_pieces(word: str) -> tuple[str, ...]:
    """The fewest known words that spell it, or none."""
    splits = (
        (word[:end], *_known_pieces(word[end:]))
        for end in range(len(word), 0, -1)
        if (end > 2 or word[:end] in _SHORT_PIECES)
        and _KNOWN.fullmatch(word[:end])
        and (end == len(word) or (word[end:] != "n" and _known_pieces(word[end:])))
    )
    return min(splits, key=len, default=())


def has_word(name: str, pattern: str) -> bool:
    return re.search(rf"\b({pattern})\b", words(name)) is not None


def has_only(name: str, pattern: str) -> bool:
    return re.fullmatch(rf"(({pattern})\b ?)+", words(name)) is not None


def has_role(name: str, role: str) -> bool:
    """Whether a name has one of the surest words for a role, and none that rules it out."""
    return has_word(name, ROLES[role].marks[0]) and not has_word(name, ROLES[role].bars)


def is_species_code(name: str) -> bool:
    """Whether a name is like BET or YFT_NO: one of the FAO's three-letter codes, with or without a unit."""
    return re.fullmatch(rf"[A-Z]{{3}}([\W_]+(?i:{COUNT}|{WEIGHT}|t|c)\W*)?", name.strip()) is not None
