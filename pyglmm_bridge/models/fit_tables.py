"""The tables that a fit carries with it, which open without R."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from ..engine.encoding import Encoding
from ..engine.estimates import Estimates, read_ranef
from ..engine.fitted import FittedModel
from ..engine.specification import Specification
from .inputs.data import ModelData
from .inputs.expressions import evaluate

SMOOTH_COLUMNS = ["term", "edf", "statistic", "p_value"]


@dataclass(frozen=True)
class PredictorTables:
    """The estimates of one linear predictor. `beta`, `se` and `df` are NaN for an aliased term."""

    beta: pd.Series
    se: np.ndarray
    df: np.ndarray
    varcorr: pd.DataFrame
    ranef: dict[str, pd.DataFrame]

    @classmethod
    def of(
        cls, estimates: Estimates, df: np.ndarray | float, se: np.ndarray | None = None
    ) -> "PredictorTables":
        """`df` and `se` are those of the estimated terms. Without `se`, the errors are from `vcov`."""
        beta = estimates.beta
        with np.errstate(invalid="ignore"):
            se = np.sqrt(np.diag(estimates.vcov)) if se is None else se
        return cls(beta, among_aliased(beta, se), among_aliased(beta, df), estimates.varcorr, estimates.ranef)

    def first(self, count: int) -> "PredictorTables":
        """Only the parametric coefficients, which come before those of any smooths."""
        return replace(self, beta=self.beta[:count], se=self.se[:count], df=self.df[:count])

    def with_modes(self, modes: pd.DataFrame) -> pd.DataFrame:
        """Each level's fixed plus random effects. As in lme4, effects that are only random come first."""
        fixed = self.beta.dropna()
        terms = [*(term for term in modes.columns.unique() if term not in fixed.index), *fixed.index]
        summed = modes.T.groupby(level=0, sort=False).sum().T
        return summed.reindex(columns=terms, fill_value=0.0) + fixed.reindex(terms, fill_value=0.0).to_numpy()

    def coefficients(self, level: float = 0.95) -> pd.DataFrame:
        beta, df = self.beta.to_numpy(), self.df
        # A coefficient that was held, on its way to infinity, has no variance and no standard error.
        se = np.where(self.se == 0, np.nan, self.se)
        statistic = beta / se
        tail = _upper_tail(np.abs(statistic), df)
        half = half_width(se, df, level)
        return pd.DataFrame(
            np.column_stack([beta, se, df, statistic, 2 * tail, beta - half, beta + half]),
            index=self.beta.index,
            columns=["estimate", "se", "df", "statistic", "p_value", "lower", "upper"],
        )


@dataclass(frozen=True)
class Tables:
    """`parts` has the key "cond", and may have "zi" and "disp". What is None is worked out on demand."""

    estimates: Estimates
    parts: dict[str, PredictorTables]
    fitted: np.ndarray
    residuals: np.ndarray | None = None
    ranef_sd: dict[str, pd.DataFrame] | None = None
    family_parameters: dict[str, float] = field(default_factory=dict)
    smooths: pd.DataFrame | None = None

    @property
    def varcorr(self) -> pd.DataFrame:
        table = self.estimates.varcorr.copy()
        for name, part in self.parts.items():
            if name != "cond" and len(part.varcorr):
                marked = part.varcorr.assign(group=[f"{name}~{group}" for group in part.varcorr["group"]])
                table = pd.concat([table, marked], ignore_index=True) if len(table) else marked
        return table

    @property
    def ranef(self) -> dict[str, pd.DataFrame]:
        return self._by_group(lambda _, modes: modes)

    @property
    def coef(self) -> dict[str, pd.DataFrame]:
        return self._by_group(PredictorTables.with_modes)

    def _by_group(
        self, make: Callable[[PredictorTables, pd.DataFrame], pd.DataFrame]
    ) -> dict[str, pd.DataFrame]:
        return {
            group if name == "cond" else f"{name}~{group}": make(part, table)
            for name, part in self.parts.items()
            for group, table in part.ranef.items()
        }


