"""Index series to compare or export: from a run's folder or a file of years and values, and by year."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import DataError, OutputError, listing
from ..levels.times import read_timeline
from ..notices import Notice, public, warn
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


def file_series(path: Path) -> pd.DataFrame:
    """The same from a file with the columns year and index, and perhaps group, lower and upper."""
    from ..records.keys import ReadingKeys
    from ..records.matching import matches
    from ..records.read.sources import read_bytes, read_tables
    from ..records.values.factors import read_factor
    from ..records.values.numbers import read_numbers

    name = str(path)
    table = read_tables(read_bytes(name, Path()), name, ReadingKeys(), ("year", "index"))[0]
    places = {column: found[0] for column in _COLUMNS[:5] if (found := matches(column, table.names))}
    if absent := [column for column in ("year", "index") if column not in places]:
        raise DataError(
            f"{name} has no column {' or '.join(absent)}; its columns are {listing(table.names)}. A series "
            "to compare needs a header with year and index."
        )
    live = table.records()
    found_columns = {
        column: read_factor([(table, place)], live, column, table.note, times=column == "year")
        if column in ("group", "year")
        else read_numbers(table, place, None, live).values
        for column, place in places.items()
    }
    rows = pd.DataFrame(found_columns)[live]
    labels = [column for column in ("group", "year") if column in rows]
    unlabelled = rows[labels].isna().any(axis=1)
    for wrong, what in (
        (unlabelled & rows["index"].notna(), f"has an index but no {' or no '.join(labels)}. Fill that in"),
        (rows.duplicated(labels) & ~unlabelled, "repeats a year. Give each year once, or add a column group"),
        (np.isinf(rows["index"]), "has an infinite index. Leave it blank"),
    ):
        if wrong.any():
            raise DataError(f"{table.place(wrong.idxmax())} {what}.")
    aside = [
        Notice.of(
            "rows-passed-over",
            "{source}: passed over {count:,} rows: {why}.",
            source=name,
            **public(count=len(at), why=why),
        )
        for why, at in table.set_aside.items()
        if len(at)
    ]
    for notice in [*table.notices, *aside]:
        warn(notice)
    return as_series(rows[~unlabelled])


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
    found, said = [], []
    for group, rows in series.groupby("group", sort=False):
        of = f" of {group}" if group else ""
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


def _se_of_mean(covariance: pd.DataFrame, group: str, steps: pd.Series) -> float:
    pairs = covariance[covariance.group.astype(str) == group] if "group" in covariance else covariance
    among = pairs.covariance[pairs.year.astype(str).isin(steps) & pairs.other.astype(str).isin(steps)]
    return float(np.sqrt(among.to_numpy().sum()) / len(steps)) if len(among) == len(steps) ** 2 else np.nan
