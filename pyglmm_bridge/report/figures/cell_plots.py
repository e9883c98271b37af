"""Figures by year and area: where the records are, and what the model makes of each cell."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ..view import Run, split
from .axes import Years, busiest, from_zero, set_ticks
from .canvas import BLUE, BLUES, GREY, INK, PALE, RED, Plate, legend, panels, series_style, text, wrapped

_MOST_PANELS, _MOST_COLOURS, _MOST_ROWS = 18, 7, 60
# Each status that is marked on the map, with its marker and its name in the legend.
_MARKS = {"empty": ("X", "Empty"), "filled": ("D", "Empty, and filled"), "no catch": ("o", "Nothing caught")}


def record_plates(run: Run) -> Iterator[Plate]:
    table = run.table("index")
    if table.n.notna().any():
        caption = f"The records in each {run.step}, and the proportion of them with a positive catch."
        yield Plate("records", caption + run.withheld(table.n), partial(_records, table))


def coverage_plates(run: Run) -> Iterator[Plate]:
    cells = run.table("cells")
    if "area" in cells and (cells.n > 0).any():
        white = " or is withheld" * bool(cells.n.isna().any())
        caption = (
            f"The records in each {run.step} and {run.analysis['area']}; a white cell has none{white}. "
            + (
                "A cell is empty if the model cannot estimate it."
                if cells.status.isin(["empty", "filled"]).any()
                else "No cell is empty: each has a value without filling."
            )
        )
        yield Plate("coverage", caption, partial(_coverage, cells))


def area_plates(run: Run) -> Iterator[Plate]:
    cells = run.table("cells")
    for group, rows in split(cells, "group") if "area" in cells else ():
        counts = rows.groupby("area", sort=False).n.sum()
        some = f" These are the {_MOST_PANELS} of {len(counts)} with most records; cells.csv has all."
        caption = (
            f"The standardised CPUE in each {run.analysis['area']}{f' of {group}' * bool(group)}, with "
            f"{run.level} delta-method limits and the nominal CPUE. Each panel has its own scale."
        )
        shown = rows[rows.area.isin(busiest(counts, _MOST_PANELS))]
        yield Plate(
            "areas", caption + some * (len(counts) > _MOST_PANELS), partial(_areas, run, shown), group
        )


def part_plates(run: Run) -> Iterator[Plate]:
    cells = run.table("cells")
    if "presence" in cells:
        each = f" A line is one {run.analysis['area']}." if "area" in cells else ""
        caption = (
            "The two parts of the model: the chance of a positive catch, and the CPUE where the catch is "
            f"positive. Their product is the standardised CPUE.{each}"
        )
        yield Plate("parts", caption, partial(_parts, run, cells))


def _records(table: pd.DataFrame, figure: Figure) -> None:
    years, groups = Years(table.year), list(split(table, "group"))
    grid = panels(figure, 2 * len(groups), 2, 2.0 if len(groups) == 1 else 1.5)
    for left, right, (group, rows) in zip(grid[::2], grid[1::2], groups, strict=True):
        zero = years.bars(left, rows.year, rows.n, color=PALE)
        positive = years.bars(left, rows.year, rows.n_positive, color=BLUE)
        from_zero(left, rows.n)
        left.set(ylabel="Records", title=text(group))
        share = rows.n_positive / rows.n.where(rows.n > 0)
        years.line(right, rows.year, share, color=BLUE, marker="o")
        from_zero(right, share)
        right.set_ylabel("Proportion positive")
        years.mark(left, 2.8)
        years.mark(right, 2.8)
    legend(figure, [(positive, "Positive catch"), (zero, "Zero catch")])


def _coverage(cells: pd.DataFrame, figure: Figure) -> None:
    years, groups = Years(cells.year), list(split(cells, "group"))
    counts = np.array([rows.area.nunique() for _, rows in groups])
    row_height = min(0.3, 7.5 / counts.sum())
    figure.set_figheight(max(row_height * counts.sum() + 0.5 * len(groups) + 0.4, 1.7))
    grid = figure.subplots(len(groups), squeeze=False, height_ratios=list(counts))[:, 0]
    fewest = int(cells.n[cells.n > 0].min())
    most = max(int(cells.n.max()), 5 * fewest)
    norm, entries = LogNorm(fewest, most), []
    for ax, (group, rows) in zip(grid, groups, strict=True):
        mesh, marks = _map(ax, rows, years, norm, row_height)
        entries += marks
        ax.set_title(text(group, 60))
    tall = figure.get_figheight()
    bar = figure.colorbar(mesh, ax=list(grid), label="Records", pad=0.02, shrink=min(1, 3 / tall), aspect=15)
    digits = (1, 2, 5) if most < 200 * fewest else (1,)
    ticks = [d * 10**power for power in range(10) for d in digits if fewest <= d * 10**power <= most]
    bar.set_ticks(ticks, labels=[f"{tick:,}" for tick in ticks])
    bar.ax.yaxis.set_minor_locator(NullLocator())
    legend(figure, entries)


def _map(ax: Axes, rows: pd.DataFrame, years: Years, norm: LogNorm, row_height: float) -> tuple:
    y, areas = pd.factorize(rows.area)
    x, first = years.at(rows.year).astype(int), years.places.min()
    n = np.zeros((len(areas), np.ptp(years.places) + 1))
    n[y, x - first] = rows.n.fillna(0)
    width = 5.2 / n.shape[1]
    mesh = ax.pcolormesh(
        np.arange(n.shape[1] + 1) + first - 0.5,
        np.arange(len(areas) + 1) - 0.5,
        np.ma.masked_equal(n, 0),
        cmap=BLUES,
        norm=norm,
        edgecolors="white",
        linewidth=0.5 if min(width, row_height) > 0.08 else 0,
        rasterized=n.size > 1000,
    )
    marked = rows.status.isin(list(_MARKS)).to_numpy()
    numbered = row_height > 0.2 and width > 0.06 * len(f"{n.max():.0f}") + 0.03 and len(rows) <= 200
    if numbered:
        for across, down, count in zip(x, y + 0.22 * marked, rows.n, strict=True):
            colour = "white" if count > 0 and norm(count) > 0.6 else INK
            shown = "" if np.isnan(count) else f"{count:.0f}"
            ax.text(across, down, shown, ha="center", va="center", size=6.5, color=colour, in_layout=False)
    entries = []
    for status, (marker, label) in _MARKS.items():
        if (here := (rows.status == status).to_numpy()).any():
            style = {
                "mfc": {"empty": INK, "filled": RED}.get(status, "white"),
                "rasterized": here.sum() > 1000,
            }
            style |= {"mec": INK if status == "no catch" else "white", "mew": 0.5}
            size = np.clip(45 * min(width, row_height), 2, 6)
            entries.append((ax.plot(x[here], y[here] - 0.2 * numbered, marker, ms=size, **style)[0], label))
    step = int(np.ceil(7.5 / _MOST_ROWS / row_height))
    set_ticks(ax.yaxis, range(0, len(areas), step), [text(area, 24) for area in areas[::step]])
    ax.set_ylim(len(areas) - 0.5, -0.5)
    ax.tick_params(length=0, labelsize=8 if row_height > 0.15 else 7)
    ax.spines[:].set_visible(False)
    years.mark(ax, 5.0)
    return mesh, entries


def _areas(run: Run, cells: pd.DataFrame, figure: Figure) -> None:
    years, areas, entries = Years(cells.year), list(split(cells, "area")), []
    columns = min(len(areas), 2 if len(areas) <= 6 else 3)
    z, inches = run.quantile, 6.7 / columns - 0.45
    grid = panels(figure, len(areas), columns, 1.75 if columns < 3 else 1.25)
    for ax, (area, rows) in zip(grid, areas, strict=True):
        lower, upper = rows.value - z * rows.se, rows.value + z * rows.se
        if run.analysis["interval"] == "lognormal":
            spread = np.exp((z * rows.se / rows.value.where(rows.value > 0)).clip(upper=60))
            lower, upper = rows.value / spread, rows.value * spread
        band = years.band(ax, rows.year, lower, upper)
        line = years.line(ax, rows.year, rows.value, color=BLUE, marker="o", markersize=2.5, zorder=3)
        raw = years.line(
            ax, rows.year, rows.nominal, color=RED, marker="s", markersize=2.5, mfc="white", mew=0.7, ls=""
        )
        entries += [(line, "Standardised"), (band, f"{run.level} limits"), (raw, "Nominal CPUE")]
        if len(filled := rows[rows.status == "filled"]):
            style = {"color": INK, "marker": "D", "ls": "", "zorder": 4}
            entries.append((years.line(ax, filled.year, filled.value, **style), "Empty, and filled"))
        from_zero(ax, [*rows.value, *rows.nominal], lower, upper)
        years.mark(ax, inches)
        ax.set_title(text(f"{run.analysis['area']} {area}" if area.isdecimal() else area, int(inches * 14)))
    figure.supylabel(wrapped(run.with_units("CPUE"), 36))
    legend(figure, entries)


def _parts(run: Run, cells: pd.DataFrame, figure: Figure) -> None:
    cells = cells.drop_duplicates(["year", "area"] if "area" in cells else "year")
    years, areas, entries = Years(cells.year), list(split(cells, "area")), []
    left, right = panels(figure, 2, 2, 2.3)
    observed = {
        "presence": cells.n_positive / cells.n.where(cells.n > 0),
        "positive": cells.nominal * cells.n / cells.n_positive.where(cells.n_positive > 0),
    }
    for ax, part in ((left, "presence"), (right, "positive")):
        shown = list(cells[part])
        for number, (area, rows) in enumerate(areas):
            if len(areas) > _MOST_COLOURS:
                years.line(ax, rows.year, rows[part], color=GREY, linewidth=0.6, alpha=0.6)
            else:
                line = years.line(ax, rows.year, rows[part], **series_style(number), markersize=2.5)
                entries.append((line, area or "Standardised"))
        if "area" not in cells:
            line = years.line(
                ax, cells.year, observed[part], color=RED, marker="s", mfc="white", ls="--", lw=1
            )
            entries.append((line, "Observed"))
            shown += list(observed[part])
        from_zero(ax, shown)
        years.mark(ax, 2.8)
    left.set(title="Presence", ylabel="Chance of a positive catch")
    right.set(title="Positive catches", ylabel=wrapped(run.with_units("CPUE"), 32))
    legend(figure, entries)
