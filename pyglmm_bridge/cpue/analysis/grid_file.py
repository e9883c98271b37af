"""The user's grid: read from its table, trimmed, and refused where it would give a wrong mean."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import AnalysisError, DataError, PyglmmError, listing
from ...formula.smooths import smooths_of
from ...levels import find_level, sort_labels
from ...models.inputs.expressions import evaluate
from ...notices import Notice, public
from ...records import Records
from ...records.auxiliary import AuxiliaryTable
from ...space.projection import off_the_globe
from .definition import Analysis
from .grid import Grid, are_degrees, as_longitudes, check_grid_size
from .roles import Roles, cyclic_columns, fixed_columns


def open_grid(analysis: Analysis, roles: Roles, base: Path) -> AuxiliaryTable:
    """The table, less the rows that do not meet its `where`."""
    keys = analysis.grid_keys
    assert keys is not None
    wanted = analysis.space.position if analysis.space else (*roles.covariates, *analysis.index_factors[1:])
    table = AuxiliaryTable.open(keys.data, analysis.grid_key, wanted, base, analysis.columns, keys)
    table.keep(keys.where)
    return table


def read_grid(
    table: AuxiliaryTable, records: Records, analysis: Analysis, roles: Roles
) -> tuple[Grid, list[Notice]]:
    """Fields need the cells' positions. Other models use them, for maps and checks, if they are there."""
    count, years, size = int(table.stack.records.sum()), len(records.timeline.labels), analysis.grid_cell_size
    layers = len(table.factor(analysis.year).categories) if table.has(analysis.year) else 1
    check_grid_size(table.key, count // layers, max(years, layers))
    names, places, in_degrees = analysis.position, None, are_degrees(records, analysis)
    if names and (analysis.space or all(map(table.has, names))):
        places = np.column_stack([table.number(name) for name in names])
        table.refuse(off_the_globe(places) & in_degrees, "the position is not in degrees", "Correct it.")
    sizes = table.number(size) if isinstance(size, str) else np.full(count, size or 1.0)
    table.refuse(sizes <= 0, f"{size} is not above zero", "Correct it, or remove those rows.")
    frame = pd.DataFrame(index=pd.RangeIndex(count))
    for name in dict.fromkeys([*analysis.index_factors, *fixed_columns(roles.terms), *analysis.varying]):
        if name != analysis.area and not table.has(name):
            continue
        if name in analysis.at:
            raise AnalysisError(
                f"'{name}' is held by at, but {table.key} has its own values of it. Remove it from one of "
                "them."
            )
        if name in roles.covariates:
            frame[name] = table.number(name)
        else:
            frame[name] = _as_in_records(table.factor(name), records.frame.get(name))
    if names and in_degrees and (east := names[0]) in frame and east in roles.covariates:
        known = records.frame[east]
        frame[east] = as_longitudes(frame[east].to_numpy(), (known.min() + known.max()) / 2)
    grid = Grid(table.key, frame, sizes, places, in_degrees, inputs=table.inputs)
    _check_terms(table, frame, analysis, roles)
    _check_years(table, grid, records, analysis)
    return grid, [*_layers(grid, analysis), *_cells_left_out(table, analysis), *table.notices]


def _as_in_records(levels: pd.Categorical, column: pd.Series | None) -> pd.Categorical:
    known = () if column is None else column.cat.categories
    labels = np.array([find_level(label, known) or label for label in levels.categories], dtype=object)
    return pd.Categorical(labels[levels.codes], sort_labels(set(labels)))


def _check_terms(table: AuxiliaryTable, grid: pd.DataFrame, analysis: Analysis, roles: Roles) -> None:
    averaged = set(cyclic_columns(roles.terms)) - set(analysis.at) - set(grid)
    pieces = {
        piece for side in roles.terms.values() for term in side.fixed for piece in (term.node, *term.pieces)
    }
    inner = {
        each for side in roles.terms.values() for smooth in smooths_of(side) for each in smooth.variables
    }
    for piece in sorted(pieces | inner, key=str):
        numbers = set(piece.columns) & set(roles.covariates)
        if numbers & set(grid) and (cyclic := numbers & averaged):
            raise AnalysisError(
                f"{piece} joins a variable of the grid with {listing(cyclic)}, which is averaged over the "
                f"records. Hold {listing(cyclic)} with at, or give each a term of its own."
            )
        if (
            numbers
            and set(piece.columns) <= set(grid)
            and piece.value != ":"
            and (values := evaluate(piece, grid)) is not None
        ):
            table.refuse(
                ~np.isfinite(values), f"{piece} has no finite value", "Correct or remove those rows."
            )


def _check_years(table: AuxiliaryTable, grid: Grid, records: Records, analysis: Analysis) -> None:
    """An index compares years on one region, whose cells each count once."""
    year, frame = analysis.year, grid.frame
    places = pd.DataFrame(grid.positions, index=frame.index)
    if grid.positions is not None:  # Without them, two cells may well be alike.
        repeats = pd.concat([places, frame], axis=1).duplicated().to_numpy()
        table.refuse(repeats, "a cell is repeated, and would count twice,", "Keep one row for each cell.")
    if year not in frame:
        return
    cells = places.assign(size=grid.sizes, area=frame[analysis.area] if analysis.area else "")
    by_year = {
        label: Counter(own.itertuples(index=False, name=None))
        for label, own in cells.groupby(frame[year], observed=True)
    }
    first, *others = records.timeline.labels
    if odd := [
        label for label in (first, *others) if label not in by_year or by_year[label] != by_year.get(first)
    ]:
        raise DataError(
            f"{grid.key} has a column {year}, so it needs the same cells, sizes and areas in each year of "
            f"the records, but {listing(odd)} has none or others. Complete it, or remove that column and the "
            "repeats. A condition in its where must hold for a cell in all years, or in none."
        )


def _layers(grid: Grid, analysis: Analysis) -> list[Notice]:
    """Layers may be months to average over, or years under a name that the analysis does not know."""
    if grid.positions is None:
        return []
    year = analysis.year
    cells = [*grid.positions.T, *([grid.frame[year].array.codes] if year in grid.frame else [])]
    most = grid.frame.groupby(cells).nunique().max()
    if not (changing := list(most.index[most > 1])):
        return []
    if analysis.total and changing != [analysis.area]:  # A cell may be cut in two by the edge of an area.
        raise DataError(
            f"{grid.key} has several rows for one position, which differ in {listing(changing)}, so a total "
            f"would count that ground more than once. Keep one row for each cell, or give the grid a column "
            f"{year} if the rows stand for different years."
        )
    return [
        Notice.of(
            "grid-layers",
            "{key} has several rows for one position, which differ in {columns}. Each counts as a cell "
            "in the mean for a {year}. If they stand for different times, and each belongs to one {year} "
            "only, give the grid a column {year}.",
            **public(key=grid.key, columns=listing(changing), year=year),
        )
    ]


def _cells_left_out(table: AuxiliaryTable, analysis: Analysis) -> Iterator[Notice]:
    """include and exclude choose among the records, and leave the grid as it is."""
    for key, filters in (("exclude", analysis.exclude), ("include", analysis.include)):
        for name, named in filters.items():
            if name.casefold() == analysis.year.casefold():
                continue
            with suppress(PyglmmError):  # the grid need not have that column, nor have it complete
                column = table.factor(name)
                found = {find_level(level, column.categories) for level in named}
                if lost := [label for label in column.categories if (label in found) == (key == "exclude")]:
                    yield Notice.of(
                        "grid-keeps-excluded",
                        "{key} leaves out the records of {name} {levels}, but {grid} has {count:,} "
                        "such cells, which are still in the index, at a guess. To leave that ground out "
                        "too, trim the grid with its own where.",
                        levels=listing(lost),
                        **public(key=key, grid=table.key, name=name, count=column.isin(lost).sum()),
                    )
