"""Levels with few records, whose equal share of the average makes every year's error large."""

from dataclasses import replace

import numpy as np

from ...errors import listing
from ...notices import Notice, public
from ..analysis.roles import fixed_columns
from ..analysis.study import Study
from ..index.summing import Index, index_from
from ..parts.fitted import FittedPart
from .refit import Estimated

# A level is rare if its weight is this many times its share of the records.
_RARE = 5
_LARGEST_INFLATION = 1.5


def rare_level_notices(found: Estimated) -> list[Notice]:
    study, fits, index = found.study, found.fits, found.index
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
            levels="; ".join(rare),
            **public(proportional=proportional, equal=equal),
        )
    ]


def _by_shares(study: Study, fits: dict[str, FittedPart]) -> Index:
    """The index of the same fits, averaged by the levels' shares of the records."""
    study = replace(study, analysis=study.analysis.model_copy(update={"average": "proportional"}))
    weights = study.weighting.weights
    fits = {
        name: replace(fit, weighting=replace(fit.weighting, weights=weights)) for name, fit in fits.items()
    }
    return index_from(study, fits)[0]


def _typical_cv(index: Index) -> float:
    known = index.value > 0
    cv = index.cells.covariance.standard_errors(index.gradient)[known] / index.value[known]
    return float(np.median(cv)) if known.any() else np.nan
