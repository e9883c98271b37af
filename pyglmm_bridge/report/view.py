"""A result as the figures and the page see it: its tables by name, and what run.json holds."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import pandas as pd

from ..errors import OutputError
from ..manifest import Manifest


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

    @cached_property
    def info(self) -> dict[str, Any]:
        return self.manifest.model_dump()

    @property
    def analysis(self) -> dict[str, Any]:
        return self.info["analysis"]

    @property
    def is_delta(self) -> bool:
        return self.analysis["model"].startswith("delta")

    @property
    def level(self) -> str:
        return f"{self.analysis['level'] * 100:g}%"

    @property
    def quantile(self) -> float:
        """The standard errors from an estimate to its limit."""
        return NormalDist().inv_cdf((1 + self.analysis["level"]) / 2)

    @property
    def step(self) -> str:
        """What the index has a value for, such as "year" or "quarter"."""
        step = self.info["index"].get("step", "year")
        return "year" if step == "step" else step

    @property
    def position(self) -> tuple[str, ...]:
        """The columns of east and north, or none."""
        return tuple((self.info.get("space") or {}).get("position") or self.analysis.get("map") or ())

    @property
    def fewest_vessels(self) -> int:
        """The vessels that a square or a cell needs to be shown: 0 unless the run is confidential."""
        return (self.analysis.get("confidential") or {}).get("minimum", 0)

    @property
    def effort_columns(self) -> list[str]:
        """None where each record is one unit of effort, or the records give only a rate."""
        effort = self.analysis["effort"]
        return [effort] if isinstance(effort, str) else effort if isinstance(effort, list) else []

    @property
    def effort_name(self) -> str:
        return f"Effort ({' x '.join(self.effort_columns) or 'records'})"

    @property
    def in_time_order(self) -> bool:
        return self.manifest.index.ordered

    @property
    def reference(self) -> str:
        """What the relative index is divided by."""
        years = self.info["index"]["reference_years"]
        if self.analysis["relative_to"] == "mean":
            return "its mean over all years"
        return f"its value in {years[0]}" if len(years) == 1 else f"its mean for {years[0]} to {years[-1]}"

    @property
    def units(self) -> str:
        """Those given; failing that, under `per`, what the columns' names say."""
        per, catch = self.analysis.get("per", 1), self.analysis["catch"]
        named = (
            per != 1
            and f"{catch or 'catch'} per {per:,.10g} {' x '.join(self.effort_columns) or 'units of effort'}"
        )
        return self.analysis["units"] or named or ""

    def with_units(self, label: str) -> str:
        return f"{label} ({self.units})" if self.units else label

    def released(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows that rest on enough vessels to be shown."""
        return table[table.vessels >= self.fewest_vessels] if "vessels" in table else table

    def withheld(self, counts: pd.Series) -> str:
        """Words for a caption, if any of these counts of records is blank."""
        return f" What rests on fewer than {self.fewest_vessels} vessels is withheld." * bool(
            counts.isna().any()
        )

    def presence_scale(self, parts: set[str]) -> str:
        """Words for the caption of effects on the scale of the link."""
        if "presence" not in parts:
            return ""
        link = self.analysis["presence_link"]
        what = {"logit": "the odds of a catch", "log1p": "1 + the chance of a catch"}.get(link)
        return f" For presence, values are multiples of {what or f'exp({link} of the chance of a catch)'}."


def split(table: pd.DataFrame, column: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows of each value, in order of appearance. Without that column all rows come under no name."""
    if table.empty:
        return
    if column not in table:
        yield "", table
        return
    for name, rows in table.groupby(column, sort=False, observed=True):
        yield str(name), rows


def part_title(part: str) -> str:
    return {"presence": "Presence", "positive": "Positive catches"}.get(part, "")


def in_part(part: str) -> str:
    """Words to follow a noun: nothing for a model of one part."""
    return "" if part in ("main", "") else f" in the {part} part"
