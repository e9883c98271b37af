"""Whether two studies would give the same index, so that the second need not be fitted."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..cpue.analysis.codes import named_levels, with_names
from ..cpue.analysis.roles import all_terms
from ..cpue.analysis.study import Study
from ..records import RecordKeys

# Any key that is not named here counts, so one that is added later can only cause a needless fit.
WITHOUT_EFFECT = {
    *("title", "units", "reference_lines", "relative_to", "retrospective", "map", "accept"),
    *("uncertainty", "replicates", "seed", "interval", "level", "confidential", "previous"),
}
_SEEN_IN_THE_STUDY = {
    *RecordKeys.model_fields,
    *("model", "formula", "presence_formula", "covariates", "select", "select_threshold"),
    *("per", "at", "area_weights", "groups", "grid", "cell_size", "resample_by"),
}


def fingerprint(study: Study, codes: pd.DataFrame | None = None) -> str:
    """A hash of all that decides the index. The order of the records, and of levels, does not."""
    analysis, grid, region = study.analysis, study.grid, study.region
    left_out: dict[str, Any] = dict.fromkeys(WITHOUT_EFFECT | _SEEN_IN_THE_STUDY, True)
    keys = analysis.model_dump_json(exclude=left_out | {"space": {"mesh", "spacing", "grid", "cell_size"}})
    used = {name for side in study.terms.values() for name in side.columns}
    used |= {*analysis.index_factors, *analysis.other_numbers, *analysis.varying}
    used |= set(analysis.resample_by or ()) if analysis.is_stratified else set()
    rates = {"\0cpue": study.cpue} | ({} if analysis.cpue else {"\0effort": study.effort})
    areas = study.areas
    found = [
        keys,
        _rows(with_names(study.frame[sorted(used)], codes).assign(**rates)),
        study.population is not None and _rows(with_names(study.population.filter(sorted(used)), codes)),
        {part: sorted(term.label for term in all_terms(side)) for part, side in study.terms.items()},
        [side.intercept for side in study.terms.values()],
        (repr(study.family), analysis.catch_model.is_delta, analysis.catch_model.is_of_counts),
        sorted(_texts(named_levels(study.at, codes).items())),
        sorted(study.held),
        study.years,
        _texts(zip(areas.labels, areas.weights, strict=True)),
        [(group.name, group.members.tolist()) for group in areas.groups],
        [study.set_aside.n.astype(int).tolist(), study.set_aside.positive.astype(int).tolist()],
        grid and _rows(grid.frame[sorted(grid.frame)].assign(**{"\0size": grid.sizes})),
        region and [_rows(pd.DataFrame(each.round(4))) for each in (region.points, region.mesh.vertices)],
    ]
    return hashlib.sha256(repr(found).encode(errors="replace")).hexdigest()


def _rows(frame: pd.DataFrame) -> tuple[int, int]:
    return len(frame), int(pd.util.hash_pandas_object(frame, index=False).to_numpy().sum(dtype=np.uint64))


def _texts(pairs: Iterable[tuple[str, object]]) -> list[str]:
    """The last digits of a mean depend on the order of the records."""
    return [
        f"{name}={value:.10g}" if isinstance(value, float) else f"{name}={value}" for name, value in pairs
    ]
