"""What we tell a user beside a result. A notice has a stable code, and is written from a template.

Each value in a template is private unless it is wrapped in `public`. A notice keeps two texts, the whole
one and the one that a confidential folder may show, so no code ever needs to search a sentence.
"""

import inspect
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from ..errors import PyglmmWarning
from .codes import CODES, Affects

WITHHELD = "[withheld]"


@dataclass(frozen=True)
class Phrase:
    """Words in full, and as anyone may see them. As a value of another template, each keeps its place."""

    text: str
    public_text: str

    @classmethod
    def of(cls, template: str, /, **values: object) -> "Phrase":
        """The template is that of str.format, and always our own words: never build it from a value."""
        texts = {name: each.text if isinstance(each, Phrase) else each for name, each in values.items()}
        shown = {
            name: each.public_text if isinstance(each, Phrase) else _Withheld()
            for name, each in values.items()
        }
        return cls(template.format_map(texts), template.format_map(shown))

    @classmethod
    def joined(cls, separator: str, phrases: Iterable["Phrase"]) -> "Phrase":
        phrases = list(phrases)
        return cls(
            separator.join(each.text for each in phrases),
            separator.join(each.public_text for each in phrases),
        )


class _Withheld:
    def __format__(self, specification: str) -> str:
        return WITHHELD


def public(value: object, specification: str = "") -> Phrase:
    """A value that says nothing of one record or one vessel, such as a year, a count or a column's name."""
    text = format(value, specification)
    return Phrase(text, text)


@dataclass(frozen=True)
class Notice:
    code: str
    message: Phrase
    gist: Phrase
    accepted: bool = False

    @classmethod
    def of(cls, code: str, template: str, /, **values: object) -> "Notice":
        return cls(code, Phrase.of(template, **values), Phrase.of(CODES[code].gist, **values))

    @property
    def text(self) -> str:
        return self.message.text

    @property
    def affects(self) -> Affects:
        return CODES[self.code].affects


def worst_first(notices: Iterable[Notice]) -> list[Notice]:
    order = list(CODES)
    return sorted(notices, key=lambda notice: order.index(notice.code))


def warn(notice: Notice | str) -> None:
    """Raise a PyglmmWarning from the first frame outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("pyglmm_bridge.", "functools")):
        frame, level = frame.f_back, level + 1
    warning = PyglmmWarning(notice.text if isinstance(notice, Notice) else notice)
    if isinstance(notice, Notice):
        warning.code, warning.affects = notice.code, notice.affects
    warnings.warn(warning, stacklevel=level)


@dataclass(frozen=True)
class Notices:
    """Those of one analysis. Each is kept once, and raised as it arises unless its code is in `accept`."""

    accept: Collection[str] = ()
    found: list[Notice] = field(default_factory=list)

    def add(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            notice = replace(notice, accepted=notice.code in self.accept)
            if notice not in self.found:
                self.found.append(notice)
                if not notice.accepted:
                    warn(notice)
