"""Lay index series over each other, on one scale."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import AnalysisError, DataError, listing
from ..levels import as_number, is_merely_sorted, sort_labels
from ..levels.times import Timeline, in_turn, read_timeline
from ..manifest import Manifest
from ..notices import Notice, public, warn
from ..output.csv_files import write_csv
from ..output.folder import writing
from ..output.series import as_series, check_out, input_names, run_series, yearly_means
from ..output.terminal import printable, table_text
from ..output.variants import BASE
from . import pairs
from .page.blocks import Notes, Table, counts, numbers, percents, words
from .page.document import Block, write_document
from .view import for_group, split

_COLUMNS = ["group", "series", "year", "index", "normalised", "lower", "upper", "in_span"]
_BY_CHAIN = (
    "The series are scaled on their overlaps, by a fit of log index = year + series, as no year has them "
    "all. The fitted curve has a mean of 1 over"
)


@dataclass
class _Comparison:
    """`chained` are the groups in which no year has every series."""

    table: pd.DataFrame
    timeline: Timeline
    names: list[str]
    chained: set[str]
    said: list[Notice]

    @property
    def years(self) -> list[str]:
        return list(self.timeline.labels)

    @cached_property
    def correlations(self) -> pd.DataFrame:
        found: list[tuple[object, ...]] = []
        for group, rows in split(self.table, "group"):
            normalised, index = (_wide(rows, column, self.years) for column in ("normalised", "index"))
            found += pairs.pair_rows(group, normalised, index, pairs.times_of(self.timeline))
        return pd.DataFrame(found, columns=pairs.COLUMNS)

    @property
    def findings(self) -> list[str]:
        return pairs.findings(self.correlations, self.table, pairs.times_of(self.timeline))

    @property
    def scaling(self) -> str:
        """How the series were put on one scale, in words."""
        spans: dict[str, dict[str, str]] = {}
        for group, rows in split(self.table, "group"):
            opening = _BY_CHAIN if group in self.chained else "Each series is divided by its mean over"
            used = set(rows.year[rows.in_span])
            spans.setdefault(opening, {})[group] = _runs([year for year in self.years if year in used])
        is_one = len(spans) == 1 and len({years for own in spans.values() for years in own.values()}) == 1
        return " ".join(
            f"{opening} {next(iter(own.values()))}."
            if is_one
            else f"{opening} {'; '.join(f'{years} for {group}' for group, years in own.items())}."
            for opening, own in spans.items()
        )


def compare(inputs: Sequence[Path], out: Path, span: tuple[str, str] | None = None) -> str:
    """Write the page, its figure and its two tables. Returns what to print."""
    check_out(out, inputs)
    found, paths, said = _read(inputs)
    if len(found) < 2:
        raise AnalysisError(
            "There is nothing to compare with. Give two or more runs or year,index files, or a file with a "
            "column for each fleet."
        )
    comparison = _compared(found, span, said)
    sources = Table("Where each series came from.", [words("Series", found), words("Source", paths, "code")])
    with writing(out) as staging:
        _write(comparison, staging, "Indices compared", sources)
    levels = comparison.correlations.level_ratio.map("{:.3g}".format).replace("nan", "")
    shown = comparison.correlations.round(4).assign(level_ratio=levels)
    parts = [comparison.scaling, table_text(shown), "\n".join(comparison.findings)]
    return printable("\n\n".join(filter(None, parts)))


def _read(inputs: Sequence[Path]) -> tuple[dict[str, pd.DataFrame], list[Path], list[Notice]]:
    """Each series by its name, and the input that it came from. A fleet has its own name, if that is free."""
    from ..output.series_files import file_series

    found, said = [], []
    for path, name in zip(inputs, input_names(inputs), strict=True):
        fleets, notices = ({"": run_series(path)}, []) if path.is_dir() else file_series(path)
        found += [(path, name, fleet, series) for fleet, series in fleets.items()]
        said += notices
    short = [fleet or name for _, name, fleet, _ in found]
    named = {
        f"{name}: {fleet}" if fleet and short.count(fleet) > 1 else fleet or name: series
        for _, name, fleet, series in found
    }
    return named, [path for path, *_ in found], said


def compare_variants(
    base: pd.DataFrame, variants: dict[str, pd.DataFrame], manifest: Manifest, folder: Path, page: bool
) -> None:
    """Compare the index tables of a run and its variants. One that cannot join the others is left out."""
    found = {name: as_series(index) for name, index in {BASE: base, **variants}.items()}
    said: list[Notice] = []
    comparison: _Comparison | None
    try:
        comparison = _compared(found, None)
    except DataError:
        found, said = _those_that_join(found)
        comparison = _compared(found, None) if len(found) > 1 else None
    if comparison is None or len(found) < 2:
        _warn_of(said)
        return
    changes = {
        name: "; ".join(_change(key, value) for key, value in manifest.analysis.variants[name].items())
        for name in manifest.variants
    }
    failures = [outcome.error or "" for outcome in manifest.variants.values()]
    sources = Table(
        "The keys that each variant puts in place of the base's.",
        [words("Variant", changes), words("Keys", changes.values(), "code"), words("Failed with", failures)],
    )
    folder.mkdir()
    comparison.said.extend(said)
    _write(comparison, folder, "The analysis and its variants" if page else None, sources)


def _those_that_join(series: dict[str, pd.DataFrame]) -> tuple[dict[str, pd.DataFrame], list[Notice]]:
    found, said = {BASE: series[BASE]}, []
    for name in list(series)[1:]:
        try:
            _compared(found | {name: series[name]}, None)
        except DataError as error:
            said.append(
                Notice.of(
                    "variant-not-compared",
                    "The variant {name} is not in the comparison. {error}",
                    error=error,
                    **public(name=name),
                )
            )
        else:
            found[name] = series[name]
    return found, said


def _change(key: str, value: object) -> str:
    return f"no {key}" if value is None else f"{key} = {json.dumps(value, ensure_ascii=False)}"


def _compared(
    series: dict[str, pd.DataFrame], span: tuple[str, str] | None, so_far: Sequence[Notice] = ()
) -> _Comparison:
    said = list(so_far)
    for name, each in series.items():
        if (negative := each["index"] < 0).any():
            template = (
                "{name} is negative in {years}. Those years are in its mean, but in no fit of logarithms."
            )
            years_named = public(years=listing(each.year[negative].unique(), 20))
            said.append(Notice.of("negative-index", template, name=name, **years_named))
    found = [each.assign(series=name) for name, each in _on_one_step(series, said).items()]
    timeline = _timeline(found)
    years = list(timeline.labels)
    if not timeline.ordered:
        fault = f"The years ({listing(years, 6)}) {timeline.fault}."
        advice = "Write them as numbers or like 2010-Q1, or list them all in time order in one of the files."
        if span:
            raise DataError(f"--span needs the order of the years in time. {fault} {advice}")
        said.append(
            Notice.of(
                "no-time-order",
                "{fault} They are shown in alphabetical order. {advice}",
                **public(fault=fault, advice=advice),
            )
        )
    if span and all(each.time.notna().all() for each in found):
        span = _steps_of(span, pd.concat(found))
    panels = {
        group: _normalised(group, rows, years, span, said) for group, rows in _panels(found, list(series))
    }
    table = pd.concat([rows for rows, _ in panels.values()], ignore_index=True)
    chained = {group for group, (_, is_chained) in panels.items() if is_chained}
    return _Comparison(table, timeline, list(series), chained, said)


def _write(comparison: _Comparison, folder: Path, title: str | None, sources: Table) -> None:
    """Without a title, there is no page."""
    table, years, names = comparison.table, comparison.years, comparison.names
    _warn_of(comparison.said)
    unused = [] if (table.group != "").any() else ["group"]
    write_csv(table.drop(columns=unused), folder / "comparison.csv")
    write_csv(comparison.correlations.drop(columns=unused), folder / "correlations.csv")
    if title:
        sections = {"Comparison": _overview(comparison), "The series": [*_details(table, years), sources]}
        write_document(folder / "comparison.html", title, listing(names), sections)


def _warn_of(said: list[Notice]) -> None:
    for notice in said:
        warn(notice)


def _on_one_step(series: dict[str, pd.DataFrame], said: list[Notice]) -> dict[str, pd.DataFrame]:
    """Quarters meet quarters, however they are spelt. Steps of different lengths meet as yearly means."""
    short = {name: each for name, each in series.items() if len(each) and each.time.notna().all()}
    if not short:
        return series
    if len(short) == len(series) and len({read_timeline(each.year).step for each in short.values()}) == 1:
        every = pd.concat(short.values())
        labels = every.year.groupby(every.time.round(4).to_numpy()).first()
        return {name: each.assign(year=each.time.round(4).map(labels)) for name, each in series.items()}
    said.append(
        Notice.of(
            "steps-differ",
            "The series have steps of different lengths, so yearly means stand for {names}.",
            names=listing(short),
        )
    )
    yearly = {}
    for name, each in short.items():
        means, notes = yearly_means(each)
        yearly[name] = as_series(means)
        said += [Notice.of(note.code, "{name}: {note}", name=name, note=note.message) for note in notes]
    return series | yearly


def _steps_of(span: tuple[str, str], rows: pd.DataFrame) -> tuple[str, str]:
    """A span of whole years, as the first and last of the steps in it."""
    if not all(end.isdecimal() and end not in rows.year.to_numpy() for end in span):
        return span
    inside = rows[rows.time.between(int(span[0]), int(span[1]) + 1, inclusive="left")].sort_values("time")
    return (inside.year.iloc[0], inside.year.iloc[-1]) if len(inside) else span


def _timeline(found: list[pd.DataFrame]) -> Timeline:
    """Labels that cannot be read as times take the order of an input that has them all, if it has one."""
    timeline = read_timeline(year for each in found for year in each.year)
    orders = [list(each.year.unique()) for each in found if each.year.nunique() == len(timeline.labels)]
    own = [order for order in orders if not is_merely_sorted(order)]
    return in_turn(own[0]) if own and not timeline.ordered else timeline


def _panels(found: list[pd.DataFrame], names: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Groups meet their namesakes, and a series without groups joins each. Failing that, all go together."""
    for name, each in zip(names, found, strict=True):
        if each.index.isna().all():
            raise DataError(f"{name} has no index in any year, so it cannot be compared.")
    table = pd.concat(found, ignore_index=True)
    groups = [group for group in table.group.unique() if group]
    panels = {group: table[table.group.isin([group, ""])] for group in groups}
    if any(rows.series.nunique() > 1 for rows in panels.values()):
        yield from panels.items()
    else:
        yield "", table.assign(series=table.series + (": " + table.group).where(table.group != "", ""))


