"""The ground of each area, as its own records of all years show it: see the key `habitat`."""

import numpy as np

from ...engine.grouping import combine
from ..analysis.grid import Grid
from ..analysis.study import Study


def habitat_grid(study: Study) -> Grid:
    """A cell for each area's distinct values of the habitat, whose size is the number of its records."""
    columns = [*study.analysis.index_factors[1:], *study.over_habitat]
    group, first = combine(study.averaged, columns)
    frame = study.averaged[columns].take(first).reset_index(drop=True)
    return Grid("habitat", frame, np.bincount(group).astype(float), positions=None, in_degrees=False)
