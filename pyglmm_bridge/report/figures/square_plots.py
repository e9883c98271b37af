"""Maps of the records by square: effort, nominal CPUE and residuals."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from ..view import Run, part_title, split
from .canvas import PALE, Plate
from .maps import Extent, colour_bar, log_norm, map_panels, show

_FAR_RESIDUAL = 4


def effort_plates(run: Run) -> Iterator[Plate]:
    table = run.optional("squares")
    if not table.empty:
        extent, shown = _framed(run, table)
        left_off = _left_off(run, shown)
        column, label = ("effort", run.effort_name) if "effort" in table else ("n", "Records")
        shown, label = shown.assign(**{column: shown[column] / shown.steps}), f"{label} a {run.step}"
        caption = f"{label}, as the mean of each period, in {_squares(table)}.{left_off}{extent.credit}"
        paint = partial(_by_square, shown, "period", column, extent, "YlGnBu", log_norm(shown[column]), label)
        yield Plate("effort", caption, paint)


def nominal_plates(run: Run) -> Iterator[Plate]:
    table = run.optional("squares")
    if not table.empty:
        extent, shown = _framed(run, table)
        caption = (
            f"The nominal CPUE in each period, in {_squares(table)}."
            + " Grey squares were fished, and nothing was caught." * bool((shown.nominal == 0).any())
            + _left_off(run, shown)
            + extent.credit
        )
        norm, label = log_norm(shown.nominal), run.with_units("CPUE")
        yield Plate(
            "nominal", caption, partial(_by_square, shown, "period", "nominal", extent, "YlOrRd", norm, label)
        )


def misfit_plates(run: Run) -> Iterator[Plate]:
    table = run.optional("square_residuals")
    if not table.empty:
        extent, shown = _framed(run, table)
        caption = (
            f"Residuals in space: the mean of all years in {_squares(table)}, in standard errors. One square "
            "in 20 should lie beyond 2. A patch of red caught more than the model expects, and a patch of "
            f"blue less.{_withheld(run)}{extent.credit}"
        )
        shown = shown.assign(part=shown.part.map(part_title), score=shown.residual * np.sqrt(shown.n))
        norm, label = Normalize(-_FAR_RESIDUAL, _FAR_RESIDUAL), "Mean residual / its error"
        yield Plate(
            "misfit", caption, partial(_by_square, shown, "part", "score", extent, "coolwarm", norm, label)
        )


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


def _withheld(run: Run) -> str:
    return f" Squares with fewer than {run.fewest_vessels} vessels are withheld." * bool(run.fewest_vessels)


def _left_off(run: Run, shown: pd.DataFrame) -> str:
    used = run.info["records"]["used"]
    lost = used - int(shown.n.sum())
    why = "withheld, or " * bool(run.fewest_vessels) + "without a position, or far from the rest"
    return _withheld(run) + f" Not shown: {lost:,} of {used:,} records, which are {why}." * bool(lost)


def _by_square(
    table: pd.DataFrame, by: str, column: str, extent: Extent, colours: str, norm: Normalize, label: str,
    figure: Figure,
) -> None:  # fmt: skip
    side, x, y = table.side.iloc[0], extent.x(table.east), table.north.to_numpy()
    table = table.assign(
        across=((x - x.min()) / side).round().astype(int), up=((y - y.min()) / side).round().astype(int)
    )
    bounds = x.min() - side / 2, x.max() + side / 2, y.min() - side / 2, y.max() + side / 2
    panels = dict(split(table, by))
    axes = map_panels(figure, extent, list(panels))
    for ax, rows in zip(axes, panels.values(), strict=True):
        pixels = np.full((table.up.max() + 1, table.across.max() + 1), np.nan)
        pixels[rows.up, rows.across] = rows[column]
        if column == "nominal" and (nothing := pixels == 0).any():
            show(ax, np.where(nothing, 0, np.nan), bounds, ListedColormap([PALE]), Normalize(0, 1))
            pixels[nothing] = np.nan
        image = show(ax, pixels, bounds, colours, norm)
    colour_bar(figure, image, axes, label)
