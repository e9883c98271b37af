"""The order of a column's labels in time, and where each stands in the calendar."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

from ..errors import DataError, listing
from ..notices import Notice, Phrase, public
from ..spelling import as_toml, toml_key
from . import is_merely_sorted, sort_labels
from .time_labels import Reading, read_labels

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Timeline:
    """The labels of the column `name`: in time order if they have one, and otherwise sorted."""

    name: str
    labels: tuple[str, ...]
    positions: tuple[float, ...] | None = None
    """Calendar steps since the earliest label, so that a step without records leaves a gap."""
    step: str = "step"
    """What a step is, such as "year", "season" or "quarter"; "step" if the labels do not say."""
    middles: tuple[float, ...] | None = None
    """The middle of each step in decimal years, where a step is shorter than a year."""
    years: tuple[int, ...] | None = None
    """Each label as a whole year, or the year in which its season starts."""
    doubt: str = ""
    """Why the order or the step is not known."""
    notice: Notice | None = None

    @property
    def ordered(self) -> bool:
        return self.positions is not None

    @property
    def fault(self) -> str:
        """Why there is no order, to complete a sentence that starts "The labels"."""
        return self.doubt or "cannot be read as times"

    def require_order(self, purpose: str) -> None:
        """Refuse labels that have no order. `purpose` is what needs one, such as "A retrospective"."""
        if not self.ordered:
            raise DataError(f"{purpose} needs the order of {self.name} in time. {self.why_unordered()}")

    def why_unordered(self) -> str:
        """The fault in the labels, and how to give their order."""
        numbered = recode_example(self.name, self.labels, range(1, len(self.labels) + 1))
        return (
            f"The labels of {self.name} ({listing(self.labels, 6)}) {self.fault}. Give each its year, or its "
            f"number from the earliest, under `columns`, by putting the right numbers in: {numbered}. Or, "
            f"in a DataFrame, make {self.name} a categorical whose categories are in time order."
        )

    def only(self, labels: Iterable[str]) -> "Timeline":
        """This timeline, cut down to these labels."""
        wanted = set(labels)
        return self._taking([place for place, label in enumerate(self.labels) if label in wanted])

    def without_gaps(self) -> "Timeline":
        """With the steps that it lacks between its ends, each spelt as the same step of another year is."""
        if self.positions is None or len(self.labels) > max(self.positions):
            return self
        is_yearly = self.middles is None
        span = int(max(self.positions) if self.middles is None else max(self.middles) - min(self.middles) + 1)
        # A season such as 1997/98 has two years in it. In a date, only the full year moves.
        years = r"\d+" if self.step == "season" or (is_yearly and self.labels[0].isdecimal()) else r"\d{4}"
        wraps = self.step == "season" or (self.years or (0,))[0] > int(re.sub(r"\D", "", self.labels[0]) or 0)

        def moved(label: str, by: int) -> str:
            def move(found: re.Match[str]) -> str:
                year = int(found[0]) + by
                return f"{year % 100:02}" if wraps and len(found[0]) == 2 else str(year)

            return re.sub(years, move, label)

        if is_yearly:
            wider = [moved(self.labels[0], by) for by in range(span)]
        else:
            wider = [moved(label, by) for label in self.labels for by in range(-span, span + 1)]
        whole = read_timeline([*self.labels, *wider], self.name)
        if len(whole.labels) == len(self.labels) or whole.only(self.labels).positions != self.positions:
            raise DataError(
                f"extra_years cannot spell the steps that lie between the labels of {self.name} "
                f"({listing(self.labels, 6)}). Give each step its number with a `recode` column."
            )
        first, last = (whole.labels.index(self.labels[end]) for end in (0, -1))
        return whole._taking(range(first, last + 1))

    def _taking(self, places: Sequence[int]) -> "Timeline":
        def take(values: tuple[_Value, ...] | None) -> tuple[_Value, ...] | None:
            return None if values is None else tuple(values[place] for place in places)

        positions = take(self.positions)
        first = min(positions or [0])
        return replace(
            self,
            labels=take(self.labels) or (),
            positions=positions and tuple(position - first for position in positions),
            middles=take(self.middles),
            years=take(self.years),
        )


def read_timeline(labels: Iterable[str], name: str = "year") -> Timeline:
    """Labels as times, whatever order they come in."""
    known = tuple(sort_labels(set(labels)))
    reading = read_labels(known)
    if reading is None:
        return Timeline(name, known, (0,) if len(known) == 1 else None)
    reading = _without_twins(reading, known)
    if reading.places is None:
        unordered = Timeline(name, known, doubt=reading.doubt)
        return replace(
            unordered, notice=Notice.of("no-time-order", "{why}", **public(why=unordered.why_unordered()))
        )
    notice = Notice.of(
        "no-calendar",
        "The labels of {name} ({labels}) {doubt}. Their order is the same either way, but they have no "
        "place in the calendar. Write them like 2010-H1, 2010-Q1 or 2010-01, in the data or with a "
        "`recode` column.",
        **public(name=name, labels=listing(known, 6), doubt=reading.doubt),
    )
    return Timeline(
        name,
        known,
        tuple(reading.places),
        reading.step,
        None if reading.middles is None else tuple(reading.middles),
        None if reading.years is None else tuple(reading.years),
        reading.doubt,
        notice if reading.doubt else None,
    )._taking(sorted(range(len(known)), key=reading.places.__getitem__))


def categorical_timeline(labels: Sequence[str], name: str = "year") -> Timeline:
    """Labels in a categorical's own order; or in time order, if its own is merely the alphabet's."""
    read, own = read_timeline(labels, name), in_turn(labels, name)
    if read.labels == own.labels and read.ordered:
        return read
    if is_merely_sorted(labels):
        if read.ordered:
            more = Phrase.of(" {said}", said=read.notice.message) if read.notice else Phrase.of("")
            moved = Notice.of(
                "categories-reordered",
                "The categories of {name} are merely sorted ({labels}), so they were put in time order: "
                "{ordered}. To give another order, `recode` them as numbers.{more}",
                more=more,
                **public(name=name, labels=listing(labels, 6), ordered=listing(read.labels, 6)),
            )
            return replace(read, notice=moved)
        return replace(
            own,
            notice=Notice.of(
                "doubtful-time-order",
                "The categories of {name} are merely sorted ({labels}), and that is taken as their "
                "order in time, since the labels {fault}. If it is not, put the categories in time "
                "order.",
                **public(name=name, labels=listing(labels, 6), fault=read.fault),
            ),
        )
    if read.middles is None and read.years is None:
        return own
    early, late = next(pair for pair in pairwise(labels) if read.only(pair).labels != pair)
    return replace(
        read._taking([read.labels.index(label) for label in labels]),
        notice=Notice.of(
            "doubtful-time-order",
            "The categories of {name} put {early} before {late}, against the calendar. Their order is "
            "kept, so filled cells, retrospectives and spans of years follow it. If it is not the order "
            "in time, put the categories in time order, or pass {name} as plain text or numbers.",
            **public(name=name, early=early, late=late),
        ),
    )


def in_turn(labels: Sequence[str], name: str = "year") -> Timeline:
    """Labels whose order is given, each one step after the last."""
    return Timeline(name, tuple(labels), tuple(range(len(labels))))


def recode_example(name: str, labels: Sequence[str], numbers: Iterable[int], most: int = 12) -> str:
    """The line under [columns] that turns a column's labels into numbers, cut short past `most`."""
    pairs = [f"{as_toml(label)} = {number}" for label, number in zip(labels, numbers, strict=True)]
    shown = pairs if len(pairs) <= most else [*pairs[:3], "..."]
    return f"{toml_key(name)} = {{ recode = {as_toml(name)}, map = {{ {', '.join(shown)} }} }}"


def _without_twins(reading: Reading, labels: Sequence[str]) -> Reading:
    """Two labels for one time have no order."""
    seen: dict[float, str] = {}
    for label, place in zip(labels, reading.places or (), strict=False):
        if seen.setdefault(place, label) != label:
            return Reading("step", None, doubt=f"spell one time in two ways, '{seen[place]}' and '{label}'")
    return reading
