"""Yearly means of an index by quarter or month."""

import numpy as np
import pandas as pd

from ..errors import DataError, listing
from ..notices import Notice, public


def yearly_means(
    series: pd.DataFrame, covariance: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, list[Notice]]:
    """Each calendar year's mean (group, year, index, se), and notices of what was left out.

    `series` has group, year (the step's label), index and time. Every year's mean is over the same parts
    of the year, or a missing low season would pass for a rise. They are those that most years have.
    """
    found, said = [], []
    for group, rows in series.groupby("group", sort=False):
        of = f" of {group}" * bool(group)
        rows = rows.assign(whole=rows.time.astype(int), part=(rows.time % 1).round(3))
        known = rows[rows["index"].notna()]
        usual = known.groupby("part").whole.transform("nunique") * 2 > known.whole.nunique()
        parts = known.part[usual].nunique()
        if not parts:
            raise DataError(
                f"No part of the year has an index{of} in most years, so yearly means would not compare. "
                "Run the analysis with whole years, and the part of the year as a term."
            )
        if not usual.all():
            said.append(
                Notice.of(
                    "partial-years",
                    "The yearly means{of} leave out {steps}: most years have no index for that part of the "
                    "year.",
                    **public(of=of, steps=listing(known.year[~usual])),
                )
            )
        short = []
        for year in sorted(rows.whole.unique()):
            steps = known[usual & (known.whole == year)]
            if len(steps) < parts:
                short.append(year)
                found.append((group, str(year), np.nan, np.nan))
            else:
                se = np.nan if covariance is None else _se_of_mean(covariance, str(group), steps.year)
                found.append((group, str(year), steps["index"].mean(), se))
        if short:
            said.append(
                Notice.of(
                    "partial-years",
                    "There is no yearly mean{of} for {years}: a part of the year that the others have is "
                    "missing.",
                    **public(of=of, years=listing(short, 20)),
                )
            )
    return pd.DataFrame(found, columns=["group", "year", "index", "se"]), said


def _se_of_mean(covariance: pd.DataFrame, group: str, steps: pd.Series) -> float:
    pairs = covariance[covariance.group.astype(str) == group] if "group" in covariance else covariance
    among = pairs.covariance[pairs.year.astype(str).isin(steps) & pairs.other.astype(str).isin(steps)]
    return float(np.sqrt(among.to_numpy().sum()) / len(steps)) if len(among) == len(steps) ** 2 else np.nan
