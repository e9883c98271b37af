"""Checks that records which can be read and fitted may still give a wrong index. Each yields notices."""

from collections.abc import Callable, Iterable

from ...notices import Notice
from .far_values import far_value_notices
from .fields import field_notices
from .grid_positions import grid_position_notices
from .level import level_notices
from .mean_catch import mean_catch_notices
from .narrow_limits import narrow_limit_notices
from .outliers import outlier_notices
from .rare_levels import rare_level_notices
from .refit import Estimated
from .strata import strata_notices

# These run on every analysis, once it has an index.
CHECKS: tuple[Callable[[Estimated], Iterable[Notice]], ...] = (
    rare_level_notices,
    field_notices,
    grid_position_notices,
    level_notices,
    strata_notices,
    outlier_notices,
    far_value_notices,
    narrow_limit_notices,
    mean_catch_notices,
)
