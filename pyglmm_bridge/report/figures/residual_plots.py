"""Quantile residuals, and the trends that they imply.

They are drawn from summaries, so that a million records cost no more than a thousand.
"""

from collections.abc import Iterator
from functools import partial
from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..view import Run, for_group, in_part, split
from .axes import YearAxis, busiest, from_zero, mark_levels, rectangles
from .canvas import BLUE, GREY, INK, PALE, RED, SKY, Plot, level_title, panels, text

_MOST_BOXES, _CLASSES, _MOST_ROWS = 250, 10, 6
_MOST_PANELS, _FEWEST_RECORDS, _HIGHEST = 12, 5, 3
_SHARES = [0.05, 0.25, 0.5, 0.75, 0.95]
_NORMAL = NormalDist()


def residuals(run: Run) -> Iterator[Plot]:
    for part, rows in _by_part(run):
        caption = (
            f"Quantile residuals{in_part(part)} ({len(rows):,} records): against normal quantiles, as a "
            "histogram, and by tenths of the fitted value. If the model is right they follow the dashed "
            "curves, and the boxes are alike."
        ) + run.if_confidential(" Single records are not drawn: the points are percentiles.")
        yield Plot(caption, partial(_draw_residuals, rows, bool(run.policy.vessel)), part=part)


