"""The ways of writing times. Each reader takes a whole set of labels, since one alone can mean several."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

from . import as_number
from .months import all_months, full_year, month_number

_FULL = r"(?:1[89]|2[01])\d\d"
_YEAR = rf"(?P<year>{_FULL}|\d\d)"
_GAP = r"[-/._ ',]*"
_SPAN = re.compile(rf"({_FULL}|\d\d) ?[-/_\u2013] ?(\d{{4}}|\d\d?)|({_FULL})(\d{{4}}|\d\d)")
_DATE = re.compile(rf"({_FULL})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))(?:[ T]00:00(?::00)?)?")
_PER_YEAR = {"half-year": 2, "four-month step": 3, "quarter": 4, "two-month step": 6, "month": 12}
_MARKS = {
    "quarter": "q|qtr|quarter",
    "half-year": "h|half",
    "month": "m|month",
    "week": "w|wk|week",
}


@dataclass(frozen=True)
class Reading:
    """What a set of labels means, label by label.

    `places` count steps from any origin, and are None if the order is in doubt. `middles` are decimal
    years, for steps shorter than a year. `years` are calendar years, or those in which seasons start.
    `doubt` completes a sentence that starts "The labels".
    """

    step: str
    places: Sequence[float] | None
    middles: Sequence[float] | None = None
    years: Sequence[int] | None = None
    doubt: str = ""


def read_labels(labels: Sequence[str]) -> Reading | None:
    """The first way of writing times that fits every label."""
    if not labels:
        return None
    readers = (_dates, _spans, _marked, _named_months, _numbered_parts, _numbers, _bare_months, _prefixed)
    return next(filter(None, (reader(labels) for reader in readers)), None)


def _in_doubt(doubt: str) -> Reading:
    return Reading("step", None, doubt=doubt)


def _fields(labels: Sequence[str], *patterns: str) -> list[re.Match[str]]:
    """Each label's match with one of the patterns; nothing unless all have one."""
    found = []
    for label in labels:
        match = next(filter(None, (re.fullmatch(each, label, re.IGNORECASE) for each in patterns)), None)
        if match is None:
            return []
        found.append(match)
    return found


def _gaps(numbers: Sequence[float]) -> list[float]:
    return [later - each for each, later in pairwise(sorted(numbers))]


def _full_years(digits: Sequence[str]) -> list[int] | None:
    """Years in full. None if those of two digits may or may not run across a century's end."""
    short = {int(each): full_year(each.zfill(2)) for each in digits if len(each) <= 2}
    if len({year - number for number, year in short.items()}) > 1:
        gaps, wrapped = _gaps(list(short)), _gaps(list(short.values()))
        if sum(gaps) <= sum(wrapped) or (len(gaps) > 1 and len(set(gaps)) == 1):
            short = {number: short[min(short)] - min(short) + number for number in short}
        elif 100 - sum(wrapped) < max(25, 3 * max(wrapped)):  # The jump from 23 to 60, say, must stand out.
            return None
    return [short[int(each)] if len(each) <= 2 else int(each) for each in digits]


def _parts(step: str, years: Sequence[int], parts: Sequence[int]) -> Reading | None:
    """Steps that are numbered from 1 in each year."""
    if min(parts) < 1 or max(parts) > _PER_YEAR.get(step, 53):
        return None
    if step == "week":
        return _weeks(years, parts)
    places = [year * _PER_YEAR[step] + part - 1 for year, part in zip(years, parts, strict=True)]
    return Reading(step, places, [(place + 0.5) / _PER_YEAR[step] for place in places])


