"""What the rest of the catch says of targeting: clusters, principal components, and Stephens and MacCall."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...levels.times import read_timeline
from ..view import Run, split
from .axes import YearAxis, busiest, from_zero, mark_levels, set_ticks
from .canvas import BLUE, BLUES, GREY, Plot, panels, series_style, text, write_in_cell

_MOST_SPECIES, _MOST_NUMBERED = 30, 150


def clusters(run: Run) -> Iterator[Plot]:
    by_year = dict(split(run.optional("cluster_years"), "column"))
    for column, rows in split(run.optional("clusters").dropna(), "column"):
        caption = (
            f"The clusters in {column}. Left: each one's catch by species, in percent. Right: each one's "
            "share of the records. A share that drifts may be a change of target, or a change in a stock."
            + _some(rows.species.nunique(), "largest shares")
        )
        yield Plot(caption, partial(_draw_clusters, rows, by_year.get(column, pd.DataFrame())), column)


def components(run: Run) -> Iterator[Plot]:
    table = run.optional("components").dropna()
    if not table.empty:
        caption = (
            "The loadings of each principal component of the catch's composition, with the share of the "
            "variance that it explains. A record scores high if it is rich in the species above zero."
            + _some(table.species.nunique(), "largest loadings")
        )
        yield Plot(caption, partial(_draw_components, table))


def targeting(run: Run) -> Iterator[Plot]:
    table = run.optional("targeting")
    if not table.empty and len(species := table.iloc[1:-1].dropna(subset="estimate")):
        caption = (
            f"Stephens and MacCall's coefficients, with {run.level} limits. A species above zero is caught "
            "where the target is, and one below zero where it is not."
            + _some(len(species), "largest coefficients")
        )
        yield Plot(caption, partial(_draw_targeting, run, species))


def _some(count: int, which: str) -> str:
    return (
        f" Of {count} species, the {_MOST_SPECIES} with the {which} are shown."
        if count > _MOST_SPECIES
        else ""
    )


def _draw_clusters(table: pd.DataFrame, by_year: pd.DataFrame, figure: Figure) -> None:
    table = table.assign(cluster=table.cluster.astype(str))
    clusters = list(table.cluster.unique())
    species = busiest(table.groupby("species", sort=False).share.max(), _MOST_SPECIES)
    shares = 100 * table.pivot(index="species", columns="cluster", values="share").loc[species, clusters]
    grid = panels(figure, 1 if by_year.empty else 2, 2, max(0.16 * len(species), 2.0))
    grid[0].imshow(shares, BLUES, vmin=0, vmax=100)
    for (row, place), share in np.ndenumerate(shares) if shares.size <= _MOST_NUMBERED else ():
        write_in_cell(grid[0], place, row, share, 7.5, on_dark=share > 55)
    set_ticks(grid[0].yaxis, range(len(species)), [text(name, 20) for name in species])
    mark_levels(grid[0], clusters, 2.6)
    grid[0].set(xlabel="Cluster", xlim=(-0.5, len(clusters) - 0.5))
    grid[0].spines[:].set_visible(False)
    if by_year.empty:
        return
    years = YearAxis(read_timeline(by_year.year.astype(str)).labels)
    for cluster, rows in split(by_year, "cluster"):
        shown = rows.set_index(rows.year.astype(str)).share.reindex(years.labels)
        style = series_style(clusters.index(cluster) if cluster in clusters else len(clusters))
        years.line(grid[1], years.labels, 100 * shown, f"Cluster {cluster}", **style)
    from_zero(grid[1], 100 * by_year.share)
    years.mark(grid[1], 2.8)
    grid[1].set_ylabel("Share of the records (%)")


def _draw_components(table: pd.DataFrame, figure: Figure) -> None:
    species = busiest(table.loading.abs().groupby(table.species, sort=False).max(), _MOST_SPECIES)
    columns = split(table, "column")
    for ax, (name, rows) in zip(panels(figure, len(columns), 1, 1.2), columns, strict=True):
        own = rows[rows.species.isin(species)]
        ax.bar(range(len(own)), own.loading, 0.6, color=BLUE)
        ax.set(title=f"{text(name)}: {rows.explained.iloc[0]:.0%} of the variance", ylabel="Loading")
        ax.axhline(0, color=GREY, linewidth=0.6)
        mark_levels(ax, list(own.species))


def _draw_targeting(run: Run, table: pd.DataFrame, figure: Figure) -> None:
    table = table.loc[busiest(table.estimate.abs(), _MOST_SPECIES)].sort_values("estimate", ascending=False)
    (ax,), x, limits = panels(figure, 1, 1, 1.7), range(len(table)), run.limits(table.estimate, table.se)
    ax.vlines(x, *limits, color=BLUE)
    ax.plot(x, table.estimate, "o", color=BLUE)
    from_zero(ax, table.estimate, *limits)
    ax.set_ylabel("Change in the log odds")
    ax.axhline(0, color=GREY, linewidth=0.6)
    mark_levels(ax, list(table.term))
