"""Each part's least-squares mean for every year and area, on the link scale."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from .. import bridge
from ..errors import FitError
from ..models.names import Names
from .fitting import FittedPart, design_arguments
from .study import Study

# Rows x coefficients of the largest reference grid that emmeans is asked to build.
_LARGEST_GRID = 30_000_000


@dataclass(frozen=True)
class Prediction:
    """`eta` and its `variance` are years x areas, NaN where not estimable.

    `rows` are the design rows behind them, with a last axis that matches `vcov`; a replicate needs
    no standard errors, and leaves that axis empty. `s2` and `df` describe a normal part's residuals.
    """

    family: str
    link: str
    eta: np.ndarray
    variance: np.ndarray
    rows: np.ndarray
    vcov: np.ndarray
    s2: float
    df: float


def cell_rows(fit: FittedPart, study: Study) -> np.ndarray:
    return fit.means.averages(study.index_levels).reshape(*study.shape, -1)


def predict(fit: FittedPart, study: Study) -> Prediction:
    means, rows = fit.means, cell_rows(fit, study)
    estimable = means.is_estimable(rows)
    rows = np.where(estimable[..., None], rows, 0)
    eta = np.where(estimable, rows @ means.beta, np.nan)
    variance = np.where(estimable, ((rows @ means.vcov) * rows).sum(axis=-1), np.nan)
    part = fit.part
    return Prediction(
        part.family, part.link, eta, variance, rows, means.vcov, fit.estimates.sigma**2, fit.residual_df
    )


def from_emmeans(
    direct: Prediction, fit: FittedPart, study: Study
) -> tuple[Prediction, str, tuple[str, ...]]:
    """The means as emmeans computes them, once they are seen to agree with the direct averages.

    Also returns who computed them, since a grid can be too large for emmeans, and R's warnings.
    """
    terms, means = fit.part.fitted_terms, fit.means
    columns = terms.fixed_part.columns
    by = [name for name in study.index_levels if name in columns]
    at = {name: value for name, value in study.at.items() if name in columns}
    crossed = {name for term in terms.fixed if len(term.columns) > 1 for name in term.columns}
    averaged = [name for name in columns if name not in by and name not in at]
    nuisance = [name for name in averaged if name not in crossed]
    size = prod(len(means.levels[name]) for name in by + averaged if name not in nuisance)
    if not by or size * len(means.beta) > _LARGEST_GRID:
        return direct, "direct averages", ()
    names = Names()
    reply = bridge.call(
        "cpue_emmeans",
        **design_arguments(fit.part, names),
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
