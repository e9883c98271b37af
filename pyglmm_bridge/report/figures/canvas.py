"""Figures in one style, made without pyplot, in which users' text stays text."""

import io
import math
import re
import struct
import textwrap
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from matplotlib import colormaps, font_manager, rc_context, style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import Collection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from ..drawer import Images
from .fast_ticks import use_fast_ticks

WIDTH = 7.0
# Okabe and Ito's colours, without the yellow. Series differ by marker too, for printing in grey.
BLUE, RED, GREEN, ORANGE, PINK, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
INK, GREY, PALE = "#222222", "#777777", "#c8c8c8"
BLUES = ListedColormap(colormaps["Blues"](np.linspace(0.12, 0.9, 64)))

_FONT = "DejaVu Sans"
_DPI = 200
NOT_IN_XML = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_UNLABELLED = re.compile(r"_child\d+|_nolegend_|")
_STYLE: dict[str, Any] = {
    "font.size": 8.5,
    "font.sans-serif": [_FONT, "Arial", "Helvetica"],
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "figure.labelsize": 8.5,
    "image.aspect": "auto",
    "image.interpolation": "none",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
}


class _NotebookFigure(Figure):
    """A Figure that shows in a notebook where pyplot was never imported."""

    def draw(self, renderer: Any) -> None:
        with _without_glyph_warnings():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=120)
        return image.getvalue()


@dataclass(frozen=True)
class Plot:
    """A figure that is yet to be drawn. `subject` and `part` tell it from others of its kind.

    Whatever `paint` gives a label goes into one legend, above the panels.
    """

    caption: str
    paint: Callable[[Figure], None]
    subject: str = ""
    part: str = ""


def draw(plot: Plot) -> tuple[Figure, set[str]]:
    """The figure, and the characters in it that no installed font has."""
    with style.context(["default", _STYLE]):
        figure = _painted(plot)
        return figure, _add_fonts(figure)


def render(plot: Plot) -> tuple[Images, set[str]]:
    """The PNG and the SVG, laid out once for both; and what `draw` finds missing."""
    vector = io.BytesIO()
    with (
        style.context(["default", _STYLE]),
        rc_context({"svg.fonttype": "none", "svg.hashsalt": "pyglmm"}),
        _without_glyph_warnings(),
    ):
        figure = _painted(plot)
        figure.set_dpi(_DPI)
        use_fast_ticks(figure)
        missing, canvas = _add_fonts(figure), FigureCanvasAgg(figure)
        canvas.draw()
        image = _png(np.asarray(canvas.buffer_rgba()))
        figure.set_layout_engine(None)
        figure.savefig(vector, format="svg", dpi=150, metadata=dict.fromkeys(["Date", "Creator"]))
    return Images(image, vector.getvalue()), missing


def _png(pixels: np.ndarray) -> bytes:
    """With no filter on its rows. Pillow tries five on each, which is slow and gains nothing on plots."""
    height, width, _ = pixels.shape
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0),
        b"pHYs" + struct.pack(">IIB", *[round(_DPI / 0.0254)] * 2, 1),
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    ]
    framed = (
        struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each)) for each in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def _painted(plot: Plot) -> Figure:
    figure = _NotebookFigure(figsize=(WIDTH, 3.2), layout="constrained")
    FigureCanvasAgg(figure)
    plot.paint(figure)
    _add_legend(figure)
    if plot.part not in ("", "main"):  # A figure's file may be used without its caption.
        figure.suptitle(f"{plot.part.capitalize()} part", x=0.995, ha="right", size=8.5, color=GREY)
    return figure


def text(label: object, most: int = 40) -> str:
    """A user's label, safe from mathtext and XML. A long one loses its middle, as the ends tell it apart."""
    plain = NOT_IN_XML.sub(" ", str(label))
    if len(plain) > most:
        plain = plain[: most - 1 - most // 3] + "…" + plain[len(plain) - most // 3 :]
    return plain.replace("$", r"\$")


def wrapped(label: object, width: int) -> str:
    return "\n".join(text(line, width) for line in textwrap.wrap(str(label), width, max_lines=3))


def level_title(variable: str | None, level: str) -> str:
    """A bare number would not say what it is a level of."""
    return f"{variable} {level}" if level.isdecimal() else level


def write_in_cell(ax: Axes, x: float, y: float, value: float, size: float, on_dark: bool) -> None:
    if not np.isnan(value):
        colour = "white" if on_dark else INK
        ax.text(x, y, f"{value:.0f}", ha="center", va="center", size=size, color=colour, in_layout=False)


def series_style(number: int) -> dict[str, Any]:
    colours, markers = (BLUE, RED, GREEN, INK, ORANGE, PINK, SKY), "os^DvPX<>"
    return {
        "color": colours[number % len(colours)],
        "marker": markers[number % len(markers)],
        "linestyle": ("-", "--", ":")[number // len(colours) % 3],
    }


def panels(figure: Figure, count: int, columns: int, height: float, **shared: Any) -> list[Axes]:
    """`count` panels in rows that are each `height` inches high."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure.set_figheight(rows * height + 0.6)
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in grid[count:]:
        spare.remove()
    return grid[:count]


def _add_legend(figure: Figure) -> None:
    """matplotlib's own search for labels would pass over a user's that starts with an underscore."""
    drawn = (
        each for ax in figure.axes for each in ax.get_children() if isinstance(each, Line2D | Collection)
    )
    handles = {label: each for each in drawn if not _UNLABELLED.fullmatch(label := str(each.get_label()))}
    if not handles:
        return
    labels = [text(label, 60) for label in handles]
    fits = sum(len(label) + 8 for label in labels) <= 112
    columns = len(labels) if fits else max(1, 112 // (max(map(len, labels)) + 8))
    # The labels go in afterwards, since some releases leave out one that starts with an underscore.
    box = figure.legend(
        list(handles.values()), ["-"] * len(labels), loc="outside upper center", ncols=columns
    )
    for place, label in zip(box.get_texts(), labels, strict=True):
        place.set_text(label)
    figure.set_figheight(figure.get_figheight() + 0.18 * (math.ceil(len(labels) / columns) - 1))


@contextmanager
def _without_glyph_warnings() -> Iterator[None]:
    """matplotlib warns for each character at each use; `draw` reports them together."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing|Matplotlib currently does not support")
        yield


def _add_fonts(figure: Figure) -> set[str]:
    missing = set()
    for label in _texts(figure):
        fonts = {letter: _font_with(letter) for letter in label.get_text() if not letter.isascii()}
        missing |= {letter for letter, font in fonts.items() if font is None}
        if others := sorted({font for font in fonts.values() if font and font != _FONT}):
            label.set_fontfamily(["sans-serif", *others])
    return missing


def _texts(artist: Artist) -> Iterator[Text]:
    """Those that show. Asking an axis for its labels is what fills them in."""
    if isinstance(artist, Text):
        yield artist
    elif artist.get_visible():
        for child in (
            [artist.label, *artist.get_majorticklabels()]
            if isinstance(artist, Axis)
            else artist.get_children()
        ):
            yield from _texts(child)


@cache
def _font_with(letter: str) -> str | None:
    installed = sorted(
        (font for font in font_manager.fontManager.ttflist if not re.match(r"\.?Last ?Resort", font.name)),
        key=lambda font: (font.name != _FONT, "Sans" not in font.name, font.name),
    )
    for font in installed:
        try:
            if font.style == "normal" and font_manager.get_font(font.fname).get_char_index(ord(letter)):
                return font.name
        except (OSError, RuntimeError):
            continue  # matplotlib's list of fonts can outlive a font's file.
    return None
