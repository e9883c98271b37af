"""Residual-implied trends beside the index."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from ..view import Run, split
from .axes import Years, busiest, from_zero
from .canvas import BLUE, RED, Plate, legend, panels, text

_MOST_PANELS, _FEWEST_RECORDS, _HIGHEST = 12, 5, 3


def implied_plates(run: Run) -> Iterator[Plate]:
    table = run.released(run.optional("implied"))
    if table.empty:
        return
    indices = dict(split(run.table("index"), "group"))
    for variable, both in split(table[(table.n >= _FEWEST_RECORDS) & table.implied.notna()], "variable"):
        for group, rows in split(both, "group"):
            rows = rows[rows.groupby("level").year.transform("size") > 1]
            counts = rows.groupby("level", sort=False).n.sum()
            if len(counts) < 2:
                continue
            caption = (
                f"The trend that the residuals imply for each {variable}{f' of {group}' * bool(group)}, "
                f"with {run.level} limits, beside the relative index. The model gives every {variable} the "
                "same trend, so points that leave the line for years on end show an interaction that it "
                f"lacks. A point needs {_FEWEST_RECORDS} records"
                + f" and {run.fewest_vessels} vessels" * bool(run.fewest_vessels)
                + f". These are the {_MOST_PANELS} of {len(counts)} with most records"
                * (len(counts) > _MOST_PANELS)
                + "."
            )
            shown = rows[rows.level.isin(busiest(counts, _MOST_PANELS))]
            if above := int((shown.implied > _HIGHEST * indices[group].relative.max()).sum()):
                caption += f" Points above the axis: {above}."
            yield Plate(
                "implied", caption, partial(_implied, shown, indices[group]), f"{variable} {group}".strip()
            )


def _implied(table: pd.DataFrame, index: pd.DataFrame, figure: Figure) -> None:
    years, levels, variable = Years(index.year), list(split(table, "level")), table.variable.iloc[0]
    columns = min(len(levels), 2 if len(levels) <= 4 else 3)
    grid, is_dense = (
        panels(figure, len(levels), columns, 1.45 if columns < 3 else 1.05),
        len(years.labels) > 40,
    )
    highest = min(table.implied.max(), _HIGHEST * index.relative.max())
    for place, (ax, (level, rows)) in enumerate(zip(grid, levels, strict=True)):
        line = years.line(ax, index.year, index.relative, color=BLUE, linewidth=1.1)
        x = years.at(rows.year)
        ax.vlines(x, rows.lower, rows.upper, color=RED, linewidth=0.4 if is_dense else 0.7, alpha=0.6)
        (points,) = ax.plot(x, rows.implied, "o", color=RED, markersize=1.5 if is_dense else 2.8)
        from_zero(ax, [*index.relative, highest], upper=[1.2 * highest], most=4)
        years.mark(ax, 6.5 / columns - 0.1)
        ax.tick_params(labelleft=place % columns == 0, labelbottom=place + columns >= len(levels))
        ax.set_title(text(f"{variable} {level}" if level.isdecimal() else level, 84 // columns), pad=2)
    figure.supylabel("Relative index")
    legend(figure, [(line, "The index"), (points, "Implied by the residuals")])
