"""The records by year: how many, from which areas, with what catch and effort, and from which vessels."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ...levels.times import read_timeline
from ..view import Run, joined, split
from .axes import YearAxis, busiest, colour_bar, from_zero, set_ticks
from .canvas import BLUE, BLUES, GREY, INK, PALE, RED, Plot, panels, text, write_in_cell

_MOST_ROWS, _MOST_NAMED, _MOST_VESSELS = 60, 45, 400
# Each status of a cell that is marked: its marker, the marker's face and edge, and its name in the legend.
_MARKS = {
    "empty": ("X", INK, "white", "Empty"),
    "filled": ("D", RED, "white", "Empty, and filled"),
    "no catch": ("o", "white", INK, "Nothing caught"),
}


def records(run: Run) -> Iterator[Plot]:
    table = run.table("index")
    if table.n.notna().any():
        caption = f"The records in each {run.step}, and the proportion of them with a positive catch."
        yield Plot(caption + run.withheld(table), partial(_draw_records, table))


def _draw_records(table: pd.DataFrame, figure: Figure) -> None:
    years, groups = YearAxis(table.year), split(table, "group")
    titled = [(title, rows) for group, rows in groups for title in (group, "")]
    grid = years.panels(figure, titled, 2, 2.0 if len(groups) == 1 else 1.5)
    for (left, rows), (right, _) in zip(grid[::2], grid[1::2], strict=True):
        years.bars(left, rows.year, rows.n_positive, "Positive catch")
        years.bars(
            left, rows.year, rows.n.where(rows.n_positive.notna()), "Zero catch", color=PALE, zorder=0.9
        )
        if (unsplit := rows.n.where(rows.n_positive.isna())).notna().any():
            years.bars(left, rows.year, unsplit, "Catch withheld", color=GREY)
        from_zero(left, rows.n)
        left.set_ylabel("Records")
        share = rows.n_positive / rows.n.where(rows.n > 0)
        years.line(right, rows.year, share, color=BLUE, marker="o")
        from_zero(right, share)
        right.set_ylabel("Proportion positive")


def coverage(run: Run) -> Iterator[Plot]:
    cells = run.table("cells")
    if "area" in cells and (cells.n > 0).any():
        white = "has none or is withheld" if cells.n.isna().any() else "has none"
        caption = f"The records in each {run.step} and {run.analysis.area}; a white cell {white}. "
        if cells.status.isin(["empty", "filled"]).any():
            caption += "A cell is empty if the model cannot estimate it."
        else:
            caption += "No cell is empty: each has a value without filling."
        yield Plot(caption, partial(_draw_coverage, cells))


def _draw_coverage(cells: pd.DataFrame, figure: Figure) -> None:
    years, groups, norm = YearAxis(cells.year), split(cells, "group"), _count_norm(cells.n)
    counts = [rows.area.nunique() for _, rows in groups]
    row_height = min(0.3, 7.5 / sum(counts))
    figure.set_figheight(max(row_height * sum(counts) + 0.5 * len(groups) + 0.4, 1.7))
    grid = list(figure.subplots(len(groups), squeeze=False, height_ratios=counts).flat)
    for ax, (group, rows) in zip(grid, groups, strict=True):
        mesh = _draw_cells(ax, rows, years, norm, row_height)
        ax.set_title(text(group, 60))
    colour_bar(figure, mesh, grid, "Records", whole=True)


def _draw_cells(ax: Axes, rows: pd.DataFrame, years: YearAxis, norm: LogNorm, row_height: float) -> Any:
    x, (y, areas) = years.at(rows.year), pd.factorize(rows.area)
    n = years.matrix(y, rows.year, rows.n.where(rows.n > 0))
    width = 5.2 / n.shape[1]
    side = min(width, row_height)
    edges = np.arange(n.shape[1] + 1) + years.edges[0], np.arange(len(areas) + 1) - 0.5
    style: dict[str, Any] = {"edgecolors": "white", "linewidth": 0.5 if side > 0.08 else 0}
    mesh = ax.pcolormesh(*edges, n, cmap=BLUES, norm=norm, rasterized=n.size > 1000, **style)
    numbered = row_height > 0.2 and width > 0.06 * len(f"{rows.n.max():.0f}") + 0.03 and len(rows) <= 200
    if numbered:
        for across, down, count in zip(x, y + 0.22 * rows.status.isin(list(_MARKS)), rows.n, strict=True):
            write_in_cell(ax, across, down, count, 6.5, on_dark=count > 0 and norm(count) > 0.6)
    for status, (marker, face, edge, label) in _MARKS.items():
        if (here := (rows.status == status).to_numpy()).any():
            style = {"mfc": face, "mec": edge, "mew": 0.5, "ms": np.clip(45 * side, 2, 6), "label": label}
            ax.plot(
                x[here], y[here] - (0.2 if numbered else 0), marker, rasterized=here.sum() > 1000, **style
            )
    step = int(np.ceil(7.5 / _MOST_ROWS / row_height))
    set_ticks(ax.yaxis, range(0, len(areas), step), [text(area, 24) for area in areas[::step]])
    ax.set_ylim(len(areas) - 0.5, -0.5)
    ax.tick_params(length=0, labelsize=8 if row_height > 0.15 else 7)
    ax.spines[:].set_visible(False)
    years.mark(ax, 5.0)
    return mesh


def _count_norm(counts: pd.Series) -> LogNorm:
    fewest = counts[counts > 0].min()
    return LogNorm(fewest, max(counts.max(), 5 * fewest))


def fishery(run: Run) -> Iterator[Plot]:
    table = run.optional("fishery")
    titles = {"catch": f"Catch ({run.analysis.catch})", "effort": run.effort_name, "vessels": "Vessels"}
    if titled := [
        (title, name) for name, title in titles.items() if name in table and table[name].notna().any()
    ]:
        shown = joined(name.replace("vessels", "number of vessels") for _, name in titled)
        caption = (
            f"The {shown} in each {run.step}. They are those of the analysed records, which may be less than "
            f"the whole fishery.{run.withheld(table)}"
        )
        yield Plot(caption, partial(_draw_fishery, YearAxis(run.years), table, titled))


def _draw_fishery(
    years: YearAxis, table: pd.DataFrame, titled: list[tuple[str, str]], figure: Figure
) -> None:
    for ax, name in years.panels(figure, titled, 3, 1.5):
        years.bars(ax, table.year, table[name])
        from_zero(ax, table[name], whole=name == "vessels")


def fleet(run: Run) -> Iterator[Plot]:
    table = run.released(run.optional("fleet"))
    if not table.empty and (count := table.vessel.nunique()) > 1:
        some = f" These are the {_MOST_VESSELS} with most records." if count > _MOST_VESSELS else ""
        caption = (
            f"The records of each of the {count:,} vessels, in the order in which they joined. Vessels that "
            f"stay for many years are what tells a change in the fleet from a change in the stock.{some}"
        )
        yield Plot(caption, partial(_draw_fleet, YearAxis(run.years), table))


def _draw_fleet(years: YearAxis, table: pd.DataFrame, figure: Figure) -> None:
    table = table[table.vessel.isin(busiest(table.groupby("vessel").n.sum(), _MOST_VESSELS))]
    stays = table.assign(x=years.at(table.year)).groupby("vessel", sort=False).x.agg(["min", "max"])
    order = stays.sort_values(["min", "max"]).index
    counts, named = (
        years.matrix(order.get_indexer(table.vessel), table.year, table.n),
        len(order) <= _MOST_NAMED,
    )
    figure.set_figheight(float(np.clip(0.125 * len(order) + 0.6, 1.7, 6.3 if named else 4)))
    ax, bounds = figure.subplots(), (*years.edges, len(order) - 0.5, -0.5)
    image = ax.imshow(counts, BLUES, _count_norm(table.n), extent=bounds)
    if named:
        set_ticks(ax.yaxis, range(len(order)), [text(vessel, 24) for vessel in order])
        ax.tick_params("y", labelsize=7, length=0)
    else:
        ax.set_ylabel("Vessels, counted from the first to join")
    years.mark(ax, 5.0)
    colour_bar(figure, image, [ax], "Records", whole=True)


def core(run: Run) -> Iterator[Plot]:
    table = run.optional("core_fleet")
    if not table.empty and table.core.any() and run.policy.shows_single_vessels:
        caption = (
            "The core fleet. Left: the vessels in each year, core and other. Right: the core vessels that "
            "each pair of years has in common. Years with none in common are linked only through other years."
        )
        yield Plot(caption, partial(_draw_core, table))


def overlap(core_fleet: pd.DataFrame) -> pd.DataFrame:
    """For each pair of years, in order, the core vessels that fished in both."""
    fished = core_fleet[core_fleet.core.astype(bool) & (core_fleet.n > 0)]
    years = list(read_timeline(core_fleet.year.astype(str)).labels)
    present = pd.crosstab(fished.vessel, fished.year.astype(str)).clip(upper=1)
    return (present.T @ present).reindex(index=years, columns=years, fill_value=0)


def _draw_core(table: pd.DataFrame, figure: Figure) -> None:
    shared = overlap(table)
    years, (left, right) = YearAxis(shared.index), panels(figure, 2, 2, 2.3)
    counts = table[table.n > 0].groupby(table.year.astype(str)).core.agg(["size", "sum"])
    years.bars(left, counts.index, counts["sum"], "Core vessels")
    years.bars(left, counts.index, counts["size"], "Others", color=PALE, zorder=0.9)
    from_zero(left, counts["size"], whole=True)
    left.set_ylabel("Vessels")
    pixels = years.matrix(
        (years.places - years.places.min())[:, None], years.labels, shared.where(shared > 0)
    )
    norm, bounds = Normalize(0, shared.max().max()), (*years.edges, *years.edges)
    image = right.imshow(pixels, BLUES, norm, origin="lower", extent=bounds)
    colour_bar(figure, image, [right], "Vessels in common")
    years.mark(left, 2.7)
    years.mark(right, 2.3)
    years.mark(right, 2.0, vertical=True)
