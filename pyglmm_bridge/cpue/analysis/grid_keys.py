"""The keys `grid` and `cell_size`, which stand at the top level or under [space]."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainSerializer, PositiveFloat, ValidationError, model_validator

from ...errors import AnalysisError
from ...formula.expressions import parse_expression
from ...options import Written, first_fault
from ...records.keys import ReadingKeys
from ...records.recipes import as_list

_FORMS = 'Write grid = "g.csv", { data = "g.csv", where = ["depth < 500"] } or { square = 1, records = 10 }.'


def _as_recorded(given: Any) -> Any:
    if isinstance(given, GridKeys):
        unused = {"square", "records"} if given.square is None else {"data", "where"}
        return given.model_dump(exclude=unused, exclude_none=True)
    return given if isinstance(given, str | None) else "a data frame"


# A file's path, or a frame, of which run.json can say only that it was one.
FileOrFrame = Annotated[Any, PlainSerializer(_as_recorded), Written(str)]


class GridKeys(ReadingKeys):
    """The rows of `data` that meet `where`; or else the squares of that side that hold so many records."""

    data: FileOrFrame = Field(
        default=None,
        description="The file that has a row for each cell. In Python it may be a DataFrame. Give `data` or "
        "`square`.",
    )
    where: Annotated[list[str], BeforeValidator(as_list)] = Field(
        default_factory=list,
        description='Conditions that a row of `data` must meet to be a cell, such as `["depth < 500"]`. The '
        "analysis's own rules for choosing records do not trim a grid.",
    )
    square: float | None = Field(
        default=None,
        ge=1e-6,
        allow_inf_nan=False,
        description="Makes the cells from the records, as squares with this side, in the units of the "
        "positions in `space` or `map`. A square has its records' mean covariates.",
    )
    records: int = Field(
        default=1,
        ge=1,
        description="The fewest records, over all years, that a square must hold to be a cell.",
    )

    @property
    def files(self) -> list[str]:
        return [os.fspath(self.data)] if isinstance(self.data, str | os.PathLike) else []

    @model_validator(mode="after")
    def _is_one_form(self) -> Self:
        if (self.data is None) == (self.square is None):
            raise AnalysisError(f"grid needs data or square, and not both. {_FORMS}")
        if self.square is None and "records" in self.model_fields_set:
            raise AnalysisError("grid.records goes with square. To trim a grid of your own, use grid.where.")
        if self.square is not None and self.where:
            raise AnalysisError(
                "grid.where goes with data. Squares are made from the records, so choose among those with "
                "the analysis's own key where."
            )
        if self.square is not None and (reading := self.model_fields_set & set(ReadingKeys.model_fields)):
            raise AnalysisError(f"grid.{min(reading)} says how to read a file, so it goes with data.")
        for text in self.where:
            parse_expression(text, "grid.where")
        return self


def _read_grid_keys(given: Any) -> Any:
    if isinstance(given, bool | int | float | list):
        raise AnalysisError(f"grid cannot be {given!r}. {_FORMS}")
    if not isinstance(given, Mapping):
        return given
    if unknown := GridKeys.unknown_key(given):
        raise AnalysisError(f"grid has no key {unknown}")
    try:
        return GridKeys.model_validate(given)
    except ValidationError as error:
        fault = first_fault(error)
        raise AnalysisError(f"{fault.about(f'grid.{fault.path[0]}')}.") from None


def _read_cell_size(given: Any) -> Any:
    is_size = isinstance(given, int | float) and not isinstance(given, bool) and 0 < given < float("inf")
    if not (is_size or isinstance(given, str | None)):
        raise AnalysisError(
            f"cell_size cannot be {given!r}. Name the grid's column of sizes, or give one number above zero."
        )
    return given


Cells = Annotated[FileOrFrame, BeforeValidator(_read_grid_keys), Written(str | GridKeys)]
CellSize = Annotated[str | float | None, BeforeValidator(_read_cell_size), Written(str | PositiveFloat)]
