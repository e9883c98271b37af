"""Latitudes and longitudes as signed degrees, from the ways in which logbooks write them."""

import numpy as np

from ...notices import public
from .texts import Texts

_NUMBER = r"\d+(?:[.,]\d*)?"
# Unicode normalisation has turned an ordinal mark, typed for a degree sign, into "o", and a double prime
# into two primes.
_MARKS = r"(?:[ :\-°'\x22\x{2032}\x{2018}\x{201d}\x{301}\x{30a}]|(?-i:o))"
_POSITION = (
    rf"^(?P<before>[NSEW]?) *(?P<sign>[+-]?)(?P<degrees>{_NUMBER})"
    rf"(?:{_MARKS}+(?P<minutes>{_NUMBER})(?:{_MARKS}+(?P<seconds>{_NUMBER}))?)?{_MARKS}*(?P<after>[NSEW]?)$"
)
_SIDES = ("N(orth)?", "S(outh)?", "E(ast)?", "W(est)?")
_NONE, _NORTH, _SOUTH, _EAST, _WEST = range(5)
_LIMITS = np.array([360, 90, 90, 360, 180])


def read_degrees(
    texts: Texts, numbers: np.ndarray | None, hemisphere: Texts | None, packed: str | None
) -> np.ndarray:
    """Degrees, negative to the south and west. `numbers` is the column's values, if they are all numbers."""
    present = texts.present()
    if numbers is None:
        (degrees, minutes, seconds), negative, side = _written(texts)
    else:
        degrees, negative, side = np.abs(numbers), numbers < 0, np.zeros(len(numbers), dtype=np.intp)
        minutes = seconds = np.full(len(numbers), np.nan)
    degrees = np.where(np.isinf(degrees), np.nan, degrees)
    if packed:
        degrees, minutes, seconds = _unpack(degrees, minutes, seconds, packed, texts)
    size = degrees + np.nan_to_num(minutes) / 60 + np.nan_to_num(seconds) / 3600
    or_packed = ", or check `packed`" if packed else ""
    faults = [
        (present & np.isnan(size), "is not a position. Write it as 43°30'S, 43 30.5 S or -43.5."),
        ((minutes >= 60) | (seconds >= 60), f"has 60 or more minutes or seconds. Correct it{or_packed}."),
    ]
    if hemisphere is not None:
        other = _sides(hemisphere)
        clash = (side != _NONE) & (other != _NONE) & (side != other)
        faults.append((clash, f"is on another side than its {hemisphere.name} says. Correct one."))
        side = np.where(side == _NONE, other, side)
    unsided = (side == _NONE) & ~negative & (size > 0)
    if hemisphere is not None:
        size = np.where(unsided, np.nan, size)
    elif side[texts.live].any():
        faults.append((unsided, "has no N, S, E or W, as others in its column do. Give it one."))
    faults += _faults_of_side(size, negative, side, texts.live)
    for wrong, fault in faults:
        texts.refuse(wrong, fault)
        size = np.where(wrong, np.nan, size)
    return np.where(negative | (side == _SOUTH) | (side == _WEST), -size, size) + 0.0


def _written(texts: Texts) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Degrees, minutes and seconds; whether there is a minus; and the side that a letter names."""
    found = texts.extract(_POSITION)
    degrees, minutes, seconds = (texts.numbers(found[part]) for part in ("degrees", "minutes", "seconds"))
    before, after = (
        sum(code * texts.matches(found[end], letter) for code, letter in enumerate("NSEW", start=1))
        for end in ("before", "after")
    )
    muddled = (np.minimum(before, after) > 0) | texts.matches(texts.distinct, r"\d *-$")
    muddled |= ((degrees % 1 > 0) & (minutes >= 0)) | ((minutes % 1 > 0) & (seconds >= 0))
    parts = [np.where(muddled, np.nan, degrees), minutes, seconds]
    return parts, texts.matches(found["sign"], "-"), np.maximum(before, after)


def _sides(hemisphere: Texts) -> np.ndarray:
    sides = np.zeros(len(hemisphere.codes), dtype=np.intp)
    for code, word in enumerate(_SIDES, start=1):
        sides[hemisphere.matches(hemisphere.distinct, f"^{word}$")] = code
    hemisphere.refuse(
        hemisphere.present() & (sides == _NONE),
        "is not N, S, E or W. Turn it into one with a `recode` column.",
    )
    return sides


def _unpack(
    digits: np.ndarray, minutes: np.ndarray, seconds: np.ndarray, packed: str, texts: Texts
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split the values that are written as one number, such as 4330, into degrees, minutes and seconds."""
    alone = np.isnan(minutes)
    known = digits[texts.live & alone & ~np.isnan(digits)]
    if packed != "DD.MM" and known.size and known.max() <= 360:
        texts.note(
            "packed-degrees",
            'With packed = "{packed}", every value of {name} is within 4 degrees of 0. If they are '
            "degrees already, remove `packed`.",
            **public(packed=packed, name=texts.name),
        )
    if packed == "DD.MM":
        digits = np.round(digits * 100, 9)
    if packed == "DDMMSS":
        digits, seconds = np.where(alone, digits // 100, digits), np.where(alone, digits % 100, seconds)
    scale = 100 if packed == "DD.MM" else 1
    return np.where(alone, digits // 100, digits / scale), np.where(alone, digits % 100, minutes), seconds


def _faults_of_side(
    size: np.ndarray, negative: np.ndarray, side: np.ndarray, live: np.ndarray
) -> list[tuple[np.ndarray, str]]:
    latitude, longitude = (side == _NORTH) | (side == _SOUTH), side >= _EAST
    rarer = min(latitude, longitude, key=lambda rows: (rows & live).sum())
    contrary = negative & np.isin(side, (_NORTH, _EAST))
    beyond = size > _LIMITS[np.where(negative & (side == _NONE), _WEST, side)]
    return [
        (contrary, "is negative, but is said to be north or east. Correct one."),
        (
            rarer,
            "is not of the same kind as the others: N and S go with latitude, and E and W with longitude.",
        ),
        (beyond, 'is too many degrees. If it holds minutes, as 4330 does for 43°30\', add packed = "DDMM".'),
    ]
