"""The fishery by year: catch, effort and vessels, and which vessels were there."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ...times import read_timeline
from ..view import Run
from .axes import Years, busiest, from_zero, set_ticks
from .canvas import BLUE, BLUES, PALE, Plate, legend, panels, text
from .maps import colour_bar

_MOST_NAMED, _MOST_VESSELS = 45, 400


def fishery_plates(run: Run) -> Iterator[Plate]:
    table = run.optional("fishery")
    labels = {"catch": f"Catch ({run.analysis['catch']})", "effort": run.effort_name, "vessels": "Vessels"}
    labels = {name: label for name, label in labels.items() if name in table and table[name].notna().any()}
    if labels:
        *most, last = [name.replace("vessels", "number of vessels") for name in labels]
        caption = (
            f"The {', '.join(most)}{' and ' * bool(most)}{last} in each {run.step}. They are those of the "
            f"analysed records, which may be less than the whole fishery.{run.withheld(table.n)}"
        )
        yield Plate("fishery", caption, partial(_fishery, run, table, labels))


def fleet_plates(run: Run) -> Iterator[Plate]:
    table = run.released(run.optional("fleet"))
    if not table.empty and table.vessel.nunique() > 1:
        count = table.vessel.nunique()
        some = f" These are the {_MOST_VESSELS} with most records." * (count > _MOST_VESSELS)
        caption = (
            f"The records of each of the {count:,} vessels, in the order in which they joined. Vessels that "
            f"stay for many years are what tells a change in the fleet from a change in the stock.{some}"
        )
        yield Plate("fleet", caption, partial(_fleet, run, table))


def core_plates(run: Run) -> Iterator[Plate]:
    table = run.optional("core_fleet")
    if not table.empty and table.core.any() and run.fewest_vessels <= 1:
        caption = (
            "The core fleet. Left: the vessels in each year, core and other. Right: the core vessels that "
            "each pair of years has in common. Years with none in common are linked only through other years."
        )
        yield Plate("core", caption, partial(_core, table))


def overlap(core_fleet: pd.DataFrame) -> pd.DataFrame:
    """For each pair of years, in order, the core vessels that fished in both."""
    fished = core_fleet[core_fleet.core.astype(bool) & (core_fleet.n > 0)]
    years = list(read_timeline(core_fleet.year.astype(str)).labels)
    present = (
        pd.crosstab(fished.vessel, fished.year.astype(str)).reindex(columns=years, fill_value=0).clip(upper=1)
    )
    return present.T @ present


def _fishery(run: Run, table: pd.DataFrame, labels: dict[str, str], figure: Figure) -> None:
    years = Years(run.info["index"]["years"])
    for ax, (name, label) in zip(panels(figure, len(labels), 3, 1.5), labels.items(), strict=True):
        years.bars(ax, table.year, table[name], color=BLUE)
        from_zero(ax, table[name], whole=name == "vessels")
        years.mark(ax, 6.8 / len(labels) - 0.6)
        ax.set_title(text(label, 90 // len(labels)))


def _fleet(run: Run, table: pd.DataFrame, figure: Figure) -> None:
    years = Years(run.info["index"]["years"])
    table = table[table.vessel.isin(busiest(table.groupby("vessel").n.sum(), _MOST_VESSELS))]
    table = table.assign(x=years.at(table.year).astype(int) - years.places.min())
    order = table.groupby("vessel", sort=False).x.agg(["min", "max"]).sort_values(["min", "max"]).index
    counts = np.full((len(order), np.ptp(years.places) + 1), np.nan)
    counts[order.get_indexer(table.vessel), table.x] = table.n
    figure.set_figheight(
        float(np.clip(0.125 * len(order) + 0.6, 1.7, 6.3 if len(order) <= _MOST_NAMED else 4))
    )
    ax = figure.subplots()
    image = _lattice(
        ax,
        counts,
        years,
        (len(order) - 0.5, -0.5),
        LogNorm(table.n.min(), max(table.n.max(), 5 * table.n.min())),
        "upper",
    )
    if len(order) <= _MOST_NAMED:
        set_ticks(ax.yaxis, range(len(order)), [text(vessel, 24) for vessel in order])
        ax.tick_params("y", labelsize=7, length=0)
    else:
        ax.set_ylabel("Vessels, counted from the first to join")
    years.mark(ax, 5.0)
    colour_bar(figure, image, [ax], "Records")


def _core(table: pd.DataFrame, figure: Figure) -> None:
    shared = overlap(table)
    years, (left, right) = Years(shared.index), panels(figure, 2, 2, 2.3)
    counts = table[table.n > 0].groupby(table.year.astype(str)).core.agg(["size", "sum"])
    others = years.bars(left, counts.index, counts["size"], color=PALE)
    legend(
        figure,
        [(years.bars(left, counts.index, counts["sum"], color=BLUE), "Core vessels"), (others, "Others")],
    )
    from_zero(left, counts["size"], whole=True)
    left.set_ylabel("Vessels")
    places = years.places - years.places.min()
    pixels = np.full((places.max() + 1,) * 2, np.nan)
    pixels[np.ix_(places, places)] = shared.where(shared > 0)
    ends = years.places.min() - 0.5, years.places.max() + 0.5
    colour_bar(
        figure,
        _lattice(right, pixels, years, ends, Normalize(0, shared.max().max()), "lower"),
        [right],
        "Vessels in common",
    )
    years.mark(left, 2.7)
    years.mark(right, 2.3)
    years.mark(right, 2.0, vertical=True)


def _lattice(
    ax: Axes, values: np.ndarray, years: Years, ends: tuple[float, float], norm: Normalize, origin: Any
) -> Any:
    extent = (years.places.min() - 0.5, years.places.max() + 0.5, *ends)
    return ax.imshow(values, BLUES, norm, aspect="auto", interpolation="none", origin=origin, extent=extent)
