"""Which columns of an analysis can name a vessel, and every name that the data has for one."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from ..cpue.analysis.definition import Analysis
from ..records.matching import fold, matches, tidy
from ..records.recipes import Bin, Expression, Learning, Recipe, Recode, Split
from ..records.table import NO_LABEL, RawTable, distinct, matching
from .keys import texts_in
from .names import Names, is_distinctive

_HAND_ON_LABELS = (Recode, Split, Learning, Bin, Expression)


def vessel_columns(analysis: Analysis, tables: list[RawTable]) -> set[str]:
    """The vessel's column, those that it is made from or joined by, and others such as a call sign."""
    assert analysis.confidential
    found = {analysis.confidential.vessel}
    pairs = [pair for join in analysis.join for pair in zip(join.ours, join.theirs, strict=True)]
    used = Names(header for table in tables for header in table.names).within(
        "\n".join(texts_in(analysis.model_dump(mode="json")))
    )
    while True:
        known, more = Names(found), set[str]()
        for name, recipe in analysis.columns.items():
            more.update(_label_sources(recipe) if name in known else ())
        more.update(name for pair in pairs if any(each in known for each in pair) for name in pair)
        more.update(name for table in tables for name in _aliases(table, found, used, analysis))
        more.update(join.prefix + name for join in analysis.join if join.prefix for name in more & used)
        if more <= found:
            return found
        found |= more


def made_from(columns: set[str], analysis: Analysis) -> set[str]:
    """These columns, and the derived ones that may carry their labels on."""
    found = set(columns)
    for name, recipe in analysis.columns.items():
        if any(source in Names(found) for source in _label_sources(recipe)):
            found.add(name)
    return found


def spellings(columns: set[str], analysis: Analysis, tables: list[RawTable]) -> set[str]:
    """Every label in these columns, whether or not its records were kept."""
    found = set[str]()
    for table in tables:
        for place in _places(table, columns, analysis):
            texts = distinct(table.cells(place).spelt())[1]
            found.update(map(tidy, texts.filter(pa.array(~matching(texts, NO_LABEL))).to_pylist()))
    return found


def _label_sources(recipe: Recipe) -> list[str]:
    if not isinstance(recipe, _HAND_ON_LABELS):
        return []
    return recipe.sources() if isinstance(recipe, Expression) else recipe.sources()[:1]


def _places(table: RawTable, columns: set[str], analysis: Analysis) -> list[int]:
    prefixes = ["", *(join.prefix for join in analysis.join if join.prefix)]
    names = {name.removeprefix(prefix) for name in columns for prefix in prefixes}
    return sorted({place for name in names for place in matches(name, table.names)})


def _aliases(table: RawTable, known: set[str], used: set[str], analysis: Analysis) -> Iterator[str]:
    """Columns in use that go one to one with the vessel. A measurement, such as length, is not a name."""
    places = _places(table, known, analysis)
    if not places:
        return
    rows = table.records()
    vessel = distinct(table.cells(places[0]).spelt())[0][rows]
    vessels = len(np.unique(vessel))
    prefixes = ["", *(join.prefix for join in analysis.join if join.prefix)]
    listed = {fold(name) for name in (*analysis.include, *analysis.exclude)}
    for place, header in enumerate(table.names):
        if place in places or header not in used or header in analysis.index_factors or vessels < 2:
            continue
        codes, texts = distinct(table.cells(place).spelt())
        named = rows & ~matching(texts, NO_LABEL)[codes]
        owners = pd.Series(vessel[named[rows]]).groupby(codes[named]).nunique()
        if not vessels / 2 < len(owners) <= 2 * vessels or (owners > 1).mean() > 0.1:
            continue
        is_listed = any(fold(prefix + header) in listed for prefix in prefixes)
        if is_listed or any(map(is_distinctive, texts.take(owners.index.to_numpy()).to_pylist())):
            yield header
