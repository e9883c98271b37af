"""The JSON Schema of an analysis file, with which an editor completes and checks its keys.

pydantic's own schema will not do. It describes keys after their shorthands are expanded, allows a null that
TOML lacks, and writes tuples in a way that Taplo does not read. This one judges each key by itself: which
keys go together is left to the run.
"""

from collections.abc import Iterable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator
from pydantic.fields import FieldInfo

from ...options import Written
from ...records.keys import FOR_ALL_FILES, Step
from ...records.recipes import RECIPES, Recipe, as_list
from .definition import Analysis
from .variants import DESCRIPTION, OF_THE_WHOLE

Schema = dict[str, Any]

_SCALARS = {str: "string", bool: "boolean", int: "integer", float: "number"}
_BOUNDS = {
    "ge": "minimum",
    "gt": "exclusiveMinimum",
    "le": "maximum",
    "lt": "exclusiveMaximum",
    "min_length": "minItems",
}
_FALSE = {"enum": [False], "description": "Drops the analysis's own value, so that the default holds."}


def analysis_schema() -> Schema:
    """Draft 7, which is the latest that every TOML editor reads."""
    whole = _table(Analysis)
    variant = _changes(whole, "#")
    for key in OF_THE_WHOLE:
        variant["properties"].pop(key, None)
    variant["properties"] |= {
        "data": {"$ref": "#/properties/data"},
        "space": _or_false(_changes(whole["properties"]["space"], "#/properties/space")),
        "columns": _or_false(_by_name(_or_false({"$ref": "#/properties/columns/additionalProperties"}))),
    }
    for key in ("space", "columns"):
        variant["properties"][key]["description"] = whole["properties"][key]["description"]
    whole["properties"]["variants"] = {"description": DESCRIPTION, **_by_name(variant | {"minProperties": 1})}
    whole["required"].insert(0, "data")
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A pyglmm analysis", **whole}


def _changes(table: Schema, address: str) -> Schema:
    """What a variant may say of the table at that address: any of its keys, or false to drop one."""
    keys = {
        name: {"description": key["description"], **_or_false({"$ref": f"{address}/properties/{name}"})}
        for name, key in table["properties"].items()
    }
    return _with_keys(keys, required=[])


def _or_false(schema: Schema) -> Schema:
    return {"anyOf": [schema, _FALSE]}


def _by_name(values: Schema) -> Schema:
    """A table whose keys are the user's own names."""
    return {"type": "object", "additionalProperties": values}


def _with_keys(keys: dict[str, Schema], required: list[str]) -> Schema:
    table = {"type": "object", "properties": keys, "additionalProperties": False}
    return table | {"required": required} if required else table


def _table(model: type[BaseModel]) -> Schema:
    refused = FOR_ALL_FILES if issubclass(model, Step) else ()
    fields = {name: field for name, field in model.model_fields.items() if name not in refused}
    required = [name for name, field in fields.items() if field.is_required()]
    return _with_keys({name: _key(field) for name, field in fields.items()}, required)


def _key(field: FieldInfo) -> Schema:
    has_default = (
        not field.is_required() and field.default_factory is None and field.default not in (None, "")
    )
    default = {"default": field.default} if has_default else {}
    return {"description": field.description, **_value(field.annotation, field.metadata), **default}


def _value(annotation: Any, metadata: Iterable[Any] = ()) -> Schema:
    """`metadata` are the further arguments of `Annotated`, which hold bounds and shorthands."""
    notes = [note for each in metadata for note in (each.metadata if isinstance(each, FieldInfo) else [each])]
    if written := [note.type for note in notes if isinstance(note, Written)]:
        return _value(written[-1])
    schema = _type(annotation)
    bounds = {
        word: getattr(note, name) for note in notes for name, word in _BOUNDS.items() if hasattr(note, name)
    }
    if "minItems" in bounds and schema.get("type") == "object":
        bounds["minProperties"] = bounds.pop("minItems")
    if any(isinstance(note, BeforeValidator) and note.func is as_list for note in notes):
        return _any_of([schema["items"], schema | bounds])
    return schema | bounds


def _type(annotation: Any) -> Schema:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _value(arguments[0], arguments[1:])
    if origin in (Union, UnionType):
        return _any_of([_type(each) for each in arguments if each is not NoneType])
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin is list:
        return {"type": "array", "items": _type(arguments[0])}
    if origin is tuple:  # whose items are all of one type
        return {"type": "array", "items": _item(arguments[0])} | dict.fromkeys(
            ["minItems", "maxItems"], len(arguments)
        )
    if origin is dict and get_origin(arguments[0]) is Literal:
        names = list(get_args(arguments[0]))
        return _with_keys({name: _type(arguments[1]) for name in names}, required=names)
    if origin is dict:
        return _by_name(_type(arguments[1]))
    if annotation is Recipe:
        return {"anyOf": [_table(recipe) for recipe in RECIPES.values()]}
    if annotation in _SCALARS:
        return {"type": _SCALARS[annotation]}
    return _table(annotation)


def _item(annotation: Any) -> Schema:
    """JSON has no infinity, so an editor turns the open end of a range into null."""
    return {"type": ["number", "null"]} if annotation == float | None else _type(annotation)


def _any_of(choices: list[Schema]) -> Schema:
    flat = [each for choice in choices for each in choice.get("anyOf", [choice])]
    return flat[0] if len(flat) == 1 else {"anyOf": flat}
