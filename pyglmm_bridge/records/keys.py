"""The keys of an analysis that say which records to read, and how."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_serializer,
    model_validator,
)

from ..errors import AnalysisError, suggest
from ..formula.expressions import parse_expression
from ..options import Options, first_fault
from ..spelling import split_words
from .recipes import Labels, Recipe, as_list, parse_recipe
from .table import is_frame

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class ReadingKeys(Options):
    """What cannot always be detected about a file."""

    sheet: str | int | list[str | int] | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    header_row: int | None = Field(default=None, ge=1)
    section: int | None = Field(default=None, ge=1)
    object: str | None = None
    missing: Labels | None = None

    @field_validator("encoding")
    @classmethod
    def _encoding_is_known(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise AnalysisError(
                f'`encoding`: \'{name}\' is not known. Common ones are "utf-8", "utf-16" and "cp1252".'
            ) from None
        return name

    @field_validator("separator")
    @classmethod
    def _separator_is_one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        separator = _SEPARATOR_NAMES.get(given.lower(), given)
        if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
            raise AnalysisError(f'`separator` must be one character, such as ";", or "tab"; it is {given!r}.')
        return separator

    @field_validator("date_format")
    @classmethod
    def _date_format_has_a_year_and_month(cls, pattern: str | None) -> str | None:
        if pattern is None:
            return None
        if "%y" not in pattern.lower() or not any(code in pattern for code in ("%m", "%b", "%B", "%j")):
            raise AnalysisError(
                f"`date_format` must place the year and the month, and '{pattern}' does not. "
                'Write "%d/%m/%Y" for 31/12/2020, "%m/%d/%Y" for 12/31/2020, and %y for a two-digit year.'
            )
        return pattern


_FOR_ALL_FILES = ("decimal", "date_format")


class Step(Options):
    """The options of one step of the preparation, such as `join`."""

    example: ClassVar[str]


class OtherTable(Step, ReadingKeys):
    """A table that is tied to the records by the columns `by`."""

    data: Any = None
    by: str | Annotated[list[str], Field(min_length=1)] | Annotated[dict[str, str], Field(min_length=1)]

    @property
    def ours(self) -> list[str]:
        """The key's columns in the records."""
        return list(as_list(self.by))

    @property
    def theirs(self) -> list[str]:
        """The key's columns in this table."""
        return list(self.by.values()) if isinstance(self.by, dict) else self.ours

    @property
    def files(self) -> list[str]:
        return as_list(self.data) if isinstance(self.data, str | list) else []

    @field_validator("data", mode="before")
    @classmethod
    def _files_or_frame(cls, given: object) -> object:
        data = _paths_as_text(given)
        paths = data if isinstance(data, list) and data else [data]
        if is_frame(data) or all(isinstance(path, str) for path in paths):
            return data
        raise ValueError("`data` must be a file, a list of files or, in Python, a DataFrame")

    @model_serializer(when_used="json")
    def _as_written(self) -> dict[str, Any]:
        written = {name: value for name, value in self if name in self.model_fields_set and value is not None}
        return written | {"data": "a DataFrame"} if is_frame(self.data) else written


class Catches(OtherTable):
    example = '{ data = "catch.csv", by = "set_id", species = "species", amount = "kg" }'

    species: str
    amount: str
    where: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    combine: Literal["sum", "once"] = "sum"

    @field_validator("where")
    @classmethod
    def _conditions_parse(cls, where: list[str]) -> list[str]:
        for text in where:
            parse_expression(text, "catches.where")
        return where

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


def _paths_as_text(data: object) -> object:
    if isinstance(data, list | tuple):
        return [os.fspath(path) if isinstance(path, os.PathLike) else path for path in data]
    return os.fspath(data) if isinstance(data, os.PathLike) else data


def _parse_step(key: str, step: type[Step], options: object) -> Step:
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
        fault = first_fault(error)
        reason = fault.about(f"`{fault.path[0]}`")
        if fault.path[0] == "by" and fault.type != "missing":
            reason = '`by` must be a column, a list of columns, or { ours = "theirs" }'
        raise AnalysisError(f"{key}: {reason}. {example}") from None


_FILTER_WORDS = {"include", "includes", "included", "only", "keep", "filter", "filters", "subset", "where"}
_JOIN_WORDS = {"join", "joins", "merge", "lookup", "left"}
_STEPS: dict[str, type[Step]] = {
    "catches": Catches,
    "core_vessels": CoreVessels,
    "stephens_maccall": StephensMacCall,
}


