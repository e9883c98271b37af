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
from ..options import Options, first_fault
from .matching import fold


def _label(value: object) -> object:
    return value if value is None or isinstance(value, Mapping | list | tuple) else level_text(value)


def as_list(value: Any) -> Any:
    """One value stands for a list of one."""
    return [value] if isinstance(value, str | int | float | np.generic) else value


Label = Annotated[str, BeforeValidator(_label)]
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
    mean: ColumnNames


class Sum(Recipe):
    sum: ColumnNames


class Product(Recipe):
    product: ColumnNames


class Split(Recipe):
    split: str
    by: str
    at: FiniteFloat
    anchor: Label | None = None


class Learning(Recipe):
    learning: str
    by: str
    years: int = Field(default=1, ge=1, le=100)
    only: Labels | None = None


class Fallback(Options):
    model_config = ConfigDict(frozen=True)

    column: str
    slope: FiniteFloat
    intercept: FiniteFloat = 0.0


class Distance(Recipe):
    distance: tuple[str, str, str, str]
    fallback: Fallback | None = None

    @field_validator("fallback", mode="before")
    @classmethod
    def _options_are_known(cls, value: object) -> object:
        if isinstance(value, Mapping) and (unknown := Fallback.unknown_key(value)):
            raise ValueError(f"`fallback` has no option {unknown}")
        return value

    def sources(self) -> list[str]:
        return [*self.distance, *([self.fallback.column] if self.fallback else [])]


class GridSquare(Recipe):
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


class _OfComposition(Recipe):
    def amounts(self) -> list[str]:
        return list(getattr(self, self.kind()))

    @model_validator(mode="after")
    def _species_differ(self) -> Self:
        if not 2 <= len(set(map(fold, self.amounts()))) == len(self.amounts()):
            raise ValueError("name the columns of two or more species, each once")
        return self


class Cluster(_OfComposition):
    cluster: Labels
    k: int = Field(ge=2, le=100)
    by: OneOrMore | None = None


class Component(_OfComposition):
    component: Labels
    number: int = Field(default=1, ge=1)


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
