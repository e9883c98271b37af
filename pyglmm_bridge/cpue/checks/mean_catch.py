"""Whether a model's mean catch is that of its own records. Residuals can look sound where it is not."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...notices import Notice, public
from ..analysis.study import Study
from ..parts.fitted import FittedPart
from .refit import Estimated

# The two means may differ by this ratio, or by so many standard errors.
_LARGEST_RATIO, _LARGEST_Z = 1.3, 4


@dataclass(frozen=True)
class MeanCatch:
    """Over all records. `log_se` is the error of the logarithm of the two means' ratio."""

    fitted: float
    observed: float
    log_se: float

    @classmethod
    def of(cls, fit: FittedPart, study: Study, as_rate: bool = False) -> "MeanCatch":
        """Of the positive or only part. A lognormal's mean has its correction, whatever the index has."""
        rows, family = fit.part.rows, fit.model.family.given(bias_correction="lognormal")
        fitted = family.mean(fit.model.eta)[0] * (study.effort[rows] if fit.part.effort is None else 1)
        observed, n = study.catch[rows], len(study.catch)
        if as_rate:
            fitted, observed = fitted / study.effort[rows], observed / study.effort[rows]
        log_se = np.linalg.norm(observed / observed.sum() - fitted / fitted.sum())
        return cls(float(fitted.sum() / n), float(observed.sum() / n), float(log_se))

    @property
    def agrees(self) -> bool:
        allowed = max(math.log(_LARGEST_RATIO), _LARGEST_Z * self.log_se)
        return self.fitted > 0 and abs(math.log(self.fitted / self.observed)) <= allowed


def mean_catch_notices(found: Estimated) -> Iterator[Notice]:
    study, fit = found.study, found.fits.get(found.study.rate_part)
    if fit is None or (mean := MeanCatch.of(fit, study)).agrees:
        return
    # One or two records are then most of the catch, and have a notice of their own.
    if mean.fitted < mean.observed and mean.log_se > 0.5:
        return
    # Catches that are not in proportion to effort miss the mean catch alone, and the index is a rate.
    if MeanCatch.of(fit, study, as_rate=True).agrees:
        return
    advice = "Try another distribution, and look for a curve that runs wild at its ends."
    if fit.model.family.models_logs:
        other = "delta-gamma" if study.analysis.is_delta else "tweedie"
        advice = f'A lognormal has the right mean only if the logarithms are normal: try model = "{other}".'
    yield Notice.of(
        "mean-misfit",
        "At the records themselves, the model's mean {name} is {fitted:,.4g}, where they have "
        "{observed:,.4g}. So the index's level is doubtful, and its trend too if the misfit differs between "
        "years. {advice}",
        fitted=mean.fitted,
        observed=mean.observed,
        **public(name=study.analysis.response_column, advice=advice),
    )
