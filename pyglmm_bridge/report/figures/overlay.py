"""Several normalised series in one figure."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from ..view import split
from .axes import Years, from_zero
from .canvas import Plate, group_panels, legend, series_style, text

_MOST_BANDS = 3


def comparison_plate(table: pd.DataFrame, years: list[str]) -> Plate:
    banded = table.lower.notna().any() and table.groupby("group").series.nunique().max() <= _MOST_BANDS
    caption = "The normalised series." + " Shading shows a series' own limits, on the same scale." * int(
        banded
    )
    return Plate("comparison", caption, partial(_overlay, table, Years(years), banded))


def _overlay(table: pd.DataFrame, years: Years, banded: bool, figure: Figure) -> None:
    groups, names, entries = list(split(table, "group")), list(table.series.unique()), []
    grid, inches = group_panels(figure, len(groups))
    for ax, (group, own) in zip(grid, groups, strict=True):
        for name, rows in split(own, "series"):
            style = series_style(names.index(name))
            entries.append((years.line(ax, rows.year, rows.normalised, **style), name))
            if banded:
                years.band(ax, rows.year, rows.lower, rows.upper, style["color"]).set_alpha(0.13)
        from_zero(ax, own.normalised, *((own.lower, own.upper) if banded else ()))
        years.mark(ax, inches)
        ax.set_title(text(group, int(inches * 13)))
    figure.supylabel("Normalised index")
    legend(figure, entries)
