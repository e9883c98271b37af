"""Each part's least-squares mean for every year and area, on the link scale."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from ... import bridge
from ...engine.design import design_arguments
from ...engine.stand_ins import Names
from ...errors import FitError
from ..analysis.study import Study
from ..parts.fitted import FittedPart
from .kept_random import Kept, kept_modes

# Rows x coefficients of the largest reference grid that emmeans is asked to build.
_LARGEST_GRID = 30_000_000


@dataclass(frozen=True)
class Prediction:
    """`eta` and its `variance` are years x areas, NaN where not estimable.

    `rows` are the design rows behind them, with a last axis that matches `vcov`: the fixed effects, and
    then the modes that are `kept`. A replicate needs no standard errors, and leaves that axis empty.
    `s2` and `df` describe a normal part's residuals.
    """

    family: str
    link: str
    eta: np.ndarray
    variance: np.ndarray
    rows: np.ndarray
    vcov: np.ndarray
    s2: float
    df: float
    kept: Kept


def cell_rows(fit: FittedPart, study: Study) -> np.ndarray:
    return fit.means.averages(study.index_levels).reshape(*study.shape, -1)


def predict(fit: FittedPart, study: Study) -> Prediction:
    means, fixed, kept = fit.means, cell_rows(fit, study), kept_modes(fit, study)
    estimable = means.is_estimable(fixed)
    rows = np.where(estimable[..., None], np.concatenate([fixed, kept.rows], axis=-1), 0)
    eta = np.where(estimable, fixed @ means.beta + kept.eta, np.nan)
    variance = np.where(estimable, ((rows @ kept.vcov) * rows).sum(axis=-1), np.nan)
    part, s2 = fit.part, fit.estimates.sigma**2
    return Prediction(part.family, part.link, eta, variance, rows, kept.vcov, s2, fit.residual_df, kept)


def from_emmeans(
    direct: Prediction, fit: FittedPart, study: Study
) -> tuple[Prediction, str, tuple[str, ...]]:
    """The means as emmeans computes them, once they are seen to agree with the direct averages.

    Also returns who computed them, since emmeans has its limits, and R's warnings.
    """
    terms, means = fit.part.fitted_terms, fit.means
    columns = terms.fixed_part.columns
    by = [name for name in study.index_levels if name in columns]
    at = {name: value for name, value in study.at.items() if name in columns}
    crossed = {name for term in terms.fixed if len(term.columns) > 1 for name in term.columns}
    averaged = [name for name in columns if name not in by and name not in at]
    nuisance = [name for name in averaged if name not in crossed]
    size = prod(len(means.levels[name]) for name in by + averaged if name not in nuisance)
    if not by or size * len(means.beta) > _LARGEST_GRID or not _suits_emmeans(direct, fit, study):
        return direct, "direct averages", ()
    names = Names()
    reply = bridge.call(
        "cpue_emmeans",
        **design_arguments(terms, *fit.part.collapsed, names),
        beta=means.beta,
        vcov=means.vcov,
        by=[names.column(name) for name in by],
        at={names.column(name): names.label(v) if isinstance(v, str) else v for name, v in at.items()},
        nuisance=[names.column(name) for name in nuisance],
    )
    places: list[slice | list[int]] = [slice(None), slice(None)]
    for axis, (name, labels) in enumerate(study.index_levels.items()):
        if name in by:
            place = {label: number for number, label in enumerate(labels)}
            places[axis] = [
                place[names.restore(level)] for level in reply.value["levels"][names.column(name)]
            ]
    eta = np.full(study.shape, np.nan)
    eta[tuple(places)] = reply.value["eta"][:, None] if isinstance(places[1], slice) else reply.value["eta"]
    eta[np.isnan(direct.eta)] = np.nan
    if not np.allclose(eta, direct.eta, rtol=1e-7, atol=1e-7, equal_nan=True):
        raise FitError(
            f"For {fit.part.title}, emmeans' least-squares means differ from direct averages of the same "
            "coefficients, so neither can be trusted. Please report this, with the output of: pyglmm doctor"
        )
    return replace(direct, eta=eta), "emmeans", reply.warnings


def _suits_emmeans(direct: Prediction, fit: FittedPart, study: Study) -> bool:
    """Whether the means are of fixed effects alone, with equal weights over a whole grid."""
    holes = [set(axes) for _, axes in fit.means.weighting.masks if len(axes) > 1]
    return (
        study.analysis.average == "equal"
        and not (study.cyclic or direct.kept.rows.size or np.isnan(direct.eta).all())
        and all(axes <= set(study.index_levels) for axes in holes)
    )
