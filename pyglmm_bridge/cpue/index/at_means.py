"""Points that are least-squares means: one for each year and area, averaged on the link scale."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ...engine.points import Points, Predictions
from ...engine.posterior import ModePosterior, Posterior
from ...engine.random_effects import Grouping
from ...engine.rows import Rows
from ...engine.shared_rows import SharedRows
from ..analysis.study import Study
from ..parts.fitted import FittedPart


@dataclass(frozen=True)
class PartMeans:
    """One part's. Each predictor's `rows` are cells x quantities: the coefficients, then any kept modes.

    `eta` is predictors x cells, NaN where not estimable. `own_modes` has each predictor's rows over the kept
    modes that a record takes with it into every cell, for the records that the study averages over.
    """

    fit: FittedPart
    posterior: Posterior
    rows: list[SharedRows]
    eta: np.ndarray
    own_modes: tuple[Rows, ...] = ()

    @classmethod
    def of(cls, fit: FittedPart, study: Study) -> "PartMeans":
        posterior = fit.model.posterior
        kept = [Rows((), 0)] * len(fit.means)
        own_modes: list[Rows] = []
        terms = [
            term for side in fit.part.predictor_terms.values() for term in side.random if study.keeps(term)
        ]
        if terms:
            assert isinstance(posterior, ModePosterior)
            columns = [name for term in terms for name in term.columns]
            frames = _cell_labels(study, columns), _with_held(study, study.averaged, columns)
            posterior, (kept, own_modes) = posterior.keeping(frames, partial(_kept_at, study))
        rows, eta, fixed = [], [], len(fit.model.coefficients)
        for means, modes in zip(fit.means.values(), kept, strict=True):
            own, width = means.rows(study.index_levels), fixed + modes.width
            estimable = means.predictor.is_estimable(own)
            own = own.scaled(estimable).within(means.predictor.start, width)
            if modes.entries:
                of_modes = SharedRows(modes.broadcast(len(own)), np.eye(modes.width, width, fixed))
                own = SharedRows.sum_of([own, of_modes])
            rows.append(own)
            eta.append(np.where(estimable, own @ posterior.mode[:width], np.nan))
        return cls(fit, posterior, rows, np.array(eta), tuple(own_modes))

    @cached_property
    @np.errstate(all="ignore")
    def on_link_scale(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's eta and its variance. With several predictors, eta is the log of the whole mean."""
        eta, gradient = self.eta[0], self.rows[0]
        if len(self.rows) > 1:
            mean, slopes = self.fit.model.family.mean(self.eta)
            terms = [own.scaled(slope / mean) for own, slope in zip(self.rows, slopes, strict=True)]
            eta, gradient = np.log(mean), SharedRows.sum_of(terms)
        return eta, np.where(np.isnan(eta), np.nan, gradient.variances(self.posterior.vcov))

    @property
    def predictions(self) -> Predictions:
        family = self.fit.model.family
        variance = self.on_link_scale[1] if family.needs_eta_variance else 0.0
        return Predictions(family, self.eta, self.rows, variance)


def mean_points(study: Study, parts: dict[str, Predictions], no_zeros: np.ndarray) -> Points:
    """A cell whose levels never catch has no presence to average."""
    always, modelled = np.ones(1), np.zeros(1)
    if study.analysis.is_delta:
        always, modelled = (each.ravel() for each in study.separation_weights)
        always = np.where((always > 0) | (modelled > 0), always, np.nan)
    cells = np.arange(no_zeros.size)
    return Points(
        cells, cells, np.ones(len(cells)), parts, study.rate_part, always, modelled, no_zeros.ravel()
    )


def _kept_at(study: Study, grouping: Grouping) -> int | None:
    """0 for a grouping whose modes belong to the cells, 1 for one whose modes are the records' own."""
    if not study.keeps(grouping.terms[0]):
        return None
    columns = {name for term in grouping.terms for name in term.columns}
    return 0 if columns <= {*study.index_levels, *study.held} else 1


def _cell_labels(study: Study, columns: list[str]) -> pd.DataFrame:
    """A row for each cell, with its year, its area and what is held."""
    cells = pd.MultiIndex.from_product(study.index_levels.values(), names=list(study.index_levels))
    return _with_held(study, cells.to_frame(index=False), columns)


def _with_held(study: Study, frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    frame = frame.assign(**{name: value for name, value in study.held.items() if name in columns})
    return frame.astype({name: "category" for name in frame if name in study.weighting.levels})
