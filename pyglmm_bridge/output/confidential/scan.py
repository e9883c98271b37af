"""The last guard: search what is about to be published for the vessels' names."""

import html
import re
import zipfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from ...errors import OutputError, listing
from ..store import PRIVATE
from .names import Names, Secrets

_NOT_TEXT = re.compile(r"(?s)<(style|script|metadata)\b.*?</\1>|data:[\w/+.-]+;base64,[\w+/=\s]*")
_TAG = re.compile(r'<(?!!--)[^>]*?(?:\b(?:alt|title|descr)="([^"]*)"[^>]*)?>')
_ADVICE = "Use another word for it in the analysis, and run it again."


def names_in(texts: Iterable[str], secrets: Secrets) -> list[str]:
    """The names that these texts give away. One that is also a word of ours, such as Index, gives nothing."""
    # R joins a factor's name to its level's.
    joined = {column + name: name for column in secrets.columns for name in secrets.telling_names}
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
                f"and the analysis is confidential. {_ADVICE}"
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
    package = Path(__file__).parents[2]
    sources = (path for path in package.rglob("*") if path.suffix in (".py", ".R", ".html"))
    return "\n".join(path.read_text(encoding="utf-8") for path in sources)
