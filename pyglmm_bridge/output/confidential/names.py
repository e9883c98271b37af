"""Find vessels' names in text: as whole words, whatever their case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

MASK = "[withheld]"

_WORD = re.compile(r"[^\W_]+")


def words_of(text: str) -> tuple[str, ...]:
    return tuple(map(_plain, _WORD.findall(unicodedata.normalize("NFC", text))))


def _plain(word: str) -> str:
    if not word.isascii():
        word = "".join(
            each for each in unicodedata.normalize("NFKD", word) if not unicodedata.combining(each)
        )
    return word.lstrip("0") or "0" if word.isdecimal() else word.casefold()


def is_distinctive(name: str) -> bool:
    """Whether a match means anything. A number may be a count or a year, and "A" an article."""
    text = "".join(words_of(name))
    return any(map(str.isalpha, text)) and (len(text) >= 3 or (text[0].isalpha() and text[-1].isdigit()))


class Names:
    def __init__(self, names: Iterable[str]) -> None:
        self._by_words = {words: name for name in names if (words := words_of(name))}
        self._lengths = sorted({len(words) for words in self._by_words}, reverse=True)
        self._firsts = {words[0] for words in self._by_words}

    def __contains__(self, text: str) -> bool:
        """Whether the whole text is a name."""
        return words_of(text) in self._by_words

    def within(self, text: str) -> set[str]:
        """The names that the text holds, even one inside a longer name."""
        return {name for _, _, name in self._spans(unicodedata.normalize("NFC", text))}

    def masked(self, text: str) -> str:
        text, pieces, done = unicodedata.normalize("NFC", text), [], 0
        for start, end, _ in self._spans(text):
            if start >= done:
                pieces += [text[done:start], MASK]
            done = max(done, end)
        return "".join([*pieces, text[done:]])

    def _spans(self, text: str) -> Iterator[tuple[int, int, str]]:
        if self._firsts.isdisjoint(map(_plain, set(_WORD.findall(text)))):
            return
        found = list(_WORD.finditer(text))
        words = [_plain(each[0]) for each in found]
        for at, word in enumerate(words):
            for length in self._lengths if word in self._firsts else ():
                run = tuple(words[at : at + length])
                if run in self._by_words:
                    yield found[at].start(), found[at + len(run) - 1].end(), self._by_words[run]


@dataclass(frozen=True)
class Secrets:
    """What `info["private"]` holds.

    `columns` are those whose values can name a vessel, and `names` every spelling of a vessel in the data.
    `ordinary` names are also something else there, such as an area or a species. The `early` warnings
    were given before the vessels had codes.
    """

    columns: list[str]
    names: list[str]
    ordinary: list[str]
    early: list[str]
    findings: list[str] | None = None

    @classmethod
    def of(cls, info: dict[str, Any]) -> "Secrets":
        return cls(**info["private"])

    @cached_property
    def every(self) -> Names:
        return Names(self.names)

    @cached_property
    def telling_names(self) -> list[str]:
        ordinary = Names(self.ordinary)
        return [name for name in self.names if is_distinctive(name) and name not in ordinary]

    @cached_property
    def telling(self) -> Names:
        """The names that can mean nothing but a vessel."""
        return Names(self.telling_names)

    @cached_property
    def naming(self) -> Names:
        return Names(self.columns)
