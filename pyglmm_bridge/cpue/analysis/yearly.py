"""The covariates that are made from the year. In an index they follow it, and do not stand at a mean."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...levels.times import Timeline
from .definition import Analysis
from .spellings import Spelling

# Each such covariate's value in each year, by the year's label.
Yearly = dict[str, dict[str, float]]


def yearly_values(
    frame: pd.DataFrame, covariates: Iterable[str], analysis: Analysis, timeline: Timeline
) -> Yearly:
    """Those that a recipe makes from the year alone, or that lie on a straight line with it.

    Any other covariate with one value a year, such as a climate index, may be a nuisance, and stays put,
    unless its slope is a field: that is how the stock moves from year to year.
    """
    found, by_year = {}, frame.groupby(analysis.year, observed=True)
    for name in (name for name in covariates if name not in analysis.at):
        values = by_year[name].max()
        if not values.equals(by_year[name].min()):
            continue
        own = dict(zip(map(str, values.index), values.tolist(), strict=True))
        if line := _on_a_line(own, timeline):
            found[name] = line | own
        elif name in analysis.varying or _is_made_from_year(name, analysis):
            found[name] = own
    return found


def _on_a_line(values: dict[str, float], timeline: Timeline) -> dict[str, float] | None:
    """The line's value in every step of the timeline. Two years are on a line whatever their values."""
    if timeline.positions is None or len(values) < 3:
        return None
    places = pd.Series(timeline.positions, timeline.labels, dtype=float)
    own = pd.Series(values)
    line = np.polynomial.Polynomial.fit(places[own.index], own, 1)
    if np.abs(line(places[own.index]) - own).max() > 1e-9 * np.ptp(own):
        return None
    return dict(zip(timeline.labels, line(places).round(9).tolist(), strict=True))


def _is_made_from_year(name: str, analysis: Analysis) -> bool:
    made = {Spelling.fold(analysis.year)}
    for column, recipe in analysis.columns.items():  # A recipe can use only those above it.
        if made >= set(map(Spelling.fold, recipe.sources())):
            made.add(Spelling.fold(column))
    return Spelling.fold(name) in made
