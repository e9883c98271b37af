"""The keys of an analysis that say which records to read, and how."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_serializer, field_validator, model_validator

from ..errors import AnalysisError, suggest
from ..formula.expressions import parse_expression
from ..spelling import split_words
from .derive.recipes import Labels, Recipe, parse_recipe
from .reading_keys import ReadingKeys
from .step_keys import Catches, CoreVessels, Join, Step, StephensMacCall, parse_step, paths_as_text

_FILTER_WORDS = {"include", "includes", "included", "only", "keep", "filter", "filters", "subset", "where"}
_JOIN_WORDS = {"join", "joins", "merge", "lookup", "left"}
_STEPS: dict[str, type[Step]] = {
    "catches": Catches,
    "core_vessels": CoreVessels,
    "stephens_maccall": StephensMacCall,
}


class RecordKeys(ReadingKeys):
    """Where the records are, which columns hold catch and effort, what to derive and what to leave out."""

    data: str | list[str] | None = None
    catch: str | None = None
    effort: str | list[str] | Literal[1] | None = None
    cpue: str | None = None
    blank_catch: Literal["drop", "zero", "zero-and-na"] = "drop"
    catches: Catches | None = None
    join: list[Join] = Field(default_factory=list)
    columns: dict[str, Recipe] = Field(default_factory=dict)
    include: dict[str, Labels] = Field(default_factory=dict)
    exclude: dict[str, Labels] = Field(default_factory=dict)
    ranges: dict[str, tuple[float | None, float | None]] = Field(default_factory=dict)
    where: list[str] = Field(default_factory=list)
    core_vessels: CoreVessels | None = None
    stephens_maccall: StephensMacCall | None = None

    @property
    def response_column(self) -> str:
        """The column of catches, or of catch rates."""
        return self.cpue or self.catch or ""

    @property
    def effort_columns(self) -> list[str]:
        """The columns whose product is the effort; none with the `cpue` key, or with `effort = 1`."""
        if isinstance(self.effort, str):
            return [self.effort]
        return self.effort if isinstance(self.effort, list) else []

    @property
    def other_files(self) -> list[str]:
        """The files that `catches` and `join` read."""
        steps = [step for step in (self.catches, *self.join) if step]
        return list(dict.fromkeys(path for step in steps for path in step.files))

    @field_validator("data", mode="before")
    @classmethod
    def _paths_as_text(cls, data: object) -> object:
        return paths_as_text(data)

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
    def _parse_step(cls, options: object, field: ValidationInfo) -> object:
        key = str(field.field_name)
        return None if options is None else parse_step(key, _STEPS[key], options)

    @field_validator("join", mode="before")
    @classmethod
    def _parse_joins(cls, joins: object) -> object:
        several = joins if isinstance(joins, list | tuple) else [] if joins is None else [joins]
        return [parse_step("join", Join, options) for options in several]

    @field_validator("include")
    @classmethod
    def _something_is_included(cls, include: dict[str, list[str]]) -> dict[str, list[str]]:
        for name in (name for name, levels in include.items() if not levels):
            raise AnalysisError(f"include.{name} lists no level, so it would keep no record. List some.")
        return include

    @field_validator("where", mode="before")
    @classmethod
    def _one_condition_or_several(cls, where: object) -> object:
        return [where] if isinstance(where, str) else where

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