def _normalised(
    group: str, rows: pd.DataFrame, years: list[str], span: tuple[str, str] | None, said: list[Notice]
) -> tuple[pd.DataFrame, bool]:
    """The rows on one scale, and whether that took a chain of overlaps."""
    wide = _wide(rows, "index", years)
    if wide.shape[1] == 1:
        template = "Only {name} has the group {group}, so it stands alone."
        said.append(Notice.of("series-differ", template, name=wide.columns[0], **public(group=group)))
    wanted = pd.Index(_within(list(wide.index), span)) if span else wide.index
    used = wide.dropna().index.intersection(wanted, sort=False)
    if is_chained := used.empty:
        used = wide.index[(wide > 0).any(axis=1)].intersection(wanted, sort=False)
        scales = pairs.chain_scales(wide, used)
    else:
        scales = _means(wide, used, wanted if span else wide.loc[used[0] : used[-1]].index, group, said)
    if scales is None:
        ranges = "; ".join(f"{name} has {_runs(own.dropna().index)}" for name, own in wide.items())
        if span and used.empty:
            raise DataError(
                f"No year from {span[0]} to {span[1]} has an index{for_group(group)}: {ranges}. "
                "Change --span."
            )
        raise DataError(
            f"No year has an index in every series{for_group(group)}, and no chain of overlaps joins them: "
            f"{ranges}. Leave out a series, or rename its years."
        )
    rows = rows.iloc[np.lexsort((pd.Index(years).get_indexer(rows.year), pd.factorize(rows.series)[0]))]
    scale = rows.series.map(scales)
    rows = rows.assign(group=group, normalised=rows["index"] / scale, in_span=rows.year.isin(used))
    return rows.assign(lower=rows.lower / scale, upper=rows.upper / scale)[_COLUMNS], is_chained


