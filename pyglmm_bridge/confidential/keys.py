"""An analysis's keys, without the vessels that they name."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..formula.expressions import parse_expression
from ..notices import WITHHELD
from .names import Names, Secrets

_OPTIONS_THAT_NAME = {
    "map": {WITHHELD: WITHHELD},
    "anchor": WITHHELD,
    "only": [WITHHELD],
    "labels": [WITHHELD],
    "breaks": [],
    "expression": WITHHELD,
}
_LONG_NUMBER = 5


class PublicKeys:
    """`replaced` gathers each withheld text and what stands for it, wherever else it is quoted."""

    def __init__(self, secrets: Secrets) -> None:
        self.secrets = secrets
        self.replaced: dict[str, str] = {}

    def of(self, keys: Mapping[str, Any], held: Mapping[str, Any]) -> dict[str, Any]:
        """`held` has the pseudonym of each level in `at`."""
        naming, public = self.secrets.columns, dict(keys)
        for key, value in keys.items():
            if not value:
                continue
            if key in ("include", "exclude"):
                public[key] = {name: [WITHHELD] if name in naming else each for name, each in value.items()}
            elif key == "ranges":
                public[key] = {name: [None, None] if name in naming else each for name, each in value.items()}
            elif key == "at":
                public[key] = {
                    name: held.get(name, WITHHELD) if name in naming else v for name, v in value.items()
                }
            elif key == "where":
                public[key] = [self._condition(text) for text in value]
            elif key == "columns":
                public[key] = {name: recipe and self._recipe(name, recipe) for name, recipe in value.items()}
            elif key in ("title", "units"):
                public[key] = self._caption(value)
            elif key == "reference_lines":
                public[key] = {self._caption(name): each for name, each in value.items()}
            elif key == "variants":
                public[key] = {name: self.of(changes, {}) for name, changes in value.items()}
            elif key in ("data", "folder", "sheet", "object", "missing"):
                public[key] = (
                    [self.file(each) for each in value] if isinstance(value, list) else self.file(value)
                )
            elif key == "join":
                public[key] = [self.of(step, {}) for step in value]
            elif key == "grid" and isinstance(value, str):
                public[key] = self.file(value)
            elif key in ("catches", "grid", "space", "previous") and isinstance(value, Mapping):
                public[key] = self.of(value, {})
        return public

    def file(self, name: Any) -> Any:
        """A fleet's logbooks often come as one file, or one sheet, for each vessel."""
        if not isinstance(name, str):
            return name
        joined = "".join(filter(str.isalnum, name)).casefold()
        inside = ("".join(filter(str.isalnum, each)).casefold() for each in self.secrets.private.names)
        if self.secrets.every.within(name) or any(len(each) > 3 and each in joined for each in inside):
            return self._standing_for(name, "file")
        return name

    def quoted_in(self, label: str) -> str:
        """A rule's label, with the stand-in of each withheld file or condition in place of its exact text."""
        for secret in sorted(self.replaced, key=len, reverse=True):
            label = re.sub(rf"(?<![\w.]){re.escape(secret)}(?!\w|\.\w)", self.replaced[secret], label)
        return label

    def _condition(self, text: str) -> str:
        return self._standing_for(" ".join(text.split()), "condition") if self._is_telling(text) else text

    def _is_telling(self, expression: str) -> bool:
        columns = parse_expression(expression, "where").columns
        return any(name in self.secrets.columns for name in columns) or bool(
            self.secrets.telling.within(expression)
        )

    def _recipe(self, name: str, recipe: dict[str, Any]) -> dict[str, Any]:
        if name in self.secrets.columns or (
            "expression" in recipe and self._is_telling(recipe["expression"])
        ):
            return {option: _OPTIONS_THAT_NAME.get(option, value) for option, value in recipe.items()}
        return recipe

    def _caption(self, text: str) -> str:
        secrets = self.secrets
        if secrets.columns.within(text):
            return secrets.every.masked(text)
        numbers = Names(
            name for name in secrets.private.names if name.isdecimal() and len(name) >= _LONG_NUMBER
        )
        return numbers.masked(secrets.telling.masked(text))

    def _standing_for(self, text: str, kind: str) -> str:
        count = sum(each.startswith(f"[{kind} ") for each in self.replaced.values())
        return self.replaced.setdefault(text, f"[{kind} {count + 1}, withheld]")


def texts_in(value: Any) -> Iterator[str]:
    """Every key and every text of plain data."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from texts_in([*value, *value.values()])
    elif isinstance(value, list | tuple):
        for each in value:
            yield from texts_in(each)
