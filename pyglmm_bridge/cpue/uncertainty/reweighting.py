"""Replicates of a model without random terms, as reweighted totals on a design that is built once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import bridge
from ...engine.design import design_arguments
from ...engine.encoding import Encoding
from ...engine.grouping import combine
from ...engine.points import Predictions
from ...errors import DataError
from ..analysis.separation import factor_terms
from ..analysis.spellings import FITTED_TO_DATA
from ..analysis.study import Study, Tally
from ..index.at_means import PartMeans, mean_points
from ..index.cells import make_cells
from ..index.summing import sum_cells
from ..parts.part import Part


def _refits(means: PartMeans, copies: list[np.ndarray]) -> list[Predictions | None]:
    """One part's, or None for a replicate that lost a level, or whose zeros and positives came apart."""
    part, model = means.fit.part, means.fit.model
    (cells, cell), support = model.distinct, model.family.support
    own = [each[part.rows] for each in copies]
    counts = [each.sum() for each in own]
    if (weights := part.weights) is not None:
        own = [each * weights * (each.sum() / (each @ weights or 1)) for each in own]
    exposure = 1 if part.effort is None else part.effort
    sizes = np.array([np.bincount(cell, each * exposure, len(cells)) for each in own], dtype=float)
    totals = np.array([np.bincount(cell, each * part.y, len(cells)) for each in own])
    regular = np.ones(len(own), dtype=bool)
    for columns in [(), *factor_terms(part.fitted_terms, cells)]:
        group, _ = combine(cells, columns)
        n, hits = (np.array([np.bincount(group, row) for row in table]) for table in (sizes, totals))
        regular &= (n > 0).all(axis=1)
        if support.has_zeros:
            regular &= ((hits > 0) & (hits / support.upper < n)).all(axis=1)
    estimable = ~np.isnan(means.eta[0])
    found: list[Predictions | None] = [None] * len(own)
    if not regular.any():
        return found
    value: dict[str, Any] = bridge.call(
        "sparse_refits",
        **design_arguments(part.fitted_terms, cells, cell, Encoding()),
        family=part.family.name,
        link=part.family.link,
        beta=model.coefficients,
        sizes=sizes[regular].T,
        totals=totals[regular].T,
        squares=np.array([each @ part.y**2 for each in own])[regular],
        averages=means.rows[0].take(estimable).dense(),
    ).value
    for column, place in enumerate(np.flatnonzero(regular)):
        df = counts[place] - len(model.estimates.vcov)
        if df > 0 and not np.isnan(value["eta"][:, column]).any():
            eta, variance = np.full((2, len(estimable)), np.nan)
            eta[estimable], variance[estimable] = value["eta"][:, column], value["variance"][:, column]
            family = model.family.given(sigma=np.sqrt(value["s2"][column]), residual_df=df)
            found[place] = Predictions(family, eta[None], eta_variance=variance)
    return found


@dataclass(frozen=True)
class Totals:
    """`kinds` sorts the records that were set apart, in one way for each term.

    A replicate that draws some of each kind has the same levels set apart as the records have.
    """

    parts: dict[str, PartMeans]
    kinds: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, study: Study, means: dict[str, PartMeans]) -> "Totals | None":
        """None where a replicate is more than a reweighting, or where the literal calls were asked for."""
        if (
            study.analysis.engine not in ("auto", "sparse")
            or study.analysis.average == "records"
            or study.grid
        ):
            return None
        if study.over_habitat:
            return None
        for fit in (each.fit for each in means.values()):
            if fit.fitter not in ("lm", "glm") or study.terms[fit.part.name].random or _basis_moves(fit.part):
                return None
        return cls(means, _kinds_set_apart(study))

    def indices(self, study: Study, copies: list[np.ndarray]) -> list[np.ndarray | None]:
        """Each replicate's index, or None if it has to be fitted in full."""
        by_part = {name: _refits(part, copies) for name, part in self.parts.items()}
        indices: list[np.ndarray | None] = []
        apart = study.separation.taken_by >= 0
        for place, each in enumerate(copies):
            predictions = {name: one for name, found in by_part.items() if (one := found[place]) is not None}
            is_whole = len(predictions) == len(by_part) and all(
                np.bincount(kind, each[apart])[1:].all() for kind in self.kinds
            )
            indices.append(_index(study, predictions, study.tally(each)) if is_whole else None)
        return indices


def _index(study: Study, predictions: dict[str, Predictions], tally: Tally) -> np.ndarray | None:
    try:
        cells = make_cells(study, [mean_points(study, predictions, tally.no_zeros)], {}, tally)
        return sum_cells(study, cells, {}).value
    except DataError:
        return None


def _kinds_set_apart(study: Study) -> tuple[np.ndarray, ...]:
    """Numbered from 1. A record whose level is also in the fit is of kind 0, since nothing rests on it."""
    taken_by, kinds = study.separation.taken_by, []
    apart = taken_by >= 0
    terms = study.terms.get("presence") or study.terms["main"]
    for columns in factor_terms(terms, study.frame) if apart.any() else ():
        group, _ = combine(study.frame, columns)
        kind = 1 + np.unique(group[apart] * (taken_by.max() + 1) + taken_by[apart], return_inverse=True)[1]
        kind[np.isin(group[apart], group[~apart])] = 0
        kinds.append(np.unique([0, *kind], return_inverse=True)[1][1:])
    return tuple(kinds)


def _basis_moves(part: Part) -> bool:
    """Whether the model itself depends on the records: knots do, and so does a centre in an interaction."""
    return any(
        piece.value in ("ns", "bs") or len(term.pieces) > 1 or not part.terms.intercept
        for term in part.terms.fixed
        for piece in term.pieces
        if piece.kind == "call" and piece.value in FITTED_TO_DATA
    )
