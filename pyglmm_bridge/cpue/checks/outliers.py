"""Catches far above any other for their year, place and vessel, such as one in grams among kilograms."""

import math
from collections.abc import Iterator

import numpy as np

from ...engine.grouping import combine, is_factor
from ...notices import Notice, public
from ...records.kept import name_rows
from ...records.screen.gaps import above_a_gap
from ..analysis.study import Study
from ..parts.fitted import FittedPart
from .refit import Estimated, try_instead

# An outlier is this many times what is usual for such a record, the next largest by that
# measure, and the median of all positive catches.
_OVER_USUAL, _OVER_NEXT, _OVER_MEDIAN = 30, 5, 10
_LARGEST_SHARE = 0.02


def outlying_records(fit: FittedPart, study: Study) -> tuple[np.ndarray, np.ndarray]:
    """Their places in the study, and how many times the usual catch each is. Not for a presence part."""
    part = fit.part
    own = np.flatnonzero(study.catch[part.rows] > 0)
    logs = np.log((study.catch if study.analysis.catch_model.is_of_counts else study.cpue)[part.rows[own]])
    large = logs > np.median(logs) + math.log(_OVER_MEDIAN)
    if not large.any():
        return np.array([], dtype=int), np.array([])
    excess = _log_residuals(fit, own, logs)
    is_outlier = above_a_gap(excess, _OVER_NEXT, _LARGEST_SHARE) & large & (excess > math.log(_OVER_USUAL))
    return part.rows[own[is_outlier]], np.exp(excess[is_outlier])


def outlier_notices(found: Estimated) -> Iterator[Notice]:
    study, records, fits, index, named = (
        found.study,
        found.records,
        found.fits,
        found.index.value,
        found.named,
    )
    for fit in (fit for name, fit in fits.items() if name != "presence"):
        places, times = outlying_records(fit, study)
        new = ~np.isin(places, list(named))
        if not new.any():
            continue
        places, times = places[new], times[new]
        trial = try_instead(study.take(np.delete(np.arange(len(study.catch)), places)), index)
        about, them = ("about", "it") if len(places) == 1 else ("at least", "them")
        columns = " and ".join([study.analysis.response_column, *study.analysis.effort_columns])
        yield Notice.of(
            "wild-catch",
            "The catch rate in {rows} is wild: {about} {times:,.0f} times what is usual for such a "
            "record, and far above any other. Leaving {them} out, {outcome}. Check {columns} there for "
            "other units or a slipped decimal point, and correct {them} or leave {them} out.",
            rows=name_rows(records, places),
            times=float(f"{times.min():.2g}"),
            outcome=trial.outcome.text,  # With the index, it would give these records' catch.
            **public(about=about, them=them, columns=columns),
        )


def _log_residuals(fit: FittedPart, own: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Residuals of the positive catches' logarithms, about their median.

    A fit with a log link chases an outlier and so hides it. Means of logarithms do not, so the
    terms are swept out once more on that scale.
    """
    part = fit.part
    fitted = fit.model.fitted[own] if part.family.models_logs else np.log(fit.model.fitted[own])
    terms = [*part.terms.fixed, *(term.group for term in part.terms.random)]
    covariates = [name for name in part.terms.columns if not is_factor(part.frame[name])]
    slopes = [fitted, *(part.frame[name].to_numpy()[own] for name in covariates)]
    slopes = [values - values.mean() for values in slopes if np.ptp(values) > 0]
    groupings = [
        combine(part.frame, term.columns)[0][own] for term in terms if not set(term.columns) & set(covariates)
    ]
    left = logs - logs.mean()
    for _ in range(3):
        for values in slopes:
            left -= values * (values @ left) / (values @ values)
        for group in groupings:
            # Shrunk, so that a record alone in its level is not swept away.
            left -= (np.bincount(group, left) / (np.bincount(group) + 5))[group]
    return left - np.median(left)
