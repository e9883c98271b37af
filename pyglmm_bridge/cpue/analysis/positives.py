"""Leave out, before fitting, the levels that have too few positive records."""

import numpy as np

from ...errors import DataError, listing
from ...notices import Notice, public
from ...records import Records
from .definition import Analysis
from .roles import Roles, fixed_columns


def drop_sparse_levels(
    records: Records, analysis: Analysis, roles: Roles
) -> tuple[Records, np.ndarray, list[Notice]]:
    """Leave out each level of a fixed factor with too few positives, with its zeros, until stable.

    Returns the records that stay, a mask of those that went, and warnings. Models with a log link
    need one positive record in a level; the lognormal model needs none.
    """
    gone = np.zeros(len(records.catch), dtype=bool)
    if not analysis.catch_model.needs_positives:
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
            warnings.append(
                Notice.of(
                    "sparse-levels",
                    "Left out {count:,} records of {name} {levels}: {few}.",
                    levels=listing(levels[name]),
                    **public(count=going.sum(), name=name, few=few),
                )
            )
    return records, gone, warnings
