"""Find vessels' names in text: as whole words, whatever their case, accents and punctuation.

The last guard of a confidential folder is to search all that is about to be published.
"""

import html
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from ..errors import OutputError, listing
from ..manifest import PrivateNames
from ..notices import WITHHELD
from ..output.store import PRIVATE

_NOT_TEXT = re.compile(r"(?s)<(style|script|metadata)\b.*?</\1>|data:[\w/+.-]+;base64,[\w+/=\s]*")
_TAG = re.compile(r'<(?!!--)[^>]*?(?:\b(?:alt|title|descr)="([^"]*)"[^>]*)?>')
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
                pieces += [text[done:start], WITHHELD]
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


class Secrets:
    """A run's private names, ready to be searched for. The `telling` ones can mean nothing but a vessel."""

    def __init__(self, private: PrivateNames) -> None:
        self.private, ordinary = private, Names(private.ordinary)
        self.telling_names = [name for name in private.names if is_distinctive(name) and name not in ordinary]
        self.every, self.telling = Names(private.names), Names(self.telling_names)
        self.columns = Names(private.columns)


def names_in(texts: Iterable[str], secrets: Secrets) -> list[str]:
    """The names that these texts give away. One that is also a word of ours, such as Index, gives nothing."""
    # R joins a factor's name to its level's.
    joined = {column + name: name for column in secrets.private.columns for name in secrets.telling_names}
    wanted = Names([*joined, *secrets.telling_names])
    found = {name for text in texts for name in wanted.within(text)}
    if found:
        found -= Names(found).within(_our_words())
    return sorted({joined.get(name, name) for name in found})


def refuse_names(folder: Path, secrets: Secrets) -> None:
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        place = path.relative_to(folder)
        if place.parts[0] != PRIVATE and (found := names_in([place.as_posix(), _text(path)], secrets)):
            raise OutputError(
                f"Nothing was written, because {place.as_posix()} would name the vessel {listing(found, 3)}, "
                f"and the analysis is confidential. Use another word for it in the analysis, and run it "
                "again."
            )


def _text(path: Path) -> str:
    """A PNG has no text to search, but is drawn from the same figure as its SVG."""
    if path.suffix == ".png":
        return ""
    if path.suffix == ".docx":
        with zipfile.ZipFile(path) as archive:
            parts = [name for name in archive.namelist() if re.search(r"(document|core|er\d*)\.xml$", name)]
            return " ".join(_without_markup(archive.read(name).decode()) for name in parts)
    text = path.read_text(encoding="utf-8", errors="replace")
    if path.suffix == ".json":
        return re.sub(r"\\[nrt]", " ", text)
    return _without_markup(text) if path.suffix in (".html", ".svg") else text


def _without_markup(text: str) -> str:
    return html.unescape(_TAG.sub(r" \1 ", _NOT_TEXT.sub(" ", text)))


@cache
def _our_words() -> str:
    package = Path(__file__).parents[1]
    sources = (path for path in package.rglob("*") if path.suffix in (".py", ".R", ".html"))
    return "\n".join(path.read_text(encoding="utf-8") for path in sources)
