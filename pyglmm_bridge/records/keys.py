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
from ..options import Options, Written, first_fault
from ..spelling import split_words
from .recipes import Labels, Recipe, as_list, parse_recipe
from .table import is_frame

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class ReadingKeys(Options):
    """What cannot always be detected about a file."""

    sheet: str | int | list[str | int] | None = Field(
        default=None,
        description="The sheet of a workbook, by name or by position from 1. A list stacks several sheets.",
    )
    encoding: str | None = Field(
        default=None,
        description='The character set of a text file, such as `"cp1250"`. UTF-8 and UTF-16 are detected. '
        "Any other is guessed, with a warning.",
    )
    separator: str | None = Field(
        default=None,
        description='The character between the cells of a text file, such as `";"`, or `"tab"`. By default '
        "it is detected.",
    )
    decimal: Literal[".", ","] | None = Field(
        default=None,
        description="The decimal mark, in every file of the analysis. The other mark then separates "
        "thousands. By default it is detected.",
    )
    date_format: str | None = Field(
        default=None,
        description="How dates are written, in every file of the analysis, in strptime's codes: "
        '`"%d/%m/%Y"` for 31/12/2020. By default it is detected.',
    )
    header_row: int | None = Field(
        default=None,
        ge=1,
        description="The row that holds the column names, counted from 1. By default it is looked for in "
        "the first 200 rows.",
    )
    section: int | None = Field(
        default=None,
        ge=1,
        description="Which table to read, counted from 1, in a file or sheet that holds several, as a "
        "DATRAS exchange file does. `header_row` then counts within that table.",
    )
    object: str | None = Field(
        default=None, description="The name of the data frame to read, in an R workspace that holds several."
    )
    missing: Labels | None = Field(
        default=None,
        description='Further codes for a missing value, such as `[-9, -999, "UNK"]`. They hold for every '
        "column of the table, so check that none is a real value.",
    )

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


FOR_ALL_FILES = ("decimal", "date_format")
_FilesOrFrame = Annotated[Any, Written(str | list[str])]


class Step(Options):
    """The options of one step of the preparation, such as `join`."""

    example: ClassVar[str]


class OtherTable(Step, ReadingKeys):
    """A table that is tied to the records by the columns `by`."""

    data: _FilesOrFrame = Field(
        default=None,
        description="The file that holds the table, or a list of files to stack. In Python it may be a "
        "DataFrame. Leave it out if the records' own file has a row for each set and species.",
    )
    by: str | Annotated[list[str], Field(min_length=1)] | Annotated[dict[str, str], Field(min_length=1)] = (
        Field(
            description="What ties the table to the records: a column, a list of columns, or "
            '`{ ours = "theirs" }` where the records and the table name a column differently.'
        )
    )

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

    species: str = Field(description="The column of species. Each species becomes a column of the records.")
    amount: str = Field(description="The column of weights or numbers caught.")
    where: Annotated[list[str], BeforeValidator(as_list)] = Field(
        default_factory=list,
        description="Conditions that a row of this table must meet to count, such as `[\"fate == 'kept'\"]`.",
    )
    combine: Literal["sum", "once"] = Field(
        default="sum",
        description='How to treat several rows for one set and species. `"sum"` adds them up. `"once"` is '
        "for a table in which each row repeats the whole amount, as a table of lengths may.",
    )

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

    data: _FilesOrFrame = Field(
        description="The file that holds the table, with one row for each value of `by`. In Python it may "
        "be a DataFrame."
    )
    prefix: str | None = Field(
        default=None,
        description='Text to put before the names of the table\'s columns: with `"trip_"`, its `date` '
        "becomes `trip_date`. Without it, a column that the records already have is not replaced.",
    )


class CoreVessels(Step):
    example = '{ vessel = "boat", years = 5, records = 10 }'

    vessel: str = Field(description="The column of vessels.")
    years: int = Field(
        ge=1,
        strict=True,
        description="The fewest years in which a vessel must have enough records. They need not be "
        "consecutive.",
    )
    records: int = Field(
        default=1,
        ge=1,
        strict=True,
        description="The fewest records that a vessel must have in a year, for that year to count.",
    )
    count: str | None = Field(
        default=None,
        description='A column, such as `"trip"`, whose distinct values are counted in place of records.',
    )
    year: str | None = Field(
        default=None,
        description="The column of years. By default it is the analysis's `year`, with quarters or months "
        "gathered into calendar years.",
    )

    @property
    def names(self) -> list[str]:
        return [name for name in (self.vessel, self.count, self.year) if name is not None]


