"""The keys that are tables of options: `catches`, `join`, `core_vessels` and `stephens_maccall`."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_serializer

from ..errors import AnalysisError, suggest
from .derive.recipes import Labels
from .reading_keys import ReadingKeys
from .table import is_frame

_FOR_ALL_FILES = ("decimal", "date_format")


class Step(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)

    example: ClassVar[str]


_Step = TypeVar("_Step", bound=Step)


class OtherTable(Step, ReadingKeys):
    """A table that is tied to the records by the columns `by`."""

    data: Any = None
    by: str | Annotated[list[str], Field(min_length=1)] | Annotated[dict[str, str], Field(min_length=1)]

    @property
    def ours(self) -> list[str]:
        """The key's columns in the records."""
        return [self.by] if isinstance(self.by, str) else list(self.by)

    @property
    def theirs(self) -> list[str]:
        """The key's columns in this table."""
        return list(self.by.values()) if isinstance(self.by, dict) else self.ours

    @property
    def files(self) -> list[str]:
        return [self.data] if isinstance(self.data, str) else self.data if isinstance(self.data, list) else []

    @field_validator("data", mode="before")
    @classmethod
    def _files_or_frame(cls, given: object) -> object:
        data = paths_as_text(given)
        paths = data if isinstance(data, list) and data else [data]
        if is_frame(data) or all(isinstance(path, str) for path in paths):
            return data
        raise ValueError("`data` must be a file, a list of files or, in Python, a DataFrame")

    @model_serializer(when_used="json")
    def _as_written(self) -> dict[str, Any]:
        written = {name: value for name, value in self if value is not None}
        return written | {"data": "a DataFrame"} if is_frame(self.data) else written


class Catches(OtherTable):
    example = '{ data = "catch.csv", by = "set_id", species = "species", amount = "kg" }'

    species: str
    amount: str

    @property
    def names(self) -> list[str]:
        """The columns that the table of catches must have."""
        return [*self.theirs, self.species, self.amount]


class Join(OtherTable):
    example = '[{ data = "vessels.csv", by = "vessel" }]'

    data: Any = Field()
    prefix: str | None = None


class CoreVessels(Step):
    example = '{ vessel = "boat", years = 5, records = 10 }'

    vessel: str
    years: int = Field(ge=1, strict=True)
    records: int = Field(1, ge=1, strict=True)
    count: str | None = None
    year: str | None = None

    @property
    def names(self) -> list[str]:
        return [name for name in (self.vessel, self.count, self.year) if name is not None]


class StephensMacCall(Step):
    example = '{ species = ["grouper", "porgy"] }'

    species: Annotated[Labels, Field(min_length=1)]
    threshold: float | None = Field(None, ge=0, le=1)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.species))


def paths_as_text(data: object) -> object:
    if isinstance(data, list | tuple):
        return [os.fspath(path) if isinstance(path, os.PathLike) else path for path in data]
    return os.fspath(data) if isinstance(data, os.PathLike) else data


def parse_step(key: str, step: type[_Step], options: object) -> _Step:
    """The options under `key`, checked."""
    if isinstance(options, step):
        return options
    example = f"For example: {key} = {step.example}."
    if not isinstance(options, Mapping):
        raise AnalysisError(f"{key} must be a table of options. {example}")
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if name not in step.model_fields:
            known = [other for other in step.model_fields if other not in _FOR_ALL_FILES]
            raise AnalysisError(f"{key} has no option '{name}'. {suggest(name, known)}")
        if name in _FOR_ALL_FILES:
            raise AnalysisError(f"`{name}` holds for every file. Move it out of {key}, to the other keys.")
        if name in ReadingKeys.model_fields and "data" not in given:
            raise AnalysisError(f"{key} has `{name}`, but no `data` to read with it. {example}")
    try:
        return step.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        name, reason = first["loc"][0], first["msg"].removeprefix("Value error, ")
        if first["type"] == "missing":
            reason = f"`{name}` is needed"
        elif name == "by":
            reason = '`by` must be a column, a list of columns, or { ours = "theirs" }'
        elif first["type"] != "value_error":
            reason = f"`{name}` cannot be {first['input']!r}: {reason.replace('Input', 'it')}"
        raise AnalysisError(f"{key}: {reason}. {example}") from None
