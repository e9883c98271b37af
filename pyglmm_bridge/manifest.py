"""run.json, typed: all that is needed to know what was run, and to run it again.

These types describe today's folders only. compat/ brings an older run.json up to date before it is read.
"""

import re
from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel, ConfigDict, PrivateAttr

from .notices import Notice

STRATIFIED = "stratified"


def units_of_total(units: str) -> str:
    """From those of CPUE: "kg" from "kg per km2" or "kg/ha". Empty if they are not per anything."""
    found = re.fullmatch(r"(.+)(?:\sper\s|/).+", units, re.IGNORECASE)
    return found[1].strip() if found else ""


class _Entry(BaseModel):
    """A key that is not listed is kept as it is. One with a default is written only where it differs."""

    model_config = ConfigDict(extra="allow", defer_build=True)


class RecordedSpaceKeys(_Entry):
    field: bool | dict[str, bool]
    by_year: str | dict[str, str]
    anisotropy: bool = False
    share_range: bool = True
    varying: list[str] = []
    mesh: dict[str, str] | None
    grid: str | dict[str, Any] | None
    cell_size: str | float | None


class RecordedConfidential(_Entry):
    vessel: str
    minimum: int
    dominance: float | None = None


class RecordedPrevious(_Entry):
    folder: str
    keep: list[str]


class RecordedAnalysis(_Entry):
    """The keys of the analysis, with every default filled in. Only those that are read back are listed.

    cpue/ checks them and holds their defaults. The types here are looser, as a confidential folder masks
    whatever names a vessel. `variants` has the keys that each variant changes.
    """

    catch: str | None
    effort: str | list[str] | int | None
    cpue: str | None
    blank_catch: str
    record_id: str | list[str] | None
    repeats: str
    missing: list[str] | None
    section: int | None
    object: str | None
    catches: dict[str, Any] | None
    join: list[dict[str, Any]]
    columns: dict[str, dict[str, Any]]
    include: dict[str, list[str]]
    exclude: dict[str, list[str]]
    ranges: dict[str, list[float | None]]
    where: list[str]
    core_vessels: dict[str, Any] | None
    stephens_maccall: dict[str, Any] | None
    model: str
    formula: str
    presence_formula: str | None
    covariates: list[str]
    knots: dict[str, list[float]]
    space: RecordedSpaceKeys | None
    constant: float | str
    presence_link: str
    tweedie_power: float | None
    weights: str | None
    min_positives: int
    reml: bool
    select: str | None
    select_threshold: float
    year: str
    area: str | None
    area_weights: dict[str, float] | str | None
    grid: str | dict[str, Any] | None = None
    cell_size: str | float | None = None
    total: bool = False
    groups: dict[str, list[Any]] | None
    empty_cells: str
    donors: dict[str, Any] | None
    at: dict[str, Any]
    average: str
    habitat: list[str] = []
    keep_random: list[str] | None
    bias_correction: str
    relative_to: Any
    uncertainty: str
    replicates: int
    seed: int
    resample_by: list[str] | None
    interval: str
    level: float
    retrospective: int
    title: str | None
    units: str | None
    per: float
    reference_lines: dict[str, float]
    map: list[str] | None
    confidential: RecordedConfidential | None
    accept: list[str]
    extra_years: bool = False
    previous: RecordedPrevious | None = None
    variants: dict[str, dict[str, Any]] = {}

    @property
    def kept(self) -> list[str]:
        """What the analysis keeps from the previous one."""
        return self.previous.keep if self.previous else []

    @property
    def is_stratified(self) -> bool:
        return self.model == STRATIFIED

    @property
    def grid_keys(self) -> dict[str, Any]:
        """The grid that was asked for, as a table of keys, wherever it stands. Empty if none was."""
        given = self.grid or (self.space and self.space.grid) or {}
        return {"data": given} if isinstance(given, str) else given

    @property
    def grid_cell_size(self) -> str | float | None:
        return self.cell_size or (self.space.cell_size if self.space else None)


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
    reference_columns: list[str] = []
    """Those of reference_records.csv, where the index is averaged over an earlier run's records."""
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
    habitat: list[str] = []
    """The variables that each cell averages over its own area's records."""
    estimated_variances: bool = False
    """Whether a kept level without records carries the uncertainty of its term's variance."""
    yearly: dict[str, dict[str, float]] = {}
    """The covariates that follow the year, with their values by its labels."""

    @property
    def sizes(self) -> dict[str | None, float]:
        """Each group's summed weights. A total is the mean times that."""
        return {each.name: sum(self.area_weights[area] or 0 for area in each.areas) for each in self.groups}


