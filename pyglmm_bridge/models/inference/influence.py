"""How far the coefficients move when each group of rows is left out in turn."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...engine.fitted import FittedModel
from ...engine.grouping import free_name, subset
from ...engine.specification import Specification
from ...errors import AnalysisError, FitError, listing
from ...formula.kinds import is_call, makes_factor
from ...formula.smooths import is_smooth, parametric
from ...formula.syntax import Node
from ...formula.terms import Term, Terms
from ...levels import level_text
from ...notices import Notice, warn
from ...progress import progress
from ..fit_tables import Tables
from ..model import Model
from .clusters import read_clusters
from .refits import Refits, call_on_data, with_fixed_terms


def influence(model: Model, tables: Tables, group: Any) -> pd.DataFrame:
    """See Fit.influence."""
    clusters, beta = read_clusters(model, "group", group), tables.parts["cond"].beta
    count, kept = len(clusters.levels), np.flatnonzero(beta.notna())
    if count < 2 or not len(kept):
        raise AnalysisError("influence() needs a group with two or more levels, and a fit with coefficients.")
    vcov = model.estimates.vcov.to_numpy()[: len(kept), : len(kept)]
    if not (np.diag(vcov) > 0).all():
        raise FitError("This fit has no standard errors to measure influence by. See its diagnostics.")
    deletion = _Deletion(model, Refits.of(model), kept)
    whole = deletion.refits.whole(model.specification).estimates.beta.to_numpy()
    changes, lost = np.full((count, len(beta)), np.nan), []
    for code, label in enumerate(progress(map(level_text, clusters.levels), "Leaving out each level", count)):
        found = deletion.coefficients(label, np.flatnonzero(clusters.codes != code))
        if found is not None:
            changes[code, kept] = found - whole[kept]
            if np.isnan(found).any():
                lost.append(label)
    deletion.refits.report()
    if lost:
        warn(
            Notice.of(
                "not-estimable",
                "Some coefficients cannot be estimated without {levels}. Their changes are NaN, and Cook's "
                "distance is over the others.",
                levels=listing(lost),
            )
        )
    table = pd.DataFrame(changes, clusters.levels, list(beta.index))
    distances = [_cooks_distance(change, vcov, count) for change in changes[:, kept]]
    table.insert(0, free_name("cooks_distance", beta.index), distances)
    return table


def _cooks_distance(change: np.ndarray, vcov: np.ndarray, levels: int) -> float:
    """lme4 multiplies Cook's by (levels - p) / levels. So do we, unless that would make it 0 or negative."""
    known, size = ~np.isnan(change), len(change)
    if not known.any():
        return np.nan
    se = np.sqrt(np.diag(vcov))[known]
    scaled, correlations = change[known] / se, vcov[np.ix_(known, known)] / np.outer(se, se)
    distance = scaled @ np.linalg.solve(correlations, scaled) / size
    return distance * (levels - size) / levels if levels > size else distance


@dataclass
class _Deletion:
    """Refits to some of the rows, whose coefficients mean what the fit's own do. `kept` are not aliased.

    From fewer rows, R would give poly() another basis, and a factor that lost a level other contrasts.
    Where that could happen, the columns of the fit's own design take the place of its terms.
    """

    model: Model
    refits: Refits
    kept: np.ndarray

    def coefficients(self, label: str, rows: np.ndarray) -> np.ndarray | None:
        """NaN for those that these rows cannot estimate, and None if the fit fails."""
        specification, frame = self.model.specification, self.model.data.frame
        fewer = subset(frame, frame.columns, rows)
        if self._keeps_coding(fewer):
            fitted = self.refits.without(label, specification, fewer)
            if fitted is None:
                return None
            beta = fitted.estimates.beta
            if beta.isna().equals(self.model.estimates.beta.isna()):
                return beta.to_numpy()[self.kept]
        specification, frame = self._as_columns
        fitted = self.refits.without(label, specification, subset(frame, frame.columns, rows))
        return _estimable(fitted)[: len(self.kept)] if fitted else None

    def _keeps_coding(self, fewer: pd.DataFrame) -> bool:
        terms = parametric(self.model.specification.formula.sides["cond"].terms.fixed_part)
        levels = self.model.data.levels
        is_learnt = any(
            is_call(node, "scale", "poly", "ns", "bs") or makes_factor(node) for node in terms.node.walk()
        )
        factors = (name for name in terms.columns if name in levels)
        return not is_learnt and all(len(fewer[name].cat.categories) == len(levels[name]) for name in factors)

    @cached_property
    def _as_columns(self) -> tuple[Specification, pd.DataFrame]:
        specification, frame = self.model.specification, self.model.data.frame
        design = call_on_data("parametric_design", self.model)
        columns = {free_name(f"b{place}", frame.columns): design[:, place] for place in self.kept}
        together = Term((Node("call", "cbind", tuple(Node("column", name) for name in columns)),))
        fixed = specification.formula.sides["cond"].terms.fixed
        others = (term for term in fixed if is_smooth(term.node) or is_call(term.node, "offset"))
        changed = with_fixed_terms(specification, Terms((together, *others), intercept=False))
        return changed, frame.assign(**columns)


def _estimable(fitted: FittedModel) -> np.ndarray:
    """R gives a number to all but one of some aliased columns, though none has an estimate of its own."""
    return np.where(fitted.fits["cond"].null.any(axis=1), np.nan, fitted.estimates.beta)
