"""Read a study's index where an earlier run's was read, so that new records cannot move that point."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from ...engine.grouping import is_factor
from ...errors import AnalysisError, DataError, listing
from ...notices import Notice, public
from .definition import Analysis
from .grid import Grid
from .roles import fixed_columns
from .study import Study


@dataclass(frozen=True)
class Reference:
    """What an earlier index was averaged over. Whatever is None is worked out from this year's records."""

    records: pd.DataFrame | None = None
    area_weights: dict[str, float] | None = None
    grid: Grid | None = None


OWN_REFERENCE = Reference()


def with_area_weights(
    analysis: Analysis, frame: pd.DataFrame, weights: Mapping[str, float]
) -> tuple[Analysis, list[Notice]]:
    """An area that is new has no weight."""
    labels = list(frame[analysis.area].cat.categories)
    if set(labels) == set(weights):
        return analysis, []
    lost = [area for area, weight in weights.items() if weight and area not in labels]
    kept = analysis.model_copy(update={"area_weights": {area: weights.get(area, 0.0) for area in labels}})
    return kept, [lost_levels(str(analysis.area), lost)] if lost else []


def averaged_over(study: Study, records: pd.DataFrame) -> tuple[Study, list[Notice]]:
    """The study with these records as its population, less any that has a level which it cannot estimate."""
    frame, placed = study.frame, {*study.index_levels, *study.held, *study.on_grid, *study.yearly}
    population = pd.DataFrame(
        {
            name: records[name].cat.set_categories(own.cat.categories) if is_factor(own) else records[name]
            for name, own in frame.items()
            if name in records and is_factor(own) == is_factor(records[name])
        },
        index=records.index,
    )
    used = list(dict.fromkeys([*fixed_columns(study.terms), *chain(*study.kept), *study.index_levels]))
    free = [name for name in used if name not in placed]
    lost = population.filter([*free, *study.analysis.index_factors[1:]]).isna()
    notices = [
        lost_levels(name, list(records[name][lost[name]].unique()))
        for name in free
        if name in lost and lost[name].any()
    ]
    population = population[~lost.any(axis=1)].reset_index(drop=True)
    if population.empty:
        raise DataError(
            "previous: the reference cannot be kept, as each of last year's records has a level of "
            f"{listing(lost.columns[lost.any()])} that this year's lack. Give them their old names with "
            'a recode column, or take "reference" out of keep.'
        )
    for name in used:
        if name not in population:
            population[name] = _stand_in(study, name, len(population), name in placed)
        elif population[name].hasnans:  # such as a year that has gone: every cell puts in its own
            population[name] = population[name].fillna(frame[name].iloc[0])
    return replace(study, population=population), notices


def lost_levels(name: str, levels: list[str]) -> Notice:
    return Notice.of(
        "not-kept",
        "{name} {levels} counted in the previous index, but has no analysed record now. So the index is not "
        "quite on last year's footing. If it was renamed, give it its old name with a recode column.",
        levels=listing(levels),
        **public(name=name),
    )


def _stand_in(study: Study, name: str, size: int, is_placed: bool) -> pd.Categorical | np.ndarray:
    """A column for a variable that the earlier model lacked, which leaves it where it would stand anyway."""
    column, average = study.frame[name], study.analysis.average
    needs_records = average == "records" or name in study.cyclic or (is_factor(column) and average != "equal")
    if needs_records and not is_placed:
        raise AnalysisError(
            f"previous: the reference cannot be kept, as the previous run's records have no {name} to "
            'average over. Hold it with the key at, or take "reference" out of keep.'
        )
    if not is_factor(column):
        return np.full(size, column.mean())
    return pd.Categorical.from_codes(np.arange(size) % len(column.cat.categories), dtype=column.dtype)
