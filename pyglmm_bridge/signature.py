"""The arguments of `pg.standardize`, spelt out for editors and type checkers.

Nothing here decides a key's value: the function takes `**keys`, so that it sees only those that were given.
cpue/analysis/keys.py describes them, and tests/test_signature.py holds the two together.
"""

# ruff: noqa: B006 (these defaults are only shown)

import inspect
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, TypeVar

if TYPE_CHECKING:
    import pandas as pd

    from .result import Result

# Not a ParamSpec, which Jedi, and so Spyder, cannot follow.
_Function = TypeVar("_Function", bound=Callable[..., Any])

Level = bool | int | float | str
Names = str | Sequence[str]
# A nested table, such as that of `space`. Its own keys are checked when the analysis is run.
Table = Mapping[str, Any]


def with_signature(declared: _Function) -> Callable[[Callable[..., Any]], _Function]:
    """Show a function as having the parameters of `declared`. How it is called does not change."""

    def decorate(function: Any) -> Any:
        parameters = list(inspect.signature(declared).parameters.values())
        function.__signature__ = inspect.signature(function).replace(parameters=parameters)
        return function

    return decorate


def standardize_arguments(
    data: Any,
    *,
    model: Literal[
        "lognormal",
        "delta-lognormal",
        "delta-gamma",
        "delta-gengamma",
        "delta-auto",
        "tweedie",
        "poisson",
        "negbin",
        "negbin1",
        "zip",
        "zinb",
        "zinb1",
        "stratified",
    ],
    formula: str = "",
    catch: str | None = None,
    effort: Names | Literal[1] | None = None,
    cpue: str | None = None,
    # The records
    blank_catch: Literal["drop", "zero", "zero-and-na"] = "drop",
    record_id: Names | None = None,
    repeats: Literal["error", "last"] = "error",
    catches: Table | None = None,
    join: Table | Sequence[Table] | None = [],
    columns: Mapping[str, Table] = {},
    include: Table = {},
    exclude: Table = {},
    ranges: Mapping[str, Sequence[float | None]] = {},
    where: Names = [],
    core_vessels: Table | None = None,
    stephens_maccall: Table | None = None,
    # Reading a file
    sheet: str | int | Sequence[str | int] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_format: str | None = None,
    header_row: int | None = None,
    section: int | None = None,
    object: str | None = None,
    missing: Level | Sequence[Level] | None = None,
    # The model
    presence_formula: str | None = None,
    covariates: Names = [],
    knots: Mapping[str, Sequence[float]] = {},
    space: Table | None = None,
    constant: float | str = 0.0,
    presence_link: Literal["logit", "probit", "cloglog", "log1p", "poisson"] = "logit",
    tweedie_power: float | None = None,
    weights: str | None = None,
    min_positives: int = 2,
    reml: bool = True,
    engine: Literal["auto", "lme4", "glmmTMB", "sparse"] = "auto",
    select: Literal["aic", "bic", "deviance", "none"] | None = None,
    select_threshold: float = 1.0,
    # The index
    year: str = "year",
    extra_years: bool = False,
    area: str | None = None,
    area_weights: "Mapping[Any, float] | pd.Series | str | PathLike[str] | None" = None,
    grid: Any = None,
    cell_size: str | float | None = None,
    total: bool = False,
    groups: Mapping[str, Sequence[Level]] | None = None,
    empty_cells: Literal["error", "zero", "same", "proportional"] = "error",
    donors: Mapping[Any, Any] | None = None,
    at: Table = {},
    average: Literal["equal", "proportional", "records"] = "equal",
    habitat: Names = [],
    keep_random: Names | None = None,
    bias_correction: Literal["none", "lognormal", "lo"] | None = None,
    relative_to: Level | Sequence[Level] = "mean",
    # Uncertainty
    uncertainty: Literal["analytic", "robust", "bootstrap", "jackknife"] = "analytic",
    replicates: int = 1000,
    seed: int = 1,
    resample_by: Names | None = None,
    interval: Literal["lognormal", "normal"] = "lognormal",
    level: float = 0.95,
    # The report
    retrospective: int = 0,
    title: str | None = None,
    units: str | None = None,
    per: float = 1.0,
    reference_lines: Mapping[str, float] = {},
    map: Sequence[str] | None = None,
    confidential: Table | None = None,
    previous: str | PathLike[str] | Table | None = None,
    accept: Sequence[str] = [],
    variants: Mapping[str, Table] | None = None,
    jobs: int | None = None,
) -> "Result":
    raise TypeError("This is only a signature. Call pg.standardize.")
