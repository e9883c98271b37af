"""The scoring step towards a model with one more term, whose columns are made here and not in R."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
from scipy import sparse

from ....engine.grouping import combine, is_factor
from ....engine.rows import Rows
from ....formula.syntax import Node
from ....formula.terms import RandomTerm, Term, Terms
from ...parts.part import Part
from .rival import Estimate
from .screening import Change, Screen

# The prior variance of a fixed effect on the link scale. It only settles effects that no year links.
_FIXED = 9.0
_KNOTS = 5


def step_with(
    screen: Screen, frame: pd.DataFrame, term: Term | RandomTerm, lacks: Callable[[str, Terms], bool]
) -> Estimate | None:
    """Towards the model with the term in each predictor that `lacks` it. None if there is none."""
    fits = screen.found.index.means
    wanted = {
        part: [name for name, side in _asked(fits[part].fit.part).items() if lacks(name, side)]
        for part in fits
    }
    if not any(wanted.values()):
        return None
    basis, changes = _Basis.of(term, frame, screen), {}
    for part, predictors in wanted.items():
        if not predictors:
            continue
        fit = fits[part].fit
        rows = basis.records.take(fit.part.rows)
        scores, weights = fit.model.scores_and_information
        variances = {
            name: _variance(rows, scores[k], weights[k, k]) if isinstance(term, RandomTerm) else _FIXED
            for k, name in enumerate(fit.model.predictors)
        }
        direct = [sparse.diags(screen.elasticity(part, name)) @ basis.cells for name in predictors]
        equations = screen.equations[part].adding(dict.fromkeys(predictors, rows), variances)
        changes[part] = Change(equations, sparse.hstack(direct, "csr"))
    return screen.step(changes)


def _asked(part: Part) -> Mapping[str, Terms]:
    return dict(zip(part.family.predictors, filter(None, (part.terms, part.zeros)), strict=True))


@dataclass(frozen=True)
class _Basis:
    """A term's columns in the `records`, and in the `cells` if it is of the year or the area."""

    records: Rows
    cells: sparse.csr_array

    @classmethod
    def of(cls, term: Term | RandomTerm, frame: pd.DataFrame, screen: Screen) -> "_Basis":
        study, cells, one = screen.found.study, screen.cells, np.ones(1)
        is_of_time = set(term.columns) <= study.time_columns
        if is_of_time or term.columns == study.analysis.index_factors:
            areas = 1 if is_of_time else study.shape[1]
            width, level = len(study.years) * areas, screen.year if areas == 1 else study.cell
            places = np.arange(len(cells.year)), cells.year * areas + cells.area % areas
            at_cells = sparse.csr_array((np.ones(len(cells.year)), places), (len(cells.year), width))
            return cls(Rows(((level, one),), width), at_cells)
        factors = [name for name in term.columns if is_factor(frame[name])]
        level, first = combine(frame, factors) if factors else (np.zeros(1, dtype=int), one)
        numbers = [name for name in term.columns if name not in factors and isinstance(term, Term)]
        curves = (_curve(frame[name].to_numpy(), term.node) for name in numbers)
        rows = reduce(_crossed, curves, Rows(((level, one),), len(first)))
        return cls(rows, sparse.csr_array((len(cells.year), rows.width)))


def _curve(values: np.ndarray, node: Node) -> Rows:
    """A line, in a column or its logarithm, is itself. A broken line stands in for any other function."""
    is_log = node.value == "log" and [child.kind for child in node.children] == ["column"]
    line = np.log(values) if is_log else values
    knots = np.unique(np.quantile(values, np.linspace(0, 1, _KNOTS))) if not is_log else values[:0]
    if is_log or node.kind == "column" or len(knots) < 2:
        return Rows(((np.zeros(1, dtype=int), (line - line.mean()) / (line.std() or 1)),), 1)
    left = np.searchsorted(knots, values, side="right").clip(max=len(knots) - 1) - 1
    share = (values - knots[left]) / np.diff(knots)[left]
    return Rows(((left, 1 - share), (left + 1, share)), len(knots))


def _crossed(one: Rows, other: Rows) -> Rows:
    entries = ((i * other.width + j, x * y) for i, x in one.entries for j, y in other.entries)
    return Rows(tuple(entries), one.width * other.width)


def _variance(levels: Rows, scores: np.ndarray, weights: np.ndarray) -> float:
    """Of a random term, by moments: a level's summed score has the variance I + variance I², given its I."""
    total, information = (np.bincount(levels.entries[0][0], each, levels.width) for each in (scores, weights))
    seen = information > 0
    return max(((total[seen] ** 2 / information[seen]).sum() - seen.sum()) / information.sum(), 1e-8)
