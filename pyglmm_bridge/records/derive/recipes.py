"""The recipes under `columns`: their options, and the checks that need no data."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    ValidationError,
    field_validator,
    model_validator,
)

from ...errors import AnalysisError, listing, suggest
from ...formula.expressions import parse_expression
from ...formula.syntax import Node
from ...levels import level_text
from ..matching import fold


def _label(value: object) -> object:
    return value if value is None or isinstance(value, Mapping | list | tuple) else level_text(value)


def _several(value: object) -> object:
    return [value] if isinstance(value, str | int | float | np.generic) else value


Label = Annotated[str, BeforeValidator(_label)]
Labels = Annotated[list[Label], BeforeValidator(_several)]
Names = Annotated[list[str], Field(min_length=1)]
OneOrMore = Annotated[Names, BeforeValidator(_several)]


class _Options(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True, frozen=True)


class Recipe(_Options):
    """How to make one column. The first field names the recipe, and holds its source columns."""

    def sources(self) -> list[str]:
        """The columns that this one is made from."""
        first = getattr(self, next(iter(type(self).model_fields)))
        return [first] if isinstance(first, str) else list(first)

    def amounts(self) -> list[str]:
        """Those of the sources that are catches."""
        return []

    @property
    def is_row_wise(self) -> bool:
        """Whether a record's value comes from its own sources alone, so that a grid can have it too."""
        return True


class FishingYear(Recipe):
    fishing_year: str | tuple[str, str]
    starts: int = Field(ge=1, le=12)
    named_by: Literal["start", "end"] = "start"


class Year(Recipe):
    year: str


class Month(Recipe):
    month: str


class Quarter(Recipe):
    quarter: str


class Bin(Recipe):
    bin: str
    breaks: Annotated[list[FiniteFloat], Field(min_length=1)] | None = None
    quantiles: int | None = Field(default=None, ge=2, le=1000)
    labels: Labels | None = None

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
    recode: str
    map: dict[Label, Label]


class Mean(Recipe):
    mean: Names


class Sum(Recipe):
    sum: Names


class Product(Recipe):
    product: Names


class Split(Recipe):
    split: str
    by: str
    at: FiniteFloat
    anchor: Label | None = None

    def sources(self) -> list[str]:
        return [self.split, self.by]


class Learning(Recipe):
    learning: str
    by: str
    years: int = Field(default=1, ge=1, le=100)
    only: Labels | None = None

    def sources(self) -> list[str]:
        return [self.learning, self.by]

    @property
    def is_row_wise(self) -> bool:
        return False


class Fallback(_Options):
    column: str
    slope: FiniteFloat
    intercept: FiniteFloat = 0.0


class Distance(Recipe):
    distance: tuple[str, str, str, str]
    fallback: Fallback | None = None

    @field_validator("fallback", mode="before")
    @classmethod
    def _options_are_known(cls, value: object) -> object:
        if isinstance(value, Mapping):
            _refuse_unknown_options(value, Fallback, "fallback")
        return value

    def sources(self) -> list[str]:
        return [*self.distance, *([self.fallback.column] if self.fallback else [])]


class Grid(Recipe):
    grid: tuple[str, str]
    degrees: float = Field(ge=0.001, le=180)


class Expression(Recipe):
    expression: str

    @property
    def tree(self) -> Node:
        return parse_expression(self.expression, "expression")

    def sources(self) -> list[str]:
        return list(self.tree.columns)


class Count(Recipe):
    count: OneOrMore

    @property
    def is_row_wise(self) -> bool:
        return False


class YearQuarter(Recipe):
    year_quarter: str | tuple[str, str]


class YearMonth(Recipe):
    year_month: str | tuple[str, str]


class Date(Recipe):
    date: str | tuple[str, str, str]


class DayOfYear(Recipe):
    day_of_year: str


class Hour(Recipe):
    hour: str


class Moon(Recipe):
    moon: str


class Degrees(Recipe):
    degrees: str
    hemisphere: str | None = None
    packed: Literal["DDMM", "DDDMM", "DDMMSS", "DD.MM"] | None = None

    def sources(self) -> list[str]:
        return [self.degrees, *([] if self.hemisphere is None else [self.hemisphere])]


class _OfComposition(Recipe):
    def amounts(self) -> list[str]:
        return Recipe.sources(self)

    @property
    def is_row_wise(self) -> bool:
        return False

    @model_validator(mode="after")
    def _species_differ(self) -> Self:
        if not 2 <= len(set(map(fold, self.amounts()))) == len(self.amounts()):
            raise ValueError("name the columns of two or more species, each once")
        return self


class Cluster(_OfComposition):
    cluster: Labels
    k: int = Field(ge=2, le=100)
    by: OneOrMore | None = None

    def sources(self) -> list[str]:
        return [*self.cluster, *(self.by or [])]


class Component(_OfComposition):
    component: Labels
    number: int = Field(default=1, ge=1)


RECIPES: dict[str, type[Recipe]] = {
    "fishing_year": FishingYear,
    "year": Year,
    "month": Month,
    "quarter": Quarter,
    "bin": Bin,
    "recode": Recode,
    "mean": Mean,
    "sum": Sum,
    "product": Product,
    "split": Split,
    "learning": Learning,
    "distance": Distance,
    "grid": Grid,
    "expression": Expression,
    "count": Count,
    "year_quarter": YearQuarter,
    "year_month": YearMonth,
    "date": Date,
    "day_of_year": DayOfYear,
    "hour": Hour,
    "moon": Moon,
    "degrees": Degrees,
    "cluster": Cluster,
    "component": Component,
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
    try:
        _refuse_unknown_options(options, RECIPES[kind], kind)
        return RECIPES[kind].model_validate(dict(options))
    except ValidationError as error:
        raise AnalysisError(f"columns.{name}: {_fault(error)}. For example: {_EXAMPLES[kind]}.") from None
    except ValueError as error:
        raise AnalysisError(f"columns.{name}: {error}") from None


def _refuse_unknown_options(options: Mapping[Any, Any], model: type[_Options], kind: str) -> None:
    for option in options:
        if option not in model.model_fields:
            raise ValueError(f"`{kind}` has no option '{option}'. {suggest(option, model.model_fields)}")


def _fault(error: ValidationError) -> str:
    first = error.errors()[0]
    if first["type"] == "value_error":
        return first["msg"].removeprefix("Value error, ").rstrip(".")
    place = first["loc"]
    option = ".".join(map(str, place[:2])) if place[0] == "fallback" else place[0]
    if first["type"] == "missing":
        return f"`{option}` " + ("is needed" if isinstance(place[-1], str) else "names too few columns")
    return f"`{option}` cannot be {first['input']!r}: {first['msg'][0].lower()}{first['msg'][1:]}"
