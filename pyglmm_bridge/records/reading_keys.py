"""The keys that say how to read a file."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from ..errors import AnalysisError

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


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
