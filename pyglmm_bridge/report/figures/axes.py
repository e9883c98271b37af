"""Axes of years, of levels and of ratios, that stay legible whatever they hold."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from ...levels.times import Timeline, read_timeline
from ..view import split
from .canvas import BLUE, PALE, panels, text

_Content = TypeVar("_Content")

_FAR = 1e30
# With more quarters or months than this, what is crowded is drawn by whole years.
MOST_STEPS = 40
# The ticks in each decade, for an axis of up to so many decades.
_TICKS = ((0.9, (1, 1.5, 2, 3, 5, 7)), (2.2, (1, 2, 5)), (3.2, (1, 3)), (math.inf, (1,)))


class YearAxis:
    """Where each year stands: in the calendar, or in its turn if years are far apart or have no place."""

    def __init__(self, years: Iterable[object]) -> None:
        self.labels = list(dict.fromkeys(map(str, years)))
        timeline = read_timeline(self.labels)
        self.places, self._numeric = _calendar_places(self.labels, timeline)
        self.edges = self.places.min() - 0.5, self.places.max() + 0.5
        self._middles = timeline.middles if list(timeline.labels) == self.labels else None
        self._place = dict(zip(self.labels, self.places, strict=True))
        self._step = np.median(np.diff(np.sort(self.places))) if len(self.labels) > 1 else 1

    def at(self, years: Iterable[object]) -> np.ndarray:
        return np.array([self._place[str(year)] for year in years], dtype=float)

    def whole(self, years: Iterable[object]) -> np.ndarray:
        """As `at`, but many quarters or months stand together in the middle of their year."""
        if self._middles is None or len(self.labels) <= MOST_STEPS:
            return self.at(years)
        middles = pd.Series(self.places, self.labels).groupby(np.floor(self._middles)).transform("mean")
        return middles[[str(year) for year in years]].to_numpy()

    def broken(self, years: Iterable[object], *columns: Any) -> list[np.ndarray]:
        """Places and values, with NaN in each gap, so that no line crosses years that are not there."""
        places = self.at(years)
        gaps = np.flatnonzero(np.diff(places) > self._step) + 1
        return [np.insert(finite(values), gaps, np.nan) for values in (places, *columns)]

    def matrix(self, rows: np.ndarray, years: Iterable[object], values: Any) -> np.ndarray:
        """The values in these rows, with a column for each place between the edges. The rest is NaN."""
        found = np.full((rows.max() + 1, np.ptp(self.places) + 1), np.nan)
        found[rows, self.at(years).astype(int) - self.places.min()] = values
        return found

    def panels(
        self,
        figure: Figure,
        titled: Sequence[tuple[str, _Content]],
        columns: int,
        height: float,
        **shared: Any,
    ) -> list[tuple[Axes, _Content]]:
        """For each title and its content, a panel that has this axis, paired with that content."""
        columns, (titles, contents) = min(columns, len(titled)), zip(*titled, strict=True)
        grid = panels(figure, len(titled), columns, height, **shared)
        for ax, title in zip(grid, titles, strict=True):
            self.mark(ax, 6.8 / columns - 0.6)
            ax.set_title(text(title, 81 // columns))
        return list(zip(grid, contents, strict=True))

    def group_panels(self, figure: Figure, table: pd.DataFrame, reserved: int = 0) -> list[tuple[Axes, Any]]:
        """A panel for each group's rows. Its title leaves room for `reserved` characters on the right."""
        groups = split(table, "group")
        columns = 1 if len(groups) < 4 else 2 if len(groups) < 9 else 3
        grid = self.panels(figure, groups, columns, 2.9 if len(groups) == 1 else 1.7 if columns < 3 else 1.4)
        for ax, _ in grid[-columns:]:
            ax.set_xlabel("Year")
        for (ax, _), (group, _) in zip(grid, groups, strict=True) if reserved else ():
            ax.set_title(text(group, 81 // columns - reserved))
        return grid

    def line(self, ax: Axes, years: Iterable[object], values: Any, label: str = "", **style: Any) -> None:
        """The range always holds a line's values, so it is not clipped: a point at zero shows whole."""
        style = normalize_kwargs(style, Line2D)
        if len(self.labels) > 30:
            style.setdefault("markersize", 2.5)
        if len(self.labels) > 100 and "markevery" not in style:
            style |= {"markersize": 1.4, "linewidth": 0.8}
        ax.plot(*self.broken(years, values), label=label, clip_on=False, in_layout=False, **style)

    def bars(self, ax: Axes, years: Iterable[object], heights: Any, label: str = "", **style: Any) -> None:
        top, half = np.nan_to_num(finite(heights)), 0.4 if len(self.labels) < 60 else 0.5
        rectangles(ax, self.at(years), half * min(self._step, 1.4), 0 * top, top, label=label, **style)

    def band(
        self, ax: Axes, years: Iterable[object], lower: Any, upper: Any, label: str = "", color: str = BLUE
    ) -> Any:
        """Shaded limits. A year with no neighbour gets a bar, as its band would have no width."""
        x, low, high = self.broken(years, np.clip(lower, -_FAR, _FAR), np.clip(upper, -_FAR, _FAR))
        known = np.pad(~np.isnan(low + high), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        if alone.any():
            ax.vlines(x[alone], low[alone], high[alone], color=color, alpha=0.2, linewidth=5)
        return ax.fill_between(x, low, high, color=color, alpha=0.2, linewidth=0, label=label)

    def mark(self, ax: Axes, inches: float = 6.2, vertical: bool = False) -> None:
        """Set the axis's range, and as many ticks as `inches` hold."""
        axis, low, high = ax.yaxis if vertical else ax.xaxis, self.places.min(), self.places.max()
        (ax.set_ylim if vertical else ax.set_xlim)(low - 0.6, high + 0.6)
        labels, middles = [text(label, 14) for label in self.labels], self._middles
        by_year = middles is not None and middles[-1] - middles[0] > 2.5
        longest = 4 if by_year else max(map(len, labels))
        most = max(int(inches / (0.18 if vertical else 0.075 * longest + 0.14)), 2)
        if self._numeric:
            ticks = _round_years(low, high, most)
            set_ticks(axis, ticks, map(str, ticks))
        elif middles and by_year:  # Quarters or months: a tick stands where a year begins.
            each = (middles[-1] - middles[0]) / (high - low)
            ticks = _round_years(math.ceil(middles[0] - 0.55 * each), math.floor(middles[-1]), most)
            set_ticks(axis, low + (np.array(ticks) - middles[0]) / each, map(str, ticks))
        else:
            step, shown = math.ceil((high - low + 1) / most), [0]
            for number, place in enumerate(self.places):
                if place >= self.places[shown[-1]] + step:
                    shown.append(number)
            set_ticks(axis, self.places[shown], [labels[number] for number in shown])


def _round_years(first: int, last: int, most: int) -> list[int]:
    step = next(s for s in (1, 2, 5, 10, 20, 50, 100, last) if last - first < most * s or s == last)
    return [year for year in range(first, last + 1) if year % max(step, 1) == 0] or [first]


def set_ticks(axis: Axis, places: Iterable[float], labels: Iterable[str]) -> None:
    """As Axis.set_ticks, which would also build every tick there and then."""
    axis.set_major_locator(FixedLocator(list(places)))
    axis.set_major_formatter(FixedFormatter(list(labels)))


def _calendar_places(labels: list[str], timeline: Timeline) -> tuple[np.ndarray, bool]:
    """Whole numbers to stand the labels at, and whether those are what the labels say."""
    steps = np.array(timeline.positions or [np.nan])
    if (steps % 1 == 0).all() and np.ptp(steps) <= 5 * len(labels) + 20:
        if tuple(map(str, timeline.years or ())) == tuple(
            label.lstrip("0") or "0" for label in timeline.labels
        ):
            return np.array([int(label) for label in labels]), True
        if list(timeline.labels) == labels:
            return steps.astype(int), False
    return np.arange(len(labels)), False


def finite(values: Any) -> np.ndarray:
    numbers = np.array(values, dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def rectangles(
    ax: Axes, x: np.ndarray, half: float, bottom: np.ndarray, top: np.ndarray, color: str = BLUE, **style: Any
) -> None:
    """As one artist, where Axes.bar would make one for each."""
    corners = np.array([(x - half, bottom), (x + half, bottom), (x + half, top), (x - half, top)])
    ax.add_collection(PolyCollection(list(corners.transpose(2, 0, 1)), color=color, linewidths=0, **style))


def mark_levels(ax: Axes, levels: Sequence[object], inches: float = 6.2) -> None:
    """Label the places 0, 1, ...: upright, wrapped, turned or thinned, as fits. The figure grows to suit."""
    labels, step, added = [text(level, 24) for level in levels], 1, 0.0
    longest, room = max(map(len, labels)), int((inches / len(labels) - 0.06) / 0.07)
    if longest > room:
        lines = [textwrap.wrap(str(level), max(room, 1), break_long_words=False) for level in levels]
        if room >= 6 and all(len(own) <= 3 and all(len(line) <= room for line in own) for own in lines):
            labels = ["\n".join(text(line, room) for line in own) for own in lines]
            added = 0.13 * (max(map(len, lines)) - 1)
        else:
            # If not all can be named, a few serve as well as many.
            step = 1 if 0.125 * len(labels) <= inches else math.ceil(0.3 * len(labels) / inches)
            added = 0.062 * longest
            ax.tick_params("x", labelrotation=90, labelsize=7)
    ax.set_xlim(-0.6, len(labels) - 0.4)
    set_ticks(ax.xaxis, range(0, len(labels), step), labels[::step])
    figure: Any = ax.figure
    figure.set_figheight(figure.get_figheight() + added)


def from_zero(
    ax: Axes, values: Any, lower: Any = (), upper: Any = (), most: int = 6, whole: bool = False
) -> None:
    """A range that holds zero and every value. Limits far beyond them are cut, so as not to flatten them."""
    shown, limits = np.append(finite(values), 0), np.concatenate([lower, upper, [0]]).astype(float)
    low, high = np.nanmin(shown), np.nanmax(shown)
    reach = high - low or 1.0
    low, high = np.clip(
        [np.nanmin(limits), np.nanmax(limits)], [low - reach, high], [low, high + 1.5 * reach]
    )
    ax.set_ylim(low - 0.05 * reach * (low < 0), high + 0.06 * reach)
    ax.yaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))
    ax.yaxis.set_major_formatter(FuncFormatter(plain))
    if low < 0:
        ax.axhline(0, color=PALE, linewidth=0.8, zorder=0)


def ratio_axis(ax: Axes, values: Any, limits: Any = (), vertical: bool = True) -> None:
    """A logarithmic axis through 1, with plain numbers. Limits far beyond the values are cut."""
    shown, wide = (np.append(drawable(each), 1) for each in (values, limits))
    low, high = np.nanmin(shown), np.nanmax(shown)
    low, high = np.clip([np.nanmin(wide), np.nanmax(wide)], [low / 5, high], [low, high * 5])
    margin = max((high / low) ** 0.06, 1.02)
    low, high = low / margin, high * margin
    axis = ax.yaxis if vertical else ax.xaxis
    (ax.set_yscale if vertical else ax.set_xscale)("log")
    (ax.set_ylim if vertical else ax.set_xlim)(low, high)
    axis.set_major_locator(FixedLocator(ratio_ticks(low, high)))
    axis.set_major_formatter(FuncFormatter(plain))
    axis.set_minor_locator(NullLocator())
    (ax.axhline if vertical else ax.axvline)(1, color=PALE, linewidth=0.8, zorder=0)


def ratio_points(
    ax: Axes, x: Any, rows: pd.DataFrame, label: str = "", colour: str = BLUE, marker: str = "o"
) -> None:
    """Each row's effect, with a bar from lower to upper."""
    style: dict[str, Any] = {"color": colour, "rasterized": len(rows) > 500}
    width, size = (0.5, 1.8) if len(rows) > 60 else (1.1, 4)
    ax.vlines(x, drawable(rows.lower), drawable(rows.upper), lw=width, **style)
    ax.plot(x, drawable(rows.effect), marker, ms=size, label=label, **style)


def colour_bar(figure: Figure, image: Any, axes: list[Axes], label: str, whole: bool = False) -> None:
    shrink = min(0.9, 2.4 / figure.get_figheight())
    bar = figure.colorbar(image, ax=axes, label=text(label, 44), pad=0.02, shrink=shrink, aspect=18)
    bar.ax.yaxis.set_minor_locator(NullLocator())
    if isinstance(image.norm, LogNorm):
        ticks = [tick for tick in ratio_ticks(*image.get_clim()) if not (whole and tick % 1)]
        set_ticks(bar.ax.yaxis, ticks, map(plain, ticks))


def ratio_ticks(low: float, high: float) -> list[float]:
    if high / low < 2.5:
        ticks = list(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
    else:
        decades = math.log10(high / low)
        digits = next(digits for most, digits in _TICKS if decades < most)
        powers = [power for power in range(-32, 33) if power % math.ceil(decades / 6) == 0]
        ticks = [digit * 10.0**power for power in powers for digit in digits]
    return [tick for tick in ticks if low <= tick <= high]


def drawable(ratios: Any) -> np.ndarray:
    """Ratios within what a logarithmic axis can hold."""
    return np.clip(np.array(ratios, dtype=float).ravel(), 1 / _FAR, _FAR)


def busiest(counts: pd.Series, most: int) -> list[Any]:
    """The labels with the largest counts, in the order in which they came."""
    return list(counts.index[counts.rank(method="first", ascending=False) <= most])


def plain(value: float, place: int | None = None) -> str:
    shown = f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.6g}"
    return shown.replace("-", "\N{MINUS SIGN}")
