"""Each factor's effects and each covariate's curve, with limits."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..view import Run, split
from .axes import YearAxis, drawable, mark_levels, ratio_axis, ratio_points
from .canvas import BLUE, GREEN, INK, ORANGE, Plot, panels, text
from .space_plots import is_position, surface_names

_MANY_LEVELS, _SIDE_BY_SIDE = 50, 24
# A curve that falls further than this below its peak runs off the axis.
_DEEPEST = 1000
_PARTS = {
    "main": ("", BLUE, "o"),
    "presence": ("Presence", ORANGE, "^"),
    "positive": ("Positive catches", GREEN, "s"),
    "combined": ("Both parts", BLUE, "o"),
}


def effects(run: Run) -> Iterator[Plot]:
    yield from _factors(run)
    yield from _covariates(run)


def _parts(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Where only one part has the variable, the two combined would repeat it."""
    parts = split(table, "part")
    return parts[:1] if len(parts) == 2 else parts


def _of_groups(run: Run) -> str:
    said = " Under the Poisson link, presence is the number of groups, and a positive catch is one group's."
    return said if run.has_poisson_link else ""


def _factors(run: Run) -> Iterator[Plot]:
    for factor, rows in split(run.table("effects"), "factor"):
        if rows.effect[~rows.reference].isna().all():
            continue
        is_year = factor == run.analysis.year
        caption = (
            f"The effect of {factor} on CPUE, as a multiple of that at {factor} "
            f"{rows.level[rows.reference].iloc[0]}, with {run.level} limits.{_of_groups(run)}"
        )
        if ranked := rows.level.nunique() > _MANY_LEVELS and not is_year:
            caption += " Levels are in order of effect, and only some are named; effects.csv has all."
        if rows.effect.isna().any():
            caption += f" A level with no point cannot be estimated{run.if_confidential(', or is withheld')}."
        yield Plot(caption, partial(_draw_factor, rows, factor, is_year, ranked), factor)


def _draw_factor(table: pd.DataFrame, factor: str, is_year: bool, ranked: bool, figure: Figure) -> None:
    parts = _parts(table)
    last = parts[-1][1]
    levels = list((last.sort_values("effect") if ranked else last).level)
    years = YearAxis(levels) if is_year else None
    places = years.places if years else np.arange(len(levels))
    together = len(levels) <= _SIDE_BY_SIDE or len(parts) == 1
    grid = panels(figure, 1, 1, 1.8) * len(parts) if together else panels(figure, len(parts), 1, 1.3)
    apart = min(0.22, len(levels) / 40) if together else 0
    for number, (ax, (part, rows)) in enumerate(zip(grid, parts, strict=True)):
        label, colour, marker = _PARTS[part]
        x = places + apart * (number - (len(parts) - 1) / 2)
        ratio_points(ax, x, rows.set_index("level").loc[levels], label, colour, marker)
    for ax in dict.fromkeys(grid):
        ratio_axis(ax, table.effect, table[["lower", "upper"]])
        ax.set(ylabel="Effect", xticks=[], xlim=(places.min() - 0.6, places.max() + 0.6))
    if years:
        years.mark(grid[-1])
    else:
        mark_levels(grid[-1], levels)
    grid[-1].set_xlabel(text(factor, 80))


def _covariates(run: Run) -> Iterator[Plot]:
    rugs = dict(split(run.released(run.optional("rugs")), "covariate"))
    # A slice through a smooth of position says little, and its map says all.
    surfaces = [rows for _, rows in split(run.optional("surfaces"), "term")]
    mapped = {name for rows in surfaces if is_position(run, rows) for name in surface_names(rows)}
    for name, rows in split(run.table("curves"), "covariate"):
        if rows.effect.notna().any() and name not in mapped:
            against = "its average over the records"
            if rows.reference.any():
                where = "where the index stands" if name in run.manifest.index.at else "the records' mean"
                against = f"that at {rows.value[rows.reference].iloc[0]:.4g}, {where}"
            rug = " The rug is darker where there are more records." if name in rugs else ""
            caption = (
                f"The effect of {name} on CPUE over the range of the records"
                f"{run.if_confidential(' that {} reach')}, with {run.level} limits. It is a multiple of "
                f"{against}.{_of_groups(run)}{rug}"
            )
            yield Plot(caption, partial(_draw_curve, rows, name, rugs.get(name)), name)


def _draw_curve(table: pd.DataFrame, name: str, rug: pd.DataFrame | None, figure: Figure) -> None:
    parts = _parts(table)
    grid = panels(figure, len(parts), 3, 1.9, sharey=True)
    for ax, (part, rows) in zip(grid, parts, strict=True):
        label, colour, _ = _PARTS[part]
        ax.fill_between(rows.value, drawable(rows.lower), drawable(rows.upper), color=colour, alpha=0.2, lw=0)
        ax.plot(rows.value, drawable(rows.effect), color=colour)
        ax.plot(rows.value[rows.reference], rows.effect[rows.reference], "o", color=colour)
        ratio_axis(ax, table.effect.clip(lower=table.effect.max() / _DEEPEST), table[["lower", "upper"]])
        ax.set(title=label, xlabel=text(name, 90 // len(parts)))
        if rug is not None:
            shade = 0.15 + 0.85 * np.sqrt(rug.n / rug.n.max()).to_numpy()
            ax.vlines(rug.value, 0, 0.045, INK, alpha=shade, lw=1, transform=ax.get_xaxis_transform())
    grid[0].set_ylabel("Effect")
