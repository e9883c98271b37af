"""The index over time: as it is, by area, by part, from fewer terms or years, and beside other series."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from ..view import Run, for_group, split
from .axes import YearAxis, busiest, from_zero
from .canvas import BLUE, GREY, INK, PALE, RED, Plot, level_title, series_style, text, wrapped

_MOST_AREAS, _MOST_COLOURS, _MOST_BANDS = 18, 7, 3
_DASHES = ((0, (1, 1.5)), (0, (6, 2, 1, 2)), (0, (8, 3)), (0, (3, 1, 1, 1, 1, 1)))
_ESTIMATED: dict[str, Any] = {"color": BLUE, "marker": "o", "zorder": 3}
_OBSERVED: dict[str, Any] = {"color": RED, "marker": "s", "mfc": "white", "ls": "--", "lw": 1}


def index(run: Run) -> Iterator[Plot]:
    nominal = "the records' mean" + (", times the same size" if run.analysis.total else "")
    caption = f"The {run.estimate_name} with its {run.level} limits, and the nominal CPUE ({nominal})."
    if not (run.manifest.index.ordered or run.is_one_year):
        caption += " The years are not known to be in time order, so the lines show no trend."
    if _far_apart(run):
        caption += " The nominal CPUE is on another scale, so it is rescaled to the index's mean."
    if run.truth is not None:
        caption += " The records are simulated, so the true index is known."
    yield Plot(caption, partial(_draw_index, run, False))


def relative(run: Run) -> Iterator[Plot]:
    if run.table("index").relative.notna().any():
        caption = (
            f"The index and the nominal CPUE, each divided by {run.reference}. The limits are those of that "
            "ratio, so they leave out the error that all years share."
        )
        yield Plot(caption, partial(_draw_index, run, True))


def rivals(run: Run) -> Iterator[Plot]:
    table = run.optional("rivals")
    if not table.empty and table.relative.notna().any():
        caption = (
            f"The index, with its {run.level} limits, and its rivals: models that each relax one assumption. "
            f"Each is divided by {run.reference}. A rival that was not refitted comes from one scoring step."
        )
        if table.rival.nunique() > _MOST_COLOURS - 1:
            caption += (
                f" The {_MOST_COLOURS - 1} that lie furthest from the index are named; rivals.csv has all."
            )
        yield Plot(caption, partial(_draw_rivals, run, table))


def _draw_rivals(run: Run, table: pd.DataFrame, figure: Figure) -> None:
    index = run.table("index")
    years, keys = YearAxis(index.year), [key for key in ("group", "year") if key in table]
    both = table.merge(index[[*keys, "relative"]], on=keys, suffixes=("", "_own"))
    distances = (both.relative - both.relative_own).abs().groupby(both.rival, sort=False).max()
    named = busiest(distances.fillna(0), _MOST_COLOURS - 1)
    by_group = dict(split(table, "group"))
    for (ax, rows), (group, _) in zip(years.group_panels(figure, index), split(index, "group"), strict=True):
        years.line(ax, rows.year, rows.relative, "The index", **_ESTIMATED, linewidth=2.2)
        years.band(ax, rows.year, rows.relative_lower, rows.relative_upper, f"{run.level} limits")
        for name, own in split(by_group[group], "rival"):
            if name in named:
                label = name[0].upper() + name[1:] + (", refitted" if own.refitted.all() else "")
                style = series_style(named.index(name) + 1) | {"markersize": 3, "linewidth": 1, "zorder": 4}
                years.line(ax, own.year, own.relative, text(label, 60), **style)
            else:
                years.line(ax, own.year, own.relative, "Other rivals", color=GREY, linewidth=0.7)
        from_zero(ax, [*rows.relative, *by_group[group].relative], rows.relative_lower, rows.relative_upper)
    figure.supylabel("Relative index")


def _nominal_scale(rows: pd.DataFrame) -> float:
    """What gives the nominal CPUE the index's mean, over the years that have both."""
    index, nominal = rows[["index", "nominal"]].dropna().mean()
    return index / nominal if index > 0 and nominal > 0 else 1.0


def _far_apart(run: Run) -> bool:
    """Whether one axis for both would flatten the index or the nominal CPUE."""
    return not run.is_one_year and any(
        not 1 / 3 < _nominal_scale(rows) < 3 for _, rows in split(run.table("index"), "group")
    )


