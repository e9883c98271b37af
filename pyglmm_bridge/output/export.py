"""The indices of runs as input for Stock Synthesis, JABBA or SPiCT."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import AnalysisError, DataError, listing
from ..levels.times import read_timeline, recode_example
from ..manifest import units_of_total
from ..notices import Notice, public, warn
from .csv_files import write_csv
from .folder import writing
from .relative_errors import relative_log_se
from .series import as_series, check_out, input_names, yearly_means
from .store import Stored, open_public
from .terminal import printable

_MOST_YEARS = 10_000
_AT_THAT_MOMENT = 1000
"""Added to a month, it makes Stock Synthesis read a fishing fleet's index then, as it does a survey's."""
_MOSTLY_SHARED = 1.5


def export(
    runs: Path | Sequence[Path],
    to: str,
    out: Path,
    month: float | None = None,
    fleet: int | None = None,
    years: tuple[int, int] | None = None,
    yearly: bool = False,
    errors: str = "absolute",
) -> list[str]:
    """Write the files of one format, and return their names. Each year that is left out is warned of."""
    for option, value, owner in (("month", month, "ss3"), ("fleet", fleet, "ss3"), ("years", years, "jabba")):
        if value is not None and to != owner:
            raise AnalysisError(f"--{option} has no meaning for {to}: it needs --to {owner}. Remove it.")
    if month is not None and not (1 <= month < 13 or 1 <= month - _AT_THAT_MOMENT < 13):
        raise AnalysisError(
            f"--month is {month:g}. Give 1 to 12; a fraction, such as 7.5, is part way through. For a "
            "fishing fleet's index at that moment, and not over its season, add 1000."
        )
    if years and not 0 <= years[1] - years[0] < _MOST_YEARS:
        raise AnalysisError(f"--years is {years[0]} {years[1]}. Give the first year and then the last.")
    folders = [runs] if isinstance(runs, Path) else list(runs)
    check_out(out, folders)
    index = _fleets(folders, yearly, errors)
    if index.time.notna().any():
        _check_short_steps(index[index.time.notna()], to, None if index.time.isna().any() else month)
    usable, left_out = _usable(index, years)
    if month is not None and month < _AT_THAT_MOMENT:
        warn(
            Notice.of(
                "month-of-a-fleet",
                "For a fishing fleet, Stock Synthesis takes month {month:g} only to choose the season, and "
                "fits the index to the whole of it. If the index stands for that moment, give --month "
                "{moment:g}. A survey fleet needs no change.",
                **public(month=month, moment=month + _AT_THAT_MOMENT),
            )
        )
    with writing(out) as staging:
        if to == "ss3":
            _ss3(usable, list(index.group.unique()), left_out, month or 7, fleet or 1, staging)
        elif to == "jabba":
            _jabba(usable, years or (index.year.min(), index.year.max()), staging)
        else:
            _spict(usable, staging)
        return sorted(path.name for path in staging.iterdir())


def _fleets(folders: list[Path], yearly: bool, errors: str) -> pd.DataFrame:
    """Every run's rows, with a `group` for each fleet: a run, or a group of one."""
    runs = dict(zip(input_names(folders), map(open_public, folders), strict=True))
    every = {name: as_series(stored.table("index")) for name, stored in runs.items()}
    if yearly and all(series.time.isna().any() for series in every.values()):
        raise AnalysisError(
            "--yearly averages steps that are shorter than a year, and here they are "
            f"{listing(next(iter(every.values())).year.unique(), 3)}. Remove it."
        )
    found = []
    for name, stored in runs.items():
        series, of = every[name], f"{name}: " if len(runs) > 1 else ""
        said: list[Notice] = []
        try:
            if yearly and series.time.notna().all():
                series = _by_year(series, stored, said)
            rows = _in_the_calendar(_with_errors(series, stored, errors, said), stored.manifest.analysis.year)
        except DataError as error:
            raise DataError(f"{of}{error}") from None
        for notice in said:
            warn(Notice.of(notice.code, "{of}{notice}", of=of, notice=notice.message))
        if stored.manifest.analysis.total:
            units = units_of_total(stored.manifest.analysis.units or "")
            rows = rows.assign(kind=f"a total, in {units}" if units else "a total")
        found.append(rows.assign(group=(of + rows.group).str.removesuffix(": ")) if of else rows)
    return pd.concat(found, ignore_index=True)


def _by_year(series: pd.DataFrame, stored: Stored, said: list[Notice]) -> pd.DataFrame:
    if "covariance" not in stored.tables:
        raise DataError(
            "A yearly mean's error needs the covariance between its steps, and this run was saved without "
            "covariance.csv. Run the analysis again."
        )
    means, notices = yearly_means(series, stored.tables["covariance"])
    said += notices
    cv = means.se / means["index"].where(means["index"] > 0)
    log_se = cv if stored.manifest.replicates is None else np.sqrt(np.log1p(cv**2))
    return as_series(means.assign(log_se=log_se)).assign(steps=means.steps)


def _with_errors(series: pd.DataFrame, stored: Stored, errors: str, said: list[Notice]) -> pd.DataFrame:
    """With the relative index's `log_se` if that is asked for, and else a warning if it is far smaller."""
    relative = relative_log_se(series, stored)
    if errors == "relative":
        if relative is None:
            raise DataError(
                "--errors relative needs each year's error against the mean of all years. This run is "
                "relative to some years only, and was saved without covariance.csv. Run the analysis again."
            )
        return series.assign(log_se=relative)
    if relative is None or not (usable := (relative > 0) & (series.log_se > 0)).any():
        return series
    if (whole := series.log_se[usable].median()) > _MOSTLY_SHARED * (own := relative[usable].median()):
        said.append(
            Notice.of(
                "shared-error",
                "The exported errors are mostly one that all years share: their median is {whole:.2g}, "
                "against {own:.2g} for the relative index. An assessment that estimates catchability would "
                "give the index too little weight, and its well and poorly known years nearly the same. Add "
                "--errors relative.",
                **public(whole=whole, own=own),
            )
        )
    return series


