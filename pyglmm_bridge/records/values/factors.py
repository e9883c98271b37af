"""Factors from cells: which texts are missing, which are one level, and in what order."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import listing
from ...levels import as_number, level_text, sort_labels
from ...levels.months import all_months, month_number
from ...levels.times import Timeline, read_timeline
from ...notices import public
from ...spelling import toml_key
from ..matching import fold, tidy
from ..table import NO_LABEL, SPREADSHEET_ERROR, Note, RawTable, distinct, end_to_end, matching

_MOST_TO_COMPARE = 10_000
_WHOLE = re.compile(r"([+-]?\d+)[.,](0|00|0{4,})")
_DECIMAL_COMMA = re.compile(r"-?\d+(,(\d\d?|\d{4,}))?")
_NOT_A_LEVEL = re.compile(r"(?i)[\"'\u201d\u3003]+|ditto|idem|all( \w+s)?|overall|combined|average|mean")
_YEAR_IN_THOUSANDS = re.compile(r"(1[,. ']9|2[,. ']0)\d\d([.,]0+)?")


def from_codes(codes: np.ndarray, labels: Sequence[str]) -> pd.Categorical:
    """A factor from positions among its labels, with -1 for missing."""
    return pd.Categorical.from_codes(codes, categories=pd.Index(list(labels), dtype=str), validate=False)


def relabel(codes: np.ndarray, labels: Sequence[str | None], order: Sequence[str]) -> pd.Categorical:
    """A factor in which code i has `labels[i]`. Equal labels merge, and None is missing."""
    position: dict[str | None, int] = {label: index for index, label in enumerate(order)}
    lookup = np.array([*(position.get(label, -1) for label in labels), -1], dtype=np.int32)
    return from_codes(lookup[codes], order)


def by_level(factor: pd.Categorical, values: Iterable[object]) -> np.ndarray:
    """Each record's number, from one for each level. It is NaN for None, and where the level is missing."""
    return np.array([*values, None], dtype=np.float64)[factor.codes]


def used_labels(factor: pd.Categorical) -> list[str]:
    counts = np.bincount(factor.codes.astype(np.intp) + 1, minlength=len(factor.categories) + 1)[1:]
    return list(compress(factor.categories.tolist(), counts))


def without_unused(factor: pd.Categorical) -> pd.Categorical:
    labels, used = factor.categories.tolist(), used_labels(factor)
    if len(used) == len(labels):
        return factor
    # Once "unknown" is gone, the months or numbers that remain can take their proper order.
    if labels == sorted(labels) == natural_order(labels):
        used = natural_order(used)
    return relabel(factor.codes, labels, used)


def natural_order(labels: list[str]) -> list[str]:
    """Months by the calendar, numbers by size, and anything else by code point."""
    if all_months(labels):
        return sorted(labels, key=lambda label: (month_number(label), label))
    return sort_labels(labels)


def from_numbers(values: np.ndarray) -> pd.Categorical:
    codes, found = pd.factorize(values, sort=True)
    return from_codes(codes, [level_text(value) for value in found])