def _draw_index(run: Run, relative: bool, figure: Figure) -> None:
    table, truth = run.table("index"), run.truth
    years, rescaled = YearAxis(table.year), not relative and _far_apart(run)
    names = ["index", "lower", "upper", "nominal"]
    if relative:
        names = ["relative", "relative_lower", "relative_upper", "relative_nominal"]
    for ax, rows in years.group_panels(figure, table):
        value, lower, upper, nominal = (rows[name].to_numpy(dtype=float) for name in names)
        nominal = nominal * _nominal_scale(rows) if rescaled else nominal
        years.line(ax, rows.year, value, run.estimate_name.capitalize(), **_ESTIMATED, linewidth=1.7)
        years.band(ax, rows.year, lower, upper, f"{run.level} limits")
        years.line(
            ax,
            rows.year,
            nominal,
            ("Nominal total" if run.analysis.total else "Nominal CPUE") + (", rescaled" if rescaled else ""),
            **_OBSERVED,
        )
        shown = [*value, *nominal]
        if truth is not None:
            is_reference = truth.year.astype(str).isin(run.manifest.index.reference_years)
            true = truth["index"] / (truth["index"][is_reference].mean() if relative else 1)
            years.line(ax, truth.year, true, "True index", color=INK, linewidth=1)
            shown += list(true)
        for (name, height), dashes in zip(
            () if relative else run.analysis.reference_lines.items(), cycle(_DASHES)
        ):
            ax.axhline(height, color=INK, linewidth=0.9, linestyle=dashes, label=f"{name} = {height:g}")
            shown.append(height)
        from_zero(ax, shown, lower, upper)
    figure.supylabel("Relative index" if relative else wrapped(run.index_label, 48))


def areas(run: Run) -> Iterator[Plot]:
    cells = run.table("cells")
    for group, rows in split(cells, "group") if "area" in cells else ():
        is_withheld = rows.status == "withheld"
        counts = rows[~is_withheld.groupby(rows.area).transform("all")].groupby("area", sort=False).n.sum()
        if counts.empty:
            continue
        kind = "mean" if run.analysis.is_stratified else "standardised"
        caption = (
            f"The {kind} CPUE in each {run.analysis.area}{for_group(group, 'of')}, with {run.level} "
            f"{'' if run.analysis.is_stratified else 'delta-method '}limits and the nominal CPUE. Each panel "
            "has its own scale."
        )
        if is_withheld.any():
            caption += " Withheld cells are left out."
        if len(counts) > _MOST_AREAS:
            caption += f" These are the {_MOST_AREAS} of {len(counts)} with most records; cells.csv has all."
        yield Plot(
            caption, partial(_draw_areas, run, rows[rows.area.isin(busiest(counts, _MOST_AREAS))]), group
        )


def _draw_areas(run: Run, cells: pd.DataFrame, figure: Figure) -> None:
    years = YearAxis(cells.year)
    titled = [(level_title(run.analysis.area, area), rows) for area, rows in split(cells, "area")]
    columns, height = (2, 1.75) if len(titled) <= 6 else (3, 1.25)
    for ax, rows in years.panels(figure, titled, columns, height):
        lower, upper = run.limits(rows.value, rows.se, on_logs=run.analysis.interval == "lognormal")
        years.line(
            ax,
            rows.year,
            rows.value,
            "Estimate" if run.analysis.is_stratified else "Standardised",
            **_ESTIMATED,
            markersize=2.5,
        )
        years.band(ax, rows.year, lower, upper, f"{run.level} limits")
        years.line(
            ax, rows.year, rows.nominal, "Nominal CPUE", **_OBSERVED | {"ls": ""}, markersize=2.5, mew=0.7
        )
        if len(filled := rows[rows.status == "filled"]):
            years.line(
                ax, filled.year, filled.value, "Empty, and filled", color=INK, marker="D", ls="", zorder=4
            )
        from_zero(ax, [*rows.value, *rows.nominal], lower, upper)
    figure.supylabel(wrapped(run.with_units("CPUE"), 36))


def parts(run: Run) -> Iterator[Plot]:
    cells = run.table("cells")
    if "presence" in cells:
        each = f" A line is one {run.analysis.area}." if "area" in cells else ""
        if run.has_poisson_link and run.effort_columns:
            each += " Both are for a record of the median effort."
        caption = (
            "The two parts of the model: the chance of a positive catch, and the CPUE where the catch is "
            f"positive. Their product is the standardised CPUE.{each}"
        )
        yield Plot(caption, partial(_draw_parts, run, cells))


