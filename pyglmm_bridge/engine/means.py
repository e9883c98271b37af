"""Least-squares means as averages of design rows, taken term by term so that no full grid is built."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..formula.terms import Term
from .design import TermColumns, Variable
from .fitted import LinearPredictor
from .shared_rows import SharedRows
from .weighting import Tensor, Weighting, contract


@dataclass(frozen=True)
class Means:
    """A predictor's fixed effects, ready to be averaged.

    `levels` are those that the fit saw, of each factor asked of it. The variables in `as_ones` count as 1 in
    each of their columns, for a caller that has its own values to multiply by. With `only`, terms that lack
    that variable are left at zero.
    """

    predictor: LinearPredictor
    levels: dict[str, pd.Index]
    weighting: Weighting
    as_ones: frozenset[Variable] = frozenset()
    only: str | None = None

    def averages(self, by: Mapping[str, Sequence[str]]) -> np.ndarray:
        """The design row of each combination of the levels in `by`, an axis to each, then the columns.

        Other factors are averaged over the levels that this fit saw. Where it saw none, the row is NaN.
        """
        return self.rows(by).dense().reshape(*map(len, by.values()), -1)

    def rows(self, by: Mapping[str, Sequence[str]]) -> SharedRows:
        """The same, with the combinations along one axis.

        A term's mean changes with only some of the factors in `by`, and is worked out once for each
        combination of those.
        """
        tables: dict[tuple[str, ...], np.ndarray] = {}
        for block in self._blocks:
            own = self._tables(block)
            weighting, names = self._over_seen.bearing_on(own, by)
            some, axes = {name: by[name] for name in names}, [each for each, _ in reversed(block.variables)]
            total = weighting.total(some, own, axes).reshape(-1, len(block.columns))
            if weighting.masks:
                weight = weighting.total(some).reshape(-1, 1)
                total = total / np.where(weight > 0, weight, np.inf)
            if names not in tables:
                tables[names] = np.zeros((len(total), len(self.predictor.beta)))
            tables[names][:, block.columns] = np.nan_to_num(total)
        shape, terms = tuple(map(len, by.values())), []
        for names, table in (tables or {(): np.zeros((1, len(self.predictor.beta)))}).items():
            places = np.arange(len(table)).reshape([len(by[name]) if name in names else 1 for name in by])
            terms.append(SharedRows.of(table, np.broadcast_to(places, shape).ravel()))
        return SharedRows.sum_of(terms).scaled(np.where(self._over_seen.total(by).ravel() > 0, 1, np.nan))

    @cached_property
    def _over_seen(self) -> Weighting:
        every = self.weighting.levels
        fewer = {name: own for name, own in self.levels.items() if not own.equals(every[name])}
        return self.weighting.within(
            (1.0 * (own.get_indexer(every[name]) >= 0), [name]) for name, own in fewer.items()
        )

    def along(self, covariate: str, values: np.ndarray) -> np.ndarray:
        """The design row where the means stand, and then with the covariate at each of these values."""
        rows, weighting = np.tile(self.averages({}), (len(values) + 1, 1)), self.weighting
        own = replace(self, only=covariate)
        columns = [column for block in own._blocks for column in block.columns]
        for row, value in zip(rows[1:], values, strict=True):
            moved = replace(weighting, values={**weighting.values, covariate: np.array([value])})
            row[columns] = replace(own, weighting=moved).averages({})[columns]
        return rows

    def confounded_terms(self, rows: SharedRows) -> list[Term]:
        """The terms that the records cannot tell apart, and that these averages depend on."""
        null, blocks = self.predictor.null, self.predictor.design.blocks
        unknown = self.predictor.unknowns(rows).any(axis=0)
        involved = (null[:, unknown] != 0).any(axis=1)
        return [block.term for block in blocks if block.variables and involved[block.columns].any()]

    @property
    def _blocks(self) -> list[TermColumns]:
        return [block for block in self.predictor.design.blocks if self.only in {None, *block.uses}]

    @cached_property
    def _numbers(self) -> dict[Variable, np.ndarray]:
        design, following = self.predictor.design, self.weighting.following
        still = {each for block in self._blocks if not block.uses & following for each, _ in block.variables}
        return design.numbers(self.weighting.values, still) | self._ones(1)

    def _ones(self, count: int) -> dict[Variable, np.ndarray]:
        return {each: np.ones((count, each.width)) for each in self.as_ones}

    def _tables(self, block: TermColumns) -> list[Tensor]:
        """Each factor's coding, and the mean of the product of the term's other variables."""
        codings: list[Tensor] = []
        others: list[tuple[Variable, int]] = []
        for variable, skip in block.variables:
            if variable.kind == "factor":
                name = variable.columns[0]
                places = self.levels[name].get_indexer(self.weighting.levels[name])
                codings.append((1.0 * (places[:, None] == np.arange(skip, variable.width)), [name, variable]))
            else:
                others.append((variable, skip))
        axes = [variable for variable, _ in others]
        if block.uses & self.weighting.following:
            return [*codings, self._mean_in_each_year(others)]
        numbers = [(self._numbers[each][:, skip:], ["record", each]) for each, skip in others]
        count = max((len(values) for values, _ in numbers), default=1)
        return [*codings, (contract(numbers, axes) / count, axes)]

    def _mean_in_each_year(self, variables: list[tuple[Variable, int]]) -> Tensor:
        """Of the product of some variables, of which one or more follow time."""
        weighting, time = self.weighting, self.weighting.time
        wanted = [each for each, _ in variables]
        values = {name: weighting.values[name] for each in wanted for name in each.columns}
        # Records that agree in the other covariates count as one, or there would be years x records rows.
        others = [name for name in values if name not in weighting.following]
        stacked = np.column_stack(np.broadcast_arrays([0.0], *(values[name] for name in others)))
        distinct, counts = np.unique(stacked, axis=0, return_counts=True)
        values |= zip(others, distinct.T[1:], strict=True)
        shape = len(weighting.levels[time]), len(counts)
        flat = {name: np.broadcast_to(each, shape).ravel() for name, each in values.items()}
        numbers = self.predictor.design.numbers(flat, wanted) | self._ones(shape[0] * shape[1])
        tables: list[Tensor] = [
            (numbers[each][:, skip:].reshape(*shape, -1), [time, "record", each]) for each, skip in variables
        ]
        axes: list[Hashable] = [time, *wanted]
        return contract([*tables, (counts / counts.sum(), ["record"])], axes), axes
