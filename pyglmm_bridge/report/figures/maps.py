"""Panels that are maps: true in shape, with the coast where positions are in degrees."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from ...space.coast import shores, unwrapped
from .axes import colour_bar, plain, set_ticks
from .canvas import GREY, PALE, WIDTH, text

# Land lies over the values and lets them through, since a fishery may be in an inlet that the coast lacks.
_LAND = "#d9d5c8b0"
# The flattest and the tallest that a map may be, and the points of coast that an inch can show.
_SHAPES, _DETAIL = (0.35, 2.4), 60


@dataclass(frozen=True)
class Extent:
    """What a map shows. In degrees, `east` passes 180 if the map crosses the date line."""

    west: float
    east: float
    south: float
    north: float
    in_degrees: bool
    names: Sequence[str]

    @classmethod
    def of(cls, east: Any, north: Any, in_degrees: bool, names: Sequence[str], margin: float = 0) -> "Extent":
        """Around these positions. `names` label axes that are not in degrees."""
        x, y = np.array(east, dtype=float), np.array(north, dtype=float)
        x = unwrapped(x) if in_degrees else x
        middle_x, middle_y = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2
        stretch = _stretch(middle_y, in_degrees)
        width, height = (np.ptp(x) + 2 * margin) / stretch, np.ptp(y) + 2 * margin
        width, height = np.array([width, height]) + (0.06 * max(width, height) or 1)
        across, up = max(width, height / _SHAPES[1]) * stretch / 2, max(height, width * _SHAPES[0]) / 2
        pole = 90 if in_degrees else math.inf
        south, top = max(middle_y - up, -pole), min(middle_y + up, pole)
        return cls(middle_x - across, middle_x + across, south, top, in_degrees, names)

    @property
    def stretch(self) -> float:
        return _stretch((self.south + self.north) / 2, self.in_degrees)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self.west, self.east, self.south, self.north

    @property
    def credit(self) -> str:
        return " Coastline: GSHHG (Wessel and Smith 1996)." if self.in_degrees else ""

    def x(self, east: Any) -> np.ndarray:
        """Eastings as this map counts them."""
        values, start = np.array(east, dtype=float), (self.west + self.east) / 2 - 180
        return (values - start) % 360 + start if self.in_degrees else values

    def holds(self, east: Any, north: Any) -> np.ndarray:
        x, y = self.x(east), np.array(north, dtype=float)
        return (self.west <= x) & (x <= self.east) & (self.south <= y) & (y <= self.north)


class ColourScale(NamedTuple):
    label: str
    colours: str
    norm: Normalize
    grey_zeros: bool = False


def map_panels(figure: Figure, extent: Extent, titles: Sequence[str]) -> list[Axes]:
    """A map for each title, in the arrangement that makes them largest."""
    count = len(titles)
    shape = (extent.north - extent.south) * extent.stretch / (extent.east - extent.west)

    def width(columns: int) -> float:
        tallest = (3.8 if count == 1 else 5.0 if count <= 4 else 7.4) / math.ceil(count / columns) - 0.25
        return min((WIDTH - 1.4) / columns - 0.08, tallest / shape)

    columns = max(range(1, count + 1), key=lambda each: width(each) * (1 + 0.2 * (count % each == 0)))
    rows, inches = math.ceil(count / columns), width(columns)
    figure.set_figheight(rows * (inches * shape + 0.28) + 0.55)
    figure.set_layout_engine("compressed")
    grid, land = figure.add_gridspec(rows, columns), _land(extent, inches)
    axes = [figure.add_subplot(grid[place]) for place in range(count)]
    for place, (ax, title) in enumerate(zip(axes, titles, strict=True)):
        ax.set(xlim=extent.bounds[:2], ylim=extent.bounds[2:], aspect=extent.stretch, autoscale_on=False)
        ax.set_title(text(title, int(inches * 14) + 2), size=8, pad=3)
        ax.spines[:].set(visible=True, color=GREY)
        ax.tick_params(labelsize=7, length=2)
        _mark(ax.xaxis, extent, 0, inches / 0.5 if place + columns >= count else 0)
        _mark(ax.yaxis, extent, 1, inches * shape / 0.4 if place % columns == 0 else 0)
        if land is not None:
            ax.add_artist(PathPatch(land, fc=_LAND, ec=GREY, lw=0.3, zorder=2, in_layout=False))
    return axes


def draw_images(
    figure: Figure, extent: Extent, images: dict[str, np.ndarray], bounds: Any, scale: ColourScale
) -> None:
    """A map for each title and its pixels, with one colour bar."""
    axes = map_panels(figure, extent, list(images))
    for ax, pixels in zip(axes, images.values(), strict=True):
        if scale.grey_zeros and (zeros := pixels == 0).any():
            show(ax, np.where(zeros, 0, np.nan), bounds, ListedColormap([PALE]), Normalize(0, 1))
            pixels = np.where(zeros, np.nan, pixels)
        image = show(ax, pixels, bounds, scale.colours, scale.norm)
    colour_bar(figure, image, axes, scale.label)


def show(ax: Axes, pixels: np.ndarray, bounds: Any, colours: Any, norm: Normalize) -> Any:
    """Values on a lattice whose first row is its southernmost. NaN is left blank."""
    return ax.imshow(pixels, colours, norm, aspect=ax.get_aspect(), origin="lower", extent=bounds)


def log_norm(values: Any) -> LogNorm:
    """For positive values. The few lowest and highest share the end colours, and leave the rest a range."""
    known = np.array(values, dtype=float)
    known = known[np.isfinite(known) & (known > 0)]
    low, high = np.quantile(known, [0.02, 0.995]) if len(known) else (1, 1)
    return LogNorm(min(max(low, high / 1e3), high / 1.2), high, clip=True)


def ratio_norm(ratios: Any) -> LogNorm:
    """With 1 in the middle."""
    reach = math.exp(np.clip(np.nanquantile(np.abs(np.log(ratios)), 0.99), 0.05, 7))
    return LogNorm(1 / reach, reach)


def _stretch(latitude: float, in_degrees: bool) -> float:
    return 1 / max(math.cos(math.radians(latitude)), 0.15) if in_degrees else 1.0


def _land(extent: Extent, inches: float) -> Path | None:
    if not extent.in_degrees:
        return None
    step, rings = (extent.east - extent.west) / inches / _DETAIL, []
    for ring in shores(*(np.array(extent.bounds) + 4 * step * np.array([-1, 1, -1, 1]))):
        dots = np.floor(ring / [step, step / extent.stretch])
        if len(ring := ring[(dots != np.roll(dots, 1, axis=0)).any(axis=1)]) > 4:
            rings.append(Path(np.vstack([ring, ring[:1]]), closed=True))
    return Path.make_compound_path(*rings) if rings else None


def _mark(axis: Axis, extent: Extent, side: int, most: float) -> None:
    """Round numbers, up to `most` of them. With room for none, the axis is an inner one and stays bare."""
    low, high = extent.bounds[2 * side : 2 * side + 2]
    steps = [digit * 10.0**power for power in range(-5, 1 if extent.in_degrees else 9) for digit in (1, 2, 5)]
    steps += [10, 20, 30, 60, 90, 180] if extent.in_degrees else []
    step = next((each for each in steps if high - low <= each * np.clip(most, 2, 7)), steps[-1])
    ticks = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1) if most else ()
    label = partial(_degrees, letters=("EW", "NS")[side]) if extent.in_degrees else plain
    set_ticks(axis, ticks, map(label, ticks))
    if most and not extent.in_degrees:
        axis.set_label_text(text(extent.names[side], 20))


def _degrees(value: float, letters: str) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°{'' if abs(value) in (0, 180) else letters[int(value < 0)]}"
