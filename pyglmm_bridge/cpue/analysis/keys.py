"""The keys of an analysis: their types, defaults and descriptions.

The manual's reference and `pyglmm schema` are made from these. signature.py repeats the names and types.
"""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictBool

from ...confidential.policy import DOMINANCE
from ...families import MODELS
from ...manifest import STRATIFIED
from ...notices.codes import CODES
from ...options import Written
from ...records import RecordKeys
from ...records.recipes import as_list
from .grid_keys import Cells, CellSize
from .previous_keys import PreviousKeys
from .space_keys import SpaceKeys

if TYPE_CHECKING:
    Model = str
    Code = str
else:
    Model = Literal[(*MODELS, STRATIFIED)]
    Code = Annotated[str, Written(Literal[tuple(CODES)])]
Level = StrictBool | int | float | str
Number = Annotated[float, Field(allow_inf_nan=False)]
Names = Annotated[list[str], BeforeValidator(as_list)]


class Confidential(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)

    vessel: str = Field(description="The column that tells vessels apart, whether or not the formula has it.")
    minimum: int = Field(
        default=3,
        ge=1,
        description="The fewest vessels behind any number that is shown. For a catch that is not zero, only "
        "vessels that caught something count.",
    )
    dominance: float = Field(
        default=DOMINANCE,
        gt=0,
        le=1,
        description="A catch is withheld where one vessel took more than this share of it. The rule is off "
        "at 1, and where `minimum` is 1.",
    )