def tables_of(model: FittedModel) -> Tables:
    """Those that need no R model."""
    specification, estimates, smooths = model.specification, model.estimates, model.smooths
    df: np.ndarray | float = np.inf
    if model.df is not None:
        df = model.df
    elif specification.df_method == "residual":
        df = estimates.nobs - (smooths["cond"].edf if smooths else len(estimates.vcov))
    if (
        smooths
        and not specification.for_index
        and model.family.has_dispersion
        and not model.family.support.discrete
    ):
        # mgcv reports its own scale. As in glmmTMB, sigma is the root of that, except for a Tweedie.
        scale = smooths["cond"].dispersion
        estimates = replace(estimates, sigma=scale if model.family_parameters else math.sqrt(scale))
    parts = {name: PredictorTables.of(fit.estimates, df) for name, fit in model.fits.items()}
    parts |= {name: parts[name].first(own.parametric) for name, own in smooths.items()}
    rows = [
        own.table.assign(term=("" if name == "cond" else f"{name}~") + own.table.term)[SMOOTH_COLUMNS]
        for name, own in smooths.items()
    ]
    table = pd.concat(rows, ignore_index=True) if rows else None
    return Tables(estimates, parts, model.fitted, model.residuals, None, model.family_parameters, table)


def half_width(se: np.ndarray, df: np.ndarray | float, level: float) -> np.ndarray:
    """Half of a t interval, or of a normal one where `df` is infinite."""
    chance = 0.5 + level / 2
    normal = NormalDist().inv_cdf(chance)
    if not np.isfinite(df).any():
        return se * np.where(np.isinf(df), normal, np.nan)
    from scipy.special import stdtrit

    return se * np.where(np.isinf(df), normal, stdtrit(df, chance))


def _upper_tail(statistic: np.ndarray, df: np.ndarray) -> np.ndarray:
    """scipy is slow to load, and only a t distribution needs it."""
    normal = np.where(np.isinf(df), [math.erfc(each / math.sqrt(2)) / 2 for each in statistic], np.nan)
    if not np.isfinite(df).any():
        return normal
    from scipy.special import stdtr

    return np.where(np.isinf(df), normal, stdtr(df, -statistic))


def read_ranef_sd(parts: dict[str, Any], names: Encoding) -> dict[str, pd.DataFrame]:
    """Decode R's `conditional_sds`."""
    return {
        group if part == "cond" else f"{part}~{group}": table
        for part, tables in (parts or {}).items()
        for group, table in read_ranef(tables, names).items()
    }


def among_aliased(beta: pd.Series, values: np.ndarray | float) -> np.ndarray:
    """Values for the estimated terms, set among NaN for the aliased ones."""
    whole = np.full(len(beta), np.nan)
    whole[~np.isnan(beta.to_numpy())] = values
    return whole


def observed(specification: Specification, data: ModelData) -> np.ndarray | None:
    """The response on the scale of the fitted values, unless only R can work it out."""
    response, frame = specification.formula.response, data.frame
    if response.kind == "column" and response.value in data.levels:
        return (frame[response.value].cat.codes.to_numpy() > 0).astype(float)
    return evaluate(response, frame)


def default_residuals(specification: Specification, data: ModelData, mean: np.ndarray) -> np.ndarray | None:
    """R's residuals() for an unweighted fit: deviance ones for glm and glmer, else response less fitted."""
    y = observed(specification, data)
    if y is None or specification.weights or not specification.distribution.kernel_links:
        return None
    family = specification.distribution
    if specification.fitter not in ("glm", "glmer", "gam"):
        return y - mean
    # A deviance that depends on the family's parameters is NaN here, and is left to R.
    deviances = family.unit_deviance(y, mean)
    return None if np.isnan(deviances).any() else np.sign(y - mean) * np.sqrt(np.maximum(deviances, 0))
