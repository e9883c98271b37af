"""A fit's figures: its residuals, random effects, coefficients and least-squares means."""

import math
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from ...errors import AnalysisError
from ...levels import level_text
from ..fit_tables import Tables
from ..model import Model
from .residuals import quantile_residuals

_INK = "#1f5f8b"
_GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "zorder": 0}
_MOST_POINTS, _MOST_LABELS, _MOST_LINES = 20_000, 40, 10


def residuals(model: Model, tables: Tables) -> Figure:
    """Against what is predicted, and against the quantiles of a normal distribution."""
    across, values, labels = _residuals(model, tables)
    figure, (scatter, quantiles) = _panels(2)
    shown = np.random.default_rng(0).permutation(len(values))[:_MOST_POINTS]
    dots: dict[str, Any] = {
        "s": 12,
        "color": _INK,
        "alpha": min(0.6, 25 / math.sqrt(len(shown))),
        "linewidths": 0,
    }
    scatter.scatter(across[shown], values[shown], **dots)
    scatter.axhline(0, **_GUIDE)
    scatter.set(xlabel=labels[0], ylabel=labels[1])
    expected = special.ndtri((np.arange(len(shown)) + 0.5) / len(shown))
    quantiles.scatter(expected, np.sort(values[shown]), s=12, color=_INK, alpha=0.6, linewidths=0)
    quantiles.axline((0, 0), slope=1 if "quantile" in labels[1].lower() else np.nanstd(values), **_GUIDE)
    quantiles.set(xlabel="Normal quantile", ylabel=labels[1])
    sample = f" ({len(shown):,} of {len(values):,} rows)" if len(shown) < len(values) else ""
    figure.suptitle(f"Residuals of {model.specification.formula.response}{sample}", parse_math=False)
    return figure


def _residuals(model: Model, tables: Tables) -> tuple[np.ndarray, np.ndarray, tuple[str, str]]:
    try:
        found = quantile_residuals(model, tables)
    except AnalysisError:
        if model.fitted and model.fitted.field:
            raise
        pearson = model.ask("model_residuals", type="pearson")
        return tables.fitted, pearson, ("Fitted value", "Pearson residual")
    if found.are_simulated:
        return found.means, found.values, ("Mean of the simulations", "Simulated quantile residual")
    return found.means, found.values, ("Fitted value", "Quantile residual")


def random_effects(modes: dict[str, pd.DataFrame], sds: dict[str, pd.DataFrame]) -> Figure:
    """Each effect's modes in order, with 1.96 conditional SDs to either side."""
    effects = [(group, place) for group, table in modes.items() for place in range(table.shape[1])]
    if not effects:
        raise AnalysisError('This fit has no random terms to plot. Try "residuals" or "coefficients".')
    figure, panels = _panels(len(effects), _height(max(map(len, modes.values()))))
    for axes, (group, place) in zip(panels, effects, strict=True):
        mode, half = modes[group].iloc[:, place], 1.96 * sds[group].iloc[:, place]
        table = pd.DataFrame({"estimate": mode, "lower": mode - half, "upper": mode + half})
        _intervals(axes, table.sort_values("estimate", ascending=False), "Conditional mode ± 1.96 SD")
        axes.set_title(f"{mode.name} | {group}", parse_math=False)
    return figure


def coefficients(tables: Tables) -> Figure:
    """The intercept is left out where there is anything else, as it would dwarf the rest."""
    titles = {"cond": "Fixed effects", "zi": "Extra zeros (logit)", "disp": "Dispersion (log)"}
    found = {titles[name]: part.coefficients() for name, part in tables.parts.items() if len(part.beta)}
    if not found:
        raise AnalysisError("This fit has no fixed effects to plot.")
    figure, panels = _panels(len(found), _height(max(map(len, found.values()))), width=6.4)
    for axes, (title, table) in zip(panels, found.items(), strict=True):
        table = table.rename(index={term: f"{term} (aliased)" for term in table.index[table.estimate.isna()]})
        shown = table.drop("(Intercept)", errors="ignore") if len(table) > 1 else table
        _intervals(axes, shown, "Estimate and 95% limits")
        axes.set_title(title)
    return figure


def means(model: Model, table: pd.DataFrame, level: float) -> Figure:
    """The first variable runs along the axis, and each combination of the others has a colour."""
    keys, value = list(table.columns[:-5]), table.columns[-5]
    if not keys:
        raise AnalysisError("specs must name a variable to put along the axis.")
    lines = list(table.groupby(keys[1:], sort=False, observed=True)) if keys[1:] else [((), table)]
    if len(lines) > _MOST_LINES:
        raise AnalysisError(f"That is {len(lines)} lines; the limit is {_MOST_LINES}. Choose fewer with at.")
    figure, (axes,) = _panels(1, width=6.4 + 1.2 * (len(lines) > 1))
    steps = pd.Index(table[keys[0]].unique())
    curve = keys[0] in model.data.frame and keys[0] not in model.data.levels and len(steps) > 12
    for number, ((name, rows), marker) in enumerate(zip(lines, cycle("os^Dv"), strict=False)):
        label = ", ".join(map(_label, name))
        if curve:
            rows = rows.sort_values(keys[0])
            axes.plot(rows[keys[0]], rows[value], label=label)
            axes.fill_between(rows[keys[0]], rows["lower"], rows["upper"], alpha=0.2, linewidth=0)
        else:
            places = steps.get_indexer(rows[keys[0]]) + (number - (len(lines) - 1) / 2) * 0.4 / len(lines)
            ends = [rows[value] - rows["lower"], rows["upper"] - rows[value]]
            axes.errorbar(places, rows[value], ends, fmt=marker, label=label)
    if not curve:
        labels, every = list(map(_label, steps)), math.ceil(len(steps) / _MOST_LABELS)
        slant: dict[str, Any] = (
            {"rotation": 45, "ha": "right"} if len(labels) * max(map(len, labels)) > 50 else {}
        )
        axes.set_xticks(range(0, len(steps), every), labels[::every], **slant)
        axes.set_xlim(-0.5, len(steps) - 0.5)
    axes.set_xlabel(keys[0], parse_math=False)
    axes.set_ylabel(f"Mean and {100 * level:g}% limits, on the {table.attrs['scale']} scale")
    if len(lines) > 1:
        figure.legend(title=", ".join(map(_label, keys[1:])), loc="outside right upper", frameon=False)
    return figure


def _label(value: object) -> str:
    text = f"{value:.4g}" if isinstance(value, float) and value % 1 else level_text(value)
    return text.removesuffix(" 00:00:00").replace("$", r"\$")


def _height(rows: int) -> float:
    return max(2.5, 1.3 + 0.2 * min(rows, _MOST_LABELS))


def _panels(count: int, height: float = 3.8, width: float = 4.2) -> tuple[Figure, list[Axes]]:
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    figure = pyplot.figure(figsize=(width * columns, height * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _intervals(axes: Axes, table: pd.DataFrame, label: str) -> None:
    places, few = np.arange(len(table)), len(table) <= _MOST_LABELS
    axes.hlines(places, table["lower"], table["upper"], color=_INK, alpha=1 if few else 0.3, linewidth=1.2)
    axes.plot(table["estimate"].to_numpy(), places, "o", color=_INK, markersize=4 if few else 2)
    axes.axvline(0, **_GUIDE)
    every = math.ceil(len(table) / _MOST_LABELS)
    axes.set_yticks(places[::every], list(map(_label, table.index[::every])))
    axes.set(xlabel=label, ylim=(len(table) - 0.5, -0.5))
