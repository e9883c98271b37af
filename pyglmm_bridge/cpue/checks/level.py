"""Covariates that stand at their mean where the index is meant to be that of a whole region."""

from collections.abc import Iterator

from ...notices import Notice, public
from ..analysis.roles import fixed_columns
from .refit import Estimated


def level_notices(found: Estimated) -> Iterator[Notice]:
    """With fields, the positions show which variables belong to the ground: see fields.py."""
    study = found.study
    grid = study.grid
    is_over_cells = grid is not None and not grid.is_of_records
    if study.region or study.analysis.average == "records" or not (is_over_cells or study.analysis.total):
        return
    placed = {*study.on_grid, *study.held, *study.cyclic, *study.time_columns, *study.over_habitat}
    for name in (name for name in fixed_columns(study.terms) if name in study.at and name not in placed):
        if grid is None:
            yield Notice.of(
                "total-at-one-point",
                "The total is of the CPUE at the mean {name} of {mean:.4g}, as if all the ground were like "
                'that. If {name} describes the ground, give a grid that has it, or set habitat = ["{name}"]. '
                "If it describes the fishing, choose its value with at.",
                **public(name=name, mean=study.at[name]),
            )
            continue
        yield Notice.of(
            "grid-lacks-variable",
            "The grid lacks {name}, so every cell is predicted at its mean of {mean:.4g}. If it describes "
            "the ground, the index is then not the region's mean: give {key} a column {name}. If it "
            "describes the fishing, choose its value with at.",
            **public(name=name, mean=study.at[name], key=grid.key),
        )
