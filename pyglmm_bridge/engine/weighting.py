"""Weighted sums over every combination of some factors' levels, without building their full grid."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

# An array, and the name of each of its axes. An axis named for a factor runs over its levels.
Tensor = tuple[np.ndarray, Sequence[Hashable]]

_LARGEST_STEP = 2**27


def contract(tables: Iterable[Tensor], keep: Sequence[Hashable]) -> np.ndarray:
    """The tables' product, summed over all axes but `keep`. One that no table has gets length 1."""
    numbers: dict[Hashable, int] = {}
    operands: list[object] = [np.ones(()), []]
    for values, axes in tables:
        operands += [values, [numbers.setdefault(axis, len(numbers)) for axis in axes]]
    # One or two tables need no search for the order in which to multiply them.
    order = ("greedy", _LARGEST_STEP) if len(operands) > 6 else False
    kept = [numbers[axis] for axis in keep if axis in numbers]
    found = np.einsum(*operands, kept, optimize=order)  # type: ignore[call-overload]
    return np.expand_dims(found, [place for place, axis in enumerate(keep) if axis not in numbers])


@dataclass(frozen=True)
class Weighting:
    """Where a mean stands. Each factor's `weights` sum to 1, and a held level has them all.

    A covariate has one of `values`, or one for each record if its terms are averaged over the records. One
    that follows the factor `time` has a column of them, with a row for each of that factor's levels.
    A combination of levels weighs the product of its levels' weights, times its value in each of `masks`.
    """

    levels: Mapping[str, pd.Index]
    weights: Mapping[str, np.ndarray]
    values: Mapping[str, np.ndarray]
    masks: tuple[Tensor, ...] = ()
    time: str = ""

    @property
    def following(self) -> set[str]:
        return {name for name, values in self.values.items() if values.ndim > 1}

    def values_in(self, label: str) -> dict[str, np.ndarray]:
        """Those that follow time, in one of its levels. A level that is not known gets the last's."""
        place = self.levels[self.time].get_indexer([label])[0] if self.following else 0
        return {name: self.values[name][place] for name in self.following}

    def within(self, masks: Iterable[Tensor]) -> "Weighting":
        return replace(self, masks=(*self.masks, *masks))

    def bearing_on(
        self, tables: Sequence[Tensor], by: Collection[str]
    ) -> tuple["Weighting", tuple[str, ...]]:
        """With only the masks that bear on the tables' mean; and the factors in `by` that change that mean.

        A mask that shares no averaged factor with them, even through other masks, cancels in the mean.
        """
        axes, count = {axis for _, own in tables for axis in own}, -1
        masks: tuple[Tensor, ...] = ()
        while count != len(masks):
            count, averaged = len(masks), axes.difference(by)
            masks = tuple(mask for mask in self.masks if averaged.intersection(mask[1]))
            axes = axes.union(*(own for _, own in masks))
        return replace(self, masks=masks), tuple(name for name in by if name in axes)

    def total(
        self, by: Mapping[str, Sequence[str]], tables: Sequence[Tensor] = (), keep: Sequence[Hashable] = ()
    ) -> np.ndarray:
        """The weighted sum of the tables' product, for each combination of the levels in `by`.

        It has an axis for each factor in `by`, and then those in `keep`. A level that is not known gives NaN.
        """
        places = {name: self.levels[name].get_indexer(labels) for name, labels in by.items()}
        tables = [_at_levels(table, places) for table in (*self.masks, *tables)]
        involved = {axis for _, axes in tables for axis in axes} - set(by)
        summed = [(weights, [name]) for name, weights in self.weights.items() if name in involved]
        found = contract([*tables, *summed], [*by, *keep])
        found = np.broadcast_to(found, (*map(len, places.values()), *found.shape[len(by) :])).copy()
        for axis, own in enumerate(places.values()):
            found[(slice(None),) * axis + (own < 0,)] = np.nan
        return found


def _at_levels(table: Tensor, places: Mapping[str, np.ndarray]) -> Tensor:
    """With only these places along the axes of some factors."""
    values, axes = table
    for number, axis in enumerate(axes):
        if isinstance(axis, str) and axis in places:
            values = values.take(places[axis], number, mode="clip")
    return values, axes
