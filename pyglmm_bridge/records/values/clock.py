"""The time of day, in decimal hours, from cells. It is the time as written, in whatever zone."""

import numpy as np

from ...formula.syntax import r_name
from ...notices import public
from .texts import Texts

_DATE = r"(?:\S*\d[-/.]\S*\d|\d{8}|.*\d{4}|0 days)"
_CLOCK = (
    rf"^(?:{_DATE}(?:T|,? +))?(?P<hours>\d\d?)"
    r"(?P<mark>(?:[:h](?P<minutes>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))?|h)?) *(?P<half>(?:[ap]\.? ?m\.?)?)"
    r" *(?:Z|UTC|GMT|hrs?)?(?:[+-]\d\d(?::?\d\d)?)?$"
)
_ADVICE = "Write times as 14:30, 2:30 pm, 1430 or 14.5, in one way in the whole column."
_FIRST_SERIAL, _LAST_SERIAL = 10_000, 73_051


def read_clock(texts: Texts) -> np.ndarray:
    """Times such as 14:30 and 2:30 pm, alone or after a date."""
    found = texts.extract(_CLOCK)
    hours, minutes, seconds = (texts.numbers(found[part]) for part in ("hours", "minutes", "seconds"))
    halved, afternoon = texts.matches(found["half"], "."), texts.matches(found["half"], "p")
    clock = np.nan_to_num(minutes) / 60 + np.nan_to_num(seconds) / 3600
    valid = (texts.matches(found["mark"], ".") | halved) & ~(minutes >= 60) & ~(seconds >= 61)
    valid &= np.where(halved, (hours >= 1) & (hours <= 12), hours + clock <= 24)
    clock += np.where(halved, hours % 12 + 12 * afternoon, hours)
    date_alone = texts.matches(texts.distinct, r"^\d{4}-\d\d-\d\d$|^\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?$")
    if not (valid & texts.live).any():
        texts.refuse(date_alone, "is a date with no time of day. Name a column that holds times.")
    texts.refuse(texts.present() & ~valid & ~date_alone, f"is not a time of day. {_ADVICE}")
    values = np.where(valid, clock % 24, np.where(date_alone & texts.typed, 0.0, np.nan))
    known = values[texts.live & ~np.isnan(values)]
    if known.size > 1 and not known.any():
        texts.note(
            "all-midnight",
            "Every time in {name} is midnight, so it probably holds dates alone.",
            **public(name=texts.name),
        )
    return values


def clock_from_numbers(numbers: np.ndarray, texts: Texts) -> np.ndarray:
    """Hours, or hours and minutes as in 1430, or a spreadsheet's days. The whole column decides which."""
    known = numbers[texts.live & np.isfinite(numbers)]
    if not known.size:
        return np.full(len(numbers), np.nan)
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    whole, typical = (known == np.floor(known)).all(), np.median(known)
    if not whole and (known.max() <= 1 or typical >= _FIRST_SERIAL):
        texts.note(
            "times-as-days",
            "{name} was read as a spreadsheet stores times, in days: 0.25 is 06:00.",
            **public(name=texts.name),
        )
        serial = (numbers >= _FIRST_SERIAL) & (numbers < _LAST_SERIAL)
        valid = serial if typical >= _FIRST_SERIAL else (numbers >= 0) & (numbers <= 1)
        values = np.round(numbers % 1 * 86_400) / 3600
    elif whole and _are_packed(known, texts):
        values = numbers // 100 + numbers % 100 / 60
        valid = (numbers >= 0) & (numbers <= 2400) & (numbers % 100 < 60)
    else:
        values, valid = numbers, (numbers >= 0) & (numbers <= 24)
        parts = np.unique(np.round(known % 1 * 100, 6))
        if parts.max() < 60 and (parts % 1 == 0).all() and (parts % 25).any():
            texts.note(
                "decimal-hours",
                "{name} was read as decimal hours, but its decimals are all under .60. If 14.30 means "
                '14:30, first make it 1430 with {{ expression = "round(100 * {quoted})" }}.',
                **public(name=texts.name, quoted=r_name(texts.name)),
            )
    texts.refuse(texts.present() & ~valid, f"is not a time of day. {_ADVICE}")
    return np.where(valid, values % 24, np.nan)


def _are_packed(known: np.ndarray, texts: Texts) -> bool:
    """One stray 130 among hours must be an error, and not turn all the others into minutes."""
    padded = texts.matches(texts.distinct, r"^\d{4}$")[texts.live & texts.present()].all()
    return bool(padded or (known >= 100).sum() > ((known > 0) & (known <= 24)).sum())