def _means(
    wide: pd.DataFrame, shared: pd.Index, wanted: pd.Index, group: str, said: list[Notice]
) -> pd.Series:
    """Every series' mean is over the same years, or a gap in one would shift it."""
    of = for_group(group)
    if gaps := [year for year in wanted if year not in shared]:
        said.append(
            Notice.of(
                "series-differ",
                "Not every series{of} has an index in {years}. The means use the other years.",
                **public(of=of, years=_runs(gaps)),
            )
        )
    means = wide.loc[shared].mean()
    if (means <= 0).any():
        raise DataError(
            f"The mean of {means.idxmin()}{of} over {_runs(shared)} is not above zero, so nothing can be "
            "relative to it. Choose other years with --span."
        )
    return means


def _within(years: list[str], span: tuple[str, str]) -> list[str]:
    first, last = map(as_number, span)
    by_size = None not in map(as_number, years) and years == sort_labels(years)
    if first is not None and last is not None and by_size:
        backwards, inside = first > last, [year for year in years if first <= float(year) <= last]
    elif span[0] in years and span[1] in years:
        inside = years[years.index(span[0]) : years.index(span[1]) + 1]
        backwards = not inside
    else:
        raise AnalysisError(f"--span {span[0]} {span[1]} must name two of the years: {listing(years, 20)}.")
    if backwards:
        raise AnalysisError(f"--span is {span[0]} {span[1]}. Give the first year and then the last.")
    return inside


