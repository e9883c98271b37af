"""A model's index beside the stratified mean; and the areas of a single survey."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..view import Run, for_group, split
from .axes import YearAxis, from_zero, mark_levels
from .canvas import BLUE, RED, Plot, panels, wrapped


def stratified(run: Run) -> Iterator[Plot]:
    table = run.optional("stratified")
    if table.empty or table["index"].isna().all():
        return
    area = run.analysis.area
    caption = (
        f"The model's index beside the design-based estimate, each with {run.level} limits. That is the "
        f"records' mean CPUE in each {area}, with the index's weights. It holds only if the records are a "
        f"random sample of each {area}, and it allows for no other variable."
    )
    if table["index"].isna().any():
        caption += f" It is blank where some {area} has no record{run.if_confidential(' or lacks {}', True)}."
    if table.note.fillna("").ne("").any():
        caption += " stratified.csv names the thin strata. A mean of one sampling unit has a CV of 100%."
    yield Plot(caption, partial(_draw_stratified, run, table))


def _draw_stratified(run: Run, table: pd.DataFrame, figure: Figure) -> None:
    index = run.table("index")
    years = YearAxis(index.year)
    for ax, rows in years.group_panels(figure, index):
        own = table[table.group == rows.group.iloc[0]] if "group" in table else table
        years.line(ax, rows.year, rows["index"], "Model", color=BLUE, marker="o", linewidth=1.7, zorder=3)
        years.band(ax, rows.year, rows.lower, rows.upper)
        # Side by side, so that neither hides the other's limits.
        x = years.at(own.year) + 0.012 * np.ptp(years.edges)
        ax.vlines(x, own.lower, own.upper, color=RED, linewidth=0.9)
        ax.plot(x, own["index"], "s", color=RED, mfc="white", markersize=4, label="Design-based", zorder=4)
        both = pd.concat([rows, own])
        from_zero(ax, both["index"], both.lower, both.upper)
    figure.supylabel(wrapped(run.index_label, 48))


def survey(run: Run) -> Iterator[Plot]:
    cells = run.table("cells")
    for group, rows in split(cells, "group") if run.is_one_year and "area" in cells else ():
        if len(shown := rows[rows.value.notna()]):
            caption = (
                f"The estimated CPUE in each {run.analysis.area}{for_group(group, 'of')}, with {run.level} "
                f"limits{run.if_confidential(', where it has {}', True)}."
            )
            yield Plot(caption, partial(_draw_survey, run, shown), group)


def _draw_survey(run: Run, cells: pd.DataFrame, figure: Figure) -> None:
    (ax,), x = panels(figure, 1, 1, 2.4), np.arange(len(cells))
    lower, upper = run.limits(cells.value, cells.se, on_logs=run.analysis.interval == "lognormal")
    ax.vlines(x, lower, upper, color=BLUE, linewidth=1.1)
    ax.plot(x, cells.value, "o", color=BLUE, label="Estimate", clip_on=False)
    if not run.analysis.is_stratified:
        ax.plot(x, cells.nominal, "s", color=RED, mfc="white", markersize=4, label="Nominal CPUE")
    from_zero(ax, [*cells.value, *cells.nominal], lower, upper)
    mark_levels(ax, list(cells.area))
    ax.set_ylabel(wrapped(run.with_units("CPUE"), 36))
