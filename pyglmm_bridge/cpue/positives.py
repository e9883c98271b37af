"""Find, before fitting, the levels whose coefficients would be poorly known or infinite."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import DataError, listing
from ..models.terms import Terms
from ..records import Records
from .analysis import Analysis
from .grouping import combine, is_factor
from .roles import Roles, fixed_columns


def drop_sparse_levels(
    records: Records, analysis: Analysis, roles: Roles
) -> tuple[Records, np.ndarray, list[str]]:
    """Leave out each level of a fixed factor with too few positives, with its zeros, until stable.

    Returns the records that stay, a mask of those that went, and warnings. Models with a log link
    need one positive record in a level; the lognormal model needs none.
    """
    gone = np.zeros(len(records.catch), dtype=bool)
    if analysis.model == "lognormal":
        return records, gone, []
    fewest = max(analysis.min_positives, 1) if analysis.is_delta else 1
    few = "no positive record" if fewest == 1 else f"fewer positive records than min_positives = {fewest}"
    positive = records.catch > 0
    factors = [name for name in fixed_columns(roles.terms) if name in roles.factors]
    blamed = np.full(len(gone), -1)
    levels: dict[str, list[str]] = {name: [] for name in factors}
    before = -1
    while gone.sum() > before:
        before = gone.sum()
        for place, name in enumerate(factors):
            column = records.frame[name].array
            sparse = np.bincount(column.codes[positive & ~gone], minlength=len(column.categories)) < fewest
            going = sparse[column.codes] & ~gone
            levels[name] += list(column.categories[np.unique(column.codes[going])])
            blamed[going], gone = place, gone | going
    if gone.all():
        worst = max(factors, key=lambda name: len(levels[name]))
        raise DataError(
            f"No record is left once levels with {few} are left out; '{worst}' lost {len(levels[worst]):,} "
            "levels. If it is an id, take it out of the formula; if it is continuous, name it in "
            "covariates. Otherwise merge levels, or lower min_positives."
        )
    warnings = []
    for place, name in enumerate(factors):
        if levels[name]:
            going = blamed == place
            records, blamed = records.without(going, f"its {name} has {few}"), blamed[~going]
            warnings.append(f"Left out {going.sum():,} records of {name} {listing(levels[name])}: {few}.")
    return records, gone, warnings


def factor_terms(terms: Terms, frame: pd.DataFrame) -> list[tuple[str, ...]]:
    """The columns of each fixed term that is made of factors alone."""
    return [term.columns for term in terms.fixed if all(is_factor(frame[name]) for name in term.columns)]


def find_separated(
    frame: pd.DataFrame, terms: Terms, positive: np.ndarray, both_ends: bool
) -> tuple[np.ndarray, dict[Sequence[str], list[str]]]:
    """The records in a level, or a combination, that has its own coefficient and no positive record.

    With `both_ends`, also those with only positives. Such a coefficient is infinite, and in that
    limit its records say nothing about any other: leaving them out is exact. Returns their mask,
    and the levels' names for each term.
    """
    separated = np.zeros(len(frame), dtype=bool)
    found: dict[Sequence[str], list[str]] = {}
    groupings = {columns: combine(frame, columns) for columns in factor_terms(terms, frame)}
    before = -1
    while separated.sum() > before:
        before = separated.sum()
        for columns, (group, first) in groupings.items():
            n = np.bincount(group[~separated], minlength=len(first))
            hits = np.bincount(group[positive & ~separated], minlength=len(first))
            extreme = (n > 0) & ((hits == 0) | (both_ends & (hits == n)))
            if extreme.any():
                separated |= extreme[group]
                rows = frame[list(columns)].take(first[extreme]).itertuples(index=False)
                found.setdefault(columns, []).extend(":".join(row) for row in rows)
    if both_ends and len(np.unique(positive[~separated])) < 2:
        separated[:] = True
    return separated, found