def _weeks(years: Sequence[int], weeks: Sequence[int]) -> Reading:
    pairs = list(zip(years, weeks, strict=True))
    try:
        thursdays = [date.fromisocalendar(year, week, 4) for year, week in pairs]
    except ValueError:  # A week 53 that ISO 8601 lacks: these weeks are counted from 1 January.
        middles = [
            min(date(year, 1, 1) + timedelta(7 * week - 4), date(year, 12, 31)) for year, week in pairs
        ]
        return Reading("week", [53 * year + week for year, week in pairs], list(map(_noon, middles)))
    return Reading("week", [day.toordinal() // 7 for day in thursdays], list(map(_noon, thursdays)))


def _noon(day: date) -> float:
    return day.year + (day.timetuple().tm_yday - 0.5) / date(day.year, 12, 31).timetuple().tm_yday


def _dates(labels: Sequence[str]) -> Reading | None:
    """Dates that all open, or all close, a year, half, quarter or month stand for it."""
    try:
        days = [date(*map(int, filter(None, each.groups()))) for each in _fields(labels, _DATE.pattern)]
    except ValueError:
        return None
    if not days:
        return None
    years = [day.year for day in days]
    for shift in (0, 1):
        edges = [day + timedelta(shift) for day in days]
        if all(edge.day == 1 for edge in edges):
            size = next(n for n in (12, 6, 3, 1) if all((edge.month - 1) % n == 0 for edge in edges))
            if size == 12:
                return Reading("year", years, years=years)
            step = {6: "half-year", 3: "quarter", 1: "month"}[size]
            return _parts(step, years, [(day.month - 1) // size + 1 for day in days])
    middles = list(map(_noon, days))
    if len({day.day for day in days}) == 1:
        return Reading("month", [12 * day.year + day.month for day in days], middles)
    if len({day.weekday() for day in days}) == 1:
        return Reading("week", [day.toordinal() // 7 for day in days], middles)
    return Reading("day", [day.toordinal() for day in days], middles)


def _spans(labels: Sequence[str]) -> Reading | None:
    """Seasons such as 97/98, and longer periods such as 2001-03 if none overlaps the next."""
    ends = [list(filter(None, each.groups())) for each in _fields(labels, _SPAN.pattern)]
    starts = _full_years([first for first, _ in ends])
    if not starts:
        return None
    lengths = [
        int(last) - start if len(last) == 4 else (int(last) - start) % 100
        for start, (_, last) in zip(starts, ends, strict=True)
    ]
    if set(lengths) == {1}:
        return Reading("season", starts, years=starts)
    in_turn = sorted(zip(starts, lengths, strict=True))
    apart = all(start + length <= later for (start, length), (later, _) in pairwise(in_turn))
    evident = len(set(lengths)) == 1 or all(len(last) == 4 for _, last in ends)
    return Reading("year", starts) if apart and evident and 0 < min(lengths) <= max(lengths) < 30 else None


def _marked(labels: Sequence[str]) -> Reading | None:
    """A year, and a part of it with a letter or word that says what it is: Q1 2010, 2010-W05."""
    for step, marks in _MARKS.items():
        part = rf"(?:{marks})[-. ]?(?P<part>\d\d?)"
        found = _fields(
            labels,
            rf"{_YEAR}{_GAP}{part}",
            rf"{part}[-/._ ',]+{_YEAR}",
            rf"(?P<part>\d)(?:{marks}){_GAP}{_YEAR}",
        )
        if years := _full_years([each["year"] for each in found]):
            return _parts(step, years, [int(each["part"]) for each in found])
    return None


def _named_months(labels: Sequence[str]) -> Reading | None:
    name = r"(?P<name>[^\W\d_]{3,})"
    found = _fields(labels, rf"{name}{_GAP}{_YEAR}", rf"{_YEAR}{_GAP}{name}\.?")
    months = [month_number(each["name"]) or 0 for each in found]
    years = _full_years([each["year"] for each in found])
    if not years or not all(months):
        return None
    if all(1 <= int(each["year"]) <= 31 for each in found) and len(set(months)) > 1:
        scattered = 2 * len(set(years)) <= max(years) - min(years)
        if scattered or max(years) > date.today().year + 1:
            return _in_doubt("can be months with their years, or days with their months")
    return _parts("month", years, months)


def _numbered_parts(labels: Sequence[str]) -> Reading | None:
    """A year and a bare number, whose range shows what it counts: 2010-01, 201001, 20101, 2010.12."""
    year, part = rf"(?P<year>{_FULL})", r"(?P<part>\d\d?)"
    found = _fields(labels, rf"{year}(?P<mark>[-/._ ]?){part}", rf"{part}(?P<mark>[-/ ]){year}")
    if not found:
        return None
    years, digits = [int(each["year"]) for each in found], [each["part"] for each in found]
    marks, padded = {each["mark"] for each in found}, any(each[0] == "0" for each in digits)
    if marks == {"."} and padded:  # As a number, 2010.10 loses its last zero.
        digits = [each.ljust(2, "0") for each in digits]
    parts, once_a_year = list(map(int, digits)), len(set(years)) == len(years)
    if marks == {"."} and (len(set(parts)) == 1 or (max(parts) > 12 and _decimal_grid(labels))):
        return None
    if max(parts) > 12:
        if once_a_year or max(parts) > 53:
            return None
        if marks == {"."} and len(set(parts)) <= 12:
            return _in_doubt("can be years with their weeks, or decimal years")
        return _lost_zero(_parts("week", years, parts), marks, parts, padded)
    if marks == {""} and max(parts) in (3, 4) and not padded:
        return _parts("quarter", years, parts)
    if not padded and max(parts) <= (9 if marks == {"."} else 4) and min(parts) > 0:
        size = next(size for size in (2, 4, 12) if max(parts) <= size)
        kinds = [kind for kind, most in (("halves", 2), ("quarters", 4), ("months", 12)) if size <= most]
        if marks == {"."}:
            kinds.append("tenths of a year")
        places = [size * year + part for year, part in zip(years, parts, strict=True)]
        return Reading("step", places, doubt=f"can be {' or '.join(kinds)}")
    return _lost_zero(_parts("month", years, parts), marks, parts, padded)


def _lost_zero(reading: Reading | None, marks: set[str], parts: list[int], padded: bool) -> Reading | None:
    """The reading, unless 2010.10 seems to have been stored as the number 2010.1."""
    tens_are_missing = all(part % 10 for part in parts) and 10 * min(parts) <= max(parts)
    if reading and marks == {"."} and not padded and tens_are_missing:
        return _in_doubt(
            f"seem to be years with their {reading.step}s, but none ends in 0: unless it is kept as text, "
            f".10 becomes .1, which mixes {reading.step} 10 with {reading.step} 1"
        )
    return reading


def _decimal_grid(labels: Sequence[str]) -> Reading | None:
    """Decimal years that all start, or all stand in the middle of, equal parts of a year."""
    values = list(map(float, labels))
    rounding = 0.51 * 10.0 ** -min(max(2, *(len(label.partition(".")[2]) for label in labels)), 6)
    for step, size in _PER_YEAR.items():
        for offset in (0, 0.5):
            places = [round(value * size - offset) for value in values]
            if all(abs((p + offset) / size - v) <= rounding for p, v in zip(places, values, strict=True)):
                return Reading(step, places, [(place + 0.5) / size for place in places])
    return None


def _numbers(labels: Sequence[str]) -> Reading | None:
    if None in map(as_number, labels):
        return None
    values = list(map(float, labels))
    if all(label.isdecimal() and len(label) <= 2 for label in labels):
        years = _full_years(labels)
        if years is None:
            return _in_doubt("can be plain numbers, or years of two digits that run across a century's end")
        if years[values.index(min(values))] > years[values.index(max(values))]:
            return Reading("year", years, years=years)
    if all(value.is_integer() for value in values):
        return Reading("year", values, years=list(map(int, values)))
    if not all(1800 <= value < 2200 for value in values):
        return Reading("step", values)
    if len({round(value % 1, 9) for value in values}) == 1:
        return Reading("year", list(map(math.floor, values)))
    several_a_year = len(set(map(math.floor, values))) < len(values)
    return _decimal_grid(labels) or Reading("year", values, values if several_a_year else None)


def _within_a_year(step: str, numbers: Sequence[float], per_year: int) -> Reading:
    """Months or weeks with no year. Nov, Dec, Jan may run across the new year, so their order is unknown."""
    longest = max(_gaps(numbers), default=0)
    if longest > max(per_year - max(numbers) + min(numbers), per_year / 4):
        return _in_doubt("name no year, and may run across the new year")
    return Reading(step, numbers)


def _bare_months(labels: Sequence[str]) -> Reading | None:
    if not all_months(list(labels)):
        return None
    return _within_a_year("month", [month_number(label) or 0 for label in labels], 12)


def _prefixed(labels: Sequence[str]) -> Reading | None:
    """The same word before each time: Y9, wk 2, FY 2010/11."""
    found = _fields(labels, r"(?P<word>[^\W\d]\D*)(?P<time>\d[-/_\d]*)")
    words = {each["word"].casefold().strip() for each in found}
    if len(words) != 1:
        return None
    times = [each["time"] for each in found]
    if re.fullmatch(rf"({_MARKS['week']})\W*", words.pop()) and _fields(times, r"[0-5]?\d"):
        return _within_a_year("week", list(map(int, times)), 52)
    reading = read_labels(times)
    if reading is None or reading.step != "year" or reading.places is None:
        return reading
    return replace(reading, step="year" if min(reading.places) >= 1800 else "step", years=None)
