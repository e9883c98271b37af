"""The names of months, in the languages that logbooks are commonly kept in; and years of two digits."""

import unicodedata
from datetime import date
from functools import cache

_LANGUAGES = (
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre/setiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januar/janner februar marz/maerz/mrz april mai juni juli august september oktober november dezember",
    "januari februari maart/mrt april mei juni juli augustus september oktober november december",
    "januarie februarie maart april mei junie julie augustus september oktober november desember",
    "januari februari marts april maj juni juli augusti september oktober november december",
    "januari februari maret april mei juni juli agustus september oktober november desember",
)


@cache
def _months() -> dict[str, int]:
    """Every number and name, and every beginning of three letters or more that fits one month only."""
    found = {digits: {n} for n in range(1, 13) for digits in (str(n), f"{n:02}")}
    for language in _LANGUAGES:
        for number, spellings in enumerate(language.split(), start=1):
            for name in spellings.split("/"):
                for length in range(3, len(name) + 1):
                    found.setdefault(name[:length], set()).add(number)
    return {name: min(numbers) for name, numbers in found.items() if len(numbers) == 1}


def month_number(name: str) -> int | None:
    """1 to 12 for a month's name, abbreviation or number, whatever the case and accents."""
    letters = unicodedata.normalize("NFD", name.strip().rstrip(".").lower())
    return _months().get("".join(letter for letter in letters if not unicodedata.combining(letter)))


def all_months(labels: list[str]) -> bool:
    """Whether these are months' names. Numbers may be among them if there are several names."""
    if not labels or not all(month_number(label) for label in labels):
        return False
    return sum(not label.isdecimal() for label in labels) >= min(2, len(labels))


def full_year(digits: str) -> int:
    """Two digits are the latest such year that is not past next year."""
    if len(digits) != 2:
        return int(digits)
    latest = date.today().year + 1
    return latest - (latest - int(digits)) % 100
