"""A result as the figures and the page see it: its tables by name, and what run.json holds."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..times import read_timeline


@dataclass(frozen=True)
class Run:
    """`table` is asked only for what is wanted, since a live result may refit to answer."""

    table: Callable[[str], pd.DataFrame]
    info: dict[str, Any]
    truth: pd.DataFrame | None = None

    @classmethod
    def of(cls, tables: Mapping[str, pd.DataFrame], info: dict[str, Any]) -> "Run":
        """A table that is absent counts as empty."""
        return cls(lambda name: tables.get(name, pd.DataFrame()), info, tables.get("truth"))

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
    def in_time_order(self) -> bool:
        """Whether the years run from first to last. Where the record does not say, their labels must."""
        index = self.info["index"]
        if "ordered" in index:
            return index["ordered"]
        timeline = read_timeline(index["years"])
        return timeline.ordered and list(timeline.labels) == index["years"]

    @property
    def reference(self) -> str:
        """What the relative index is divided by."""
        years = self.info["index"]["reference_years"]
        if self.analysis["relative_to"] == "mean":
            return "its mean over all years"
        return f"its value in {years[0]}" if len(years) == 1 else f"its mean for {years[0]} to {years[-1]}"

    def with_units(self, label: str) -> str:
        return f"{label} ({self.analysis['units']})" if self.analysis["units"] else label


def split(table: pd.DataFrame, column: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows of each value, in order of appearance. Without that column all rows come under no name."""
    if table.empty:
        return
    if column not in table:
        yield "", table
        return
    for name, rows in table.groupby(column, sort=False, observed=True):
        yield str(name), rows


def in_part(part: str) -> str:
    """Words to follow a noun: nothing for a model of one part."""
    return "" if part in ("main", "") else f" in the {part} part"
