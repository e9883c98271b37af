"""Each factor's multiplicative effects, and each covariate's curve, against a reference."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...engine.means import Means
from ..analysis.roles import fixed_columns
from ..analysis.study import Study
from ..back_transform import inverse_link
from ..parts.fitted import FittedPart
from ..parts.zeros import Zeros
from ..pipeline import Standardised
from ..uncertainty.intervals import normal_quantile, standard_error

_CURVE_POINTS = 41
_EFFECT_COLUMNS = ["effect", "log_se", "lower", "upper"]


@dataclass(frozen=True)
class _Ratio:
    """Logarithms of ratios to the reference, with their variances. NaN where not estimable."""

    log: np.ndarray
    variance: np.ndarray


def effects_table(done: Standardised) -> pd.DataFrame:
    study, tables = done.study, []
    for name in fixed_columns(study.terms):
        if name not in done.roles.factors:
            continue
        column = study.frame[name].array
        levels = list(column.categories)
        fits = [fit for fit in done.fits.values() if name in fit.means.levels or fit.zeros]
        if not fits:
            continue
        rows = [fit.means.averages({name: levels}) for fit in fits]
        reference = _reference(study, name, levels, fits, rows)
        ratios = {
            fit.part.name: _of_levels(fit, study, name, own, reference)
            for fit, own in zip(fits, rows, strict=True)
        }
        labels = {"factor": name, "level": levels, "n": np.bincount(column.codes)}
        tables += _tables(study, ratios, labels, np.arange(len(levels)) == reference)
    return pd.concat(tables, ignore_index=True)


def curves_table(done: Standardised) -> pd.DataFrame:
    """A covariate's effect over the range of the records, against its held value or its mean.

    A cyclic one is set against its average over the records, so no row of its curve is the reference.
    """
    study, tables = done.study, []
    for name in done.roles.covariates:
        column = study.frame[name].to_numpy()
        standing = [] if name in study.cyclic else [float(study.at[name])]
        values = np.union1d(np.linspace(column.min(), column.max(), _CURVE_POINTS), standing)
        ratios = {
            part: _of_values(fit, study, name, values)
            for part, fit in done.fits.items()
            if name in fit.part.fitted_terms.fixed_part.columns
            or (fit.zeros and name in fixed_columns(study.terms))
        }
        tables += _tables(study, ratios, {"covariate": name, "value": values}, np.isin(values, standing))
    if not tables:
        return pd.DataFrame(columns=["covariate", "value", "part", *_EFFECT_COLUMNS, "reference"])
    return pd.concat(tables, ignore_index=True)


def _tables(
    study: Study, ratios: dict[str, _Ratio], labels: Mapping[str, object], reference: np.ndarray
) -> list[pd.DataFrame]:
    if study.analysis.is_delta and ratios:
        found = list(ratios.values())
        ratios = ratios | {
            "combined": _Ratio(np.sum([r.log for r in found], 0), np.sum([r.variance for r in found], 0))
        }
    tables = []
    for part, ratio in ratios.items():
        log_se = np.sqrt(ratio.variance)
        reach = normal_quantile(study.analysis.level) * log_se
        with np.errstate(over="ignore"):
            columns = np.exp(ratio.log), log_se, np.exp(ratio.log - reach), np.exp(ratio.log + reach)
        effects = dict(zip(_EFFECT_COLUMNS, columns, strict=True))
        tables.append(pd.DataFrame({**labels, "part": part, **effects, "reference": reference}))
    return tables


def _reference(
    study: Study, name: str, levels: list[str], fits: list[FittedPart], rows: list[np.ndarray]
) -> int:
    """The level in `at`, the year in `relative_to`, or else the first that every part can estimate."""
    if name in study.at:
        return levels.index(str(study.at[name]))
    seen = np.all([~np.isnan(own).any(axis=1) for own in rows], axis=0)
    estimable = np.all([fit.means.is_estimable(own) for fit, own in zip(fits, rows, strict=True)], axis=0)
    chosen = np.zeros(len(levels), dtype=bool)
    if name == study.analysis.year and study.reference_years.sum() == 1:
        chosen = np.array(levels) == study.years[study.reference_years.argmax()]
    return int(np.argmax(2 * seen + estimable + 4 * (chosen & seen)))


def _baseline(fit: FittedPart, study: Study, held: dict[str, list[str]]) -> np.ndarray:
    """The design row of the reference: its mean over the cells that can be estimated."""
    rows = fit.means.averages({**study.index_levels, **held}).reshape(-1, len(fit.means.beta))
    usable = fit.means.is_estimable(rows)
    return rows[usable].mean(axis=0) if usable.any() else np.full(rows.shape[1], np.nan)


def _of_levels(fit: FittedPart, study: Study, name: str, rows: np.ndarray, reference: int) -> _Ratio:
    if fit.zeros:
        by = {name: list(study.weighting.levels[name])}
        return _with_extra_zeros(fit.means, fit.zeros, lambda means: means.averages(by), reference)
    if fit.part.name != "presence":
        return _of_rates(fit, rows - rows[reference])
    levels = list(study.weighting.levels[name])
    sure, left = study.separation.shares(study.weighting, {name: levels})
    anchor = reference if left[reference] > 0 else int(np.argmax(~np.isnan(rows).any(axis=1)))
    baseline = _baseline(fit, study, {name: [levels[anchor]]})
    return _of_presence(fit, baseline, rows - rows[anchor], sure, left, reference)


def _of_values(fit: FittedPart, study: Study, name: str, values: np.ndarray) -> _Ratio:
    def rows_of(means: Means) -> np.ndarray:
        """Where the index stands, and then at each value."""
        weighting = means.weighting
        moved = (replace(weighting, values={**weighting.values, name: np.array([value])}) for value in values)
        return np.array([replace(means, weighting=each).averages({}) for each in (weighting, *moved)])

    if fit.zeros:
        ratio = _with_extra_zeros(fit.means, fit.zeros, rows_of, 0)
        return _Ratio(ratio.log[1:], ratio.variance[1:])
    rows = rows_of(fit.means)
    if fit.part.name != "presence":
        return _of_rates(fit, rows[1:] - rows[0])
    sure, left = study.separation.shares(study.weighting, {})
    ratio = _of_presence(fit, _baseline(fit, study, {}), rows - rows[0], sure, left, 0)
    return _Ratio(ratio.log[1:], ratio.variance[1:])


def _with_extra_zeros(
    counts: Means, zeros: Zeros, rows_of: Callable[[Means], np.ndarray], reference: int
) -> _Ratio:
    """Of the whole mean."""
    log, gradient = zeros.log_mean(counts, rows_of)
    log = log - log[reference]
    return _Ratio(log, standard_error(gradient - gradient[reference], zeros.vcov) ** 2 + 0 * log)


def _of_rates(fit: FittedPart, differences: np.ndarray) -> _Ratio:
    differences = np.where(fit.means.is_estimable(differences)[:, None], differences, np.nan)
    return _Ratio(differences @ fit.means.beta, standard_error(differences, fit.means.vcov) ** 2)


def _of_presence(
    fit: FittedPart,
    baseline: np.ndarray,
    differences: np.ndarray,
    sure: np.ndarray,
    left: np.ndarray,
    reference: int,
) -> _Ratio:
    """A ratio of probabilities, not of odds, so that it multiplies the index.

    In each row, `sure` is the weight of the levels that always catch, and `left` that of the fitted ones.
    """
    means = fit.means
    rows = baseline + np.where(means.is_estimable(differences)[:, None], differences, np.nan)
    rows = np.where(np.reshape(left, (-1, 1)) > 0, rows, 0)
    eta = rows @ means.beta
    p, slope = (
        (np.expm1(eta), np.exp(eta)) if fit.part.family == "gaussian" else inverse_link(fit.part.link, eta)
    )
    p = sure + left * p
    p = np.where(p > 0, p, np.nan)
    gradient = rows * (left * slope / p)[:, None]
    return _Ratio(np.log(p / p[reference]), standard_error(gradient - gradient[reference], means.vcov) ** 2)
