"""Cheap stand-ins for matplotlib's axes of ticks, in figures that are only saved.

An axis builds five artists for each tick, and measures every label again whenever it is laid out or drawn.
That is half of a small figure's cost. Ours has one text to a tick, and measures each once.
"""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox, ScaledTranslation


def use_fast_ticks(figure: Figure) -> None:
    """After this the ticks are fixed, whatever is done to the figure."""
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            places, formatter = np.array(axis.get_majorticklocs(), dtype=float), axis.get_major_formatter()
            labels = np.array(formatter.format_ticks(list(places)), dtype=object)
            if axis.get_label_position() in ("bottom", "left") and not formatter.get_offset():
                shown = np.abs(places - (low + high) / 2) <= (high - low) * (0.5 + 1e-9)
                ax.add_artist(_FastAxis(axis, places[shown], list(labels[shown])))
                axis.set_visible(False)
        for spine in ax.spines.values():
            spine.set_in_layout(False)


class _FastAxis(Artist):
    def __init__(self, axis: Axis, places: np.ndarray, labels: list[str]) -> None:
        super().__init__()
        self.set(clip_on=False, zorder=axis.get_zorder())
        self._axis, self._along = axis, int(axis is axis.axes.yaxis)
        self._points = np.zeros((len(places), 2))
        self._points[:, self._along] = places
        self._tick: Any = axis.get_major_ticks(1)[0]
        self._tick.tick1line.set_data(*self._points.T)
        self._labels = []
        for (x, y), label in (
            zip(self._points, labels, strict=True) if self._tick.label1.get_visible() else ()
        ):
            self._labels.append(Text(x, y, label))
            self._labels[-1].update_from(self._tick.label1)
            self._labels[-1].set_figure(axis.axes.figure)
        self._measured: tuple[float, float, float] | None = None

    def get_children(self) -> list[Artist]:
        return [*self._labels, self._axis.label, self._tick.tick1line]

    def draw(self, renderer: Any) -> None:
        self._measure(renderer)
        for child in self.get_children():
            child.draw(renderer)

    def get_tightbbox(self, renderer: Any = None) -> Bbox:
        depth, first, last = np.array(self._measure(renderer)) * self._axis.axes.figure.dpi
        corners, along = self._axis.axes.bbox.get_points().copy(), self._along
        corners[0, 1 - along] -= depth
        if self._labels:
            ends = self._tick.tick1line.get_transform().transform(self._points[[0, -1]])[:, along]
            reach = np.array([*corners[:, along], *(ends - [first, last]), *(ends + np.array([first, last]))])
            corners[:, along] = reach.min(), reach.max()
        return Bbox(corners)

    def _measure(self, renderer: Any) -> tuple[float, float, float]:
        """In inches: how far it all stands out, and half the first and last labels. It places the title."""
        if self._measured is None:
            ax, title, across = self._axis.axes, self._axis.label, 1 - self._along
            dpi = ax.figure.dpi
            sizes = (
                np.array([label.get_window_extent(renderer).size for label in self._labels] or [(0, 0)]) / dpi
            )
            pad = self._tick.get_tick_padding() if len(self._points) else 0
            pad += self._tick.get_pad() if sizes.any() else 0
            depth = pad / 72 + sizes[:, across].max()
            if title.get_text():
                depth += self._axis.labelpad / 72
                shift = ScaledTranslation(-depth * (1 - across), -depth * across, ax.figure.dpi_scale_trans)
                self._axis.set_label_coords(0.5 * across, 0.5 * (1 - across), ax.transAxes + shift)
                depth += title.get_window_extent(renderer).size[across] / dpi
            self._measured = depth, sizes[0, self._along] / 2, sizes[-1, self._along] / 2
        return self._measured
