"""The keys of an analysis that say which records to read, and how."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_serializer, field_validator, model_validator

from ..errors import AnalysisError, suggest
from ..spelling import split_words
from .derive.recipes import Labels, Recipe, parse_recipe

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_FILTER_WORDS = {"include", "includes", "included", "only", "keep", "filter", "filters", "subset", "where"}


class ReadingKeys(BaseModel):
    """What cannot always be detected about a file."""

    model_config = ConfigDict(extra="forbid", defer_build=True)

    sheet: str | int | list[str | int] | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    header_row: int | None = Field(default=None, ge=1)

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


class RecordKeys(ReadingKeys):
    """Where the records are, which columns hold catch and effort, what to derive and what to leave out."""

    data: str | list[str] | None = None
    catch: str | None = None
    effort: str | list[str] | None = None
    cpue: str | None = None
    blank_catch: Literal["drop", "zero"] = "drop"
    columns: dict[str, Recipe] = {}
    exclude: dict[str, Labels] = {}
    ranges: dict[str, tuple[float | None, float | None]] = {}

    @property
    def response_column(self) -> str:
        """The column of catches, or of catch rates."""
        return self.cpue or self.catch or ""

    @property
    def effort_columns(self) -> list[str]:
        """The columns whose product is the effort; none with the `cpue` key."""
        return [self.effort] if isinstance(self.effort, str) else self.effort or []

    @field_validator("data", mode="before")
    @classmethod
    def _paths_as_text(cls, data: object) -> object:
        if isinstance(data, list | tuple):
            return [os.fspath(path) if isinstance(path, os.PathLike) else path for path in data]
        return os.fspath(data) if isinstance(data, os.PathLike) else data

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
                "Give `catch` and `effort`, or `cpue` where the rate is already worked out."
            )
        return self


def advice_on_key(key: str, known: Iterable[str]) -> str:
    """What to write in place of a key that does not exist."""
    words = split_words(str(key))
    if words and _FILTER_WORDS.issuperset(words):
        return (
            "No key lists the records to keep. Name the levels to leave out, as in "
            'exclude = { gear = ["pot"] }, or the span of numbers to keep, as in '
            "ranges = { depth = [50, 500] }."
        )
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
