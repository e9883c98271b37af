"""The value of each year x area cell, with its gradient for the delta method."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...engine.points import CellMeans, Points, cell_means
from ...engine.posterior import Independent
from ...engine.shared_rows import SharedRows
from ..analysis.study import Study, Tally
from .at_means import PartMeans, mean_points
from .over_grid import grid_years
from .over_records import record_points


@dataclass(frozen=True)
class Cells:
    """Arrays of years x areas. `value` is `presence` times `positive`, and NaN in an empty cell.

    `gradient` has a row for each cell in turn, over the quantities of `covariance`. `no_catch` cells were set
    to 0, and `all_positive` cells to a presence of 1.
    """

    value: np.ndarray
    gradient: SharedRows
    covariance: Independent
    presence: np.ndarray
    positive: np.ndarray
    no_catch: np.ndarray
    all_positive: np.ndarray


def index_points(study: Study, means: dict[str, PartMeans], tally: Tally) -> Iterable[Points]:
    """Where the analysis reads its index."""
    if study.grid is not None or (study.over_habitat and study.analysis.average != "records"):
        fits = {name: each.fit for name, each in means.items()}
        return (year.points for year in grid_years(study, fits, study.is_bias_corrected))
    if study.analysis.average == "records":
        return record_points(study, means, tally.no_zeros)
    return [mean_points(study, {name: each.predictions for name, each in means.items()}, tally.no_zeros)]


def make_cells(study: Study, points: Iterable[Points], means: dict[str, PartMeans], tally: Tally) -> Cells:
    """What the model expects, then the rules for no catch. `tally` counts the records that were fitted.

    Without `means` there are no gradients.
    """
    posteriors = {name: each.posterior for name, each in means.items()}
    joint = means[study.rate_part].fit.model.joint if means else None
    found = cell_means(points, study.shape, posteriors, study.constant)
    return with_rules(
        study, replace(found, covariance=joint.covariance(posteriors)) if joint else found, tally
    )


def with_rules(study: Study, found: CellMeans, tally: Tally) -> Cells:
    everything = tally + study.set_aside
    value, presence = found.value, found.presence
    barren = (everything.is_barren & ~study.unproven & (not study.pools_years))[:, None]
    no_catch = (np.isnan(value) | (presence == 0)) & everything.no_catch(tally)
    no_catch = barren | (no_catch & ~study.withheld[:, None])
    value[study.withheld] = np.nan
    value[no_catch] = presence[no_catch] = 0
    gradient = found.gradient.scaled(~(no_catch | np.isnan(value)).ravel())
    all_positive = found.is_certain & tally.no_zeros & ~np.isnan(value) & study.analysis.is_delta
    return Cells(value, gradient, found.covariance, presence, found.positive, no_catch, all_positive)
