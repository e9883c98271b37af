"""The records of a delta model whose two parts are one fit."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...engine.grouping import combine, subset
from ...errors import DataError, listing
from ..analysis.separation import factor_terms, find_separation
from ..analysis.study import Study
from .part import Part


@dataclass(frozen=True)
class JointParts:
    """`frame` has the distinct rows of both `parts` together, and `rows` the one of each record of each part.

    `effort` is that of each distinct row, under the Poisson link.
    """

    parts: dict[str, Part]
    frame: pd.DataFrame
    rows: dict[str, np.ndarray]
    effort: np.ndarray | None

    @classmethod
    def of(cls, parts: dict[str, Part], study: Study) -> "JointParts":
        records = np.union1d(*(part.rows for part in parts.values()))
        places = {name: np.searchsorted(records, part.rows) for name, part in parts.items()}
        keys = {name: np.full(len(records), -1) for name in parts}
        for name, part in parts.items():
            keys[name][places[name]] = part.cell
        presence, effort = parts["presence"], None
        if study.analysis.has_poisson_link:
            _check_some_zeros(parts, study)
            keys["effort"] = effort = np.ones(len(records)) if presence.effort is None else presence.effort
        row, first = combine(pd.DataFrame(keys), keys)
        rows = {name: row[own] for name, own in places.items()}
        if effort is not None:
            # A record has one weight, and its positive term's slope in presence needs the whole's rows.
            weights = None if presence.weights is None else presence.weights[places["positive"]]
            parts = parts | {"positive": replace(parts["positive"], weights=weights, strata=rows["positive"])}
        columns = dict.fromkeys(name for part in parts.values() for name in part.frame.columns)
        return cls(
            parts,
            subset(study.frame, columns, records[first]),
            rows,
            None if effort is None else effort[first],
        )


def _check_some_zeros(parts: dict[str, Part], study: Study) -> None:
    """Only the zeros tell many small groups from a few large ones, where both parts have a coefficient."""
    presence, of_positives = parts["presence"], factor_terms(parts["positive"].terms, study.frame)
    for each in find_separation(presence.frame, presence.fitted_terms, presence.y > 0, both_ends=True).found:
        if each.sure and any(set(each.columns) <= set(columns) for columns in of_positives):
            term = ":".join(each.columns)
            raise DataError(
                f"Every record of {term} {listing(each.labels)} is positive, so the Poisson link cannot "
                f"tell the number of groups there from their size. Make {term} random in presence_formula, "
                'or leave it out of that; or merge levels; or use presence_link = "logit", which allows such '
                "levels."
            )