class StephensMacCall(Step):
    example = '{ species = ["grouper", "porgy"] }'

    species: Annotated[Labels, Field(min_length=1)] = Field(
        description="The columns of the other species' catches. The target cannot be among them."
    )
    threshold: float | None = Field(
        default=None,
        ge=0,
        le=1,
        description="The lowest fitted probability of catching the target at which a record is kept. By "
        "default it is the one that keeps about as many records as caught the target.",
    )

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
            known = [other for other in step.model_fields if other not in FOR_ALL_FILES]
            raise AnalysisError(f"{key} has no option '{name}'. {suggest(name, known)}")
        if name in FOR_ALL_FILES:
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

    data: Annotated[str | list[str] | None, BeforeValidator(_paths_as_text)] = Field(
        default=None,
        description="The file of records, or a list of files to stack. Paths in an analysis file are "
        "relative to that file's folder. In Python it may be a DataFrame.",
    )
    catch: str | None = Field(
        default=None,
        description="The column of the target's catch. Give `catch` and `effort`, or else `cpue`.",
    )
    effort: str | list[str] | Literal[1] | None = Field(
        default=None,
        description='The column of effort. A list of columns is multiplied, as in `["anglers", "hours"]`. '
        "`1` makes each record one unit of effort.",
    )
    cpue: str | None = Field(
        default=None,
        description="The column of catch rates, where they are already worked out. It takes the place of "
        "`catch` and `effort`, and cannot go with a model of counts.",
    )
    blank_catch: Literal["drop", "zero", "zero-and-na"] = Field(
        default="drop",
        description='What an empty catch cell means. `"drop"` leaves its record out, with a warning. '
        '`"zero"` takes it to mean that nothing was caught. `"zero-and-na"` takes `NA` and the like to mean '
        "that too.",
    )
    record_id: str | Annotated[list[str], Field(min_length=1)] | None = Field(
        default=None,
        description="The column, or columns, that identify a record. It finds records that were entered "
        "twice, and lets `previous` match revised records one by one.",
    )
    repeats: Literal["error", "last"] = Field(
        default="error",
        description='What to do when two rows have the same `record_id`. `"error"` stops, and names both. '
        '`"last"` keeps the later row, as a correction.',
    )
    catches: Catches | None = Field(
        default=None,
        description='A table with a row for each set and species, such as `{ data = "catch.csv", by = '
        '"set_id", species = "species", amount = "kg" }`. Each species becomes a column of the records, '
        "with 0 where a set has no row for it.",
    )
    join: Annotated[list[Join], Written(Join | list[Join])] = Field(
        default_factory=list,
        description="Other tables whose columns are added to the records, in order, such as "
        '`[{ data = "vessels.csv", by = "vessel" }]`.',
    )
    columns: dict[str, Recipe] = Field(
        default_factory=dict,
        description="New columns, each with a recipe that makes it from the data or from the columns before "
        'it, such as `year = { fishing_year = "date", starts = 7 }`. A new column may take the name of its '
        "source.",
    )
    include: dict[str, Labels] = Field(
        default_factory=dict,
        description='The levels to keep, by column, such as `{ gear = ["trawl"] }`. Records with any other '
        "level are left out.",
    )
    exclude: dict[str, Labels] = Field(
        default_factory=dict,
        description="The levels to leave out, by column, such as `{ year = [2011, 2012] }`.",
    )
    ranges: dict[str, tuple[float | None, float | None]] = Field(
        default_factory=dict,
        description="The range of values to keep, by column, such as `{ depth = [50, 500] }`. Both ends are "
        "kept. Write `inf` or `-inf` for an open end.",
    )
    where: Annotated[list[str], BeforeValidator(as_list)] = Field(
        default_factory=list,
        description="Conditions that every record must meet, such as "
        '`["hooks >= 500", "lat < 0 or fleet == \'A\'"]`. A record is left out if a missing value leaves a '
        "condition undecided.",
    )
    core_vessels: CoreVessels | None = Field(
        default=None,
        description="Keeps only the vessels that fished regularly, with all their records. "
        '`{ vessel = "boat", years = 5, records = 10 }` keeps those with at least 10 records in each of at '
        "least 5 years.",
    )
    stephens_maccall: StephensMacCall | None = Field(
        default=None,
        description="Keeps only the records that were likely to catch the target, by Stephens and MacCall's "
        '(2004) logistic regression on the presence of other species: `{ species = ["porgy", "grunt"] }`.',
    )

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
