"""The warnings that records which can be read and fitted may still give a wrong index."""

from collections.abc import Collection, Iterator

import numpy as np

from ...notices import Notice
from ...records import Records
from ...records.screen.stray_years import stray_year_warnings
from ...records.screen.units import unit_warnings
from ..analysis.definition import Analysis
from ..analysis.roles import Roles
from ..analysis.study import Study
from ..parts.fitted import FittedPart
from .drift import drift_warnings
from .far_values import far_value_warnings
from .wild import wild_record_warnings


def alarms_before_fit(records: Records, analysis: Analysis, roles: Roles) -> Iterator[Notice]:
    """These need no model, and may explain why one then fails."""
    yield from stray_year_warnings(records, analysis.year)
    factors = [name for name in roles.factors if name not in analysis.index_factors]
    yield from unit_warnings(records, analysis, analysis.year, factors)


def alarms_after_fit(
    study: Study,
    records: Records,
    roles: Roles,
    fits: dict[str, FittedPart],
    index: np.ndarray,
    named: Collection[int] = (),
) -> Iterator[Notice]:
    """`index` is groups x years, and `named` the places of records that already have a warning."""
    yield from wild_record_warnings(study, records, fits, index, named)
    yield from far_value_warnings(study, records, index)
    yield from drift_warnings(study, roles.terms, fits, index)