class RecordKeys(ReadingKeys):
    """Where the records are, which columns hold catch and effort, what to derive and what to leave out."""

    data: Annotated[str | list[str] | None, BeforeValidator(_paths_as_text)] = None
    catch: str | None = None
    effort: str | list[str] | Literal[1] | None = None
    cpue: str | None = None
    blank_catch: Literal["drop", "zero", "zero-and-na"] = "drop"
    record_id: str | Annotated[list[str], Field(min_length=1)] | None = None
    repeats: Literal["error", "last"] = "error"
    catches: Catches | None = None
    join: list[Join] = Field(default_factory=list)
    columns: dict[str, Recipe] = Field(default_factory=dict)
    include: dict[str, Labels] = Field(default_factory=dict)
    exclude: dict[str, Labels] = Field(default_factory=dict)
    ranges: dict[str, tuple[float | None, float | None]] = Field(default_factory=dict)
    where: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    core_vessels: CoreVessels | None = None
    stephens_maccall: StephensMacCall | None = None

    _inherited: frozenset[str] = PrivateAttr(frozenset())

    @property
    def inherited(self) -> frozenset[str]:
        """The keys that were written for other records, such as "exclude" or "columns.vessel"."""
        return self._inherited

    def inheriting(self, keys: Iterable[str]) -> Self:
        copy = self.model_copy()
        copy._inherited = self._inherited | frozenset(keys)
        return copy

    @property
    def response_column(self) -> str:
        """The column of catches, or of catch rates."""
        return self.cpue or self.catch or ""

    @property
    def effort_columns(self) -> list[str]:
        """The columns whose product is the effort; none with the `cpue` key, or with `effort = 1`."""
        return as_list(self.effort) if isinstance(self.effort, str | list) else []

    @property
    def id_columns(self) -> list[str]:
        """The columns that together identify a record."""
        return as_list(self.record_id or [])

    @property
    def key_columns(self) -> list[str]:
        """Those, and the columns by which other tables are tied to the records."""
        return [
            *self.id_columns,
            *(name for step in (self.catches, *self.join) if step for name in step.ours),
        ]

    @property
    def grid_columns(self) -> list[str]:
        """The columns that only a grid needs, whose recipes need not suit the records."""
        return []

    @property
    def other_files(self) -> list[str]:
        """The files that `catches` and `join` read."""
        steps = [step for step in (self.catches, *self.join) if step]
        return list(dict.fromkeys(path for step in steps for path in step.files))

    @field_validator("effort", mode="before")
    @classmethod
    def _only_number_is_one(cls, effort: object) -> object:
        if not isinstance(effort, int | float):
            return effort
        if effort != 1 or effort is True:
            raise AnalysisError(
                f"effort is {effort!r}. Name a column, or write effort = 1 if each record is one unit of it."
            )
        return 1

    @field_validator(*_STEPS, mode="before")
    @classmethod
    def _step_is_valid(cls, options: object, field: ValidationInfo) -> object:
        key = str(field.field_name)
        return None if options is None else _parse_step(key, _STEPS[key], options)

    @field_validator("join", mode="before")
    @classmethod
    def _parse_joins(cls, joins: object) -> object:
        several = joins if isinstance(joins, list | tuple) else [] if joins is None else [joins]
        return [_parse_step("join", Join, options) for options in several]

    @field_validator("include")
    @classmethod
    def _something_is_included(cls, include: dict[str, list[str]]) -> dict[str, list[str]]:
        for name in (name for name, levels in include.items() if not levels):
            raise AnalysisError(f"include.{name} lists no level, so it would keep no record. List some.")
        return include

    @field_validator("where")
    @classmethod
    def _conditions_parse(cls, where: list[str]) -> list[str]:
        for text in where:
            parse_expression(text, "where")
        return where

    @field_validator("columns", mode="before")
    @classmethod
    def _parse_recipes(cls, columns: object) -> object:
        if not isinstance(columns, Mapping):
            return columns
        return {name: parse_recipe(name, options) for name, options in columns.items()}

    @field_serializer("columns")
    def _recipes_as_written(self, columns: dict[str, Recipe]) -> dict[str, Any]:
        return {name: recipe.model_dump(mode="json", exclude_none=True) for name, recipe in columns.items()}

    @field_validator("ranges", mode="before")
    @classmethod
    def _parse_ranges(cls, ranges: object) -> object:
        if not isinstance(ranges, Mapping):
            return ranges
        return {name: _parse_range(name, ends) for name, ends in ranges.items()}

    @model_validator(mode="after")
    def _repeats_can_be_found(self) -> Self:
        if self.repeats == "last" and not self.record_id:
            raise AnalysisError(
                'repeats = "last" needs `record_id`, the column or columns that identify a record.',
                key="repeats",
            )
        return self

    @model_validator(mode="after")
    def _one_response(self) -> Self:
        if self.cpue is not None and (self.catch is not None or self.effort is not None):
            raise AnalysisError("Give either `catch` and `effort`, or `cpue`, not both.")
        if self.cpue is None and (self.catch is None or not self.effort):
            absent = [f"`{key}`" for key in ("catch", "effort") if not getattr(self, key)]
            raise AnalysisError(
                f"No column is named for {' or '.join(absent)}. "
                "Give `catch` and `effort`, or `cpue` where the rate is already worked out. "
                "Where each record is one unit of effort, write effort = 1."
            )
        return self


def advice_on_key(key: str, known: Iterable[str]) -> str:
    """What to write in place of a key that does not exist."""
    words = split_words(str(key))
    if words and _FILTER_WORDS.issuperset(words):
        return (
            'To keep some levels, write include = { gear = ["trawl"] }. To keep the records that meet a '
            'condition, write where = ["depth >= 50"].'
        )
    if words and _JOIN_WORDS.issuperset(words):
        return 'To add the columns of another table, write join = [{ data = "vessels.csv", by = "vessel" }].'
    return suggest(key, known)


def _parse_range(name: str, ends: Any) -> tuple[float | None, float | None]:
    """An open end is kept as None, because JSON has no infinity."""
    try:
        low, high = [ends] if isinstance(ends, str) else ends
        low, high = -math.inf if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        low = high = math.nan
    if not low <= high or low == math.inf or high == -math.inf:
        raise AnalysisError(
            f"ranges.{name} must be two numbers, the lower first, such as [50, 500] or [50, inf]; "
            f"it is {ends!r}."
        )
    return None if low == -math.inf else low, None if high == math.inf else high
