"""Dates from cells, with the order of day and month decided for the whole column."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import AnalysisError, DataError
from ...levels.months import full_year, month_number
from ..table import NO_VALUE, RawTable, distinct, matching
from .numbers import plain

_TIME = r"(?i)(T|,? +)\d\d?[:h]\d\d(:\d\d([.,]\d+)?)? *([ap]\.? ?m\.?)? *(Z|UTC|GMT)?([+-]\d\d(:?\d\d)?)?$"
_CLOCK = re.compile(r"(?i)[T ](\d\d?)[:h](\d\d)(?::(\d\d)(?:[.,](\d+))?)? *(?:([ap])\.? ?m)?")
_ISO = r"^(19|20)\d\d-\d\d-\d\d$"
_THREE_NUMBERS = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)[-/. ] ?(\d\d|\d{4})\.?")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. 年] ?(\d\d?)(?:[-/. 月] ?(\d\d?)[.日]?|月)?")
_MONTH_AND_YEAR = re.compile(r"(\d\d?)[-/](\d{4})")
_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?")
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_FILLERS = {"st", "nd", "rd", "th", "of", "de", "del", "er"}
_EARLIEST_SHORT_YEAR = 1950


def read_dates(table: RawTable, column: int, date_format: str | None, live: np.ndarray) -> np.ndarray:
    """A column as datetime64 days, NaT where missing. Other text is an error in the `live` rows."""
    table.refuse_uncalculated(column, live)
    codes, texts = distinct(table.cells(column).spelt())
    texts = plain(texts)
    if date_format is None or not re.search("%[HI]", date_format):
        days, texts = distinct(pc.replace_substring_regex(texts, _TIME, ""))
        codes = days[codes]
    used = np.bincount(codes[live], minlength=len(texts)) > 0
    present = ~matching(texts, NO_VALUE)
    if date_format is None and matching(texts, _ISO)[present].all():
        with suppress(pa.ArrowInvalid):  # 30 February is reported below
            return np.array(pc.if_else(present, texts, None).cast(pa.date32()), dtype="datetime64[D]")[codes]
    words: list[str] = texts.to_pylist()

    def cell(index: int) -> str:
        at = int(np.argmax((codes == index) & (live if used[index] else table.records())))
        return table.quote(at, column)

    found: dict[int, date | None] = {}
    unordered: dict[int, dict[str, date]] = {}
    for index in np.flatnonzero(present).tolist():
        word = words[index]
        if date_format is not None:
            found[index] = _by_format(word, date_format, table.serial_zero)
        elif _THREE_NUMBERS.fullmatch(word) and (readings := _readings(word)):
            unordered[index] = readings
        else:
            found[index] = _plain_date(word, table.serial_zero)
        if used[index] and index not in unordered and found[index] is None:
            if date_format is not None:
                raise DataError(f'{cell(index)} is not a date of date_format = "{date_format}".')
            raise DataError(
                f"{cell(index)} is not a date that can be read. Correct it, or set `date_format`, "
                'such as "%d/%m/%Y".'
            )

    orders = ["dmy", "mdy", "ymd"]
    in_records = np.bincount(codes[table.records()], minlength=len(words)) > 0
    deciding = [index for index in unordered if in_records[index]]
    decider = -1
    for index in deciding:
        left = [order for order in orders if order in unordered[index]]
        if not left:
            raise DataError(
                f"{cell(index)} has its day and month in another order than {cell(decider)}. "
                "Write the whole column in one order; `date_format` says which."
            )
        if left != orders:
            orders, decider = left, index
    for index in deciding:
        if len({unordered[index][order] for order in orders}) > 1:
            choices = " or ".join(
                f'{unordered[index][order]:%d %B %Y} (date_format = "{_format(words[index], order)}")'
                for order in orders
            )
            raise DataError(f"{cell(index)} can be {choices}, and no date in the column shows which.")
    found |= {index: readings.get(orders[0]) for index, readings in unordered.items()}
    if deciding and any(used[index] and _YEAR_FIRST.match(words[index]) for index in found):
        table.note(
            "mixed-dates",
            "{cell} is written unlike other dates in its column. A spreadsheet that takes only some "
            "entries for dates has often swapped their day and month; check them.",
            cell=cell(deciding[0]),
        )
    dates = np.array([found.get(index) for index in range(len(words))], dtype="datetime64[D]")
    return dates[codes]


def times_of_day(texts: pa.Array) -> list[str]:
    """What follows each date, as " 06:00:00", or "" for midnight. Like the day, it is the time as written."""

    def time(word: str) -> str:
        if (serial := _SERIAL.fullmatch(word)) and word != serial[1]:
            seconds, fraction = round(float(word.replace(",", ".")) % 1 * 86_400), ""
        elif clock := _CLOCK.search(word):
            hours = int(clock[1]) % 12 + 12 * (clock[5] in "pP") if clock[5] else int(clock[1])
            seconds = 3600 * hours + 60 * int(clock[2]) + int(clock[3] or 0)
            fraction = f".{clock[4] or ''}".rstrip("0").rstrip(".")
        else:
            return ""
        written = f" {seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{fraction}"
        return "" if written == " 00:00:00" else written

    return list(map(time, texts.to_pylist()))


def as_date(text: str) -> np.datetime64 | None:
    """The date that a text such as 2010-12-31 names."""
    try:
        return np.datetime64(text, "D") if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text) else None
    except ValueError:
        return None


def _date(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day) if 1800 <= year <= 2200 else None
    except (ValueError, OverflowError):
        return None


def _readings(word: str) -> dict[str, date]:
    """The date that three numbers make in each order in which they make one."""
    first, second, third = re.findall(r"\d+", word)
    parts = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
    readings = {}
    for order, (year, month, day) in parts.items():
        reading = _date(full_year(year), int(month), int(day))
        if reading and (len(year) == 4 or reading.year >= _EARLIEST_SHORT_YEAR):
            readings[order] = reading
    return readings


def _format(word: str, order: str) -> str:
    match = _THREE_NUMBERS.fullmatch(word)
    assert match
    codes = {"d": "%d", "m": "%m", "y": "%Y" if len(match[4]) == 4 else "%y"}
    return match[2].join(codes[letter] for letter in order)


def _plain_date(word: str, serial_zero: date) -> date | None:
    """A date in a form that can be read in one way only."""
    if match := _YEAR_FIRST.fullmatch(word):
        if match[3] is None and "." in word:  # 2003.5 is more likely mid-year than May
            return None
        return _date(int(match[1]), int(match[2]), int(match[3] or 1))
    if match := _MONTH_AND_YEAR.fullmatch(word):
        return _date(int(match[2]), int(match[1]), 1)
    if match := _SERIAL.fullmatch(word):
        return serial_zero + timedelta(int(match[1])) if 10_000 <= int(match[1]) <= 73_050 else None
    if re.fullmatch(r"(19|20)\d{6}", word):
        return _date(int(word[:4]), int(word[4:6]), int(word[6:]))
    return _with_month_name(_WEEKDAY.sub("", word))


def _with_month_name(word: str) -> date | None:
    names = [name for name in re.findall(r"[^\W\d_]+", word) if name.lower() not in _FILLERS]
    numbers = re.findall(r"\d{1,9}", word)
    month = month_number(names[0]) if len(names) == 1 else None
    if month is None:
        return None
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return _date(int(numbers[0]), month, 1)
    if len(numbers) != 2:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _date(full_year(year), month, int(day))


def _by_format(word: str, date_format: str, serial_zero: date) -> date | None:
    if word.isdecimal() and re.fullmatch("(%[dmyYj])+", date_format):
        # A spreadsheet drops the first zero of 011203, and strptime would read the rest as 11, 2, 03.
        width = len(date(2000, 1, 1).strftime(date_format))
        padded = word.zfill(width) if len(word) == width - 1 else word
        if len(padded) < width:
            return _plain_date(word, serial_zero)
    else:
        padded = word
    try:
        day = datetime.strptime(padded, date_format).date()
    except re.error:
        raise AnalysisError(f'date_format = "{date_format}" gives a part of the date twice.') from None
    except ValueError:
        # A workbook's own dates, and other files of a stack, need no format.
        return _plain_date(re.sub(_TIME, "", word), serial_zero)
    return _date(full_year(f"{day:%y}") if "%y" in date_format else day.year, day.month, day.day)
