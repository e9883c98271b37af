"""What a page is made of. All text is plain: the template escapes it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...output.terminal import decimals_for


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Notes:
    """A list that stands out, such as warnings."""

    title: str
    items: Sequence[str]


@dataclass(frozen=True)
class Picture:
    """A figure that is drawn, and saved under `name`. `svg` is in base 64."""

    name: str
    caption: str
    svg: str


@dataclass(frozen=True)
class Column:
    """`style` is text, label (text kept on one line), number, code, digest or verdict."""

    heading: str
    cells: Sequence[str]
    style: str = "number"


@dataclass(frozen=True)
class Table:
    caption: str
    columns: Sequence[Column]

    @property
    def shown(self) -> list[Column]:
        """The columns that have anything in them."""
        return [column for column in self.columns if any(column.cells)]


def words(heading: str, values: Iterable[object], style: str = "text") -> Column:
    return Column(heading, [str(value) for value in values], style)


def part_column(table: pd.DataFrame) -> Column:
    return words("Part", table.part.replace("main", ""), "label")


def counts(heading: str, values: Iterable[float]) -> Column:
    return numbers(heading, values, 0)


def p_values(values: Iterable[float]) -> Column:
    return Column("p", ["< 0.001" if p < 0.001 else "" if math.isnan(p) else f"{p:.3f}" for p in values])


def percents(heading: str, values: Iterable[float], sign: str = "") -> Column:
    return Column(
        heading, [text and f"{text}%" for text in numbers("", np.array(list(values)) * 100, 1, sign).cells]
    )


def numbers(
    heading: str,
    values: Iterable[float],
    decimals: int | None = None,
    sign: str = "",
    never_zero: bool = False,
) -> Column:
    """Numbers with the same decimals: by default, three digits of their usual size. NaN is blank.

    With `never_zero`, or the default decimals, a number that would round to 0 gets its own digits.
    """
    found = np.array(list(values), dtype=float)
    places = decimals_for(found) if decimals is None else decimals
    return Column(heading, [_number(value, places, sign, never_zero or decimals is None) for value in found])


def _number(value: float, places: int, sign: str, never_zero: bool) -> str:
    if math.isnan(value):
        return ""
    if math.isinf(value):
        text = "-∞" if value < 0 else "∞"
    elif value and (abs(value) >= 1e9 or places > 7 or (never_zero and round(value, places) == 0)):
        text = f"{value:{sign}.3g}"
    else:
        text = f"{value:{sign}z,.{places}f}"
    return text.replace("-", "\N{MINUS SIGN}")