def _wide(rows: pd.DataFrame, column: str, years: list[str]) -> pd.DataFrame:
    wide = rows.pivot(index="year", columns="series", values=column)
    return wide.loc[[year for year in years if year in wide.index], rows.series.unique()]


def _runs(years: Sequence[str]) -> str:
    """Years in words, with consecutive ones as a range."""
    runs: list[list[str]] = []
    timeline = read_timeline(years)
    place = dict(zip(timeline.labels, timeline.positions or (), strict=False)) if timeline.middles else {}
    place = place or {year: int(year) for year in years if year.isdecimal()}
    for year in years:
        if runs and year in place and place.get(runs[-1][-1]) == place[year] - 1:
            runs[-1].append(year)
        else:
            runs.append([year])
    return listing((run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs), 20) or "no year"


def _overview(comparison: _Comparison) -> Iterator[Block]:
    from .figures import index_plots  # It imports matplotlib, which the tables do not need.

    found = comparison.correlations
    yield comparison.scaling
    yield {"comparison": index_plots.comparison(comparison.table, comparison.years)}
    if findings := comparison.findings:
        yield Notes("Where the series disagree", findings)
    if comparison.said:
        yield Notes("Warnings", [notice.text for notice in comparison.said])
    yield Table(
        "Each pair, over the years that the two share. Pearson's correlation is blind to a difference in "
        "steepness or in level. The drift is the yearly slope of the logarithm of their ratio, with 95% "
        "limits that take the years as independent. The level is the geometric mean of that ratio, before "
        f"normalising. A correlation and a drift need {pairs.FEWEST_YEARS} years.",
        [
            words("Group", found.group),
            words("Series", found.series),
            words("Against", found.against),
            counts("Years", found.years),
            numbers("Correlation", found.correlation, 3),
            percents("Drift a year", found.drift, "+"),
            percents("Lower", found.drift_lower, "+"),
            percents("Upper", found.drift_upper, "+"),
            numbers("Level", found.level_ratio, 2, never_zero=True),
            numbers("Largest difference", found.largest_difference, 3),
            words("In year", found.in_year, "label"),
        ],
    )


def _details(table: pd.DataFrame, years: list[str]) -> Iterator[Block]:
    for group, rows in split(table, "group"):
        wide = _wide(rows, "normalised", years)
        yield Table(
            f"The normalised series{for_group(group)}.",
            [words("Year", wide.index, "label"), *(numbers(name, own, 3) for name, own in wide.items())],
        )
