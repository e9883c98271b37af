"""Maps of the records by square: effort, nominal CPUE and residuals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..view import Run, part_title, split
from .canvas import Plot
from .maps import ColourScale, Extent, draw_images, log_norm

_FAR_RESIDUAL = 4
_WITHHELD = " A square needs {}."


def effort(run: Run) -> Iterator[Plot]:
    if len(table := run.optional("squares")):
        extent, shown = _framed(run, table)
        column, name = ("effort", run.effort_name) if "effort" in table else ("n", "Records")
        shown, label = shown.assign(value=shown[column] / shown.steps), f"{name} a {run.step}"
        caption = f"{label}, as the mean of each period, in {_squares(table)}.{_left_off(run, shown)}"
        yield _plot(caption, extent, shown, "period", ColourScale(label, "YlGnBu", log_norm(shown.value)))


def nominal(run: Run) -> Iterator[Plot]:
    if len(table := run.optional("squares")) and len(table := table[table.nominal.notna()]):
        extent, shown = _framed(run, table)
        grey = " Grey squares were fished, and nothing was caught." if (shown.nominal == 0).any() else ""
        caption = f"The nominal CPUE in each period, in {_squares(table)}.{grey}{_left_off(run, shown, True)}"
        scale = ColourScale(run.with_units("CPUE"), "YlOrRd", log_norm(shown.nominal), grey_zeros=True)
        yield _plot(caption, extent, shown.assign(value=shown.nominal), "period", scale)


def misfit(run: Run) -> Iterator[Plot]:
    if len(table := run.optional("square_residuals")):
        extent, shown = _framed(run, table)
        caption = (
            f"Residuals in space: the mean of all years in {_squares(table)}, in standard errors. One square "
            "in 20 should lie beyond 2. A patch of red caught more than the model expects, and a patch of "
            f"blue less.{run.if_confidential(_WITHHELD, of_catch=True)}"
        )
        shown = shown.assign(part=shown.part.map(part_title), value=shown.residual * np.sqrt(shown.n))
        scale = ColourScale("Mean residual / its error", "coolwarm", Normalize(-_FAR_RESIDUAL, _FAR_RESIDUAL))
        yield _plot(caption, extent, shown, "part", scale)


def _framed(run: Run, table: pd.DataFrame) -> tuple[Extent, pd.DataFrame]:
    """The map, and the squares on it. Stray positions are left off, so as not to shrink the rest."""
    in_degrees, side = table.units.iloc[0] == "degrees", table.side.iloc[0]
    near = np.ones(len(table), dtype=bool)
    for values in (table.east, table.north):
        low, high = np.quantile(np.repeat(values, table.n.astype(int)), [0.01, 0.99])
        near &= values.between(low - 15 * side, high + 15 * side).to_numpy()
    shown = table[near]
    return Extent.of(shown.east, shown.north, in_degrees, run.position, side / 2), shown


def _squares(table: pd.DataFrame) -> str:
    units = {"degrees": "°", "km": " km"}.get(table.units.iloc[0], " of the positions' units")
    return f"squares of {table.side.iloc[0]:g}{units}"


def _left_off(run: Run, shown: pd.DataFrame, of_catch: bool = False) -> str:
    used, said = run.manifest.records.used, run.if_confidential(_WITHHELD, of_catch)
    if lost := used - int(shown.n.sum()):
        why = run.if_confidential("withheld, or ") + "without a position, or far from the rest"
        said += f" Not shown: {lost:,} of {used:,} records, which are {why}."
    return said


def _plot(caption: str, extent: Extent, table: pd.DataFrame, by: str, scale: ColourScale) -> Plot:
    """The column `value`, in a map for each level of the column `by`."""

    def paint(figure: Figure) -> None:
        side, x, y = table.side.iloc[0], extent.x(table.east), table.north.to_numpy()
        across, up = (((each - each.min()) / side).round().astype(int) for each in (x, y))
        images = {}
        for title, rows in split(table.assign(across=across, up=up), by):
            images[title] = np.full((up.max() + 1, across.max() + 1), np.nan)
            images[title][rows.up, rows.across] = rows.value
        bounds = x.min() - side / 2, x.max() + side / 2, y.min() - side / 2, y.max() + side / 2
        draw_images(figure, extent, images, bounds, scale)

    return Plot(caption + extent.credit, paint)