class SeparatedLevels(_Entry):
    columns: list[str]
    levels: list[str]


class FitDiagnostics(_Entry):
    """As `Fit.diagnostics`, with None for a gradient that is not finite."""

    converged: bool
    singular: bool
    gradient: float | None
    hessian_ok: bool | None
    standard_errors_ok: bool
    aliased: list[str]
    warnings: list[str]
    messages: list[str]
    engine: str
    handover: str | None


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
    penalties: dict[str, list[float]] = {}
    """The weights of each smooth's penalty matrices."""
    means_by: str
    separated: list[SeparatedLevels]
    diagnostics: FitDiagnostics


class PartFields(_Entry):
    """A part's fields as they were fitted, less any whose variance was zero."""

    field: bool
    by_year: str
    range: float | None
    yearly_range: float | None = None
    """Where the fields by year have a range of their own."""
    varying: list[str] = []
    ratio: float | None = None
    bearing: float | None = None
    """Under anisotropy, the longest range over the shortest, and its degrees clockwise from north."""


class GridChoices(_Entry):
    """`cells` are those of one year. `grid_columns` has our own columns' names in space_grid.csv."""

    cells: int
    grid_variables: list[str]
    grid_columns: dict[str, str]
    grid_by_year: bool


class Space(GridChoices):
    position: list[str]
    units: str
    bias_correct: bool
    projection: str | None
    spacing: float
    vertices: int
    range_bounds: list[float]
    steps: list[int | float]
    parts: dict[str, PartFields]


class ReplicateCounts(_Entry):
    attempted: int
    used: int


class VariantOutcome(_Entry):
    error: str | None
    exit_status: int


class StepOutcome(_Entry):
    """`status` is "changed" or "unchanged", against the step before; or "failed".

    In a confidential run, the step's index in its `private_years` could give away a withheld number.
    """

    status: str
    private_years: list[str] = []


class UpdateChoices(_Entry):
    """`years`, `version` and `formulas` are the previous run's. `fleet` is the column of a kept fleet.

    `by_id` says whether the two runs' records were matched by their ids. `changed_keys` are those that bear
    on the index, and `chosen_again` what the same keys made of this year's records, such as class breaks.
    """

    years: list[str]
    version: str
    formulas: dict[str, str]
    fleet: str | None
    by_id: bool
    same_areas: bool = True
    """Whether both indices sum the same areas, in the same groups and with the same weights."""
    changed_keys: list[str] = []
    chosen_again: list[str] = []
    steps: dict[str, StepOutcome]


class PrivateNames(_Entry):
    """What a confidential run must keep out of its public files.

    `columns` are those whose values can name a vessel, and `names` every spelling of a vessel in the data.
    `ordinary` names are also something else there, such as an area or a species. `findings` is what the
    public table of checks has in its column `found`.
    """

    columns: list[str]
    names: list[str]
    ordinary: list[str]
    findings: list[str] | None = None
    differences: list[str] = []
    """The rows of an update's table of differences whose values are private."""


class Manifest(_Entry):
    """A confidential run has two: the whole one has `private`, and the public one `private_tables`."""

    analysis: RecordedAnalysis
    inputs: list[Input]
    versions: dict[str, str]
    records: RecordCounts
    index: IndexChoices
    parts: dict[str, PartFit]
    space: Space | None
    grid: GridChoices | None = None
    """That of a model without fields. With them, `space` has its entries."""
    replicates: ReplicateCounts | None
    warnings: list[str]
    notices: list[Notice]
    private: PrivateNames | None = None
    variants: dict[str, VariantOutcome] = {}
    update: UpdateChoices | None = None
    private_tables: list[str] = []
    disclosure_rules: int = 0
    """Which rules protected a confidential folder. 0 is those of release 0.2, which subtraction defeats."""

    _filled_in: dict[str, Any] = PrivateAttr(default_factory=dict)

    def set_notices(self, notices: Iterable[Notice]) -> None:
        """`warnings` repeats their texts, in the order in which they arose."""
        self.notices = list(notices)
        self.warnings = [notice.text for notice in self.notices]

    def as_dict(self) -> dict[str, Any]:
        """What run.json holds. An older folder's has only the keys that its release wrote."""
        return self.model_dump(exclude=self._filled_in, exclude_defaults=True)
