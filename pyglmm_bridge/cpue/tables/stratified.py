"""The design-based stratified mean, to set beside a model's index."""

import numpy as np
import pandas as pd

from ...errors import listing
from ..analysis.definition import Analysis
from ..analysis.labels import by_group_and_year
from ..index.strata import Strata
from ..pipeline import Standardised
from ..uncertainty.intervals import limits


def has_stratified_table(analysis: Analysis) -> bool:
    """Whether a model's areas have weights."""
    is_weighted = analysis.area_weights is not None or analysis.has_grid
    return analysis.area is not None and is_weighted and not analysis.is_stratified


def stratified_table(done: Standardised) -> pd.DataFrame:
    """It is of the records before `min_positives`. No stratum is filled: a year that lacks one is blank."""
    study, analysis = done.study, done.study.analysis
    strata = Strata.of(study, done.prepared.frame, done.prepared.cpue)
    n, means, variances = strata.n, strata.means, strata.variances
    values, errors, notes = [], [], []
    for group in study.areas.groups:
        shares = study.areas.shares(group)
        own, shares = group.members[shares > 0], shares[shares > 0]
        values.append(means[:, own] @ shares)
        errors.append(np.sqrt(variances[:, own] @ shares**2))
        notes.append([_note(counts, np.array(study.areas.labels)[own]) for counts in n[:, own]])
    value = np.array(values)
    found = limits(value, np.where(value > 0, errors, np.nan), analysis.interval, analysis.level)
    columns = {"index": value} | {name: found[name] for name in ("se", "lower", "upper")}
    return by_group_and_year(study, columns | {"note": np.array(notes, dtype=object)})


def _note(units: np.ndarray, areas: np.ndarray) -> str:
    kinds = {"no record": units == 0, "one sampling unit": units == 1}
    return "; ".join(f"{kind} in {listing(areas[where])}" for kind, where in kinds.items() if where.any())
