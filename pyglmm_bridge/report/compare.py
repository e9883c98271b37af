"""Lay index series over each other, each divided by its mean over a span that they share."""

import json
import os
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import AnalysisError, DataError, listing
from ..levels import as_number, is_merely_sorted, sort_labels
from ..levels.times import Timeline, in_turn, read_timeline
from ..manifest import Manifest
from ..notices import Notice, public, warn
from ..output.csv_files import write_csv
from ..output.folder import writing
from ..output.series import as_series, check_out, file_series, run_series, yearly_means
from ..output.terminal import printable, table_text
from ..output.variants import BASE
from .page.blocks import Notes, Table, counts, numbers, words
from .page.document import Block, write_document
from .view import for_group, split

_FEWEST_TO_CORRELATE = 3
_COLUMNS = ["group", "series", "year", "index", "normalised", "lower", "upper", "in_span"]


class _Comparison(NamedTuple):
    table: pd.DataFrame
    pairs: pd.DataFrame
    years: list[str]
    names: list[str]
    said: list[Notice]


def compare(inputs: Sequence[Path], out: Path, span: tuple[str, str] | None = None) -> str:
    """Write the page, its figure and its two tables. Returns what to print."""
    if len(inputs) < 2:
        raise AnalysisError("There is nothing to compare with. Give two or more runs or year,index files.")
    check_out(out, inputs)
    names = _names(inputs)
    found = {
        name: (run_series if path.is_dir() else file_series)(path)
        for path, name in zip(inputs, names, strict=True)
    }
    comparison = _compared(found, span)
    sources = Table("Where each series came from.", [words("Series", names), words("Source", inputs, "code")])
    with writing(out) as staging:
        _write(comparison, staging, "Indices compared", sources)
    return printable(f"{_spans(comparison.table)}\n\n{table_text(comparison.pairs.round(4))}")


def compare_variants(
    base: pd.DataFrame, variants: dict[str, pd.DataFrame], manifest: Manifest, folder: Path, page: bool
) -> None:
    """Compare the index tables of a run and its variants. One that cannot join the others is left out."""
    found, comparison, said = {BASE: as_series(base)}, None, []
    for name, index in variants.items():
        try:
            comparison = _compared(found | {name: as_series(index)}, None)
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
            found[name] = as_series(index)
    if comparison is None:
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


def _change(key: str, value: object) -> str:
    return f"no {key}" if value is None else f"{key} = {json.dumps(value, ensure_ascii=False)}"


def _compared(series: dict[str, pd.DataFrame], span: tuple[str, str] | None) -> _Comparison:
    said: list[Notice] = []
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
    table = pd.concat(
        [_normalised(group, rows, years, span, said) for group, rows in _panels(found, list(series))],
        ignore_index=True,
    )
    return _Comparison(table, _correlations(table), years, list(series), said)


def _write(comparison: _Comparison, folder: Path, title: str | None, sources: Table) -> None:
    """Without a title, there is no page."""
    table, pairs, years, names, said = comparison
    _warn_of(said)
    unused = [] if (table.group != "").any() else ["group"]
    write_csv(table.drop(columns=unused), folder / "comparison.csv")
    write_csv(pairs.drop(columns=unused), folder / "correlations.csv")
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


def _names(inputs: Sequence[Path]) -> list[str]:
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
) -> pd.DataFrame:
    """Every series is divided by its mean over the same years, or a gap in one would shift it."""
    of = for_group(group)
    wide = _wide(rows, "index", years)
    shared = wide.dropna().index
    if span:
        wanted = _within(list(wide.index), span)
        shared = shared[shared.isin(wanted)]
    else:
        wanted = wide.loc[shared[0] : shared[-1]].index if len(shared) else []
    if shared.empty:
        ranges = "; ".join(f"{name} has {_runs(own.dropna().index)}" for name, own in wide.items())
        raise DataError(
            f"No year{f' from {span[0]} to {span[1]}' if span else ''} has an index in every series{of}: "
            f"{ranges}. {'Change --span' if span else 'Leave out a series, or rename its years'}."
        )
    if gaps := [year for year in wanted if year not in shared]:
        said.append(
            Notice.of(
                "series-differ",
                "Not every series{of} has an index in {years}. The means use the other years.",
                **public(of=of, years=_runs(gaps)),
            )
        )
    if wide.shape[1] == 1:
        said.append(
            Notice.of(
                "series-differ",
                "Only {name} has the group {group}, so it stands alone.",
                name=wide.columns[0],
                **public(group=group),
            )
        )
    means = wide.loc[shared].mean()
    if (means <= 0).any():
        raise DataError(
            f"The mean of {means.idxmin()}{of} over {_runs(shared)} is not above zero, so nothing can be "
            "relative to it. Choose other years with --span."
        )
    rows = rows.iloc[np.lexsort((pd.Index(years).get_indexer(rows.year), pd.factorize(rows.series)[0]))]
    mean = rows.series.map(means)
    rows = rows.assign(group=group, normalised=rows["index"] / mean, in_span=rows.year.isin(shared))
    return rows.assign(lower=rows.lower / mean, upper=rows.upper / mean)[_COLUMNS]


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


def _correlations(table: pd.DataFrame) -> pd.DataFrame:
    """Pearson's r for each pair, over all the years that those two share."""
    found = []
    for group, rows in split(table, "group"):
        wide = _wide(rows, "normalised", list(rows.year.unique()))
        for one, other in combinations(wide, 2):
            both = wide[[one, other]].dropna()
            varies = len(both) >= _FEWEST_TO_CORRELATE and (both.nunique() > 1).all()
            apart = (both[one] - both[other]).abs()
            r = both[one].corr(both[other]) if varies else np.nan
            found.append((group, one, other, len(both), r, apart.max(), apart.idxmax()))
    names = ["group", "series", "against", "years", "correlation", "largest_difference", "in_year"]
    return pd.DataFrame(found, columns=names)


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


def _spans(table: pd.DataFrame) -> str:
    spans = {group: _runs(rows.year[rows.in_span].unique()) for group, rows in split(table, "group")}
    if len(set(spans.values())) == 1:
        return f"Each series is divided by its mean over {next(iter(spans.values()))}."
    each = "; ".join(f"{years} for {group}" for group, years in spans.items())
    return f"Each series is divided by its mean over {each}."


def _overview(comparison: _Comparison) -> Iterator[Block]:
    from .figures import index_plots  # It imports matplotlib, which the tables do not need.

    table, pairs, years, _, said = comparison
    yield _spans(table)
    yield {"comparison": index_plots.comparison(table, years)}
    if said:
        yield Notes("Warnings", [notice.text for notice in said])
    yield Table(
        "Pearson's correlation of each pair over the years that the two share, and the largest difference "
        f"between them once normalised. A correlation needs {_FEWEST_TO_CORRELATE} years of varying values.",
        [
            words("Group", pairs.group),
            words("Series", pairs.series),
            words("Against", pairs.against),
            counts("Years", pairs.years),
            numbers("Correlation", pairs.correlation, 3),
            numbers("Largest difference", pairs.largest_difference, 3),
            words("In year", pairs.in_year, "label"),
        ],
    )


def _details(table: pd.DataFrame, years: list[str]) -> Iterator[Block]:
    for group, rows in split(table, "group"):
        wide = _wide(rows, "normalised", years)
        yield Table(
            f"The normalised series{for_group(group)}.",
            [words("Year", wide.index, "label"), *(numbers(name, own, 3) for name, own in wide.items())],
        )
