"""Contrasts among least-squares means, made and adjusted by emmeans."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import as_list, choose, confidence_level, flag
from ...bridge import call
from ...errors import AnalysisError, listing, suggest
from ...families.links import LINKS, Link
from ...levels import as_number, find_level, level_text
from ...notices import Notice, warn
from ..model import Model
from .emmeans import attributes, labelled, read_scale
from .grid import ReferenceGrid

MAX_COMPARED = 200
_METHODS = ("pairwise", "revpairwise", "trt.vs.ctrl", "consec", "poly", "eff")
_ADJUSTMENTS = (
    "tukey", "dunnettx", "sidak", "bonferroni", "scheffe", "mvt", "holm", "hochberg", "hommel", "fdr",
    "BH", "BY", "none",
)  # fmt: skip
_RESULTS = ("estimate", "se", "df", "statistic", "p_value", "lower", "upper")


def contrasts(
    model: Model,
    grid: ReferenceGrid,
    method: Any,
    ref: Any,
    adjust: str | None,
    scale: str | None,
    ratios: bool,
    level: float,
    df_method: str | None,
    interaction: bool,
) -> pd.DataFrame:
    """See Fit.contrasts."""
    scale, undone = read_scale(model, grid, scale)
    df_method = model.df_method(df_method)
    log_base = undone.log_base if flag("ratios", ratios) else None
    if method is None:
        method = "pairwise" if ref is None else "trt.vs.ctrl"
    custom = isinstance(method, Mapping)
    if not custom:
        method = choose("method", method, _METHODS)
    if ref is not None and method != "trt.vs.ctrl":
        raise AnalysisError('ref is for method="trt.vs.ctrl". Leave one of them out.')
    families = _families(grid)
    labels, coefficients = None, None
    if flag("interaction", interaction):
        labels, coefficients = _products(grid, method, ref, bool(log_base))
    elif custom:
        labels = [str(name) for name in method]
    if ratios and undone is not LINKS["identity"] and not log_base:
        warn(
            Notice.of(
                "differences-of-means",
                "This scale has no ratios, so these are differences of back-transformed means. Their tests "
                'and df are not the model\'s own, which scale="link" gives. Pass ratios=False to ask for '
                "the differences.",
            )
        )
    found = model.ask(
        "contrast_means",
        grid=grid.for_r(model),
        df_method=df_method,
        families=[
            {
                "rows": rows + 1,
                "method": coefficients or (_coefficients(grid, rows, method) if custom else method),
                "ref": None if ref is None or coefficients else _place(grid, rows, ref, "ref") + 1,
            }
            for rows in families
        ],
        adjust=None if adjust is None else choose("adjust", adjust, _ADJUSTMENTS),
        level=confidence_level(level),
        undo=None if log_base or undone is LINKS["identity"] else _undo(model, grid, undone),
    )
    results = {name: np.concatenate([table[name] for table in found]) for name in _RESULTS}
    texts = [text for table in found for text in table["contrast"]]
    if log_base:
        results |= {name: np.exp(log_base * results[name]) for name in ("estimate", "lower", "upper")}
        results["se"] = results["se"] * log_base * results["estimate"]
    if labels:
        labels *= len(families)
    else:
        labels = _relabel(grid, grid.cells[grid.specs], texts, bool(log_base))
    if (unknown := np.isnan(results["estimate"])).any():
        warn(
            Notice.of(
                "not-estimable",
                "These contrasts cannot be estimated, and are NaN: {labels}.",
                labels=listing(np.array(labels)[unknown]),
            )
        )
    firsts = np.repeat([rows[0] for rows in families], [len(table["contrast"]) for table in found])
    table = labelled(model, grid, grid.cells[grid.by].iloc[firsts], {"contrast": labels, **results})
    table.insert(0, "contrast", table.pop("contrast"))
    notes = dict.fromkeys(note for table in found for note in table["notes"])
    table.attrs.update(attributes(model, grid, scale, df_method), adjustment=list(notes))
    return table


def _families(grid: ReferenceGrid) -> list[np.ndarray]:
    """The rows of the grid for each level of `by`."""
    numbers = grid.cells.groupby(grid.by, sort=False).ngroup() if grid.by else np.zeros(len(grid.cells))
    families = [np.flatnonzero(numbers == number) for number in np.unique(numbers)]
    if min(map(len, families)) < 2:
        raise AnalysisError(
            "There is only one mean to compare. Name a factor in specs, or give a covariate several values "
            "in at."
        )
    if (most := max(map(len, families))) > MAX_COMPARED:
        raise AnalysisError(f"That compares {most:,} means; the limit is {MAX_COMPARED}. Use by, or at.")
    return families


def _undo(model: Model, grid: ReferenceGrid, undone: Link) -> dict[str, np.ndarray]:
    eta = model.ask("marginal_means", grid=grid.for_r(model), df_method="asymptotic")["estimate"]
    return {"value": undone.inverse(eta), "slope": undone.slope(eta)}


def _place(grid: ReferenceGrid, rows: np.ndarray, cell: Any, key: str) -> int:
    """Where among `rows` a level lies, or a tuple that has a level for each of `specs`."""
    levels = as_list(cell)
    if len(levels) != len(grid.specs):
        raise AnalysisError(f"{key}: {cell!r} must give one level for each of {', '.join(grid.specs)}.")
    matches = np.ones(len(rows), dtype=bool)
    for name, level in zip(grid.specs, levels, strict=True):
        labels = [level_text(value) for value in grid.values[name]]
        label = find_level(level, labels)
        if label is None:
            raise AnalysisError(f"{key}: '{name}' has no level {level!r}. {suggest(level, labels)}")
        matches &= grid.cells[name].to_numpy()[rows] == labels.index(label)
    if not matches.any():
        raise AnalysisError(f"{key}: {cell!r} does not exist in every level of by.")
    return int(np.argmax(matches))


def _coefficients(grid: ReferenceGrid, rows: np.ndarray, method: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Each contrast lists a coefficient for every mean, or maps some levels to theirs."""
    if not method:
        raise AnalysisError('method is empty. Name each contrast, as in {"a - b": [1, -1, 0]}.')
    found = {}
    for number, (name, given) in enumerate(method.items()):
        if isinstance(given, Mapping | pd.Series):
            placed = {_place(grid, rows, cell, f"method['{name}']"): value for cell, value in given.items()}
            given = [placed.get(place, 0) for place in range(len(rows))]
        values = pd.to_numeric(pd.Series(as_list(given), dtype=object), errors="coerce").to_numpy(dtype=float)
        if len(values) != len(rows) or not np.isfinite(values).all() or not values.any():
            raise AnalysisError(
                f"method['{name}'] must be {len(rows)} numbers, one for each mean, not all 0."
            )
        found[f"c{number}"] = values
    return found


