"""Each smooth's degrees of freedom and test, and the surfaces of those with two variables."""

import numpy as np
import pandas as pd

from ...confidential.policy import Policy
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
        _surface(done, fit, fit.model.predictors[key], smooth).assign(part=part)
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


def _surface(done: Standardised, fit: FittedPart, predictor: LinearPredictor, smooth: Smooth) -> pd.DataFrame:
    frame, policy = done.study.frame.iloc[fit.part.rows], Policy.of(done.study.analysis)
    design, (first, second) = predictor.design, smooth.columns
    axes = [np.linspace(*policy.span(frame, name), _SIDE) for name in smooth.columns]
    x, y = (each.ravel() for each in np.meshgrid(*axes, indexing="ij"))
    block = design.columns_of(Term((smooth.node,)))
    variable = block.variables[0][0]
    basis = design.numbers({first: x, second: y, smooth.by or "": np.ones(1)}, {variable})[variable]
    by = fit.part.frame[smooth.by] if smooth.by and is_factor(frame[smooth.by]) else None
    tables = []
    for place, beta in enumerate(predictor.beta[block.columns].reshape(-1, variable.width)):
        own = frame if by is None else frame[by.array.codes == place]
        effect = np.where(
            _is_near(own, dict(zip(smooth.columns, axes, strict=True)), policy), np.exp(basis @ beta), np.nan
        )
        term = (
            str(smooth.node) if by is None else f"{smooth.without_by}, {smooth.by} {by.cat.categories[place]}"
        )
        tables.append(pd.DataFrame({"term": term, "x": x, "y": y, "effect": effect}))
    return pd.concat(tables).assign(x_name=first, y_name=second)


def _is_near(records: pd.DataFrame, axes: dict[str, np.ndarray], policy: Policy) -> np.ndarray:
    """For each point of the lattice, whether there are records near it, and of enough vessels."""
    from scipy.ndimage import binary_dilation

    inside = np.all([records[name].between(*axis[[0, -1]]) for name, axis in axes.items()], axis=0)
    vessels = policy.vessels(records)[inside] + 1  # The first layer is for records with no vessel.
    near = np.zeros((vessels.max(initial=0) + 1, _SIDE, _SIDE), dtype=bool)
    near[vessels, *(np.searchsorted(axis, records[name][inside]) for name, axis in axes.items())] = True
    near = np.array([binary_dilation(layer, iterations=_REACH).ravel() for layer in near])
    return near.any(axis=0) & policy.has_enough(near[1:].sum(axis=0))
