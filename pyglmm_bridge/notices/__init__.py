"""What we tell a user beside a result. A notice has a stable code, and is written from a template.

Each value in a template is private unless it is given through `public`. A notice keeps two texts, the whole
one and the one that a confidential folder may show, so no code ever needs to search a sentence:

    Notice.of("far-values", "{name} is odd in {count:,}: {rows}.", rows=rows, **public(name=name, count=n))
"""

import inspect
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, get_args

from ..errors import PyglmmWarning
from .codes import CODES, Affects

if TYPE_CHECKING:
    import pandas as pd

WITHHELD = "[withheld]"


@dataclass(frozen=True)
class Phrase:
    """Words in full, and as anyone may see them. As a value of another template, each keeps its place."""

    text: str
    public_text: str

    @classmethod
    def of(cls, template: str, /, **values: object) -> "Phrase":
        """The template is that of str.format, and always our own words: never build it from a value."""
        texts: dict[str, object] = {}
        shown: dict[str, object] = {}
        for name, value in values.items():
            if isinstance(value, Phrase):
                texts[name], shown[name] = value.text, value.public_text
            elif isinstance(value, _Public):
                texts[name] = shown[name] = value.value
            else:
                texts[name], shown[name] = value, _Withheld()
        return cls(template.format_map(texts), template.format_map(shown))

    @classmethod
    def joined(cls, separator: str, phrases: Iterable["Phrase"]) -> "Phrase":
        phrases = list(phrases)
        return cls(
            separator.join(each.text for each in phrases),
            separator.join(each.public_text for each in phrases),
        )

    def redacted(self) -> "Phrase":
        return Phrase(self.public_text, self.public_text)


class _Withheld:
    def __format__(self, specification: str) -> str:
        return WITHHELD


@dataclass(frozen=True)
class _Public:
    value: object


def public(**values: object) -> dict[str, object]:
    """Values that say nothing of one record or one vessel, such as a year, a count or a column's name."""
    return {name: _Public(value) for name, value in values.items()}


@dataclass(frozen=True)
class Notice:
    """It holds all that a report needs, so a saved one reads the same under any later release."""

    code: str
    affects: Affects
    message: Phrase
    gist: Phrase
    accepted: bool = False

    @classmethod
    def of(cls, code: str, template: str, /, **values: object) -> "Notice":
        kind = CODES[code]
        return cls(code, kind.affects, Phrase.of(template, **values), Phrase.of(kind.gist, **values))

    @property
    def text(self) -> str:
        return self.message.text

    def accepted_if_in(self, codes: Collection[str]) -> "Notice":
        return replace(self, accepted=self.code in codes)

    def redacted(self) -> "Notice":
        return replace(self, message=self.message.redacted(), gist=self.gist.redacted())


def worst_first(notices: Iterable[Notice]) -> list[Notice]:
    """By what they affect, and then in the order of the codes. Another release's codes come last."""
    places = {code: place for place, code in enumerate(CODES)}
    return sorted(
        notices, key=lambda each: (get_args(Affects).index(each.affects), places.get(each.code, len(places)))
    )


def notices_table(notices: Iterable[Notice]) -> "pd.DataFrame":
    import pandas as pd

    rows = [(each.code, each.affects, each.accepted, each.text) for each in worst_first(notices)]
    table = pd.DataFrame(rows, columns=["code", "affects", "accepted", "text"])
    return table.astype({"code": str, "affects": str, "accepted": bool, "text": str})


def warn(notice: Notice) -> None:
    """Raise a PyglmmWarning from the first frame outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("pyglmm_bridge.", "functools")):
        frame, level = frame.f_back, level + 1
    warning = PyglmmWarning(notice.text)
    warning.code, warning.affects = notice.code, notice.affects
    warnings.warn(warning, stacklevel=level)


@dataclass(frozen=True)
class Notices:
    """Those of one analysis. Each is kept once, and raised as it arises unless its code is in `accept`."""

    accept: Collection[str] = ()
    found: list[Notice] = field(default_factory=list)

    def add(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            notice = notice.accepted_if_in(self.accept)
            if notice not in self.found:
                self.found.append(notice)
                if not notice.accepted:
                    warn(notice)
