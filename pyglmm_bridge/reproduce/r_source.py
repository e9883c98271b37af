"""Write R source: values as literals that can only be data, and the templates' snippets filled in."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path

from ..formula.syntax import is_syntactic, r_name
from ..output.csv_files import guard

Slots = Mapping[str, str | bool]

_WIDTH = 90
_TEMPLATES = Path(__file__).parent / "templates"
_SLOT = re.compile(r"\{\{(\w+)\}\}")
_CONDITION = re.compile(r"\{\{if (not )?(\w+)\}\}")
_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]{0,4}")


@cache
def read_snippets() -> dict[str, str]:
    """Each `## key` section of templates/. That of families/NAME.R has the key NAME.key."""
    found: dict[str, str] = {}
    for path in _TEMPLATES.rglob("*.R"):
        prefix = f"{path.stem}." if path.parent.name == "families" else ""
        _, *pieces = re.split(r"^## (\w+)\n", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
        found |= {prefix + key: body.rstrip() for key, body in zip(pieces[::2], pieces[1::2], strict=True)}
    return found


def fill(key: str, snippets: Mapping[str, str], slots: Slots) -> str:
    """A snippet as R code. The section of the slots' `family` comes before the general one.

    {{name}} is a slot, or else another snippet, and a line that those leave blank goes. A slot's text is
    never read as a template. {{if name}} or {{if not name}} governs the rest of its line. With nothing after
    it, it governs the lines up to {{else}} or {{end}}.
    """
    own = f"{slots.get('family')}.{key}"
    written: list[str] = []
    blocks: list[bool] = []
    for line in snippets[own if own in snippets else key].split("\n"):
        conditions, line = _CONDITION.findall(line), _CONDITION.sub("", line)
        applies = all(blocks) and all(bool(slots[name]) != bool(negated) for negated, name in conditions)
        if conditions and not line.strip():
            blocks.append(applies)
        elif line.strip() == "{{else}}":
            blocks[-1] = not blocks[-1]
        elif line.strip() == "{{end}}":
            blocks.pop()
        elif applies:
            indent = "\n" + " " * (len(line) - len(line.lstrip()))
            pieces = _SLOT.split(line)
            texts = (
                str(slots[name]) if name in slots else fill(name, snippets, slots) for name in pieces[1::2]
            )
            pieces[1::2] = [re.sub(r"\n(?!\n)", indent, text) for text in texts]
            if not line or "".join(pieces).strip():
                written.append("".join(pieces))
    return "\n".join(written)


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


def logical(value: bool) -> str:
    return "TRUE" if value else "FALSE"


def one_of(value: str, *choices: str) -> str:
    """A word from run.json that goes into the script as it stands."""
    if value not in choices:
        raise ValueError(f"{value!r} is none of {', '.join(choices)}")
    return value


def comment(text: str) -> str:
    """Text that stays on its one line."""
    return "".join(c if c.isprintable() else " " for c in text)


def sum_of(terms: Iterable[str]) -> str:
    return wrapped(terms, " +", indent="  ")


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