class AnalysisKeys(RecordKeys):
    """The keys of the model, the index and the report, after those of the records."""

    model: Model = Field(
        description="The distribution of the catch.\n\n"
        '- `"lognormal"` is a normal model of ln(CPUE + `constant`).\n'
        '- `"delta-lognormal"`, `"delta-gamma"` and `"delta-gengamma"` (generalised gamma) have one part for '
        "whether anything was caught, and one for the positive catch rates.\n"
        '- `"delta-auto"` is delta-lognormal or delta-gamma, whichever has the lower AIC.\n'
        '- `"tweedie"` fits zeros and positive catch rates together.\n'
        '- `"poisson"`, `"negbin"` and `"negbin1"` are for counts, with effort as an offset. The negative '
        'binomial\'s variance is quadratic in the mean, or with `"negbin1"` linear.\n'
        '- `"zip"`, `"zinb"` and `"zinb1"` are those three with extra zeros.\n'
        '- `"stratified"` is a survey\'s design-based mean, and fits no model.'
    )
    formula: str = Field(
        default="",
        description="The right-hand side of the model, in lme4's syntax with mgcv's smooths, such as "
        '`"year + area + s(depth) + (1 | vessel)"`. A variable is a factor unless it is in `covariates`, or '
        'inside a function such as `log()` or `s()`. Every model but `"stratified"` needs it.',
    )
    presence_formula: str | None = Field(
        default=None,
        description="The right-hand side for the presence part of a delta model, where by default it is "
        '`formula`; or for the chance of an extra zero, where by default it is `"1"`, a constant.',
    )
    covariates: Names = Field(
        default_factory=list,
        description="The variables of the formula that are continuous. Any other bare variable is a factor, "
        "even if it holds numbers.",
    )
    knots: dict[str, list[Number]] = Field(
        default_factory=dict,
        description="The knots of a smooth, by variable. For a cyclic smooth give the cycle's two ends, "
        "between which every record must lie: `{ month = [0.5, 12.5] }`.",
    )
    space: SpaceKeys | None = Field(
        default=None,
        description="Adds spatial random fields to the model, as in sdmTMB: smooth surfaces for the good "
        "and poor ground that no column records. The index is then the mean prediction over a grid of the "
        "region.",
    )
    constant: Number | str = Field(
        default=0.0,
        description='For `model = "lognormal"`, what is added to CPUE before the logarithm, and taken off '
        'the index again. Give a number, or a share of the mean CPUE such as `"10%"`.',
    )
    presence_link: Literal["logit", "probit", "cloglog", "log1p", "poisson"] = Field(
        default="logit",
        description='The link of a delta model\'s presence part. `"log1p"` fits a normal model to '
        'ln(present + 1) instead of a binomial. `"poisson"` is Thorson\'s Poisson-link model, in which the '
        "chance of a catch grows with effort, and the two parts are fitted together.",
    )
    tweedie_power: float | None = Field(
        default=None,
        gt=1.01,
        lt=1.99,
        description='For `model = "tweedie"`, a fixed power. By default it is estimated.',
    )
    weights: str | None = Field(
        default=None,
        description="A column of weights on the records' log-likelihoods, scaled to a mean of 1 in each "
        "part. A weight of zero leaves its record out. Analytic standard errors take the weights to be "
        "counts of records, so with sampling weights choose another `uncertainty`.",
    )
    min_positives: int = Field(
        default=2,
        ge=0,
        description="In a delta model, a level of a fixed factor is left out, with its zeros, if it has "
        "fewer positive records than this. That is repeated until every level has enough. 0 acts as 1.",
    )
    reml: bool = Field(
        default=True,
        description="Whether the variances of random terms are estimated by REML, or else by maximum "
        "likelihood.",
    )
    engine: Literal["auto", "lme4", "glmmTMB", "sparse"] = Field(
        default="auto",
        description='What fits the model. `"lme4"` and `"glmmTMB"` call those R packages\' own functions, '
        'and have no smooths or fields. `"sparse"` uses this package\'s faster code for the same estimates, '
        'and hands over to them where it is in doubt. `"auto"` is `"sparse"` for large data and in place of '
        "glmmTMB, and otherwise R's own function. parts.csv says which ran.",
    )
    select: Literal["aic", "bic", "deviance", "none"] | None = Field(
        default=None,
        description="Chooses among the formula's fixed terms, in each part separately. The year and the "
        'random terms always stay. `"aic"` and `"bic"` drop terms one by one. `"deviance"` adds them one by '
        "one, by the deviance that they explain. By default every term is kept.",
    )
    select_threshold: float = Field(
        default=1.0,
        ge=0,
        lt=100,
        description='For `select = "deviance"`, the percentage of the null deviance that a term must '
        "explain to be added.",
    )
    year: str = Field(
        default="year",
        description="The column of time steps, each of which gets a value of the index. They may be years, "
        "seasons, quarters or months.",
    )
    extra_years: bool = Field(
        default=False,
        description="Whether steps that have no records, between the first and the last, get a value too. "
        "It needs a model that links the years, such as one with `s(year)` or `rw(year)`.",
    )
    area: str | None = Field(
        default=None,
        description="The column of areas. Each year and area then gets its own catch rate, and the index is "
        'their mean, weighted by `area_weights` or by a grid. For `model = "stratified"` the areas are the '
        "strata.",
    )
    area_weights: dict[Level, Annotated[Number, Field(ge=0)]] | str | None = Field(
        default=None,
        description="The size of each area, such as `{ north = 3.5, south = 2 }`, or a file with a column "
        "of areas and one of sizes. By default the areas count equally.",
    )
    grid: Cells = Field(
        default=None,
        description="Cells that cover the region. The index is then the mean prediction over them, so that "
        "a variable of the ground, such as depth, has each cell's own value. Give a file with a row for "
        "each cell and any of the formula's variables, or a table of the options that choose or make the "
        "cells. In Python it may be a DataFrame.",
    )
    cell_size: CellSize = Field(
        default=None,
        description="The grid's column of cell sizes, or one size for all cells. By default the cells count "
        "equally.",
    )
    total: bool = Field(
        default=False,
        description="Whether to multiply the index by the region's size, which is the sum of `area_weights` "
        "or of `cell_size`. The sizes must be in the units that CPUE is per: see `per`.",
    )
    groups: dict[str, list[Level]] | None = Field(
        default=None,
        description='Sets of areas that each get an index, such as `{ Inner = ["A", "B"], Outer = ["C"] }`. '
        "They may overlap. By default there is one index for all areas.",
    )
    empty_cells: Literal["error", "zero", "same", "proportional"] = Field(
        default="error",
        description='What to do when a year and area cannot be estimated. `"error"` stops. `"zero"` gives '
        'it a catch rate of 0. `"same"` takes the area\'s value from its last earlier year that has one, or '
        'else from its first later one. `"proportional"` scales that value by the change in the `donors` '
        "between the two years.",
    )
    donors: dict[Level, Level | list[Level]] | None = Field(
        default=None,
        description='For `empty_cells = "proportional"`, the area or areas whose changes an area or a group '
        'follows, such as `{ C = "A" }`. By default an area follows the rest of its group.',
    )
    at: dict[str, Level] = Field(
        default_factory=dict,
        description="The levels and covariate values at which the index is read, such as "
        "`{ month = 9, depth = 200 }`. Other variables follow `average`.",
    )
    average: Literal["equal", "proportional", "records"] = Field(
        default="equal",
        description="How the index treats the other variables of the formula, in the same way for every "
        'year. `"equal"` gives each level of a factor the same weight, as least-squares means do, and holds '
        'a covariate at its mean. `"proportional"` weights the levels by their shares of the records. '
        '`"records"` takes the mean prediction over all the records, as if each were fished in that year '
        "and area.",
    )
    habitat: Names = Field(
        default_factory=list,
        description="The variables that belong to the ground and not to the fishing, such as "
        '`["depth", "lat"]`. Each area\'s catch rate is then averaged over the values in its own records of '
        "all years, and is not read at one value for all areas.",
    )
    keep_random: Names | None = Field(
        default=None,
        description="The random terms whose estimated effects enter the index, named by their groupings, "
        'such as `["year:area"]`. Other random effects are set to zero. A kept term may hold only the year, '
        'the area and variables in `at`. Under `average = "records"` it may instead hold neither year nor '
        'area, as `["vessel"]` does, and each record then keeps its own effect. An empty list says that you '
        "mean to keep none, and stops the warning about that.",
    )
    bias_correction: Literal["none", "lognormal", "lo"] | None = Field(
        default=None,
        description='How a normal model of logarithms is turned back into a catch rate. `"none"` gives the '
        'median. `"lognormal"` gives the mean, by adding half the residual variance. `"lo"` is Lo and '
        "others' (1992) correction, which allows for the error of the estimates too. The default is "
        '`"lognormal"` for a delta model or a `total`, and otherwise `"none"`.',
    )
    relative_to: Level | list[Level] = Field(
        default="mean",
        description='What the index is divided by, to give the relative index: its `"mean"` over all years, '
        "its value in one year, or its mean over `[first, last]`.",
    )
    uncertainty: Literal["analytic", "robust", "bootstrap", "jackknife"] = Field(
        default="analytic",
        description='Where the standard errors come from. `"analytic"` takes them from the model, by the '
        'delta method. `"robust"` gives sandwich errors, from the records\' own scatter. `"bootstrap"` and '
        '`"jackknife"` refit the model to resampled records. A model with `space` can have only '
        '`"analytic"`.',
    )
    replicates: int = Field(
        default=1000, ge=2, le=1_000_000, description="The number of bootstrap replicates."
    )
    seed: int = Field(
        default=1,
        ge=0,
        description="The seed of the random numbers, for the bootstrap and the randomised residuals.",
    )
    resample_by: Names | None = Field(
        default=None,
        description="The column, or columns, that group records which are not independent, such as the "
        "trip. A bootstrap or jackknife draws those groups whole, robust errors take them as clusters, and "
        'a stratified mean as its sampling units. The default, `"records"`, takes each record by itself.',
    )
    interval: Literal["lognormal", "normal"] = Field(
        default="lognormal",
        description='The shape of the confidence intervals: symmetric on the log scale, or else `"normal"`, '
        "which can go below zero. A bootstrap's intervals are always its percentiles.",
    )
    level: float = Field(default=0.95, gt=0, lt=1, description="The level of the confidence intervals.")
    retrospective: int = Field(
        default=0,
        ge=0,
        description="How many of the last years to drop, one after another, with a refit each time, to show "
        "how new years revise the index.",
    )
    title: str | None = Field(default=None, description="The title of the report.")
    units: str | None = Field(
        default=None,
        description='The units of CPUE, such as `"kg per hour"`. They label the report and its figures, and '
        "convert nothing.",
    )
    per: Annotated[Number, Field(gt=0)] = Field(
        default=1.0,
        description="How many units of effort the index is per: 1000 gives the catch per 1,000 hooks. "
        "`constant`, `reference_lines` and the effort in model_data.csv are in those units too.",
    )
    reference_lines: dict[str, Number] = Field(
        default_factory=dict,
        description="Named lines to draw on the figure of the index, in its units, such as "
        "`{ Itar = 4.0, Ilim = 2.5 }`.",
    )
    map: tuple[str, str] | None = Field(
        default=None,
        description="The columns of longitude and latitude, in that order, for maps and for a grid where "
        "there is no `space`.",
    )
    confidential: Confidential | None = Field(
        default=None,
        description='Makes an output folder that may be passed on, such as `{ vessel = "boat" }`. Vessels '
        "get pseudonyms, numbers that rest on too few vessels are withheld, and single records stay in the "
        "folder private/. Pass on only what `pyglmm share` copies.",
    )
    previous: Annotated[PreviousKeys | None, Written(str | PreviousKeys)] = Field(
        default=None,
        description='The output folder of an earlier run, such as `"results-2023"`. The result then shows '
        "why the index has moved since. To keep some of that run's choices too, write "
        '`{ folder = "results-2023", keep = ["reference"] }`.',
    )
    accept: list[Code] = Field(
        default_factory=list,
        description='The codes of warnings that you have looked into, such as `["one-record"]`. They then '
        "leave the terminal and the report's first paragraph, but stay in notices.csv.",
    )
