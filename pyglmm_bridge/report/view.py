"""A result as the figures and the page see it: its tables by name, and its manifest."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from ..confidential.policy import Policy
from ..errors import OutputError
from ..families import MODELS
from ..manifest import GridChoices, Manifest, PartFit, RecordedAnalysis, Space, units_of_total

_PRESENCE_SCALES = {
    "logit": "the odds of a catch",
    "log1p": "1 + the chance of a catch",
    "poisson": "the number of groups of fish",
}


@dataclass(frozen=True)
class Run:
    """`table` is asked only for what is wanted, since a live result may refit to answer."""

    table: Callable[[str], pd.DataFrame]
    manifest: Manifest
    truth: pd.DataFrame | None = None

    @classmethod
    def of(cls, tables: Mapping[str, pd.DataFrame], manifest: Manifest) -> "Run":
        """A table that is absent counts as empty."""
        return cls(lambda name: tables.get(name, pd.DataFrame()), manifest, tables.get("truth"))

    def optional(self, name: str) -> pd.DataFrame:
        """A table that an older folder, or another kind of analysis, does not have. Then it is empty."""
        try:
            return self.table(name)
        except OutputError:
            return pd.DataFrame()

    @property
    def analysis(self) -> RecordedAnalysis:
        return self.manifest.analysis

    @property
    def parts(self) -> dict[str, PartFit]:
        return self.manifest.parts

    @property
    def space(self) -> Space | None:
        return self.manifest.space

    @property
    def grid(self) -> GridChoices | None:
        return self.manifest.space or self.manifest.grid

    @property
    def years(self) -> list[str]:
        return self.manifest.index.years

    @property
    def is_delta(self) -> bool:
        return "positive" in self.parts

    @property
    def is_one_year(self) -> bool:
        return len(self.years) == 1

    @property
    def is_joint(self) -> bool:
        """Whether the two parts were one fit."""
        return any(part.fitter == "joint" for part in self.parts.values())

    @property
    def has_poisson_link(self) -> bool:
        return self.is_joint and self.analysis.presence_link == "poisson"

    @property
    def model_title(self) -> str:
        """A model that is not registered here, as in a folder from elsewhere, goes by its key."""
        return MODELS[self.analysis.model].title if self.analysis.model in MODELS else self.analysis.model

    @property
    def level(self) -> str:
        return f"{self.analysis.level * 100:g}%"

    def limits(self, value: pd.Series, se: pd.Series, on_logs: bool = False) -> tuple[pd.Series, pd.Series]:
        """A confidence interval that is symmetric on the value's own scale, or on that of its logarithm."""
        reach = NormalDist().inv_cdf((1 + self.analysis.level) / 2) * se
        if not on_logs:
            return value - reach, value + reach
        factor = np.exp((reach / value.where(value > 0)).clip(upper=60))
        return value / factor, value * factor

    @property
    def step(self) -> str:
        """What the index has a value for, such as "year" or "quarter"."""
        step = self.manifest.index.step
        return "year" if step == "step" else step

    @property
    def position(self) -> tuple[str, ...]:
        """The columns of east and north, or none."""
        return tuple(self.space.position if self.space else self.analysis.map or ())

    @property
    def policy(self) -> Policy:
        return Policy.of(self.analysis)

    def if_confidential(self, words: str, of_catch: bool = False) -> str:
        """Words for a confidential run alone, with {} for what a count, or a catch, needs to be shown."""
        return words.format(self.policy.wording(of_catch)) if self.policy.vessel else ""

    @property
    def effort_columns(self) -> list[str]:
        """None where each record is one unit of effort, or the records give only a rate."""
        effort = self.analysis.effort
        return [effort] if isinstance(effort, str) else effort if isinstance(effort, list) else []

    @property
    def effort_name(self) -> str:
        return f"Effort ({' x '.join(self.effort_columns) or 'records'})"

    @property
    def reference(self) -> str:
        """What the relative index is divided by."""
        years = self.manifest.index.reference_years
        if self.analysis.relative_to == "mean":
            return "its mean over all years"
        return f"its value in {years[0]}" if len(years) == 1 else f"its mean for {years[0]} to {years[-1]}"

    @property
    def units(self) -> str:
        """Those given; failing that, under `per`, what the columns' names say."""
        per, effort = self.analysis.per, " x ".join(self.effort_columns) or "units of effort"
        named = f"{self.analysis.catch or 'catch'} per {per:,.10g} {effort}" if per != 1 else ""
        return self.analysis.units or named

    @property
    def index_units(self) -> str:
        return units_of_total(self.units) if self.analysis.total else self.units

    @property
    def index_name(self) -> str:
        return "total" if self.analysis.total else "index"

    @property
    def estimate_name(self) -> str:
        """What the column `index` holds."""
        if self.analysis.is_stratified:
            return "stratified total" if self.analysis.total else "stratified mean"
        return "estimated total" if self.analysis.total else "standardised index"

    @property
    def index_label(self) -> str:
        """For an axis."""
        return self.with_index_units("Total" if self.analysis.total else "CPUE")

    def with_index_units(self, label: str) -> str:
        return f"{label} ({self.index_units})" if self.index_units else label

    def with_units(self, label: str) -> str:
        return f"{label} ({self.units})" if self.units else label

    def released(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows that rest on enough vessels to be shown."""
        return table[self.policy.has_enough(table.vessels)] if "vessels" in table else table

    def withheld(self, table: pd.DataFrame) -> str:
        """Words for a caption, if this table of totals has blanks."""
        is_blank = table.filter(["n", "n_positive", "catch"]).isna().any(axis=None)
        said = (
            " What is blank is withheld: it rests on too few vessels, or would give away a number that does."
        )
        return said if is_blank else ""

    def presence_scale(self, parts: set[str]) -> str:
        """Words for the caption of effects on the scale of the link."""
        if "presence" not in parts:
            return ""
        link = self.analysis.presence_link
        what = _PRESENCE_SCALES.get(link)
        return f" For presence, values are multiples of {what or f'exp({link} of the chance of a catch)'}."


def split(table: pd.DataFrame, column: str) -> list[tuple[str, pd.DataFrame]]:
    """The rows of each value, in order of appearance. Without that column all rows come under no name."""
    if column not in table:
        return [] if table.empty else [("", table)]
    return [(str(name), rows) for name, rows in table.groupby(column, sort=False, observed=True)]


def joined(items: Iterable[object], by: str = "and") -> str:
    """Items as a sentence lists them: a, b and c."""
    *most, last = [str(item) for item in items]
    return f"{', '.join(most)} {by} {last}" if most else last


def with_article(words: str) -> str:
    return f"an {words}" if words[0].lower() in "aeiou" else f"a {words}"


def for_group(group: str, word: str = "for") -> str:
    """Words to follow a noun: nothing where the areas are not in groups."""
    return f" {word} {group}" if group else ""


def part_title(part: str) -> str:
    return {"presence": "Presence", "positive": "Positive catches"}.get(part, "")


def in_part(part: str) -> str:
    """Words to follow a noun: nothing for a model of one part."""
    return "" if part in ("main", "") else f" in the {part} part"