def read_factor(
    parts: Sequence[tuple[RawTable, int]], records: np.ndarray, name: str, note: Note, *, times: bool = False
) -> pd.Categorical:
    """One column of each stacked table as a single factor. Rows that are not `records` are missing.

    Among `times`, a whole number is one level however it is spelt; elsewhere 2e3 may be a code.
    """
    ends = np.cumsum([len(table.rows) for table, _ in parts])
    for (table, column), rows in zip(parts, np.split(records, ends[:-1]), strict=True):
        table.refuse_uncalculated(column, rows)
    columns = [table.cells(column) for table, column in parts]
    codes, texts = distinct(end_to_end(cells.spelt() for cells in columns))
    written: list[str] = texts.to_pylist()
    counts = np.bincount(codes[records], minlength=len(written))
    tidied = [tidy(text) for text in written]

    typed = all(table.typed for table, _ in parts)
    absent = matching(pa.array(tidied, pa.string()), f"^$|{SPREADSHEET_ERROR}" if typed else NO_LABEL)
    present = np.flatnonzero(~absent & (counts > 0)).tolist()
    coded = [index for index in np.flatnonzero(absent & (counts > 0)).tolist() if tidied[index] == "NA"]
    if coded and _mostly_two_letter_codes([tidied[index] for index in present]):
        note(
            "na-as-level",
            "'NA' in {name} is taken as a level, as it is for Namibia, because the others are "
            'two-letter codes too. If it means missing, add exclude = {{ {key} = ["NA"] }}.',
            **public(name=name, key=toml_key(name)),
        )
        present += coded

    labels = dict(zip(present, _plain_numbers([tidied[index] for index in present]), strict=True))
    if times:
        labels = {index: _whole_number(label) for index, label in labels.items()}
    groups: dict[Hashable, list[int]] = {}
    identity = _identity(list(labels.values()))
    for index, label in labels.items():
        groups.setdefault(identity(label), []).append(index)
    merged = []
    for group in (group for group in groups.values() if len(group) > 1):
        uses: Counter[str] = Counter()
        for index in group:
            uses[labels[index]] += counts[index]
        commonest = min(uses, key=lambda label: (-uses[label], label))
        respelt = times and len({tidied[index] for index in group}) > 1
        if len(uses) > 1 or as_number(commonest) is None or respelt:
            merged.append(" = ".join(sorted(f"'{written[index]}'" for index in group)))
        labels |= dict.fromkeys(group, commonest)
    if merged:
        note(
            "spellings-merged",
            "Spellings in {name} were taken as one level: {spellings}.",
            spellings=listing(sorted(merged), 5),
            **public(name=name),
        )

    levels = list(dict.fromkeys(labels.values()))
    order = natural_order(levels)
    if len(order) <= _MOST_TO_COMPARE and not all(map(str.isdecimal, order)):
        if not (times and read_timeline(order).ordered):
            _warn_of_near_twins(order, name, note)
        if odd := [f"'{label}'" for label in order if _NOT_A_LEVEL.fullmatch(label)]:
            note(
                "odd-level",
                "{name} has {levels} as a level of its own. Write out any that means 'as above', and "
                "leave out any that sums up other rows with `exclude`.",
                levels=listing(odd),
                **public(name=name),
            )
    if all(cells.order is not None for cells in columns):
        by_text = {written[index]: label for index, label in labels.items()}
        own = [by_text[text] for cells in columns for text in cells.order or [] if text in by_text]
        order = list(dict.fromkeys([*own, *order]))
    return relabel(np.where(records, codes, -1), [labels.get(i) for i in range(len(written))], order)


def _mostly_two_letter_codes(labels: list[str]) -> bool:
    codes = sum(len(label) == 2 and label.isalpha() and label.isupper() for label in labels)
    return codes > 0 and codes >= len(labels) / 2


def _plain_numbers(labels: list[str]) -> list[str]:
    """Undo a spreadsheet's number format, in a column that is all numbers: 9.0, 2,5 and 2,003."""
    if all(_YEAR_IN_THOUSANDS.fullmatch(label) for label in labels) and not any("." in x[:2] for x in labels):
        return [label[0] + label[2:5] for label in labels]
    if all(_DECIMAL_COMMA.fullmatch(label) for label in labels):
        labels = [label.replace(",", ".") for label in labels]
    if any(as_number(label) is None for label in labels):
        return labels
    return [match[1] if (match := _WHOLE.fullmatch(label)) else label for label in labels]


def _whole_number(label: str) -> str:
    number = as_number(label)
    return (
        level_text(number) if number is not None and number.is_integer() and not label.isdecimal() else label
    )


def _identity(labels: list[str]) -> Callable[[str], Hashable]:
    """What two labels share when they are one level."""
    if all_months(labels):
        return month_number
    if all(label.isdecimal() for label in labels):
        return lambda label: label.lstrip("0")
    return fold


def _warn_of_near_twins(levels: list[str], name: str, note: Note) -> None:
    """27.1 and 27.10 can be two areas, and Bjorn and Björn two boats; but each pair may be one."""
    seen: dict[Hashable, str] = {}
    twins = []
    for label in levels:
        letters = "".join(filter(str.isalnum, unicodedata.normalize("NFD", label))).casefold()
        bare = letters if letters.isalpha() else as_number(label)
        if bare is not None and seen.setdefault(bare, label) != label:
            twins.append(f"'{seen[bare]}' and '{label}'")
    if twins:
        note(
            "similar-levels",
            "Levels of {name} look alike, but were kept apart: {levels}. If they are the same, merge "
            "them with a `recode` column.",
            levels=listing(twins, 5),
            **public(name=name),
        )


def in_time_order(factor: pd.Categorical, timeline: Timeline) -> pd.Categorical:
    """The factor with the timeline's labels for its levels. Any other is missing."""
    return relabel(factor.codes, factor.categories.tolist(), timeline.labels)
