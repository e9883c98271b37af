"""Put in time order the factor of an ar1 or toep term, whose levels glmmTMB takes to be equal steps."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import AnalysisError, DataError, listing
from ...formula.kinds import RELABELLING, is_call
from ...formula.sides import Formula
from ...formula.syntax import Node
from ...formula.terms import expand
from ...levels import level_text
from ...levels.times import Timeline, categorical_timeline, read_timeline
from ...notices import Notice, public, warn
from .column_types import as_dates, pick
from .data import ModelData
from .expressions import is_factor


def in_time_order(data: ModelData, formula: Formula, table: pd.DataFrame) -> ModelData:
    """The same rows, with each time factor's levels in order. A gap among them is a warning."""
    terms = [node for side in formula.sides.values() for node in side.tree.walk()]
    for term in dict.fromkeys(node for node in terms if is_call(node, "ar1", "toep")):
        time = _time_of(term, data)
        if time.kind != "column":
            continue  # the formula gives the order itself
        name = time.value
        timeline = _timeline(name, data, pick(table, [name])[name])
        if not timeline.ordered:
            raise DataError(
                f"{term} needs the order of '{name}' in time, but its labels ({listing(timeline.labels, 6)}) "
                f"{timeline.fault}. Make it a categorical whose categories are in time order, or number it."
            )
        if name in data.levels and list(timeline.labels) != data.labels(name):
            places = pd.Index(data.labels(name)).get_indexer(timeline.labels)
            data = replace(
                data,
                frame=data.frame.assign(**{name: data.frame[name].cat.reorder_categories(timeline.labels)}),
                levels=data.levels | {name: data.levels[name][places]},
            )
        _warn_of_gaps(term, timeline)
    return data


def _time_of(term: Node, data: ModelData) -> Node:
    pieces = [piece for effect in expand(term.children[0].children[0]).fixed for piece in effect.pieces]
    if len(pieces) != 1 or not is_factor(pieces[0], data.frame):
        example = pieces[0] if pieces else "time"
        raise AnalysisError(
            f"{term} needs one factor, with a level for a time. Write {term.value}(0 + factor({example}) | "
            f"{term.children[0].children[1]})."
        )
    time = pieces[0]
    return time.children[0] if is_call(time, *RELABELLING) and len(time.children) == 1 else time


def _timeline(name: str, data: ModelData, column: pd.Series) -> Timeline:
    if name in data.dates:
        values = as_dates(np.unique(data.frame[name]))
    else:
        values = data.levels[name] if name in data.levels else pd.Index(np.unique(data.frame[name]))
    labels = tuple(map(level_text, values))
    if isinstance(column.dtype, pd.CategoricalDtype):
        timeline = categorical_timeline([level_text(level) for level in column.cat.categories], name)
        if timeline.notice and not column.cat.ordered:
            warn(timeline.notice)
        return timeline.only(labels)
    if isinstance(values, pd.DatetimeIndex) and not read_timeline(labels, name).ordered:
        return Timeline(name, labels, tuple((values - values[0]).total_seconds()))
    if pd.api.types.is_numeric_dtype(values):
        return Timeline(name, labels, tuple(map(float, values)))
    return read_timeline(labels, name)


def _warn_of_gaps(term: Node, timeline: Timeline) -> None:
    steps, labels = np.abs(np.diff(timeline.positions or ())), timeline.labels
    if len(steps) and (wide := np.flatnonzero(steps > 1.01 * steps.min())).size:
        warn(
            Notice.of(
                "uneven-times",
                "The times in '{name}' are not evenly spaced, but {term} takes each level to be one step "
                "after the last: {pairs} count as neighbours. So the correlation is that between successive "
                "levels, and not that at a fixed lag.",
                **public(
                    name=timeline.name,
                    term=term,
                    pairs=listing(f"{labels[i]} and {labels[i + 1]}" for i in wide),
                ),
            )
        )
