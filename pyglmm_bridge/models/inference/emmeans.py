"""Least-squares means on a grid, on the link or the response scale."""

from typing import Any

import numpy as np
import pandas as pd

from ...arguments import choose, confidence_level
from ...errors import AnalysisError, listing
from ...families.links import LINKS, Link
from ...formula.kinds import bare, is_call
from ...formula.syntax import Node
from ...levels import level_text
from ...notices import Notice, public, warn
from ..inputs.expressions import evaluate
from ..model import Model
from .grid import ReferenceGrid

_UNDONE = ("log", "log2", "log10", "log1p", "sqrt")


def means(
    model: Model, grid: ReferenceGrid, scale: str | None, level: float, df_method: str | None
) -> pd.DataFrame:
    """See Fit.emmeans."""
    scale, undone = read_scale(model, grid, scale)
    level, method = confidence_level(level), model.df_method(df_method)
    found = model.ask("marginal_means", grid=grid.for_r(model), df_method=method)
    unknown = np.isnan(found["estimate"])
    if unknown.any():
        cells = listing(f"[{', '.join(cell) or 'overall'}]" for cell in _described(grid, grid.cells[unknown]))
        warn(
            Notice.of(
                "not-estimable",
                "These means cannot be estimated, for want of data, and are NaN: {cells}.",
                cells=cells,
            )
        )
    columns = grid.component.report(found, level, undone)
    table = labelled(
        model, grid, grid.cells, {"trend" if grid.var else "emmean": columns.pop("estimate"), **columns}
    )
    table.attrs.update(attributes(model, grid, scale, method))
    return table


def read_scale(model: Model, grid: ReferenceGrid, scale: str | None) -> tuple[str, Link]:
    """The scale asked for, and the link or the transformation that has to be undone to reach it."""
    link, response = grid.component.link, model.specification.formula.response
    whole_mean = link is None or (grid.component_name in ("positive", "response") and not grid.var)
    scale = choose("scale", scale or ("response" if whole_mean else "link"), ("link", "response"))
    if grid.var and scale != "link":
        raise AnalysisError("Slopes are on the link scale. Leave scale out.")
    if link is None and scale == "link":
        raise AnalysisError(f"The component '{grid.component_name}' has no link scale. Leave scale out.")
    if link is None or scale == "link":
        return scale, LINKS["identity"]
    if (
        response.kind == "column"
        or model.specification.distribution.has_trials
        or grid.component.name != "cond"
    ):
        return scale, LINKS[link]
    if is_call(response, *_UNDONE) and len(response.children) == 1 and link == "identity":
        constant = _added_to_column(response.children[0])
        if constant is not None:
            return scale, LINKS[response.value].less(constant)
    warn(
        Notice.of(
            "not-back-transformed",
            "These are means of {response}, as only the log or square root of a column, or of a column plus "
            "a number, is undone.",
            **public(response=response),
        )
    )
    return scale, LINKS[link]


def _added_to_column(node: Node) -> float | None:
    """The c of y + c, c + y or y - c."""
    node = bare(node)
    if node.kind == "column":
        return 0.0
    if node.kind != "operator" or node.value not in ("+", "-") or len(node.children) != 2:
        return None
    column, constant = node.children
    if node.value == "+" and constant.columns:
        column, constant = constant, column
    value = None if column.kind != "column" or constant.columns else evaluate(constant, pd.DataFrame())
    return None if value is None else float(value if node.value == "+" else -value)


def _described(grid: ReferenceGrid, cells: pd.DataFrame) -> list[list[str]]:
    return [
        [f"{name} {level_text(grid.values[name][place])}" for name, place in zip(cells, row, strict=True)]
        for row in cells.to_numpy()
    ]


def labelled(model: Model, grid: ReferenceGrid, cells: pd.DataFrame, results: dict[str, Any]) -> pd.DataFrame:
    """The cells' levels, then the results. A variable named like a result gets a trailing underscore."""
    columns = {}
    for name in cells:
        heading = name
        while heading in results or (heading != name and heading in cells):
            heading += "_"
        columns[heading] = grid.shown(name, model)[cells[name].to_numpy()]
    return pd.DataFrame({**columns, **results})


def attributes(model: Model, grid: ReferenceGrid, scale: str, df_method: str) -> dict[str, Any]:
    """What a table was made from, for its `attrs`."""
    return {
        "grid": {name: grid.shown(name, model).tolist() for name in grid.values},
        "weights": grid.weights,
        "offset": next(iter(grid.offsets.values()), 0.0),
        "component": grid.component_name,
        "scale": scale,
        "df_method": df_method,
    }
