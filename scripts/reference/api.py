"""The Python interface, from the signatures and NumPy-style docstrings of the public names."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import pyglmm_bridge as pg

_OPENING = "# Python\n\nThese are all the public names, after `import pyglmm_bridge as pg`."
_FIRST = ("standardize", "run", "load", "Result", "lmer", "glmer", "glmmtmb", "glm", "gam", "Fit")
# The sections that list names, each with its text indented below it.
_LISTS = ("Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns", "See Also")
_WIDTH = 100


def page() -> str:
    errors = [name for name in pg.__all__ if _is_error(getattr(pg, name))]
    # The package's own example makes the data that all the others use.
    data = (pg.__doc__ or "").partition("Examples\n--------\n")[2]
    parts = [_OPENING, "## The examples' data", _prose(data)]
    for name in dict.fromkeys([*_FIRST, *(name for name in pg.__all__ if name not in errors)]):
        parts += _entry("##", name, getattr(pg, name))
    parts.append("## Errors and warnings")
    for name in errors:
        parts += _entry("###", name, getattr(pg, name))
    return "\n\n".join(parts)


def _is_error(thing: object) -> bool:
    return isinstance(thing, type) and issubclass(thing, Exception)


def _entry(level: str, name: str, thing: Any) -> Iterator[str]:
    yield f"{level} `{name}` {{#{name}}}"
    if inspect.isfunction(thing):
        yield _call(name if "." in name else f"pg.{name}", thing)
    yield from _docstring(inspect.getdoc(thing) or "")
    if isinstance(thing, type) and not _is_error(thing):
        members = {key: each for base in reversed(thing.__mro__) for key, each in vars(base).items()}
        # Methods come first, and each kind keeps the order of the source.
        for key in sorted(members, key=lambda key: not inspect.isfunction(members[key])):
            if not key.startswith("_"):
                yield from _entry("###", f"{name}.{key}", members[key])


def _call(name: str, function: Callable[..., Any]) -> str:
    """Without the types, which the docstring gives in words."""
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature(
        [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    )
    return f"```python\n{textwrap.fill(f'{name}{bare}', _WIDTH, subsequent_indent='    ')}\n```"


def _docstring(text: str) -> Iterator[str]:
    summary, *rest = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", text)
    yield _prose(summary)
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        yield f"**{title}**"
        yield _definitions(body) if title in _LISTS else _prose(body)


def _prose(text: str) -> str:
    """An example runs from >>> to the next empty line."""
    return re.sub(r"(?m)^>>>.*(\n.+)*", lambda example: f"\n```pycon\n{example[0]}\n```", text.strip())


def _definitions(text: str) -> str:
    entries = []
    for head, below in re.findall(r"(?m)^(\S.*)((?:\n+ .*)*)", text):
        names, _, kind = head.partition(" : ")
        term, meaning = f"`{names}`", textwrap.dedent(below).strip()
        if kind and meaning:
            term += f" ({kind})"
        definition = textwrap.indent(meaning or kind, "    ").lstrip()
        entries.append(f"{term}\n:   {definition}" if definition else term)
    return "\n\n".join(entries)
