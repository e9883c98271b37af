"""Average marginal effects: how the predictions for the fitted rows change with one variable."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...arguments import as_list, choose, confidence_level
from ...engine.grouping import free_name
from ...errors import AnalysisError, suggest
from ...families.links import LINKS
from ...formula.kinds import is_call, is_discrete
from ...levels import level_text
from ..fit_tables import PredictorTables
from ..inputs.column_types import as_dates
from ..model import Model
from .clusters import read_clusters
from .components import components
from .prediction import predict

_STEP = 1e-4  # of the variable's SD


def marginal_effects(model: Model, variable: str, by: Any, scale: str, level: float) -> pd.DataFrame:
    """See Fit.marginal_effects."""
    specification, frame = model.specification, model.data.frame
    scale, level = choose("scale", scale, ("response", "link")), confidence_level(level)
    known = [name for name in specification.formula.columns if name in specification.formula.predictors]
    if variable not in known:
        raise AnalysisError(f"variable: {variable!r} is no predictor of the fit. {suggest(variable, known)}")
    labels, group = _subgroups(model, by)
    weights = np.ones(len(frame))
    if specification.weights and (specification.weights_meaning == "frequency" or specification.for_index):
        weights = frame[specification.weights].to_numpy()
    averages = _Averages(model, variable, scale, group, weights / np.bincount(group, weights)[group])
    if values := _levels(model, variable):
        first, *others = (averages.at(value) for value in values)
        names = [f"{level_text(value)} - {level_text(values[0])}" for value in values[1:]]
        effects = [other - first for other in others]
    else:
        names, effects = ["dY/dX"], [_slope(averages)]
    estimate, gradient = np.vstack(effects)[:, 0], np.vstack(effects)[:, 1:]
    se = np.sqrt((gradient @ averages.vcov * gradient).sum(axis=1)) + 0 * estimate
    tests = PredictorTables(pd.Series(estimate), se, np.full(len(se), np.inf), pd.DataFrame(), {})
    table = tests.coefficients(level).drop(columns="df")
    table.insert(0, "contrast", np.repeat(names, len(labels)))
    for place, name in enumerate(labels):
        table.insert(place, free_name(name, table.columns), pd.concat([labels[name]] * len(names)).array)
    return table


def _subgroups(model: Model, by: Any) -> tuple[pd.DataFrame, np.ndarray]:
    """The combinations of `by` that have rows, in order, and each row's place among them."""
    given = [by] if isinstance(by, pd.Series) else as_list(by)
    if not all(isinstance(each, str | pd.Series) for each in given):
        raise AnalysisError("by must be a column's name or a Series, or a list of those.")
    found = (read_clusters(model, "by", each) for each in given)
    columns = {str(each.levels.name or f"by{place}"): each for place, each in enumerate(found, 1)}
    codes = np.column_stack(
        [*(each.codes for each in columns.values()), np.zeros(len(model.data.frame), int)]
    )
    seen, group = np.unique(codes, axis=0, return_inverse=True)
    labels = {name: each.levels[own] for (name, each), own in zip(columns.items(), seen.T, strict=False)}
    return pd.DataFrame(labels, pd.RangeIndex(len(seen))), group.ravel()


def _levels(model: Model, variable: str) -> list[Any]:
    """Those of a factor, of a number that stands only in factor(), or of one that is 0 or 1. Else none."""
    if variable in model.data.levels:
        return model.data.labels(variable)
    formula, values = model.specification.formula, np.unique(model.data.frame[variable])
    if variable in formula.relabelled or np.array_equal(values, [0, 1]):
        return values.tolist()
    if len(values) < 2:
        raise AnalysisError(f"'{variable}' has one value in the fitted rows, and so no effect.")
    for node in (node for side in formula.sides.values() for piece in side.pieces for node in piece.walk()):
        is_step = is_discrete(node) or is_call(node, "round", "floor", "ceiling", "as.integer")
        if is_step and variable in node.columns:
            raise AnalysisError(
                f"'{node}' changes in steps, so there is no slope on '{variable}'. Make it a column and fit "
                "again, or use contrasts(). Write a hinge as pmax(x - 3, 0)."
            )
    return []


@dataclass
class _Averages:
    """Each `group`'s mean prediction, with `weights` that sum to 1 in it. `vcov` is set by the first."""

    model: Model
    variable: str
    scale: str
    group: np.ndarray
    weights: np.ndarray
    vcov: Any = None

    def at(self, value: Any, factor: np.ndarray | float = 1.0) -> np.ndarray:
        """With the variable set to `value`, and each row's prediction multiplied by `factor`.

        A row for each group: its mean, and then that mean's gradient in the coefficients.
        """
        model, data, weights = self.model, self.model.data, self.weights * factor
        frame = data.frame.copy(deep=False)
        if self.variable in data.levels:
            value = pd.Categorical([value] * len(frame), data.labels(self.variable))
        frame[self.variable] = value
        new = frame.assign(**{name: as_dates(frame[name]) for name in data.dates})

        def predicted(scale: str) -> np.ndarray:
            # A level of a random interaction may be new, once the variable has another value.
            return predict(model, new, scale, True, True, False, 0.95).to_numpy()

        component = components(model.specification)["response" if self.scale == "response" else "cond"]
        eta: dict[str, Any] = dict.fromkeys(component.parts) | {"cond": predicted("link")}
        if "zi" in eta:
            eta["zi"] = special.logit(predicted("zprob").clip(1e-300, 1 - 1e-16))
        if "disp" in eta and (side := model.specification.formula.sides.get("disp")) and side.terms.random:
            raise AnalysisError('This mean depends on the random terms of dispformula. Use scale="link".')
        if component.link:
            link = LINKS[component.link if self.scale == "response" else "identity"]
            values, by_eta = link.inverse(eta["cond"]), weights * link.slope(eta["cond"])
        else:
            values, by_eta = predicted("response"), weights
        means = np.bincount(self.group, weights * values)
        if fitted := model.fitted:
            slopes = [1] if component.link else fitted.family.mean(np.array(list(eta.values())))[1]
            rows = zip(fitted.rows_of(frame), slopes, strict=False)
            gradient = sum(each.sums(by_eta * slope, self.group, len(means)) for each, slope in rows)
            self.vcov = fitted.vcov
        else:
            arguments = {"component": component.name, "eta": eta, "weights": by_eta, "group": self.group}
            found = model.ask("summed_gradients", new=model.names.frame(frame), **arguments)
            gradient, self.vcov = found["gradient"], found["vcov"]
        return np.column_stack([means, gradient])


def _slope(averages: _Averages) -> np.ndarray:
    """By central differences, which stay within the variable's range, where every term is defined."""
    x = averages.model.data.frame[averages.variable].to_numpy()

    def with_step(step: float) -> np.ndarray:
        low, high = np.maximum(x - step, x.min()), np.minimum(x + step, x.max())
        return averages.at(high, 1 / (high - low)) - averages.at(low, 1 / (high - low))

    rough = with_step(_STEP * x.std())
    for step in _STEP * x.std() * np.array([0.1, 0.01, 0.001]):
        slope = with_step(step)
        se = np.sqrt((slope[:, 1:] @ averages.vcov * slope[:, 1:]).sum(axis=1))
        if not (np.abs(slope - rough)[:, 0] > 1e-3 * (np.abs(slope[:, 0]) + se)).any():
            return slope
        rough = slope
    raise AnalysisError(
        f"The slope on '{averages.variable}' is all but infinite in some rows, as that of sqrt(x) is at 0, "
        "so it has no average. Compare two values with contrasts() and at."
    )
