"""Each smooth's degrees of freedom and test, and the surfaces of those with two variables."""

import numpy as np
import pandas as pd

from ...engine.fitted import LinearPredictor
from ...engine.grouping import is_factor
from ...formula.smooths import Smooth, smooths_of
from ...formula.terms import Term
from ..parts.fitted import FittedPart
from ..pipeline import Standardised

_SIDE = 50
# A surface is shown this many of its points from a record.
_REACH = 3


def smooths_table(done: Standardised) -> pd.DataFrame:
    columns = ["part", "term", "edf", "most", "statistic", "p_value"]
    tables = [fit.model.smooths[key].table.assign(part=part) for part, fit, key in _with_smooths(done)]
    return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)


def surfaces_table(done: Standardised) -> pd.DataFrame:
    """`effect` is the exponential of the smooth alone: for a logit, a multiple of the odds."""
    columns = ["part", "term", "x_name", "y_name", "x", "y", "effect"]
    tables = [
        _surface(fit.part.frame, fit.model.predictors[key], smooth).assign(part=part)
        for part, fit, key in _with_smooths(done)
        for smooth in smooths_of(fit.part.predictor_terms[key])
        if len(smooth.columns) == 2
    ]
    return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)


def _with_smooths(done: Standardised) -> list[tuple[str, FittedPart, str]]:
    """Each predictor that has smooths: its name in the tables, its fit, and its name there."""
    return [
        (name if key == "cond" else "zeros", fit, key)
        for name, fit in done.fits.items()
        for key in fit.model.smooths
    ]


def _surface(frame: pd.DataFrame, predictor: LinearPredictor, smooth: Smooth) -> pd.DataFrame:
    from scipy.ndimage import binary_dilation

    design, (first, second) = predictor.design, smooth.columns
    axes = [np.linspace(frame[name].min(), frame[name].max(), _SIDE) for name in smooth.columns]
    x, y = (each.ravel() for each in np.meshgrid(*axes, indexing="ij"))
    block = design.columns_of(Term((smooth.node,)))
    variable = block.variables[0][0]
    basis = design.numbers({first: x, second: y, smooth.by or "": np.ones(1)}, {variable})[variable]
    by = frame[smooth.by] if smooth.by and is_factor(frame[smooth.by]) else None
    tables = []
    for place, beta in enumerate(predictor.beta[block.columns].reshape(-1, variable.width)):
        own = frame if by is None else frame[by.array.codes == place]
        near = np.zeros((_SIDE, _SIDE), dtype=bool)
        near[np.searchsorted(axes[0], own[first]), np.searchsorted(axes[1], own[second])] = True
        effect = np.where(binary_dilation(near, iterations=_REACH).ravel(), np.exp(basis @ beta), np.nan)
        term = (
            str(smooth.node) if by is None else f"{smooth.without_by}, {smooth.by} {by.cat.categories[place]}"
        )
        tables.append(pd.DataFrame({"term": term, "x": x, "y": y, "effect": effect}))
    return pd.concat(tables).assign(x_name=first, y_name=second)