def boxes(run: Run) -> Iterator[Plot]:
    records, year, levels = run.table("records"), run.analysis.year, run.manifest.records.levels
    names = [name for name in dict.fromkeys([year, *levels, *run.manifest.index.at]) if name in records]
    names = [name for name in names if _can_show(run, records[name])]
    notes = run.if_confidential(
        f" A box needs {run.policy.fewest_for_quantiles} records and {{}}.", of_catch=True
    )
    if any(len(own) > _MOST_BOXES for name, own in levels.items() if name != year and name in names):
        notes = f" Of very many levels, the {_MOST_BOXES} with most records are shown.{notes}"
    for part, rows in _by_part(run) if names else ():
        for some in np.array_split(np.array(names, dtype=object), -(-len(names) // _MOST_ROWS)):
            caption = (
                f"Quantile residuals{in_part(part)}, by {', '.join(some)}. Boxes show the median and "
                "quartiles, and whiskers the 5th and 95th percentiles. Grey lines show where each is "
                f"expected.{notes}"
            )
            yield Plot(caption, partial(_draw_boxes, run, rows, records[list(some)]), part=part)


def _can_show(run: Run, column: pd.Series) -> bool:
    """Whether any level may be shown, as a vessel or a trip may not."""
    return not isinstance(column.dtype, pd.CategoricalDtype) or bool(_allowed(run, column.array.codes).any())


def _allowed(run: Run, classes: np.ndarray, rows: pd.Series | slice = slice(None)) -> np.ndarray:
    """Whether each class of these records may have a box."""
    records, names, size = run.table("records"), run.manifest.records.columns, int(classes.max()) + 1
    catch = records[names["cpue" if run.analysis.cpue else "catch"]].to_numpy()[rows]
    allowed = run.policy.allows(classes, size, run.policy.vessels(records)[rows], catch)
    return allowed & (np.bincount(classes[classes >= 0], minlength=size) >= run.policy.fewest_for_quantiles)


def _by_part(run: Run) -> list[tuple[str, pd.DataFrame]]:
    table = run.table("residuals")
    return split(table if table.empty else table[np.isfinite(table.residual)], "part")


def _draw_residuals(rows: pd.DataFrame, is_confidential: bool, figure: Figure) -> None:
    qq, histogram, by_fit = panels(figure, 3, 3, 1.45)
    ordered, n = np.sort(rows.residual), len(rows)
    if is_confidential:
        shares = np.arange(1, 100) / 100
        shares = shares[np.minimum(shares, 1 - shares) * n >= min(5, n / 2)]
        points = np.quantile(ordered, shares)
    else:
        # Ranks evenly spaced on the normal scale keep every point of the tails, and thin out the middle.
        reach = -_NORMAL.inv_cdf(0.5 / n)
        ranks = np.unique([min(int(n * _NORMAL.cdf(z)), n - 1) for z in np.linspace(-reach, reach, 200)])
        shares, points = (ranks + 0.5) / n, ordered[ranks]
    qq.plot([_NORMAL.inv_cdf(share) for share in shares], points, "o", ms=2, color=BLUE)
    qq.axline((0, 0), slope=1, color=RED, linestyle="--", linewidth=1)
    qq.set(xlabel="Normal quantile", ylabel="Residual")

    edge = max(np.abs(points).max(), 3.5)
    bins = np.linspace(-edge, edge, int(np.clip(np.sqrt(n), 12, 50)) + 1)
    histogram.stairs(*np.histogram(ordered, bins, density=True), fill=True, color=SKY)
    curve = np.linspace(-min(edge, 5), min(edge, 5), 81)
    histogram.plot(curve, [_NORMAL.pdf(z) for z in curve], color=RED, linestyle="--", linewidth=1)
    histogram.set(xlabel="Residual", ylabel="Density")

    tenth = np.ceil(rows.get("drawn", rows.fitted).rank(pct=True) * _CLASSES)
    summary = _summary(rows.residual.to_numpy(), tenth.to_numpy())
    _boxes(by_fit, summary.index.to_numpy(), summary)
    by_fit.set(xlabel="Tenth of the fitted value", ylabel="Residual", xticks=range(2, _CLASSES + 1, 2))


def _draw_boxes(run: Run, rows: pd.DataFrame, records: pd.DataFrame, figure: Figure) -> None:
    year = run.analysis.year
    residual, grid = rows.residual.to_numpy(), panels(figure, records.shape[1], 1, 1.0)
    for ax, (name, column) in zip(grid, records.items(), strict=True):
        column = column.take(rows.record)
        if isinstance(column.dtype, pd.CategoricalDtype):
            classes = column.array.codes
            counts = pd.Series(classes[classes >= 0]).value_counts()
            kept = np.isin(classes, counts.index if name == year else busiest(counts, _MOST_BOXES))
            summary = _summary(residual[kept], classes[kept])
            labels = list(column.cat.categories[summary.index])
        else:
            classes = np.ceil(column.rank(pct=True).to_numpy() * _CLASSES).astype(int)
            summary = _summary(residual, classes)
            middle = (
                "median" if run.policy.shows_single_vessels else "mean"
            )  # A median is one record's value.
            labels = [f"{value:.4g}" for value in column.groupby(classes).agg(middle)]
            labels = list(np.where(_allowed(run, classes, rows.record)[summary.index], labels, ""))
            name = f"{name} (the {middle} of each tenth)"
        summary[~_allowed(run, classes, rows.record)[summary.index]] = np.nan
        if name == year:
            years = YearAxis(labels)
            _boxes(ax, years.places, summary)
            years.mark(ax)
        else:
            _boxes(ax, np.arange(len(labels)), summary)
            mark_levels(ax, labels)
        ax.set_title(text(name, 80))
    figure.supylabel("Residual")


def _summary(residual: np.ndarray, classes: np.ndarray) -> pd.DataFrame:
    """Each class's quantiles. Those of one class at a time need no sort, as a grouped quantile does."""
    return pd.DataFrame(
        {name: np.nanquantile(own, _SHARES) for name, own in pd.Series(residual).groupby(classes)}, _SHARES
    ).T


def _boxes(ax: Axes, x: np.ndarray, summary: pd.DataFrame) -> None:
    low, first, median, third, high = summary.to_numpy().T
    expected, colours = [_NORMAL.inv_cdf(share) for share in _SHARES], [PALE, PALE, GREY, PALE, PALE]
    ax.hlines(expected, x.min() - 0.6, x.max() + 0.6, colours, linewidth=0.5, zorder=0)
    half = min(0.35, 0.035 * (np.ptp(x) + 1))
    ax.vlines(x, low, high, color=BLUE, linewidth=0.8 if len(x) < 80 else 0.3, zorder=1)
    rectangles(ax, x, half, first, third, SKY, zorder=2)
    ax.hlines(median, x - half, x + half, color=INK, linewidth=1.1, zorder=3)


def implied(run: Run) -> Iterator[Plot]:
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
                f"The trend that the residuals imply for each {variable}{for_group(group, 'of')}, with "
                f"{run.level} limits, beside the relative index. The model gives every {variable} the same "
                "trend, so points that leave the line for years on end show an interaction that it lacks. A "
                f"point needs {_FEWEST_RECORDS} records{run.if_confidential(' and {}', of_catch=True)}."
            )
            if len(counts) > _MOST_PANELS:
                caption += f" These are the {_MOST_PANELS} of {len(counts)} with most records."
            shown = rows[rows.level.isin(busiest(counts, _MOST_PANELS))]
            if above := int((shown.implied > _HIGHEST * indices[group].relative.max()).sum()):
                caption += f" Points above the axis: {above}."
            yield Plot(caption, partial(_draw_implied, shown, indices[group]), f"{variable} {group}".strip())


def _draw_implied(table: pd.DataFrame, index: pd.DataFrame, figure: Figure) -> None:
    years, levels, variable = YearAxis(index.year), split(table, "level"), table.variable.iloc[0]
    columns, height = (2, 1.45) if len(levels) <= 4 else (3, 1.05)
    width, size = (0.4, 1.5) if len(years.labels) > 40 else (0.7, 2.8)
    highest = min(table.implied.max(), _HIGHEST * index.relative.max())
    for place, ax in enumerate(panels(figure, len(levels), columns, height)):
        level, rows = levels[place]
        years.line(ax, index.year, index.relative, "The index", color=BLUE, linewidth=1.1)
        x = years.at(rows.year)
        ax.vlines(x, rows.lower, rows.upper, color=RED, linewidth=width, alpha=0.6)
        ax.plot(x, rows.implied, "o", color=RED, markersize=size, label="Implied by the residuals")
        from_zero(ax, [*index.relative, highest], upper=[1.2 * highest], most=4)
        years.mark(ax, 6.5 / columns - 0.1)
        ax.tick_params(labelleft=place % columns == 0, labelbottom=place + columns >= len(levels))
        ax.set_title(text(level_title(variable, level), 84 // columns), pad=2)
    figure.supylabel("Relative index")
