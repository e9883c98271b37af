"""What the random terms in `keep_random` add to each cell."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...engine.grouping import combine, is_factor
from ...engine.rows import Rows
from ...errors import DataError
from ..analysis.study import Study
from ..parts.fitted import FittedPart
from ..parts.modes import Joint, level_rows

# Cells x modes. The delta method holds a few dense arrays of this size.
_LARGEST = 40_000_000


@dataclass(frozen=True)
class Kept:
    """`eta` is years x areas, and `rows` add an axis over the modes. `vcov` covers fixed effects and modes.

    `places` are the modes' columns in the fit's Z, or -1 for a combination without records.
    """

    eta: np.ndarray
    rows: np.ndarray
    vcov: np.ndarray
    places: np.ndarray


def kept_modes(fit: FittedPart, study: Study) -> Kept:
    eta, fixed = np.zeros(np.prod(study.shape)), len(fit.means.beta)
    if not any(study.keeps(term) for term in fit.part.fitted_terms.random):
        return Kept(eta.reshape(study.shape), np.zeros((*study.shape, 0)), fit.means.vcov, np.zeros(0, int))
    joint, rows, places, start = Joint.of(fit), Rows((), 0), [], 0
    for grouping in joint.groupings:
        if study.keeps(grouping.terms[0]):
            columns = grouping.terms[0].group.columns
            labels = _cell_labels(study, [name for term in grouping.terms for name in term.columns])
            combination, first = combine(labels, columns)
            known, wanted = (pd.MultiIndex.from_frame(of[list(columns)]) for of in (grouping.levels, labels))
            level = known.get_indexer(wanted)
            effects = grouping.effects(_as_fitted(labels, fit))
            eta += np.where(level < 0, 0, (grouping.modes.to_numpy()[level] * effects).sum(axis=1))
            rows = rows.beside(level_rows(combination, effects @ grouping.root, len(first)))
            own = start + level[first, None] * effects.shape[1] + np.arange(effects.shape[1])
            places.append(np.where(level[first, None] < 0, -1, own).ravel())
        start += grouping.modes.size
    if len(eta) * rows.width > _LARGEST:
        raise DataError(
            f"keep_random would put {rows.width:,} modes into {len(eta):,} cells, which is too many for "
            "their covariance to be held. Merge areas."
        )

    # A combination without records keeps its prior: variance 1 when standardised, and no covariance.
    place = np.concatenate(places)
    seen = np.flatnonzero(place >= 0)
    chosen = np.zeros((start, len(seen)))
    chosen[place[seen], np.arange(len(seen))] = 1
    covariance = joint.times(np.zeros((fixed, len(seen))), chosen)
    vcov = np.eye(fixed + len(place))
    vcov[:fixed, :fixed] = fit.means.vcov
    vcov[:fixed, fixed + seen], vcov[fixed + seen, :fixed] = covariance[:fixed], covariance[:fixed].T
    vcov[np.ix_(fixed + seen, fixed + seen)] = covariance[fixed + place[seen]]
    return Kept(eta.reshape(study.shape), rows.dense(len(eta)).reshape(*study.shape, -1), vcov, place)


def _cell_labels(study: Study, columns: list[str]) -> pd.DataFrame:
    """A row for each cell, with its year, its area and what is held."""
    cells = pd.MultiIndex.from_product(study.index_levels.values(), names=list(study.index_levels))
    return cells.to_frame(index=False).assign(
        **{name: study.at[name] for name in columns if name in study.at}
    )


def _as_fitted(labels: pd.DataFrame, fit: FittedPart) -> pd.DataFrame:
    fitted = fit.part.frame
    return pd.DataFrame(
        {
            name: pd.Categorical.from_codes(
                fitted[name].cat.categories.get_indexer(column), dtype=fitted[name].dtype
            )
            if is_factor(fitted[name])
            else column
            for name, column in labels.items()
            if name in fitted
        }
    )
