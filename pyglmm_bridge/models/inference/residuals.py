"""Quantile residuals, and the checks that set a response against simulations from its fit."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ...engine.fitters import FITTERS
from ...errors import AnalysisError
from ...families import Normal
from ..fit_tables import Tables
from ..model import Model
from .clusters import random_groups
from .refits import call_on_data
from .simulation import MAX_VALUES, simulate, simulation_arguments

_SIMULATIONS, _FEWEST = 250, 20
_FAILS_BELOW = 0.02


@dataclass(frozen=True)
class QuantileResiduals:
    """`values` are standard normal under the model, and have no trend against `means`."""

    values: np.ndarray
    means: np.ndarray
    are_simulated: bool


def quantile_residuals(model: Model, tables: Tables) -> QuantileResiduals:
    """Exact, given the modes, for a normal response and for our own engine's models; else by simulation."""
    specification, rng = model.specification, np.random.default_rng(1)
    if model.fitted and FITTERS[specification.fitter].is_ours:
        fitted = model.fitted
        if fitted.field:
            raise AnalysisError("For a model with fields, these are in the analysis's table `residuals`.")
        family = fitted.family.estimated(fitted.estimates.sigma, fitted.family_parameters)
        values = family.quantile_residuals(fitted.response, fitted.eta, rng.random(len(tables.fitted)))
        return QuantileResiduals(values, tables.fitted, are_simulated=False)
    if isinstance(specification.distribution, Normal) and not specification.dispformula:
        values = (_response(model) - tables.fitted) / tables.estimates.sigma
        if specification.weights_meaning == "precision" and not specification.for_index:
            values *= np.sqrt(model.data.frame[specification.weights].to_numpy())
        return QuantileResiduals(values, tables.fitted, are_simulated=False)
    pooled = _with_simulations(model, min(_SIMULATIONS, MAX_VALUES // len(tables.fitted)), 1, _FEWEST)
    y, draws = pooled[:, :1], pooled[:, 1:]
    ranks = (draws < y).sum(axis=1) + rng.random(len(y)) * ((draws == y).sum(axis=1) + 1)
    # The draws have new random effects, so against fitted values, which hold the old ones, these would trend.
    return QuantileResiduals(special.ndtri(ranks / pooled.shape[1]), draws.mean(axis=1), are_simulated=True)


def _response(model: Model) -> np.ndarray:
    """As `simulate` gives it: the successes, where there are two columns."""
    y = call_on_data("response_of", model)
    return y[:, 0] if y.ndim == 2 else y


def _with_simulations(model: Model, n: int, seed: int | None, least: int) -> np.ndarray:
    """The response in the first column, and a simulation in each of the others."""
    specification = model.specification
    if FITTERS[specification.fitter].is_ours or (specification.for_index and specification.weights):
        raise AnalysisError(
            "R cannot simulate an analysis's model that has weights, or that only our engine fits. See the "
            "analysis's own tables `checks` and `residuals`."
        )
    simulation_arguments(model, n, seed, least)
    pooled = np.column_stack([_response(model), simulate(model, n, seed).to_numpy()[model.data.kept]])
    # Equal proportions must tie, however they were worked out.
    return pooled.round(9) if specification.distribution.support.discrete else pooled


def check(model: Model, n: int, seed: int | None) -> pd.DataFrame:
    """See Fit.check."""
    pooled = _with_simulations(model, n, seed, least=200)
    # A gam's simulations keep its random effects, and so are independent within groups.
    groups = [] if model.specification.fitter == "gam" else random_groups(model).values()
    return check_simulations(pooled, groups, len(model.estimates.vcov), np.random.default_rng(seed))


def check_simulations(
    pooled: np.ndarray, groups: Iterable[np.ndarray], coefficients: int, rng: np.random.Generator
) -> pd.DataFrame:
    """The first column is the response. Each statistic is worked out in the same way for every column.

    So its p-value is the response's rank among the simulations, which holds even though rows that share a
    random effect are not independent. The spread of a few such effects would hide most faults, so with
    `groups` the residuals are first centred in each level.
    """
    count, columns = pooled.shape
    ranks = np.lexsort((rng.random(pooled.shape), pooled)).argsort(axis=1)
    places = (ranks + rng.random(pooled.shape)) / columns
    deviations, spread = pooled - pooled[:, 1:].mean(axis=1, keepdims=True), pooled.std(axis=1, keepdims=True)
    distances = (pooled - pooled.mean(axis=1, keepdims=True)) / np.where(spread > 0, spread, 1)
    if groups := [level for level in groups if level.max() + 1 < count]:
        deviations, distances = _centred(special.ndtri(places), groups), _centred(distances, groups)
        places = special.ndtr(deviations / deviations.std(axis=0))
    rows = {
        "dispersion": _dispersion(deviations.var(axis=0), max(1 - coefficients / count, 1 / count)),
        "zeros": _zeros(pooled),
        "outliers": _outliers(pooled, np.abs(distances).max(axis=0)),
        "uniformity": _uniformity(places),
    }
    table = pd.DataFrame(
        [
            (name, p >= _FAILS_BELOW, f"{found} (p = {p:.2g})", advice if p < _FAILS_BELOW else "")
            for name, (p, found, advice) in rows.items()
        ],
        columns=["check", "passed", "found", "advice"],
    )
    table.attrs["p_values"] = {name: float(p) for name, (p, _, _) in rows.items()}
    return table


# A p-value, what was found, and what to do if the check fails.
_Finding = tuple[float, str, str]


def _centred(values: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    for level in groups:
        values = values - pd.DataFrame(values).groupby(level).mean().to_numpy()[level]
    return values


def _upper_tail(statistics: np.ndarray) -> float:
    """The share of all columns that are as large as the first."""
    return float((statistics >= statistics[0]).mean())


def _dispersion(variances: np.ndarray, residual_share: float) -> _Finding:
    """The fit follows the response and not the simulations, which alone cuts its variance to that share."""
    ratio, allowed = (
        variances[0] / variances[1:].mean(),
        np.append(variances[0] / residual_share, variances[1:]),
    )
    advice = (
        "The response varies more than the model allows, so its errors are too small. Add a missing term, "
        "use a family with a dispersion, such as nbinom2 or betabinomial, or use robust()."
        if ratio > 1
        else "The response varies less than the model says. Try another family, such as genpois for counts."
    )
    p = min(1, 2 * _upper_tail(variances), 2 * _upper_tail(-allowed))
    return p, f"the residuals vary {ratio:.3g} times as much as in the simulations", advice


def _zeros(pooled: np.ndarray) -> _Finding:
    """Zero is a value like any other where the response can be negative."""
    zeros = (pooled == 0).sum(axis=0)
    if pooled[:, 0].min() < 0 or (zeros[0] <= 1 and not zeros[1:].any()):
        return 1, "the response does not pile up at zero", ""
    advice = (
        "There are too many zeros. Try nbinom2 or tweedie, or give glmmtmb() a ziformula."
        if zeros[0] > zeros[1:].mean()
        else "There are too few zeros. Try a truncated family, with a ziformula if there are any zeros."
    )
    p = min(1, 2 * _upper_tail(zeros), 2 * _upper_tail(-zeros))
    return p, f"{zeros[0]:,} zeros, against {zeros[1:].mean():,.1f} in the simulations", advice


def _outliers(pooled: np.ndarray, farthest: np.ndarray) -> _Finding:
    """Either many rows lie outside all their simulations, or one lies very far out."""
    ordered = np.sort(pooled, axis=1)
    outside = ((pooled < ordered[:, 1:2]) | (pooled > ordered[:, -2:-1])).sum(axis=0)
    found = (
        f"{outside[0]:,} outside all their simulations, against {outside[1:].mean():,.1f} expected; the "
        f"farthest is {farthest[0]:.1f} SDs out, against {farthest[1:].mean():.1f}"
    )
    advice = 'Look for errors in the rows with the largest residuals_of("quantile"), or use heavier tails.'
    return min(1, 2 * _upper_tail(outside), 2 * _upper_tail(farthest)), found, advice


def _uniformity(places: np.ndarray) -> _Finding:
    """Kolmogorov and Smirnov's distance from the uniform distribution."""
    middles = (np.arange(len(places))[:, None] + 0.5) / len(places)
    distances = np.abs(np.sort(places, axis=0) - middles).max(axis=0) + 0.5 / len(places)
    found = f"the Kolmogorov-Smirnov distance is {distances[0]:.3f}, against {distances[1:].mean():.3f}"
    advice = "The distribution has the wrong shape. See plot(), and try another family or a transformation."
    return _upper_tail(distances), found, advice