def _products(
    grid: ReferenceGrid, method: Any, ref: Any, ratios: bool
) -> tuple[list[str], dict[str, np.ndarray]]:
    """Labels and coefficients of the products of each variable's own contrasts. The first changes fastest."""
    if isinstance(method, Mapping):
        raise AnalysisError(
            "interaction=True needs the name of a method. Leave it out for your own contrasts."
        )
    sizes = [len(grid.values[name]) for name in grid.specs]
    if len(sizes) < 2 or min(sizes) < 2 or set(grid.nesting) & {*grid.specs, *grid.by}:
        raise AnalysisError(
            "interaction=True needs two or more crossed variables in specs, each with two or more levels."
        )
    rows = np.arange(math.prod(sizes))
    reference = None if ref is None else grid.cells.iloc[_place(grid, rows, ref, "ref")]
    labels, products = [""], np.ones((1, 1))
    for name, size in zip(grid.specs, sizes, strict=True):
        place = None if reference is None else int(reference[name]) + 1
        own = call("factor_contrasts", size=size, method=method, ref=place).value
        texts = _relabel(grid, pd.DataFrame({name: range(size)}), own["labels"], ratios)
        labels = [f"{before} : {text}" if before else text for text in texts for before in labels]
        products = np.kron(own["coefficients"], products)
    return labels, {f"c{number}": column for number, column in enumerate(products.T)}


def _relabel(grid: ReferenceGrid, places: pd.DataFrame, texts: list[str], ratios: bool) -> list[str]:
    """emmeans' labels, with levels in place of codes. As there, numbers carry their variable's name."""
    words = []
    for name in places:
        labels = [level_text(value) for value in grid.values[name]]
        prefix = name if all(as_number(label) is not None for label in labels) else ""
        words.append([prefix + labels[place] for place in places[name]])
    cells = [" ".join(cell) for cell in zip(*words, strict=True)]
    cells = [f"({cell})" if re.search(r"[-+*/]", cell) else cell for cell in cells]
    return [
        re.sub(r"QC(\d+)q", lambda code: cells[int(code[1])], text.replace(" - ", " / ") if ratios else text)
        for text in texts
    ]
