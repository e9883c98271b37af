"""The covariates whose slopes are fields: where the index reads them, and what can go wrong with them."""

from collections.abc import Iterator

import numpy as np

from ...errors import AnalysisError
from ...notices import Notice, public
from .roles import fixed_columns
from .study import Study

# A covariate whose mean is this many SDs from zero is nearly constant, so its field acts as the lasting one.
_FARTHEST_MEAN = 2


def varying_values(study: Study, year: str, rows: np.ndarray) -> dict[str, np.ndarray | float]:
    """Each covariate's value in these rows of the grid, in that year."""
    assert study.grid is not None
    found: dict[str, np.ndarray | float] = {}
    for name in study.analysis.varying:
        if name in study.on_grid:
            found[name] = study.grid.frame[name].to_numpy()[rows]
        else:
            found[name] = (
                study.yearly[name].get(year, np.nan) if name in study.yearly else float(study.at[name])
            )
    return found


def check_varying(study: Study) -> Iterator[Notice]:
    """At its mean, a covariate of the ground would give a wrong index, so the analyst must say."""
    analysis = study.analysis
    for name in analysis.varying:
        if name not in {*study.on_grid, *study.yearly, *study.held}:
            raise AnalysisError(
                f"space.varying names '{name}', which differs within a {analysis.year}, so the index needs "
                f"its value in each cell. Give the grid a column {name}; or, if it describes the fishing and "
                "not the ground, hold it with at."
            )
        values = study.frame[name]
        if abs(values.mean()) > _FARTHEST_MEAN * values.std():
            yield Notice.of(
                "varying-slope",
                "{name} has a mean of {mean:.4g}, which is {far:,.1f} SDs from zero. The field that "
                "multiplies it is then hard to tell from one that does not, and the fit depends on where "
                "zero is. Under [columns], take that mean from it.",
                mean=values.mean(),
                **public(name=name, far=abs(values.mean()) / values.std()),
            )
        if (
            name not in fixed_columns(study.terms)
            and values.groupby(study.frame[analysis.year], observed=True).std().max() > 0
        ):
            yield Notice.of(
                "varying-slope",
                "{name} is in space.varying but in no fixed term, so its slope is taken to be zero on "
                "average, and falls to zero away from the records. Add {name} to the formula.",
                **public(name=name),
            )
