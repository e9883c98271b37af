"""Variants that differ by a vessel or two, whose totals would give those vessels away by subtraction."""

from typing import Any

import pandas as pd


class Published:
    """Each vessel's records by year, in the runs of one folder so far."""

    def __init__(self) -> None:
        self._counts: list[pd.Series] = []

    def add(self, records: pd.DataFrame, info: dict[str, Any]) -> list[str]:
        """Enter a run. Returns the years in which it differs from an earlier one by too few vessels."""
        analysis, years = info["analysis"], info["index"]["years"]
        vessel, minimum = analysis["confidential"]["vessel"], analysis["confidential"]["minimum"]
        labels = [records[analysis["year"]].rename("year"), records[vessel].rename("vessel")]
        counts = records.groupby(labels, observed=True).size().rename(index=str)
        if any(map(counts.equals, self._counts[:1])):  # The base's own totals are public already.
            return []
        telling = set[str]()
        for earlier in self._counts:
            if set(years).isdisjoint(
                earlier.index.unique("year")
            ):  # Only their sums can be set side by side.
                ours, theirs = (each.groupby("vessel").sum() for each in (counts, earlier))
                telling.update(years if 0 < (ours.sub(theirs, fill_value=0) != 0).sum() < minimum else ())
            else:
                differing = (counts.sub(earlier, fill_value=0) != 0).groupby("year").sum()
                telling.update(differing.index[differing.between(1, minimum - 1)])
        self._counts.append(counts)
        return [year for year in years if year in telling]
