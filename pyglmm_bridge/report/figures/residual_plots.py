"""Quantile residuals, drawn from summaries, so that a million records cost no more than a thousand."""

from collections.abc import Iterator
from functools import partial
from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ..view import Run, in_part, split
from .axes import Years, busiest, mark_levels
from .canvas import BLUE, GREY, INK, PALE, RED, SKY, Plate, panels, text

_MOST_BOXES, _CLASSES, _MOST_ROWS = 250, 10, 6
_SHARES = [0.05, 0.25, 0.5, 0.75, 0.95]
_NORMAL = NormalDist()


def residual_plates(run: Run) -> Iterator[Plate]:
    for part, rows in _by_part(run):
        caption = (
            f"Quantile residuals{in_part(part)} ({len(rows):,} records): against normal quantiles, as a "
            "histogram, and by tenths of the fitted value. If the model is right they follow the dashed "
            "curves, and the boxes are alike."
            + " Single records are not drawn: the points are percentiles."
            * bool(run.fewest_vessels)
        )
        yield Plate("residuals", caption, partial(_overall, rows, bool(run.fewest_vessels)), part=part)


def box_plates(run: Run) -> Iterator[Plate]:
    records, year = run.table("records"), run.analysis["year"]
    levels = run.info["records"]["levels"]
    names = [name for name in dict.fromkeys([year, *levels, *run.info["index"]["at"]]) if name in records]
    vessel = (run.analysis.get("confidential") or {}).get("vessel")
    vessels = pd.factorize(records[vessel])[0] if vessel in records else None
    names = [name for name in names if _can_show(run, records[name], vessels)]
    crowded = any(len(own) > _MOST_BOXES for name, own in levels.items() if name != year and name in names)
    for part, rows in _by_part(run) if names else ():
        for some in np.array_split(np.array(names, dtype=object), -(-len(names) // _MOST_ROWS)):
            caption = (
                f"Quantile residuals{in_part(part)}, by {', '.join(some)}. Boxes show the median and "
                "quartiles, and whiskers the 5th and 95th percentiles. Grey lines show where each is "
                "expected."
                + f" Of very many levels, the {_MOST_BOXES} with most records are shown." * crowded
                + f" A box needs {run.fewest_vessels} vessels." * bool(run.fewest_vessels)
            )
            yield Plate(
                "boxes", caption, partial(_by_variable, run, rows, records[list(some)], vessels), part=part
            )


def _can_show(run: Run, column: pd.Series, vessels: np.ndarray | None) -> bool:
    """Whether any level has enough vessels, as a vessel or a trip has not."""
    if vessels is None or not isinstance(column.dtype, pd.CategoricalDtype):
        return True
    return pd.Series(vessels).groupby(column.array.codes).nunique().max() >= run.fewest_vessels


def _by_part(run: Run) -> Iterator[tuple[str, pd.DataFrame]]:
    table = run.table("residuals")
    return split(table if table.empty else table[np.isfinite(table.residual)], "part")


def _overall(rows: pd.DataFrame, is_confidential: bool, figure: Figure) -> None:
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

    tenth = np.ceil(rows.fitted.rank(pct=True) * _CLASSES)
    summary = _summary(rows.residual.to_numpy(), tenth.to_numpy())
    _boxes(by_fit, summary.index.to_numpy(), summary)
    by_fit.set(xlabel="Tenth of the fitted value", ylabel="Residual", xticks=range(2, _CLASSES + 1, 2))


def _by_variable(
    run: Run, rows: pd.DataFrame, records: pd.DataFrame, vessels: np.ndarray | None, figure: Figure
) -> None:
    year = run.analysis["year"]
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
            classes = np.ceil(column.rank(pct=True).to_numpy() * _CLASSES)
            summary = _summary(residual, classes)
            labels = [f"{middle:.4g}" for middle in column.groupby(classes).median()]
            name = f"{name} (the median of each tenth)"
        if vessels is not None:
            own = pd.Series(vessels[rows.record])
            summary[own.where(own >= 0).groupby(classes).nunique()[summary.index] < run.fewest_vessels] = (
                np.nan
            )
        if name == year:
            years = Years(labels)
            _boxes(ax, years.places, summary)
            years.mark(ax)
        else:
            _boxes(ax, np.arange(len(labels)), summary)
            figure.set_figheight(figure.get_figheight() + mark_levels(ax, labels))
        ax.set_title(text(name, 80))
    figure.supylabel("Residual")


def _summary(residual: np.ndarray, classes: np.ndarray) -> pd.DataFrame:
    return pd.Series(residual).groupby(classes).quantile(_SHARES).unstack()


def _boxes(ax: Axes, x: np.ndarray, summary: pd.DataFrame) -> None:
    low, first, median, third, high = summary.to_numpy().T
    expected, colours = [_NORMAL.inv_cdf(share) for share in _SHARES], [PALE, PALE, GREY, PALE, PALE]
    ax.hlines(expected, x.min() - 0.6, x.max() + 0.6, colours, linewidth=0.5, zorder=0)
    half = min(0.35, 0.035 * (np.ptp(x) + 1))
    corners = np.array([(x - half, first), (x + half, first), (x + half, third), (x - half, third)])
    ax.vlines(x, low, high, color=BLUE, linewidth=0.8 if len(x) < 80 else 0.3, zorder=1)
    ax.add_collection(
        PolyCollection(list(corners.transpose(2, 0, 1)), facecolors=SKY, linewidths=0, zorder=2)
    )
    ax.hlines(median, x - half, x + half, color=INK, linewidth=1.1, zorder=3)
