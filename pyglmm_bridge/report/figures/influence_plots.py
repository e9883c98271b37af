"""Influence plots and coefficient-distribution-influence (CDI) plots, after Bentley et al. (2012)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...levels import as_number
from ..view import Run, in_part, part_title, split
from .axes import MOST_STEPS, YearAxis, drawable, mark_levels, plain, ratio_axis, ratio_points, set_ticks
from .canvas import BLUE, Plot, series_style, text

_MOST_LEVELS, _RANKED_FROM, _WEEKS = 250, 25, 53
# A random term whose variance is at zero has effects this near to 1, and nothing to show.
_NO_EFFECT = 1e-4


def influence(run: Run) -> Iterator[Plot]:
    if len(table := run.table("influence")) and table.influence.notna().any():
        caption = (
            "The influence of each term. Above 1, that year's records fell where the term raises catches, so "
            "the nominal CPUE flatters the year and standardising lowers it."
        )
        years = table.groupby(["part", "term"]).year.nunique()
        if table.influence.isna().any():
            caption += run.if_confidential(" It is withheld where it would give a withheld CPUE.")
        if (years < years.groupby("part").transform("max")).any():
            caption += " An interaction with year has no influence to show in a year with an empty cell."
        yield Plot(caption + run.presence_scale(set(table.part)), partial(_draw_influence, run, table))


def _draw_influence(run: Run, table: pd.DataFrame, figure: Figure) -> None:
    years, terms = YearAxis(run.years), list(table.term.unique())
    titled = [(part_title(part), rows) for part, rows in split(table, "part")]
    for ax, own in years.panels(figure, titled, 1, 2.4 if len(titled) == 1 else 1.9):
        for term, rows in split(own, "term"):
            years.line(ax, rows.year, drawable(rows.influence), term, **series_style(terms.index(term)))
        ratio_axis(ax, own.influence)
        ax.set_ylabel("Influence")


def cdi(run: Run) -> Iterator[Plot]:
    step = run.step if len(run.years) <= MOST_STEPS else "year"
    for term, both in split(run.released(run.table("cdi")), "term"):
        influence = run.table("influence")
        for part, rows in split(both, "part") if not influence.empty else ():
            if not (np.abs(rows.effect - 1) > _NO_EFFECT).any():
                continue
            levels, arranged = _levels(term, rows)
            barred = f", with {run.level} limits" if "lower" in rows and rows.lower.notna().any() else ""
            caption = (
                f"CDI plot of {term}{in_part(part)}: its effects, centred on the records{barred} (top); "
                f"each {step}'s records by level, with a circle's area as its share of the {step} (below); "
                f"and the influence that results (right).{arranged}{run.presence_scale({part})}"
            ) + run.if_confidential(" A circle needs {}, and its size is approximate.")
            own = influence[(influence.part == part) & (influence.term == term)]
            yield Plot(caption, partial(_draw_cdi, YearAxis(run.years), rows, own, levels), term, part)


def _levels(term: str, rows: pd.DataFrame) -> tuple[pd.Index, str]:
    """The levels in the order to draw them, and words for the caption if that is not their own."""
    effects = rows.groupby("level", sort=False).effect.first()
    if len(effects) > _MOST_LEVELS:
        busy = rows.groupby("level").n.sum().nlargest(_MOST_LEVELS).index
        return effects[busy].sort_values().index, f" The {_MOST_LEVELS} levels with most records, by effect."
    is_scale = None not in map(as_number, effects.index) and len(effects) <= _WEEKS
    if "|" in term or (len(effects) >= _RANKED_FROM and not is_scale):
        return effects.sort_values().index, " Levels are in order of effect."
    return effects.index, ""


def _draw_cdi(
    years: YearAxis, rows: pd.DataFrame, influence: pd.DataFrame, levels: pd.Index, figure: Figure
) -> None:
    places = np.unique(years.whole(years.labels))
    span = np.ptp(years.places) + 1 if len(places) == len(years.labels) else len(places)
    height = float(np.clip(0.1 * span, 1.5, 3.6))
    figure.set_figheight(height + 1.6)
    grid = figure.add_gridspec(2, 2, width_ratios=[4, 1], height_ratios=[0.95, height])
    top, spread, side = (figure.add_subplot(grid[place]) for place in ((0, 0), (1, 0), (1, 1)))

    effects = rows.groupby("level").first().reindex(levels, columns=["effect", "lower", "upper"])
    ratio_points(top, range(len(levels)), effects)
    ratio_axis(top, effects.effect, effects[["lower", "upper"]])
    top.set(ylabel="Effect", xticks=[], xlim=(-0.6, len(levels) - 0.4))

    counts = rows.assign(y=years.whole(rows.year)).groupby(["level", "y"], as_index=False).n.sum()
    share = counts.n / counts.groupby("y").n.transform("sum")
    circles = counts.assign(x=levels.get_indexer(counts.level), share=share)
    circles = circles[(circles.x >= 0) & (share > 0)]
    widest = np.clip(72 * min(4.9 / len(levels), height / span) * 1.25, 5, 15)
    sizes = widest**2 * circles.share / circles.share.max()
    spread.scatter(circles.x, circles.y, sizes, color=BLUE, alpha=0.65, lw=0, rasterized=len(circles) > 400)
    years.mark(spread, height, vertical=True)
    mark_levels(spread, list(levels), 4.9)
    spread.set_xlabel(text(rows.term.iloc[0], 70))

    places, values = years.broken(influence.year, drawable(influence.influence))
    side.plot(values, places, color=BLUE, marker="o", markersize=2.5)
    ratio_axis(side, influence.influence, vertical=False)
    ticks = side.get_xticks()
    if len(ticks) > 3:
        ticks = ticks[np.abs(ticks - 1).argmin() % 2 :: 2]
        set_ticks(side.xaxis, ticks, map(plain, ticks))
    side.set(xlabel="Influence", yticks=[], ylim=spread.get_ylim())
