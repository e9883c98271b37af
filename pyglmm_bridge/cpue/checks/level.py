"""Covariates that stand at their mean where the index is meant to be that of a whole region."""

from collections.abc import Iterator

from ...notices import Notice, public
from ..analysis.roles import fixed_columns
from .refit import Estimated


def level_notices(found: Estimated) -> Iterator[Notice]:
    """With fields, the positions show which variables belong to the ground: see fields.py."""
    study = found.study
    if study.region or not study.grid or study.grid.is_of_records:
        return
    placed = {*study.on_grid, *study.held, *study.cyclic, *study.time_columns}
    for name in (name for name in fixed_columns(study.terms) if name in study.at and name not in placed):
        yield Notice.of(
            "grid-lacks-variable",
            "The grid lacks {name}, so every cell is predicted at its mean of {mean:.4g}. If it describes "
            "the ground, the index is then not the region's mean: give {key} a column {name}. If it "
            "describes the fishing, choose its value with at.",
            **public(name=name, mean=study.at[name], key=study.grid.key),
        )
