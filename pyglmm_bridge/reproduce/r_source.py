"""Write R source: values as literals that can only be data, and the templates' snippets filled in."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from ..formula.syntax import is_syntactic, r_name
from ..output.csv_files import guard

_WIDTH = 90
_SLOT = re.compile(r"\{\{(\w+)\}\}")
_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]{0,4}")


def snippet(key: str, /, **slots: str) -> str:
    """A `## key` section of templates/, with its {{slots}} filled. A line left blank by them goes."""
    lines = []
    for line in _snippets()[key].split("\n"):
        indent = "\n" + " " * (len(line) - len(line.lstrip()))
        pieces = _SLOT.split(line)
        pieces[1::2] = [slots[name].replace("\n", indent) for name in pieces[1::2]]
        if not line or "".join(pieces).strip():
            lines.append("".join(pieces))
    return "\n".join(lines)


@cache
def _snippets() -> dict[str, str]:
    found: dict[str, str] = {}
    for path in (Path(__file__).parent / "templates").glob("*.R"):
        _, *pieces = re.split(r"^## (\w+)\n", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
        found |= {key: body.rstrip() for key, body in zip(pieces[::2], pieces[1::2], strict=True)}
    return found


def lines(pieces: Iterable[str], between: str = "\n") -> str:
    return between.join(filter(None, pieces))


def as_read(label: str) -> str:
    """A label as R reads it from one of our CSV files: guarded, and with R's own line ends."""
    return re.sub(r"\r\n?", "\n", guard(label))


def string(text: str) -> str:
    escaped = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\t": "\\t"}
    return '"' + "".join(escaped.get(c, c if c.isprintable() else f"\\U{ord(c):08x}") for c in text) + '"'


def label(text: str) -> str:
    return string(as_read(text))


def labels(texts: Sequence[str]) -> str:
    if len(texts) > 2 and all(map(_WHOLE_NUMBER.fullmatch, texts)):
        first, last = int(texts[0]), int(texts[-1])
        if list(map(int, texts)) == list(range(first, last + 1)):
            return f"as.character({first}:{last})"
    return vector([label(text) for text in texts])


def symbol(name: str) -> str:
    """Backticks also let a name with accents be parsed in any locale."""
    return f"`{name}`" if is_syntactic(name) and not name.isascii() else r_name(name)


def number(value: float) -> str:
    if not math.isfinite(value):
        raise ValueError(f"{value} is not a finite number")
    return repr(float(value)).removesuffix(".0")


def comment(text: str) -> str:
    """Text that stays on its one line."""
    return "".join(c if c.isprintable() else " " for c in text)


def vector(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else call("c", items)


def call(function: str, arguments: Sequence[str]) -> str:
    inside = wrapped(arguments, ",", _WIDTH - 30)
    if "\n" not in inside:
        return f"{function}({inside})"
    return f"{function}(\n  " + wrapped(arguments, ",").replace("\n", "\n  ") + "\n)"


def wrapped(items: Iterable[str], joint: str, width: int = _WIDTH, indent: str = "") -> str:
    """Items with `joint` between them, on as few lines as fit."""
    rows: list[str] = []
    for item in items:
        if rows and "\n" not in rows[-1] + item and len(rows[-1]) + len(item) < width:
            rows[-1] += f"{joint} {item}"
        else:
            rows.append(item)
    return f"{joint}\n{indent}".join(rows)
