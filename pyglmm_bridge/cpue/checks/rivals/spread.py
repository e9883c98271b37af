"""The rival whose normal part has a variance, and so a bias correction, for each year.

A normal model of logarithms follows their mean. The mean catch rate is exp(mean + variance / 2), so it has
the same trend only while the variance stays the same.
"""

from collections.abc import Iterator

import numpy as np

from ....engine.fitted import FittedModel
from ....engine.scoring import Equations
from ....families.gengamma import LognormalOfMean
from ....notices import Phrase
from .rival import Estimate, Rival
from .screening import Screen

_PROBES = 16


def spread_by_year(screen: Screen) -> Iterator[Rival]:
    study = screen.found.study
    fit = screen.found.fits.get(study.rate_part)
    if fit is None or (residuals := _log_residuals(fit.model)) is None:
        return
    model, year, count = fit.model, screen.year[fit.part.rows], len(study.years)
    squares = model.weights * residuals**2
    sizes = np.bincount(year, model.weights * np.ones(len(year)), count)
    leverages = _leverages(screen.equations[study.rate_part], year, count)
    df = sizes * (1 - leverages / np.maximum(np.bincount(year, minlength=count), 1))
    df = np.where(df >= 2, df, np.inf)  # a year with less keeps the common variance
    if not (known := np.isfinite(df)).any():
        return
    sums = np.bincount(year, squares, count)
    common = sums[known].sum() / df[known].sum()
    variances = np.where(known, sums / df, common)
    cells = screen.cells
    amount = cells.amount * np.exp((variances - common) / 2)[cells.year]

    def errors() -> np.ndarray:
        """A year's few records say little of their own scatter, so it is never less than that of all."""
        by_year = np.eye(count)[cells.year].T @ screen.cell_weights(amount, screen.found.index.value)
        excess = squares - model.weights * (sums / np.maximum(sizes, 1e-300))[year]
        influences = np.zeros((len(study.frame), by_year.shape[1]))
        influences[fit.part.rows] = (excess / (2 * df[year]))[:, None] * by_year[year]
        pooled = (excess**2).sum() / sizes.sum() * sizes / (2 * df) ** 2 @ by_year**2
        return np.sqrt(np.maximum(screen.variance_of(influences), pooled)).reshape(-1, 2)

    ends = sorted(np.flatnonzero(known)[[variances[known].argmin(), variances[known].argmax()]])
    span = " to ".join(f"{np.sqrt(variances[each]):.2f} in {study.years[each]}" for each in ends)
    other = "delta-gamma" if study.analysis.is_delta or not study.catch.all() else "tweedie"
    yield Rival(
        "spread by year",
        "spread-by-year",
        "",
        Phrase.of(
            "The scatter of the catch rates changes over the years: the standard deviation of their "
            "logarithms goes from {span}. A lognormal model then gives the trend of the median, and not of "
            "the mean. With a variance for each year",
            span=span,
        ),
        f'Try model = "{other}", which follows the mean, and look for a change in how catches were recorded.',
        Estimate(screen.index_of(amount), errors),
    )


def _log_residuals(model: FittedModel) -> np.ndarray | None:
    """None unless the model is lognormal."""
    if isinstance(model.family, LognormalOfMean):
        return np.log(model.response / model.fitted) + model.family.sigma**2 / 2
    return model.response - model.fitted if model.family.models_logs else None


def _leverages(equations: Equations, year: np.ndarray, count: int) -> np.ndarray:
    """Their sum in each year, which is what the fit takes from the year's degrees of freedom.

    It is the trace of a block of the hat matrix H, which is the mean of z'Hz for random signs z (Hutchinson
    1990). The signs are seeded.
    """
    cell, weights = equations.model.distinct[1], equations.model.scores_and_information[1][0, 0]
    by_row = np.bincount(cell, weights)
    signs = np.random.default_rng(0).integers(2, size=(len(by_row), _PROBES), dtype=np.int8) * 2 - 1
    probes = np.sqrt(by_row)[:, None] * signs
    design = equations.design
    leverages = np.einsum("ip,ip->i", probes, design @ equations.solve(design.T @ probes)) / _PROBES
    return np.bincount(year, weights * (leverages / by_row)[cell], count)
