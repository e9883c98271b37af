"""Index series to compare or export: from a run's folder, and by year."""

import calendar
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import AnalysisError, DataError, OutputError, listing
from ..levels.times import read_timeline
from ..notices import Notice, public
from .folder import check_target
from .store import open_public

_COLUMNS = ["group", "year", "index", "lower", "upper", "log_se", "time"]


def check_out(out: Path, inputs: Sequence[Path]) -> None:
    """Refuse, before any work, a folder whose run or input file would be replaced."""
    if (out.expanduser() / "run.json").exists():
        raise OutputError(
            f"{out} holds the results of a run, which this would replace. Choose another folder with --out."
        )
    check_target(out, inputs)


def run_series(folder: Path) -> pd.DataFrame:
    """A run's index, with years as text. `group` and `time` are blank where the run has none."""
    return as_series(open_public(folder).table("index"))


def input_names(inputs: Sequence[Path]) -> list[str]:
    """The shortest ending of each path that tells it from the others."""
    paths = [Path(os.path.abspath(path)) for path in inputs]
    for path, given in zip(paths, inputs, strict=True):
        if paths.count(path) > 1:
            raise AnalysisError(f"{given} is given twice. Name each run or file once.")
    names = [path.name if path.is_dir() else path.stem for path in paths]
    depth = 0
    while len(set(names)) < len(names):
        depth += 1
        names = [
            name if names.count(name) == 1 else Path(*path.parts[-depth:]).as_posix()
            for name, path in zip(names, paths, strict=True)
        ]
    return names


def as_series(table: pd.DataFrame) -> pd.DataFrame:
    """Steps shorter than a year get their `time` from their labels, if the table has none."""
    group = table.group.astype(str) if "group" in table else ""
    series = table.assign(group=group, year=table.year.astype(str)).reindex(columns=_COLUMNS)
    if series.time.isna().all() and (timeline := read_timeline(series.year)).middles:
        series["time"] = series.year.map(dict(zip(timeline.labels, timeline.middles, strict=True)))
    return series


def yearly_means(
    series: pd.DataFrame, covariance: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, list[Notice]]:
    """Each calendar year's mean (group, year, index, se, and its steps), and notices of what was left out.

    `series` has group, year (the step's label), index and time. Every year's mean is over the same parts
    of the year, or a missing low season would pass for a rise. They are those that most years have.
    """
    found: list[tuple[object, ...]] = []
    said = []
    for group, rows in series.groupby("group", sort=False):
        of = f" of {group}" if group else ""
        rows = rows.assign(whole=rows.time.astype(int), part=_part_of_year(rows))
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
            if steps.part.nunique() < parts:
                short.append(year)
                found.append((group, str(year), np.nan, np.nan, []))
            else:
                se = np.nan if covariance is None else _se_of_mean(covariance, str(group), steps.year)
                found.append((group, str(year), steps["index"].mean(), se, list(steps.year)))
        if short:
            said.append(
                Notice.of(
                    "partial-years",
                    "There is no yearly mean{of} for {years}: a part of the year that the others have is "
                    "missing.",
                    **public(of=of, years=listing(short, 20)),
                )
            )
    return pd.DataFrame(found, columns=["group", "year", "index", "se", "steps"]), said


def _part_of_year(rows: pd.DataFrame) -> pd.Series:
    """The same for one step in every year. A date's time is not, as a leap year moves it."""
    timeline, fraction = read_timeline(rows.year), rows.time % 1
    if timeline.step == "month" and timeline.positions:
        return rows.year.map(dict(zip(timeline.labels, timeline.positions, strict=True))) % 12
    if timeline.step == "week":
        return np.floor(52 * fraction)
    if timeline.step == "day":  # 29 February goes with the 28th
        is_leap = rows.time.astype(int).map(calendar.isleap).astype(int)
        day = np.floor(fraction * (365 + is_leap))
        return day - is_leap * (day >= 31 + 28)
    return fraction.round(3)


def _se_of_mean(covariance: pd.DataFrame, group: str, steps: pd.Series) -> float:
    pairs = covariance[covariance.group.astype(str) == group] if "group" in covariance else covariance
    among = pairs.covariance[pairs.year.astype(str).isin(steps) & pairs.other.astype(str).isin(steps)]
    return float(np.sqrt(among.to_numpy().sum()) / len(steps)) if len(among) == len(steps) ** 2 else np.nan