def _draw_parts(run: Run, cells: pd.DataFrame, figure: Figure) -> None:
    cells = cells.drop_duplicates(["year", "area"] if "area" in cells else "year")
    years, areas = YearAxis(cells.year), split(cells, "area")
    observed = {
        "presence": cells.n_positive / cells.n.where(cells.n > 0),
        "positive": cells.nominal * cells.n / cells.n_positive.where(cells.n_positive > 0),
    }
    for ax, part in years.panels(
        figure, [("Presence", "presence"), ("Positive catches", "positive")], 2, 2.3
    ):
        for number, (area, rows) in enumerate(areas):
            if len(areas) > _MOST_COLOURS:
                years.line(ax, rows.year, rows[part], color=GREY, linewidth=0.6, alpha=0.6)
            else:
                years.line(
                    ax, rows.year, rows[part], area or "Standardised", **series_style(number), markersize=2.5
                )
        if "area" not in cells:
            years.line(ax, cells.year, observed[part], "Observed", **_OBSERVED)
        from_zero(ax, cells[part] if "area" in cells else [*cells[part], *observed[part]])
        ax.set_ylabel(
            "Chance of a positive catch" if part == "presence" else wrapped(run.with_units("CPUE"), 32)
        )


def steps(run: Run) -> Iterator[Plot]:
    for group, rows in split(run.table("steps"), "group"):
        if rows.step.nunique() > 1:
            caption = (
                f"Step plot{for_group(group)}: the index refitted as each term is added, and divided by "
                f"{run.reference}. A term matters where it moves the line."
            )
            yield Plot(caption, partial(_draw_steps, rows), group)


def _draw_steps(table: pd.DataFrame, figure: Figure) -> None:
    years, steps = YearAxis(table.year), [rows for _, rows in split(table, "step")]
    titled = [(f"{'+ ' if at else ''}{rows.term.iloc[0]}", steps[at::-1]) for at, rows in enumerate(steps)]
    for ax, (now, *earlier) in years.panels(figure, titled, 2, 1.5, sharey=True):
        years.line(ax, now.year, now.relative, "With this term", **_ESTIMATED, markersize=2.5)
        for rows in earlier[:1]:
            years.line(ax, rows.year, rows.relative, "The step before", color=RED, ls="--")
        for rows in earlier[1:]:
            years.line(ax, rows.year, rows.relative, "Earlier steps", color=PALE, linewidth=0.8, zorder=1)
        from_zero(ax, table.relative)
    figure.supylabel("Relative index")


def retrospective(run: Run) -> Iterator[Plot]:
    table = run.table("retrospective")
    if not table.empty and table.peel.max() > 0:
        caption = (
            f"The index refitted without its last {run.step}s, one more at a time. Each series is divided "
            f"by its mean over the {run.step}s that all share, and ends in a point."
        )
        yield Plot(caption, partial(_draw_retrospective, table))


def mohns_rho(rows: pd.DataFrame) -> tuple[float, int]:
    """The mean relative difference of each peel's last year from the full series, and the peels in it."""
    full = rows[rows.peel == 0].set_index("year").relative
    ends = rows[(rows.peel > 0) & (rows.year == rows.last_year)].set_index("year").relative
    differences = (ends / full.where(full > 0) - 1).dropna()
    return float(differences.mean()), len(differences)


def _draw_retrospective(table: pd.DataFrame, figure: Figure) -> None:
    years, colours = YearAxis(table.year), colormaps["viridis"](np.linspace(0.25, 0.85, table.peel.max()))
    for ax, rows in years.group_panels(figure, table, reserved=24):
        for peel, own in rows.groupby("peel"):
            if peel:
                style = {"color": colours[peel - 1], "marker": "o", "markevery": [-1], "markersize": 6}
                years.line(ax, own.year, own.relative, f"To {own.last_year.iloc[0]}", **style)
            else:
                years.line(ax, own.year, own.relative, "All years", color=INK, linewidth=1, zorder=3)
        rho, peels = mohns_rho(rows)
        ax.set_title(f"Mohn's rho {rho:z.3f}" if peels else "", loc="right", color=GREY)
        from_zero(ax, rows.relative)
    figure.supylabel("Relative index")


def comparison(table: pd.DataFrame, years: list[str]) -> Plot:
    banded = table.lower.notna().any() and table.groupby("group").series.nunique().max() <= _MOST_BANDS
    shading = " Shading shows a series' own limits, on the same scale." if banded else ""
    return Plot(f"The normalised series.{shading}", partial(_draw_comparison, table, YearAxis(years), banded))


def _draw_comparison(table: pd.DataFrame, years: YearAxis, banded: bool, figure: Figure) -> None:
    styles = {name: series_style(number) for number, name in enumerate(table.series.unique())}
    for ax, own in years.group_panels(figure, table):
        for name, rows in split(own, "series"):
            years.line(ax, rows.year, rows.normalised, name, **styles[name])
            if banded:
                years.band(ax, rows.year, rows.lower, rows.upper, color=styles[name]["color"]).set_alpha(0.13)
        from_zero(ax, own.normalised, *((own.lower, own.upper) if banded else ()))
    figure.supylabel("Normalised index")
