"""run.json, typed: all that is needed to know what was run, and to run it again.

These types describe today's folders only. compat/ brings an older run.json up to date before it is read.
"""

from typing import Any

from pydantic import BaseModel, ConfigDict


class _Entry(BaseModel):
    model_config = ConfigDict(defer_build=True)


class Input(_Entry):
    """`file` is None for a data frame."""

    file: str | None
    sha256: str | None


class RecordCounts(_Entry):
    """`dropped` counts by reason. `columns` has our own columns' names in model_data.csv."""

    read: int
    used: int
    positive: int
    dropped: dict[str, int]
    columns: dict[str, str]
    levels: dict[str, list[str]]


class AreaGroup(_Entry):
    name: str | None
    areas: list[str]
    donors: dict[str, list[str]]


class SetAsideCell(_Entry):
    year: str
    area: str
    n: int
    n_positive: int


class IndexChoices(_Entry):
    """The choices that turn fits into an index, with nothing left to a default."""

    rules: int
    constant: float
    at: dict[str, str | float]
    cyclic: list[str]
    kept: list[list[str]]
    certain_levels: bool
    years_unproven: bool
    years: list[str]
    ordered: bool
    step: str
    reference_years: list[str]
    years_left_out: list[str]
    area_weights: dict[str, float | None]
    groups: list[AreaGroup]
    special_cells: dict[str, int]
    set_aside: list[SetAsideCell]


class SeparatedLevels(_Entry):
    columns: list[str]
    levels: list[str]


class PartFit(_Entry):
    """`fitter` is the function that defines the fit, and `engine` what made it."""

    formula: str
    fitted_formula: str
    zeros_formula: str | None = None
    family: str
    link: str
    fitter: str
    engine: str
    reml: bool
    n: int
    means_by: str
    separated: list[SeparatedLevels]
    diagnostics: dict[str, Any]


class PartFields(_Entry):
    """A part's fields as they were fitted, less any whose variance was zero."""

    field: bool
    by_year: str
    range: float | None


class Space(_Entry):
    position: list[str]
    units: str
    bias_correct: bool
    projection: str | None
    spacing: float
    vertices: int
    cells: int
    range_bounds: list[float]
    steps: list[float]
    grid_variables: list[str]
    grid_columns: dict[str, str]
    grid_by_year: bool
    parts: dict[str, PartFields]


class ReplicateCounts(_Entry):
    attempted: int
    used: int


class VariantOutcome(_Entry):
    error: str | None
    exit_status: int


class Manifest(_Entry):
    """`analysis` has every key with its default filled in."""

    analysis: dict[str, Any]
    inputs: list[Input]
    versions: dict[str, str]
    records: RecordCounts
    index: IndexChoices
    parts: dict[str, PartFit]
    space: Space | None
    replicates: ReplicateCounts | None
    warnings: list[str]
    variants: dict[str, VariantOutcome] | None = None
