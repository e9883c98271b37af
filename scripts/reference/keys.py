"""The keys of an analysis, from their JSON Schema."""

import json
from collections.abc import Iterator

from pyglmm_bridge.cpue.analysis.schema import Schema, analysis_schema
from pyglmm_bridge.records.keys import ReadingKeys

_OPENING = """\
# Keys

These are the keys of an analysis file, and the keyword arguments of [`pg.standardize`](api.md#standardize).
An analysis needs [`data`](#data), [`catch`](#catch) and [`effort`](#effort), [`model`](#model) and
[`formula`](#formula).

An unknown key, column or level is an error that suggests the nearest name. So is a key that would have no
effect, such as `constant` in a delta model. Levels match by their text, so `9`, `9.0` and `"9"` are the same.

A *table* is written `{ name = value }` in TOML, and is a `dict` in Python. In a file it may also stand below
a heading, such as `[space]`. Headings go last, since TOML puts every later key inside them.

To have an editor complete and check the keys, save the output of [`pyglmm schema`](commands.md#schema) as
analysis.schema.json, and start the analysis file with the line `#:schema ./analysis.schema.json`. Taplo and
Even Better TOML read that line."""
# The first key of each section. The keys after it, in the order of the code, are in the same section.
_SECTIONS = {
    "data": "Records",
    "model": "The model",
    "year": "The index",
    "uncertainty": "Uncertainty and intervals",
    "retrospective": "Report and output",
    "sheet": "Reading a file",
}
_TYPES = {
    "string": ("a string", "strings"),
    "boolean": ("`true` or `false`", "booleans"),
    "integer": ("a whole number", "whole numbers"),
    "number": ("a number", "numbers"),
}
_BOUNDS = {
    "minimum": "at least",
    "exclusiveMinimum": "over",
    "maximum": "at most",
    "exclusiveMaximum": "under",
}


def page() -> str:
    keys = analysis_schema()["properties"]
    sections: dict[str, list[str]] = {first: [] for first in _SECTIONS}
    for name in keys:
        if name in sections:
            section = sections[name]
        section.append(name)
    parts = [_OPENING]
    for first, names in sections.items():
        links = ", ".join(f"[`{name}`](#{name})" for name in names)
        parts += [f"## {_SECTIONS[first]}", links]
        parts += [part for name in names for part in _key(name, keys[name])]
    return "\n\n".join([*parts, *_recipes(keys["columns"]["additionalProperties"]["anyOf"])])


def _key(name: str, key: Schema) -> Iterator[str]:
    yield f"### `{name}` {{#{name}}}"
    yield key["description"]
    if name == "columns":
        yield "*Value:* a table of [recipes](#recipes)."
    elif name == "accept":
        yield "*Value:* a list of [codes](notices.md)."
    else:
        yield _value_and_default(key)
        yield from _options(name, key)


def _recipes(recipes: list[Schema]) -> Iterator[str]:
    yield "## Recipes"
    yield (
        "Each entry of [`columns`](#columns) is one recipe, which is named by its first key. That key gives "
        'the columns that it starts from: `depth_class = { bin = "depth", breaks = [300, 600] }`. A new '
        "column of numbers, such as `moon`, is a factor in a formula unless it is in `covariates` or "
        "inside a function."
    )
    for recipe in recipes:
        (kind, key), *options = recipe["properties"].items()
        yield f"### `{kind}` {{#columns.{kind}}}"
        yield key["description"]
        yield _value_and_default(key)
        yield from _options(f"columns.{kind}", recipe | {"properties": dict(options)})


def _options(path: str, key: Schema) -> Iterator[str]:
    """The keys of a nested table. Those that another entry describes are only linked to."""
    tables = [each for each in key.get("anyOf", [key]) if "properties" in each]
    options = tables[0]["properties"] if tables else {}
    reading = [name for name in options if name in ReadingKeys.model_fields]
    for name, option in options.items():
        if name in reading or "description" not in option:
            continue
        needed = " *Required.*" if name in tables[0].get("required", ()) else ""
        inner = f"{path}.{name}"
        shown = inner.split(".", 2)[2] if path.startswith("columns.") else inner
        yield f"`{shown}`{{#{inner}}}\n:   {option['description']}"
        yield f"    {_value_and_default(option)}{needed}"
        if inner != "space.grid":
            yield from _options(inner, option)
    if reading:
        links = ", ".join(f"[`{name}`](#{name})" for name in reading)
        yield f"`{path}` also takes these keys, for reading its own file: {links}."


def _value_and_default(key: Schema) -> str:
    default = f" *Default:* `{json.dumps(key['default'])}`." if "default" in key else ""
    return f"*Value:* {_value(key)}.{default}"


def _value(schema: Schema, plural: bool = False) -> str:
    """In words, such as "a string, or a list of strings"."""
    if "anyOf" in schema:
        if {"boolean", "string"} <= {each.get("type") for each in schema["anyOf"]}:
            level = "strings or numbers" if plural else "a string or a number"
            rest = [_value(each) for each in schema["anyOf"] if each.get("type") == "array"]
            return ", or ".join([level, *rest])
        return (" or " if plural else ", or ").join(_value(each, plural) for each in schema["anyOf"])
    if "enum" in schema:
        *others, last = (f"`{json.dumps(each)}`" for each in schema["enum"])
        return f"{', '.join(others)} or {last}" if others else last
    kind = schema["type"][0] if isinstance(schema["type"], list) else schema["type"]
    if kind == "array":
        count = f"{schema['maxItems']} " if "maxItems" in schema else ""
        return f"{'lists' if plural else 'a list'} of {count}{_value(schema['items'], plural=True)}"
    if kind == "object":
        values = schema["additionalProperties"]
        return (
            "tables" if plural else "a table" + (f" whose values are each {_value(values)}" if values else "")
        )
    bounds = " and ".join(f"{words} {schema[name]:,}" for name, words in _BOUNDS.items() if name in schema)
    return _TYPES[kind][plural] + (f" ({bounds})" if bounds else "")
