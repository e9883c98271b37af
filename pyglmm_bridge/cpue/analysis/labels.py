"""How years, areas and groups appear in a table."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from .study import Study


def typed(labels: Sequence[str]) -> np.ndarray:
    """Labels as whole numbers if that is what they all are, as years usually are."""
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,14}", label) for label in labels):
        return np.array([int(label) for label in labels])
    return np.array(labels, dtype=object)


def by_group_and_year(study: Study, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """A row for each group and year, from arrays of groups x years. Without groups, no column names one."""
    names = [group.name for group in study.areas.groups]
    table = pd.DataFrame(
        {
            "group": np.repeat(np.array(names, dtype=object), len(study.years)),
            "year": np.tile(typed(study.years), len(names)),
            **{name: np.ravel(values) for name, values in columns.items()},
        }
    )
    return table.drop(columns="group") if names == [None] else table