def _in_the_calendar(index: pd.DataFrame, name: str) -> pd.DataFrame:
    """The rows in time order, with `label` as written, a whole `year`, and a `time` for steps within it."""
    timeline = read_timeline(index.year, name)
    labels, time = timeline.labels, index.time
    if time.notna().all():
        years = time.astype(int)
    elif timeline.years and timeline.step == "year" and 0 <= min(timeline.years) <= max(timeline.years) < 1e9:
        years = index.year.map(dict(zip(labels, timeline.years, strict=True)))
    elif timeline.years and timeline.step == "season":
        raise DataError(
            f"An assessment needs years that are whole numbers, and this run has {listing(labels, 3)}. "
            "Name each season as the assessment does, under `columns`, and run the analysis again. By the "
            f"years in which they start, that is: {recode_example(name, labels, timeline.years, 100)}."
        )
    else:
        doubt = f", which {timeline.doubt}" if timeline.doubt else ""
        raise DataError(
            "An assessment needs years that are whole numbers, or parts of years such as 2010-Q1, and "
            f"this run has {listing(labels, 3)}{doubt}. Make "
            "such a column with the fishing_year or recode recipe, and run the analysis again."
        )
    order = np.lexsort((time.fillna(years), pd.factorize(index.group)[0]))
    return index.assign(label=index.year, year=years, time=time).iloc[order]


def _check_short_steps(index: pd.DataFrame, to: str, month: float | None) -> None:
    steps = f"this run's steps are shorter than a year ({listing(index.label.unique(), 3)})"
    if to == "jabba":
        raise DataError(
            f"JABBA takes one value a year, and {steps}. Add --yearly for each year's mean, with its error "
            "from the covariance of its steps; or export to ss3 or spict."
        )
    if month is not None:
        raise AnalysisError(
            f"--month is for a yearly index, and {steps}, so each has its own month. Remove it."
        )


def _usable(index: pd.DataFrame, years: tuple[int, int] | None) -> tuple[pd.DataFrame, list[str]]:
    """The rows that a lognormal likelihood can take, and a sentence for each kind of row that it cannot."""
    faults = {
        "outside --years": ~index.year.between(*(years or (-np.inf, np.inf))),
        "there is no index": index["index"].isna(),
        "an index of zero or less has no logarithm": index["index"] <= 0,
        "there is no usable standard error": ~index.log_se.between(0, np.inf, inclusive="neither"),
    }
    fault = pd.Series(np.select(list(faults.values()), list(faults), ""), index.index)
    said = [
        Notice.of(
            "years-not-exported",
            "Left out {years}{of}: {why}.",
            **public(years=", ".join(map(str, rows.label)), of=f" of {group}" if group else "", why=why),
        )
        for (group, why), rows in index.groupby([index.group, fault], sort=False)
        if why
    ]
    texts = [notice.text for notice in said]
    if (fault != "").all():
        raise DataError(f"No year can be exported. {' '.join(texts)}")
    for notice in said:
        warn(notice)
    return index[fault == ""], texts


def _ss3(
    index: pd.DataFrame, groups: list[str], left_out: list[str], month: float, fleet: int, folder: Path
) -> None:
    """Groups take consecutive fleets. The block's closing -9999 row is in the user's file already."""
    notes = [
        "Rows for the CPUE block of a Stock Synthesis data file. stderr is on the log scale: use errtype 0."
    ]
    notes += [f"Fleet {fleet + place} is {group}." for place, group in enumerate(groups) if group]
    if "kind" in index:
        kinds = index.groupby("group", sort=False).kind.first().dropna()
        notes += [f"Fleet {fleet + groups.index(group)} is {kind}." for group, kind in kinds.items()]
    if month < _AT_THAT_MOMENT:
        notes.append(
            "A fishing fleet's month only chooses its season. For that moment, add 1000 to the month."
        )
    if index.time.notna().any():
        notes.append(
            "Each month is the middle of its step, counted from January. Give the model seasons to match."
        )
    rows = index.assign(month=(1 + 12 * (index.time - index.year)).fillna(month))
    lines = [f"# {printable(' '.join(note.split()))}" for note in [*notes, *left_out]]
    lines.append("#_year month fleet obs stderr")
    for group, year, middle, value, se in rows[["group", "year", "month", "index", "log_se"]].to_numpy():
        lines.append(f"{year} {middle:g} {fleet + groups.index(group)} {value:.10g} {se:.10g}")
    (folder / "ss3_cpue.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")


def _jabba(index: pd.DataFrame, years: tuple[int, int], folder: Path) -> None:
    span = np.arange(years[0], years[1] + 1)
    for name, column in (("jabba_cpue.csv", "index"), ("jabba_se.csv", "log_se")):
        table = {"Year": span}
        for group, rows in index.groupby("group", sort=False):
            heading = group or "index"
            while heading in table:
                heading += "_"
            table[heading] = rows.set_index("year")[column].reindex(span).to_numpy()
        write_csv(pd.DataFrame(table), folder / name)


def _spict(index: pd.DataFrame, folder: Path) -> None:
    table = pd.DataFrame(
        {
            "group": index.group,
            "timeI": index.time.fillna(index.year + 0.5),
            "obsI": index["index"],
            "stdevfacI": index.log_se / index.groupby("group").log_se.transform("mean"),
        }
    )
    write_csv(table if (index.group != "").any() else table.drop(columns="group"), folder / "spict_index.csv")
