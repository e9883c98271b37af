"""Each factor's multiplicative effects, and each covariate's curve, against a reference."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...engine.grouping import is_factor
from ...engine.joint import JointModel
from ..analysis.roles import fixed_columns
from ..analysis.study import Study
from ..parts.fitted import FittedPart
from ..pipeline import Standardised
from ..uncertainty.intervals import normal_quantile
from .fishery import drawn_range

_CURVE_POINTS = 41
_EFFECT_COLUMNS = ["effect", "log_se", "lower", "upper"]


@dataclass(frozen=True)
class _Ratio:
    """Logarithms of ratios to the reference, with their gradients in coefficients that have this `vcov`.

    They are NaN where not estimable.
    """

    log: np.ndarray
    gradient: np.ndarray
    vcov: np.ndarray

    @cached_property
    def variance(self) -> np.ndarray:
        return np.maximum(((self.gradient @ self.vcov) * self.gradient).sum(axis=1), 0)


def effects_table(done: Standardised) -> pd.DataFrame:
    return factor_effects(done.study, done.fits)


def factor_effects(study: Study, parts: dict[str, FittedPart]) -> pd.DataFrame:
    tables = []
    for name in fixed_columns(study.terms):
        if not is_factor(study.frame[name]):
            continue
        column = study.frame[name].array
        levels = list(column.categories)
        fits = [fit for fit in parts.values() if any(name in each.levels for each in fit.means.values())]
        if not fits:
            continue
        rows = [[means.averages({name: levels}) for means in fit.means.values()] for fit in fits]
        reference = _reference(study, name, levels, fits, [own[0] for own in rows])
        ratios = {
            fit.part.name: _of_levels(fit, study, name, own, reference)
            for fit, own in zip(fits, rows, strict=True)
        }
        labels = {"factor": name, "level": levels, "n": np.bincount(column.codes)}
        tables += _tables(study, parts, ratios, labels, np.arange(len(levels)) == reference)
    if not tables:
        return pd.DataFrame(columns=["factor", "level", "n", "part", *_EFFECT_COLUMNS, "reference"])
    return pd.concat(tables, ignore_index=True)


def curves_table(done: Standardised) -> pd.DataFrame:
    """A covariate's effect over the range of the records, against its held value or its mean.

    One that is cyclic, or follows the year, is set against its average, so no row is the reference.
    """
    study, tables = done.study, []
    for name in done.roles.covariates:
        standing = [] if name in {*study.cyclic, *study.yearly} else [float(study.at[name])]
        values = np.union1d(np.linspace(*drawn_range(done, name), _CURVE_POINTS), standing)
        ratios = {
            part: _of_values(fit, study, name, values)
            for part, fit in done.fits.items()
            if name in fixed_columns(fit.part.predictor_terms)
        }
        tables += _tables(
            study, done.fits, ratios, {"covariate": name, "value": values}, np.isin(values, standing)
        )
    if not tables:
        return pd.DataFrame(columns=["covariate", "value", "part", *_EFFECT_COLUMNS, "reference"])
    return pd.concat(tables, ignore_index=True)


def _tables(
    study: Study,
    fits: dict[str, FittedPart],
    ratios: dict[str, _Ratio],
    labels: Mapping[str, object],
    reference: np.ndarray,
) -> list[pd.DataFrame]:
    found = {part: (ratio.log, ratio.variance) for part, ratio in ratios.items()}
    if study.analysis.is_delta and ratios:
        found["combined"] = _product(list(ratios.values()), fits["positive"].model.joint)
    tables = []
    for part, (log, variance) in found.items():
        log_se = np.sqrt(variance)
        reach = normal_quantile(study.analysis.level) * log_se
        with np.errstate(over="ignore"):
            columns = np.exp(log), log_se, np.exp(log - reach), np.exp(log + reach)
        effects = dict(zip(_EFFECT_COLUMNS, columns, strict=True))
        tables.append(pd.DataFrame({**labels, "part": part, **effects, "reference": reference}))
    return tables


def _product(parts: list[_Ratio], joint: JointModel | None) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of the parts' product, and its variance. They are independent unless they are one fit."""
    log = np.sum([each.log for each in parts], axis=0)
    if joint and len(parts) > 1:
        return log, _Ratio(log, np.hstack([each.gradient for each in parts]), joint.vcov).variance
    return log, np.sum([each.variance for each in parts], axis=0)


