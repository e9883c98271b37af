"""Influence plots and coefficient-distribution-influence (CDI) plots, after Bentley et al. (2012)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...levels import as_number
from ..view import Run, in_part, part_title, split
from .axes import MOST_STEPS, Years, drawable, mark_levels, plain, ratio_axis, set_ticks
from .canvas import BLUE, Plate, legend, panels, series_style, text

_MOST_LEVELS, _RANKED_FROM = 250, 25
# A random term whose variance is at zero has effects this near to 1, and nothing to show.
_NO_EFFECT = 1e-4


def influence_plates(run: Run) -> Iterator[Plate]:
    table = run.table("influence")
    if not table.empty:
        caption = (
            "The influence of each term. Above 1, that year's records fell where the term raises catches, so "
            "the nominal CPUE flatters the year and standardising lowers it."
        )
        years = table.groupby(["part", "term"]).year.nunique()
        if (years < years.groupby("part").transform("max")).any():
            caption += " An interaction with year has no influence to show in a year with an empty cell."
        yield Plate(
            "influence", caption + run.presence_scale(set(table.part)), partial(_influence, run, table)
        )


def cdi_plates(run: Run) -> Iterator[Plate]:
    for term, both in split(run.released(run.table("cdi")), "term"):
        influence = run.table("influence")
        for part, rows in split(both, "part") if not influence.empty else ():
            if not (np.abs(rows.effect - 1) > _NO_EFFECT).any():
                continue
            levels, arranged = _levels(term, rows)
            barred = f", with {run.level} limits" * bool("lower" in rows and rows.lower.notna().any())
            step = run.step if len(run.info["index"]["years"]) <= MOST_STEPS else "year"
            caption = (
                f"CDI plot of {term}{in_part(part)}: its effects, centred on the records{barred} (top); "
                f"each {step}'s records by level, with a circle's area as its share of the {step} (below); "
                f"and the influence that results (right).{arranged}{run.presence_scale({part})}"
            ) + f" A circle needs {run.fewest_vessels} vessels." * bool(run.fewest_vessels)
            own = influence[(influence.part == part) & (influence.term == term)]
            yield Plate("cdi", caption, partial(_cdi, run, rows, own, levels), term, part)


def _levels(term: str, rows: pd.DataFrame) -> tuple[pd.Series, str]:
    """Each level's effect, in the order to draw them; and words for the caption if that is not their own."""
    effects = rows.groupby("level", sort=False).effect.first()
    if len(effects) > _MOST_LEVELS:
        busy = rows.groupby("level").n.sum().nlargest(_MOST_LEVELS).index
        return effects[busy].sort_values(), f" The {_MOST_LEVELS} levels with most records, by effect."
    numbers = [as_number(level) for level in effects.index]
    is_scale = None not in numbers and len(effects) <= 53
    if "|" in term or (len(effects) >= _RANKED_FROM and not is_scale):
        return effects.sort_values(), " Levels are in order of effect."
    return effects, ""


def _influence(run: Run, table: pd.DataFrame, figure: Figure) -> None:
    years, parts, entries = Years(run.info["index"]["years"]), list(split(table, "part")), []
    terms = list(table.term.unique())
    for ax, (part, own) in zip(
        panels(figure, len(parts), 1, 2.4 if len(parts) == 1 else 1.9), parts, strict=True
    ):
        for term, rows in split(own, "term"):
            line = years.line(ax, rows.year, drawable(rows.influence), **series_style(terms.index(term)))
            entries.append((line, term))
        ratio_axis(ax, own.influence)
        years.mark(ax)
        ax.set(ylabel="Influence", title=part_title(part))
    legend(figure, entries)


def _cdi(run: Run, rows: pd.DataFrame, influence: pd.DataFrame, effects: pd.Series, figure: Figure) -> None:
    years, count = Years(run.info["index"]["years"]), len(effects)
    places = np.unique(years.whole(years.labels))
    span = np.ptp(years.places) + 1 if len(places) == len(years.labels) else len(places)
    height = float(np.clip(0.1 * span, 1.5, 3.6))
    grid = figure.add_gridspec(2, 2, width_ratios=[4, 1], height_ratios=[0.95, height])
    top, spread, side = (figure.add_subplot(grid[place]) for place in ((0, 0), (1, 0), (1, 1)))

    top.plot(range(count), drawable(effects), "o", color=BLUE, markersize=4 if count < 60 else 1.8)
    limits = rows.groupby("level").first().reindex(effects.index, columns=["lower", "upper"])
    top.vlines(
        range(count), drawable(limits.lower), drawable(limits.upper), BLUE, lw=1 if count < 60 else 0.4
    )
    ratio_axis(top, effects, limits)
    top.set(ylabel="Effect", xticks=[], xlim=(-0.6, count - 0.4))

    counts = rows.assign(y=years.whole(rows.year)).groupby(["level", "y"], as_index=False).n.sum()
    share = (counts.n / counts.groupby("y").n.transform("sum")).to_numpy()
    x = effects.index.get_indexer(counts.level)
    shown = (x >= 0) & (share > 0)
    widest = np.clip(72 * min(4.9 / count, height / span) * 1.25, 5, 15)
    spread.scatter(
        x[shown],
        counts.y[shown],
        s=widest**2 * share[shown] / share[shown].max(initial=1e-9),
        color=BLUE,
        alpha=0.65,
        linewidths=0,
        rasterized=shown.sum() > 400,
    )
    years.mark(spread, height, vertical=True)
    figure.set_figheight(height + 1.6 + mark_levels(spread, list(effects.index), 4.9))
    spread.set_xlabel(text(rows.term.iloc[0], 70))

    places, values = years.broken(influence.year, drawable(influence.influence))
    side.plot(values, places, color=BLUE, marker="o", markersize=2.5)
    ratio_axis(side, influence.influence, vertical=False)
    ticks = side.get_xticks()
    if len(ticks) > 3:
        ticks = ticks[np.abs(ticks - 1).argmin() % 2 :: 2]
        set_ticks(side.xaxis, ticks, map(plain, ticks))
    side.set(xlabel="Influence", yticks=[], ylim=spread.get_ylim())
