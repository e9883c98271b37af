"""The index, and the index again from fewer terms or fewer years."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from ..view import Run, split
from .axes import Years, from_zero
from .canvas import BLUE, GREY, INK, PALE, RED, Plate, group_panels, legend, panels, text, wrapped

_DASHES = ((0, (1, 1.5)), (0, (6, 2, 1, 2)), (0, (8, 3)), (0, (3, 1, 1, 1, 1, 1)))


def index_plates(run: Run) -> Iterator[Plate]:
    scaled = " The nominal CPUE is on another scale, so it is rescaled to the index's mean."
    truth = " The records are simulated, so the true index is known." * (run.truth is not None)
    caption = f"The standardised index with its {run.level} limits, and the nominal CPUE (the records' mean)."
    caption += " The years are not known to be in time order, so the lines show no trend." * (
        not run.in_time_order
    )
    yield Plate("index", caption + scaled * _far_apart(run) + truth, partial(_index, run, False))


def relative_plates(run: Run) -> Iterator[Plate]:
    if run.table("index").relative.notna().any():
        caption = (
            f"The index and the nominal CPUE, each divided by {run.reference}. The limits are those of that "
            "ratio, so they leave out the error that all years share."
        )
        yield Plate("relative", caption, partial(_index, run, True))


def step_plates(run: Run) -> Iterator[Plate]:
    for group, rows in split(run.table("steps"), "group"):
        if rows.step.nunique() > 1:
            caption = (
                f"Step plot{f' for {group}' * bool(group)}: the index refitted as each term is added, and "
                f"divided by {run.reference}. A term matters where it moves the line."
            )
            yield Plate("steps", caption, partial(_steps, rows), group)


def retrospective_plates(run: Run) -> Iterator[Plate]:
    table = run.table("retrospective")
    if not table.empty and table.peel.max() > 0:
        caption = (
            f"The index refitted without its last {run.step}s, one more at a time. Each series is divided "
            f"by its mean over the {run.step}s that all share, and ends in a point."
        )
        yield Plate("retrospective", caption, partial(_retrospective, table))


def mohns_rho(rows: pd.DataFrame) -> tuple[float, int]:
    """The mean relative difference of each peel's last year from the full series, and the peels in it."""
    full = rows[rows.peel == 0].set_index("year").relative
    ends = rows[(rows.peel > 0) & (rows.year == rows.last_year)].set_index("year").relative
    differences = (ends / full.where(full > 0) - 1).dropna()
    return float(differences.mean()), len(differences)


def _nominal_scale(rows: pd.DataFrame) -> float:
    """What gives the nominal CPUE the index's mean, over the years that have both."""
    index, nominal = rows[["index", "nominal"]].dropna().mean()
    return index / nominal if index > 0 and nominal > 0 else 1.0


def _far_apart(run: Run) -> bool:
    """Whether one axis for both would flatten the index or the nominal CPUE."""
    return any(not 1 / 3 < _nominal_scale(rows) < 3 for _, rows in split(run.table("index"), "group"))


def _index(run: Run, relative: bool, figure: Figure) -> None:
    table = run.table("index")
    years, groups, entries = Years(table.year), list(split(table, "group")), []
    names = ["index", "lower", "upper", "nominal"]
    names = ["relative", *(f"relative_{name}" for name in names[1:])] if relative else names
    rescaled = not relative and _far_apart(run)
    grid, inches = group_panels(figure, len(groups))
    for ax, (group, rows) in zip(grid, groups, strict=True):
        value, lower, upper, nominal = (rows[name].to_numpy(dtype=float) for name in names)
        nominal = nominal * _nominal_scale(rows) if rescaled else nominal
        band = years.band(ax, rows.year, lower, upper)
        line = years.line(ax, rows.year, value, color=BLUE, marker="o", linewidth=1.7, zorder=3)
        raw = years.line(ax, rows.year, nominal, color=RED, marker="s", mfc="white", ls="--", linewidth=1)
        entries += [(line, "Standardised index"), (band, f"{run.level} limits")]
        entries.append((raw, "Nominal CPUE" + ", rescaled" * rescaled))
        shown = [*value, *nominal]
        if run.truth is not None:
            true = run.truth["index"]
            if relative:
                true = (
                    true / true[run.truth.year.astype(str).isin(run.info["index"]["reference_years"])].mean()
                )
            entries.append((years.line(ax, run.truth.year, true, color=INK, linewidth=1), "True index"))
            shown += list(true)
        for number, (name, height) in enumerate(() if relative else run.analysis["reference_lines"].items()):
            rule = ax.axhline(height, color=INK, linewidth=0.9, linestyle=_DASHES[number % len(_DASHES)])
            entries.append((rule, f"{name} = {height:g}"))
            shown.append(height)
        from_zero(ax, shown, lower, upper)
        years.mark(ax, inches)
        ax.set_title(text(group, int(inches * 13)))
    figure.supylabel("Relative index" if relative else wrapped(run.with_units("CPUE"), 48))
    legend(figure, entries)


def _steps(table: pd.DataFrame, figure: Figure) -> None:
    years, steps = Years(table.year), [rows for _, rows in split(table, "step")]
    entries = []
    for number, ax in enumerate(panels(figure, len(steps), 2, 1.5, sharey=True)):
        rows = steps[number]
        now = years.line(ax, rows.year, rows.relative, color=BLUE, marker="o", markersize=2.5, zorder=3)
        entries.append((now, "With this term"))
        for back, earlier in enumerate(reversed(steps[:number])):
            style = {"color": PALE, "linewidth": 0.8, "zorder": 1} if back else {"color": RED, "ls": "--"}
            line = years.line(ax, earlier.year, earlier.relative, **style)
            entries.append((line, "Earlier steps" if back else "The step before"))
        ax.set_title(text("+ " * bool(number) + rows.term.iloc[0]))
        from_zero(ax, table.relative)
        years.mark(ax, 2.9)
    figure.supylabel("Relative index")
    legend(figure, entries)


def _retrospective(table: pd.DataFrame, figure: Figure) -> None:
    years, groups, entries = Years(table.year), list(split(table, "group")), []
    colours = colormaps["viridis"](np.linspace(0.25, 0.85, table.peel.max()))
    grid, inches = group_panels(figure, len(groups))
    for ax, (group, rows) in zip(grid, groups, strict=True):
        for peel, own in rows.groupby("peel"):
            style = {"color": INK, "linewidth": 1, "zorder": 3}
            if peel:
                style = {"color": colours[peel - 1], "marker": "o", "markevery": [-1], "markersize": 6}
            line = years.line(ax, own.year, own.relative, **style)
            entries.append((line, f"To {own.last_year.iloc[0]}" if peel else "All years"))
        rho, peels = mohns_rho(rows)
        ax.set_title(text(group, int(inches * 13) - 20))
        ax.set_title(f"Mohn's rho {rho:z.3f}" if peels else "", loc="right", color=GREY)
        from_zero(ax, rows.relative)
        years.mark(ax, inches)
    figure.supylabel("Relative index")
    legend(figure, entries)
