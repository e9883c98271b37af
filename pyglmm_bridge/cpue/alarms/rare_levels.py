"""Levels with few records, whose equal share of the average makes every year's error large."""

from dataclasses import replace

import numpy as np

from ...engine.means import Means
from ...errors import listing
from ...notices import Notice, public
from ..analysis.roles import fixed_columns
from ..analysis.study import Study
from ..index.cell_means import predict
from ..index.cells import make_cells
from ..index.summing import Index, sum_cells
from ..parts.fitted import FittedPart
from ..uncertainty.intervals import standard_error

# A level is rare if its weight is this many times its share of the records.
_RARE = 5
_LARGEST_INFLATION = 1.5


def rare_level_warnings(study: Study, fits: dict[str, FittedPart], index: Index) -> list[Notice]:
    rare = []
    if study.analysis.average != "equal":
        return []
    for name in fixed_columns(study.terms):
        if name in study.weighting.levels and name not in {*study.index_levels, *study.held, *study.on_grid}:
            column = study.frame[name].array
            counts = np.bincount(column.codes)
            few = [place for place in np.argsort(counts) if _RARE * counts[place] < counts.mean()]
            if few:
                named = listing(f"{column.categories[place]} ({counts[place]:,})" for place in few)
                rare.append(
                    f"{name} {named} with {counts[few].sum() / counts.sum():.1%} of the records and "
                    f"{len(few) / len(counts):.0%} of the weight"
                )
    if not rare:
        return []
    equal, proportional = _typical_cv(index), _typical_cv(_by_shares(study, fits))
    if not equal > _LARGEST_INFLATION * proportional:
        return []
    return [
        Notice.of(
            "rare-levels",
            "Levels with few records count as much as the others in the average: {levels}. That raises a "
            "typical year's analytic log_se from {proportional:.2g} to {equal:.2g}, and an assessment would "
            'give the index too little weight. Set average = "proportional", or merge or exclude those '
            "levels.",
            **public(levels="; ".join(rare), proportional=proportional, equal=equal),
        )
    ]


def _by_shares(study: Study, fits: dict[str, FittedPart]) -> Index:
    """The index of the same fits, averaged by the levels' shares of the records."""
    study = replace(study, analysis=study.analysis.model_copy(update={"average": "proportional"}))

    def reweighted(means: Means) -> Means:
        return replace(means, weighting=replace(means.weighting, weights=study.weighting.weights))

    fits = {
        name: replace(
            fit,
            means=reweighted(fit.means),
            zeros=fit.zeros and replace(fit.zeros, means=reweighted(fit.zeros.means)),
        )
        for name, fit in fits.items()
    }
    predictions = {name: predict(fit, study) for name, fit in fits.items()}
    return sum_cells(study, make_cells(study, fits, predictions, study.tally()))


def _typical_cv(index: Index) -> float:
    known = index.value > 0
    cv = standard_error(index.gradient[known], index.cells.vcov) / index.value[known]
    return float(np.median(cv)) if known.any() else np.nan
