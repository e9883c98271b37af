"""The recipes under `columns`: their options, and the checks that need no data."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    ValidationError,
    field_validator,
    model_validator,
)

from ..errors import AnalysisError, listing, suggest
from ..formula.expressions import parse_expression
from ..formula.syntax import Node
from ..levels import level_text
from ..options import Options, Written, first_fault
from .matching import fold


def _label(value: object) -> object:
    return value if value is None or isinstance(value, Mapping | list | tuple) else level_text(value)


def as_list(value: Any) -> Any:
    """One value stands for a list of one."""
    return [value] if isinstance(value, str | int | float | np.generic) else value


Label = Annotated[str, BeforeValidator(_label), Written(str | float | bool)]
Labels = Annotated[list[Label], BeforeValidator(as_list)]
ColumnNames = Annotated[list[str], Field(min_length=1)]
OneOrMore = Annotated[ColumnNames, BeforeValidator(as_list)]


class Recipe(Options):
    """How to make one column. The first field names the recipe, and holds its source columns."""

    model_config = ConfigDict(frozen=True)

    @classmethod
    def kind(cls) -> str:
        return next(iter(cls.model_fields))

    def sources(self) -> list[str]:
        """The columns that this one is made from: those of the first field, and of `by` or `hemisphere`."""
        given = [getattr(self, option, None) for option in (self.kind(), "by", "hemisphere")]
        return [name for names in given if names is not None for name in as_list(names)]

    def amounts(self) -> list[str]:
        """Those of the sources that are catches."""
        return []

    @property
    def is_row_wise(self) -> bool:
        """Whether a record's value comes from its own sources alone, so that a grid can have it too."""
        return not isinstance(self, Learning | Count | _OfComposition)


class FishingYear(Recipe):
    fishing_year: str | tuple[str, str] = Field(
        description='The fishing year, from a column of dates or from `["year", "month"]`.'
    )
    starts: int = Field(ge=1, le=12, description="The month in which the fishing year starts.")
    named_by: Literal["start", "end"] = Field(
        default="start",
        description="Whether the fishing year is named by the calendar year of its start or of its end.",
    )


class Year(Recipe):
    year: str = Field(description="The calendar year, from a column of dates.")


class Month(Recipe):
    month: str = Field(
        description="The month, from 1 to 12, from a column of dates or of months' names or numbers."
    )


class Quarter(Recipe):
    quarter: str = Field(
        description="The quarter, from 1 to 4, from a column of dates or of months' names or numbers."
    )


class Bin(Recipe):
    bin: str = Field(description="Classes of a column of numbers, by `breaks` or by `quantiles`.")
    breaks: Annotated[list[FiniteFloat], Field(min_length=1)] | None = Field(
        default=None,
        description="The values between the classes. `[10, 40]` gives `under 10`, `10 to 40` and "
        "`40 and over`. A class includes its lower break.",
    )
    quantiles: int | None = Field(
        default=None,
        ge=2,
        le=1000,
        description="How many classes to make, each with about as many of the records that are kept.",
    )
    labels: Labels | None = Field(
        default=None,
        description="Your own names for the classes, from the lowest. There is one more class than there "
        "are breaks.",
    )

    @model_validator(mode="after")
    def _classes_are_defined(self) -> Self:
        if (self.breaks is None) == (self.quantiles is None):
            raise ValueError("give either `breaks` or `quantiles`")
        if any(low >= high for low, high in pairwise(self.breaks or [])):
            raise ValueError("each of `breaks` must be greater than the one before")
        classes = self.quantiles or len(self.breaks or []) + 1
        if self.labels is not None and not len(self.labels) == len(set(self.labels)) == classes:
            raise ValueError(
                f"there are {classes} classes, counting the open one at each end, "
                f"so give {classes} different `labels`"
            )
        return self

    @property
    def is_row_wise(self) -> bool:
        return self.quantiles is None


class Recode(Recipe):
    recode: str = Field(
        description="A column with some of its levels renamed or merged. The other levels are unchanged."
    )
    map: dict[Label, Label] = Field(
        description='The new name of each level, such as `{ "Old name" = "New name" }`. A new name of `""` '
        "makes the value missing."
    )


class Mean(Recipe):
    mean: ColumnNames = Field(description="The mean of these columns, record by record.")


class Sum(Recipe):
    sum: ColumnNames = Field(description="The sum of these columns, record by record.")


class Product(Recipe):
    product: ColumnNames = Field(description="The product of these columns, record by record.")


