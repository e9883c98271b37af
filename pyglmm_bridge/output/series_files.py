"""Index series from a user's file: a column `index`, or a column for each fleet."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import DataError, listing
from ..notices import Notice, public
from ..records.keys import ReadingKeys
from ..records.matching import as_typed, matches
from ..records.read.sources import read_bytes, read_tables
from ..records.table import NO_VALUE, RawTable, matching
from ..records.values.factors import read_factor
from ..records.values.numbers import looks_numeric, plain, read_numbers
from ..spelling import split_words
from .series import as_series

_LABELS = ("fleet", "group", "year")
_ERRORS = ("lower", "upper", "log_se", "cv", "se")
_Z = 1.959963984540054  # for 95% limits
_LARGEST_CV = 3


def file_series(path: Path) -> tuple[dict[str, pd.DataFrame], list[Notice]]:
    """Each fleet's series, under "" where the file has a single `index`."""
    name = str(path)
    table = read_tables(read_bytes(name, Path()), name, ReadingKeys(), ("year", "index"))[0]
    live = table.records()
    places = {label: found[0] for label in _LABELS if (found := matches(label, table.names))}
    fleets = _fleets(table, set(places.values()))
    if "year" not in places or not fleets:
        raise DataError(
            f"{name} has no column {'index' if 'year' in places else 'year'}; its columns are "
            f"{listing(table.names)}. A series to compare needs a header with year, and with index or a "
            "column for each fleet."
        )
    labels = pd.DataFrame(
        {
            label: read_factor([(table, place)], live, label, table.note, times=label == "year")
            for label, place in places.items()
        }
    )
    series = {}
    for fleet, own in fleets.items():
        numbers = {column: read_numbers(table, place, None, live).values for column, place in own.items()}
        rows = _with_limits(_checked(labels.assign(**numbers)[live], table, own["index"]), table)
        for label, each in (
            rows.groupby("fleet", observed=True, sort=False) if "fleet" in rows else [("", rows)]
        ):
            series[": ".join(filter(None, [str(label), fleet]))] = as_series(each)
    for why, at in table.set_aside.items():
        if len(at):
            template = "{source}: passed over {count:,} rows: {why}."
            table.note("rows-passed-over", template, source=name, **public(count=len(at), why=why))
    return series, table.notices


def _fleets(table: RawTable, labels: set[int]) -> dict[str, dict[str, int]]:
    """Each fleet's columns. Its errors are named for it, as in "trawl_cv" and "SE trawl"."""
    bare = {error: found[0] for error in _ERRORS if (found := matches(error, table.names))}
    if found := matches("index", table.names):
        return {"": {"index": found[0], **bare}}
    words = {
        place: split_words(name)
        for place, name in enumerate(table.names)
        if name.strip() and place not in {*labels, *bare.values()} and _holds_numbers(table, place)
    }
    fleets = {place: {"index": place} for place in words}
    for place, own in words.items():
        for error in _ERRORS:
            ending = split_words(error)
            for other in (at for at, name in words.items() if own in (name + ending, ending + name)):
                if fleets.pop(place, None) and other in fleets:
                    fleets[other][error] = place
    shared = bare if len(fleets) == 1 else {}
    return {as_typed(table.names[place]): shared | columns for place, columns in fleets.items()}


def _holds_numbers(table: RawTable, column: int) -> bool:
    text = plain(table.cells(column).spelt())
    present = table.records() & ~matching(text, NO_VALUE)
    return bool(2 * looks_numeric(text)[present].sum() > present.sum())


def _checked(rows: pd.DataFrame, table: RawTable, column: int) -> pd.DataFrame:
    """The rows that have their labels, with a blank for a negative index."""
    labels = [label for label in _LABELS if label in rows]
    unlabelled = rows[labels].isna().any(axis=1)
    for wrong, what in (
        (unlabelled & rows["index"].notna(), f"has an index but no {' or no '.join(labels)}. Fill that in"),
        (rows.duplicated(labels) & ~unlabelled, "repeats a year. Give each year once, or add a column group"),
        (np.isinf(rows["index"]), "has an infinite index. Leave it blank"),
    ):
        if wrong.any():
            raise DataError(f"{table.place(wrong.idxmax())} {what}.")
    rows = rows[~unlabelled]
    if (negative := rows["index"] < 0).any():
        table.note(
            "negative-index",
            "In {source}, {column} is negative in {years}. Those values were left out, as codes for a "
            "missing one. If the series is centred, or on the log scale, give it on the scale of abundance.",
            source=table.source,
            **public(column=as_typed(table.names[column]), years=listing(rows.year[negative], 20)),
        )
    return rows.assign(index=rows["index"].mask(negative))


def _with_limits(rows: pd.DataFrame, table: RawTable) -> pd.DataFrame:
    """Lognormal 95% limits from `log_se`, `cv` or `se`, unless the file has its own."""
    index = rows["index"].where(rows["index"] > 0)
    if {"lower", "upper"} <= set(rows) or not {"log_se", "cv", "se"} & set(rows):
        return rows.assign(
            **{end: rows[end].mask(rows["index"].isna()) for end in ("lower", "upper") if end in rows}
        )
    cv = rows.cv if "cv" in rows else rows.se / index if "se" in rows else None
    log_se = rows.log_se if "log_se" in rows or cv is None else np.sqrt(np.log1p(cv.mask(cv < 0) ** 2))
    if "log_se" not in rows and "cv" in rows and rows.cv.median() > _LARGEST_CV:
        raise DataError(
            f"{table.source}: a cv of {rows.cv.median():g} looks like a percentage. Write 0.25 for 25%."
        )
    factor = np.exp(_Z * log_se.mask(log_se < 0))
    return rows.assign(lower=index / factor, upper=index * factor)