def _reference(
    study: Study, name: str, levels: list[str], fits: list[FittedPart], rows: list[np.ndarray]
) -> int:
    """The level in `at`, the year in `relative_to`, or else the first that every part can estimate."""
    if name in study.at:
        return levels.index(str(study.at[name]))
    seen = np.all([~np.isnan(own).any(axis=1) for own in rows], axis=0)
    estimable = np.all(
        [fit.model.predictors["cond"].is_estimable(own) for fit, own in zip(fits, rows, strict=True)], axis=0
    )
    chosen = np.zeros(len(levels), dtype=bool)
    if name == study.analysis.year and study.reference_years.sum() == 1:
        chosen = np.array(levels) == study.years[study.reference_years.argmax()]
    return int(np.argmax(2 * seen + estimable + 4 * (chosen & seen)))


def _of_levels(fit: FittedPart, study: Study, name: str, rows: list[np.ndarray], reference: int) -> _Ratio:
    if fit.part.name != "presence":
        return _ratios(fit, _from_reference(fit, rows, reference), reference)
    levels, own = list(study.weighting.levels[name]), rows[0]
    always, modelled = study.separation.shares(study.weighting, {name: levels})
    anchor = reference if modelled[reference] > 0 else int(np.argmax(~np.isnan(own).any(axis=1)))
    moved = _from_cells(fit, study, {name: [levels[anchor]]}, own - own[anchor])
    return _ratios(fit, moved, reference, always, modelled)


def _of_values(fit: FittedPart, study: Study, name: str, values: np.ndarray) -> _Ratio:
    rows = [means.along(name, values) for means in fit.means.values()]
    if fit.part.name == "presence":
        moved = _from_cells(fit, study, {}, rows[0] - rows[0][0])
        ratio = _ratios(fit, moved, 0, *study.separation.shares(study.weighting, {}))
    else:
        ratio = _ratios(fit, _from_reference(fit, rows, 0), 0)
    return _Ratio(ratio.log[1:], ratio.gradient[1:], ratio.vcov)


def _from_reference(fit: FittedPart, rows: list[np.ndarray], reference: int) -> list[np.ndarray]:
    """Each predictor's rows, NaN where unknown. A ratio of rates needs only differences in the first."""
    tested = [rows[0] - rows[0][reference], *rows[1:]]
    return [
        np.where(predictor.is_estimable(test)[:, None], own, np.nan)
        for predictor, test, own in zip(fit.model.predictors.values(), tested, rows, strict=True)
    ]


def _from_cells(
    fit: FittedPart, study: Study, held: dict[str, list[str]], differences: np.ndarray
) -> list[np.ndarray]:
    """A ratio of chances depends on where it is taken: here, from the mean of the estimable cells."""
    means, predictor = fit.means["cond"], fit.model.predictors["cond"]
    rows = means.rows({**study.index_levels, **held})
    usable = predictor.is_estimable(rows)
    baseline = rows.take(usable).mean() if usable.any() else np.nan
    return [baseline + np.where(predictor.is_estimable(differences)[:, None], differences, np.nan)]


@np.errstate(over="ignore", invalid="ignore")
def _ratios(
    fit: FittedPart,
    rows: list[np.ndarray],
    reference: int,
    always: np.ndarray | float = 0.0,
    modelled: np.ndarray | float = 1.0,
) -> _Ratio:
    """Of means, and so for presence of probabilities and not of odds. See Points for the last two arguments.

    A lognormal's ratios are of CPUE plus its constant.
    """
    model = fit.model
    family = model.family.given(bias_correction="none")
    family = family if fit.part.name == "presence" else family.given(constant=0.0)
    rows = [np.where(np.reshape(modelled, (-1, 1)) > 0, each, 0) for each in rows]
    mean, slopes = family.mean(
        np.array([x @ own.beta for x, own in zip(rows, model.predictors.values(), strict=True)])
    )
    mean = always + modelled * mean
    mean = np.where(mean > 0, mean, np.nan)
    gradient = np.hstack(
        [x * (modelled * slope / mean)[:, None] for x, slope in zip(rows, slopes, strict=True)]
    )
    return _Ratio(np.log(mean / mean[reference]), gradient - gradient[reference], model.vcov)