class Split(Recipe):
    split: str = Field(
        description="A factor whose levels are split into two periods, such as `3 before 2000` and "
        "`3 from 2000`, so that their effects can change."
    )
    by: str = Field(description="The column that tells the periods apart, such as the year.")
    at: FiniteFloat = Field(description="The first value of `by` in the later period.")
    anchor: Label | None = Field(
        default=None,
        description="One level that is not split, and is assumed to have the same effect in both periods. "
        "Without it, a split by year cannot be told from the year's own effect.",
    )


class Learning(Recipe):
    learning: str = Field(
        description="A column of vessels in which each vessel's first years are levels of their own: "
        "`Whitby (year 1)`, and then `Whitby`."
    )
    by: str = Field(description="The column of years.")
    years: int = Field(
        default=1,
        ge=1,
        le=100,
        description="How many of a vessel's first years get their own level. Records that are left out "
        "count in finding those years.",
    )
    only: Labels | None = Field(
        default=None, description="The vessels that were newcomers. By default it is all of them."
    )


class Fallback(Options):
    model_config = ConfigDict(frozen=True)

    column: str = Field(
        description="The column from which to estimate the distance, such as the hours towed."
    )
    slope: FiniteFloat = Field(description="The km for each unit of that column.")
    intercept: FiniteFloat = Field(default=0.0, description="The km where that column is zero.")


class Distance(Recipe):
    distance: tuple[str, str, str, str] = Field(
        description="The great-circle distance in km, from four columns of decimal degrees: "
        '`["lat1", "lon1", "lat2", "lon2"]`.'
    )
    fallback: Fallback | None = Field(
        default=None,
        description="Gives the distance as intercept + slope * column, where a position is missing.",
    )

    @field_validator("fallback", mode="before")
    @classmethod
    def _options_are_known(cls, value: object) -> object:
        if isinstance(value, Mapping) and (unknown := Fallback.unknown_key(value)):
            raise ValueError(f"`fallback` has no option {unknown}")
        return value

    def sources(self) -> list[str]:
        return [*self.distance, *([self.fallback.column] if self.fallback else [])]


class GridSquare(Recipe):
    grid: tuple[str, str] = Field(
        description="Squares named by their south-west corner, such as `50N 130W`, from two columns of "
        'decimal degrees. Latitude is first: `["lat", "lon"]`.'
    )
    degrees: float = Field(ge=0.001, le=180, description="The side of a square, in degrees.")


class Expression(Recipe):
    expression: str = Field(
        description='A value worked out for each record, such as `"1000 * kg / hooks"` or '
        "`\"if_else(depth > 200, 'slope', 'shelf')\"`."
    )

    @property
    def tree(self) -> Node:
        return parse_expression(self.expression, "expression")

    def sources(self) -> list[str]:
        return list(self.tree.columns)


class Count(Recipe):
    count: OneOrMore = Field(
        description="The number of records that share this record's levels of these columns. Every record "
        "that was read counts, even one that is left out."
    )


class YearQuarter(Recipe):
    year_quarter: str | tuple[str, str] = Field(
        description="The year and quarter, such as `2010-Q1`, from a column of dates, from "
        '`["year", "month"]` or from `["year", "quarter"]`.'
    )


class YearMonth(Recipe):
    year_month: str | tuple[str, str] = Field(
        description="The year and month, such as `2010-01`, from a column of dates or from "
        '`["year", "month"]`.'
    )


class Date(Recipe):
    date: str | tuple[str, str, str] = Field(
        description='A date such as `2010-01-31`, from `["year", "month", "day"]` or from one column of '
        "dates in any form."
    )


class DayOfYear(Recipe):
    day_of_year: str = Field(description="The day of the year, from 1 to 366, from a column of dates.")


class Hour(Recipe):
    hour: str = Field(
        description="The time of day in decimal hours, from 0 to under 24, from a column of times such as "
        "`14:30` or `1430`. No time zone is converted."
    )


class Moon(Recipe):
    moon: str = Field(
        description="The share of the moon that is lit at noon UTC, from 0 to 1, from a column of dates."
    )


class Degrees(Recipe):
    degrees: str = Field(
        description="Decimal degrees, negative to the south and west, from a column of positions such as "
        "`43°30'S`, `43 30.5 S` or `175W`."
    )
    hemisphere: str | None = Field(
        default=None, description="A column of `N`, `S`, `E` or `W`, or of those words, that gives the sign."
    )
    packed: Literal["DDMM", "DDDMM", "DDMMSS", "DD.MM"] | None = Field(
        default=None,
        description='How one number holds 43 degrees 30 minutes: `"DDMM"` or `"DDDMM"` for 4330, `"DDMMSS"` '
        'for 433000, and `"DD.MM"` for 43.30.',
    )


