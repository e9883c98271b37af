"""Tables of keys that pydantic checks, and its complaints about them in our words."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import suggest

# By pydantic's type of error, what the value should be or have. The fields are those of the error's `ctx`.
_EXPECTED = {
    "string_type": "be a valid string",
    "list_type": "be a valid list",
    "tuple_type": "be a valid list",
    "int_from_float": "be a valid integer, got a number with a fractional part",
    "finite_number": "be a finite number",
    "literal_error": "be {expected}",
    "greater_than": "be greater than {gt:.15g}",
    "greater_than_equal": "be greater than or equal to {ge:.15g}",
    "less_than": "be less than {lt:.15g}",
    "less_than_equal": "be less than or equal to {le:.15g}",
    "too_short": "have {min_length} or more items",
    "too_long": "have no more than {max_length} items",
    **dict.fromkeys(("int_type", "int_parsing"), "be a valid integer"),
    **dict.fromkeys(("float_type", "float_parsing"), "be a valid number"),
    **dict.fromkeys(("bool_type", "bool_parsing"), "be a valid boolean"),
    **dict.fromkeys(("dict_type", "model_type"), "be a valid table, such as {{ a = 1 }}"),
}

SEE_KEYS = "See the manual, under Keys."

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Written:
    """In a key's `Annotated` type: what an analysis file may hold, where a validator decides that.

    pydantic ignores it. It is for the JSON Schema and the manual.
    """

    type: Any


def of_part(given: _Value | Mapping[Any, _Value], part: str) -> _Value:
    """A key's value in one part of a model, where it may be given once or for each part."""
    return given[part] if isinstance(given, Mapping) else given


class Options(BaseModel):
    """A table of keys. One that is not known is an error."""

    model_config = ConfigDict(extra="forbid", defer_build=True)

    @classmethod
    def unknown_key(cls, given: Iterable[object]) -> str | None:
        """The first key that is not known, with advice: "'brakes'. Did you mean 'breaks'?"."""
        unknown = [key for key in given if key not in cls.model_fields]
        return f"'{unknown[0]}'. {suggest(unknown[0], cls.model_fields)}" if unknown else None


@dataclass(frozen=True)
class Fault:
    """What is wrong with one key. `path` and `type` are pydantic's `loc` and `type`."""

    path: tuple[str | int, ...]
    type: str
    given: object
    reason: str
    """Such as "it should be a valid integer"; or the text of a ValueError from one of our validators."""

    def about(self, name: str) -> str:
        """A sentence without its full stop, in which the key is called `name`."""
        if self.type == "value_error":
            return self.reason
        if self.type == "missing":  # a position, not a name, is missing from a pair such as ["lat", "lon"]
            return f"{name} is needed" if isinstance(self.path[-1], str) else f"{name} names too few columns"
        return f"{name} cannot be {self.given!r}: {self.reason}"


def first_fault(error: ValidationError) -> Fault:
    """That of the first faulty key. Each type of a union complains, and the deepest is nearest the intent."""
    problems = error.errors()
    of_first_key = [problem for problem in problems if problem["loc"][:1] == problems[0]["loc"][:1]]
    problem = max(of_first_key, key=lambda problem: len(problem["loc"]))
    kind, context = problem["type"], problem.get("ctx", {})
    if kind == "value_error":
        reason = str(context["error"]).rstrip(".")
    elif kind in _EXPECTED:
        reason = "it should " + _EXPECTED[kind].format_map(context)
    else:
        reason = problem["msg"]
    return Fault(problem["loc"], kind, problem["input"], reason)
