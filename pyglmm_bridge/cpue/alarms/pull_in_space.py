"""Find the record that pulls hardest on each year's spatial index, without refitting."""

import numpy as np

from ..analysis.study import Study
from ..index.cells import fitted_surfaces
from ..index.summing import Index
from ..parts.fitted import FittedPart


def strongest_records_in_space(
    study: Study, fits: dict[str, FittedPart], index: Index
) -> tuple[np.ndarray, np.ndarray]:
    """For each group and year, the record's place and the relative change without it, by one Newton step."""
    assert study.region is not None
    members = [group.members for group in study.areas.groups]
    record, change = np.zeros(index.value.shape, dtype=int), np.full(index.value.shape, np.nan)
    steps = {name: _steps(fit) for name, fit in fits.items()}
    for year, surface in enumerate(fitted_surfaces(study, fits)):
        shares = surface.shares(study.region, members)
        level = np.nan_to_num(surface.plain + study.constant) @ shares
        factors = np.ones((len(study.frame), len(members)))
        for name, gradient in surface.gradients(shares / np.where(level > 0, level, np.inf)).items():
            part = fits[name].part
            pulls = surface.points[name].posterior.covariance_with_rows(gradient)[part.collapsed[1]]
            moved = -steps[name][:, None] * pulls
            factors[part.rows] *= (
                np.exp(moved.clip(max=50)) if part.family == "gaussian" else (1 + moved).clip(0)
            )
        record[:, year] = np.abs(factors - 1).argmax(axis=0)
        change[:, year] = factors[record[:, year], np.arange(len(members))] - 1
    return record, change * (index.value + study.constant) / np.where(index.value > 0, index.value, np.nan)


def _steps(fit: FittedPart) -> np.ndarray:
    assert fit.posterior is not None
    scores, weights = fit.scores_and_weights
    return scores / np.maximum(1 - weights * fit.posterior.variances[fit.part.collapsed[1]], 0.2)