class _OfComposition(Recipe):
    def amounts(self) -> list[str]:
        return list(getattr(self, self.kind()))

    @model_validator(mode="after")
    def _species_differ(self) -> Self:
        if not 2 <= len(set(map(fold, self.amounts()))) == len(self.amounts()):
            raise ValueError("name the columns of two or more species, each once")
        return self


class Cluster(_OfComposition):
    cluster: Labels = Field(
        description="Clusters of records with similar catch compositions, by Ward's method, from the "
        "columns of two or more species' catches. They stand in for what was targeted, and are numbered "
        "from the largest."
    )
    k: int = Field(ge=2, le=100, description="How many clusters to make.")
    by: OneOrMore | None = Field(
        default=None,
        description="A column, or columns, such as the trip, within which catches are summed before they "
        "are clustered.",
    )


class Component(_OfComposition):
    component: Labels = Field(
        description="A principal component of the fourth roots of the species' shares of the catch, from "
        "the columns of two or more species' catches. It stands in for what was targeted."
    )
    number: int = Field(default=1, ge=1, description="Which component, counted from 1.")


RECIPES: dict[str, type[Recipe]] = {
    recipe.kind(): recipe
    for recipe in (*Recipe.__subclasses__(), *_OfComposition.__subclasses__())
    if recipe is not _OfComposition
}

_EXAMPLES = {
    "fishing_year": '{ fishing_year = "date", starts = 7 }',
    "bin": '{ bin = "depth", breaks = [100, 200] }',
    "recode": '{ recode = "vessel", map = { "Old name" = "New name" } }',
    "split": '{ split = "month", by = "year", at = 2000, anchor = 10 }',
    "learning": '{ learning = "vessel", by = "year", years = 2 }',
    "distance": '{ distance = ["lat1", "lon1", "lat2", "lon2"] }',
    "grid": '{ grid = ["lat", "lon"], degrees = 5 }',
    "expression": '{ expression = "1000 * kg / hooks" }',
    "count": '{ count = ["year", "area"] }',
    "date": '{ date = ["year", "month", "day"] }',
    "hour": '{ hour = "time" }',
    "degrees": '{ degrees = "lat", hemisphere = "ns", packed = "DDMM" }',
    "cluster": '{ cluster = ["alb", "bet", "yft"], k = 4 }',
    "component": '{ component = ["alb", "bet", "yft"], number = 1 }',
    **{kind: f'{{ {kind} = "date" }}' for kind in ("year", "month", "quarter", "day_of_year", "moon")},
    **{
        kind: f'{{ {kind} = "date" }} or {{ {kind} = ["year", "month"] }}'
        for kind in ("year_quarter", "year_month")
    },
    **{kind: f'{{ {kind} = ["a", "b"] }}' for kind in ("mean", "sum", "product")},
}


def parse_recipe(name: str, options: object) -> Recipe:
    """The recipe that an entry of `columns` describes."""
    if isinstance(options, Recipe):
        return options
    if not isinstance(options, Mapping) or not options:
        raise AnalysisError(f"columns.{name} must be a recipe, such as {_EXAMPLES['bin']}.")
    kinds = [key for key in options if key in RECIPES]
    if "degrees" in kinds and (len(kinds) > 1 or isinstance(options["degrees"], int | float)):
        kinds.remove("degrees")  # it is an option of `grid` too
    if not kinds:
        known = {option for recipe in RECIPES.values() for option in recipe.model_fields}
        unknown = next((key for key in options if key not in known), next(iter(options)))
        raise AnalysisError(f"columns.{name}: there is no recipe '{unknown}'. {suggest(unknown, RECIPES)}")
    if len(kinds) > 1:
        raise AnalysisError(
            f"columns.{name} has several recipes ({listing(kinds)}). Make one column with each."
        )
    kind = kinds[0]
    if kind == "expression":
        parse_expression(options[kind], f"columns.{name}")
    if unknown := RECIPES[kind].unknown_key(options):
        raise AnalysisError(f"columns.{name}: `{kind}` has no option {unknown}")
    try:
        return RECIPES[kind].model_validate(dict(options))
    except ValidationError as error:
        fault = first_fault(error)
        option = ".".join(map(str, fault.path[: 2 if "fallback" in fault.path else 1]))
        reason = fault.about(f"`{option}`")
        raise AnalysisError(f"columns.{name}: {reason}. For example: {_EXAMPLES[kind]}.") from None
