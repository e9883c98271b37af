"""The region of a spatial analysis: its projection, its mesh, and the grid that the index averages over."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ...engine.grouping import free_name, is_factor
from ...errors import AnalysisError, DataError, PyglmmError, listing
from ...formula.smooths import smooths_of
from ...levels import find_level, sort_labels
from ...models.inputs.expressions import evaluate
from ...notices import Notice, public
from ...records import Records
from ...records.auxiliary import AuxiliaryTable
from ...records.kept import name_rows
from ...space.mesh import Mesh, choose_spacing, extent, squares
from ...space.projection import Projection, off_the_globe
from .definition import Analysis
from .meshes import check_mesh_size, mesh_for, read_mesh
from .positions import check_positions
from .roles import Roles, cyclic_columns, fixed_columns
from .space_keys import SpaceKeys


@dataclass(frozen=True)
class Region:
    """`points` are the grid's cells in km, and `positions` the same in the user's units.

    `grid` has those of the formula's variables that the cells have, the area if there is one, and the year
    if the cells change by year. Its factors have the records' labels. `inputs` are the files that were read.
    """

    keys: SpaceKeys
    projection: Projection
    mesh: Mesh
    points: np.ndarray
    positions: np.ndarray
    sizes: np.ndarray
    grid: pd.DataFrame
    inputs: list[dict[str, str | None]]

    @cached_property
    def in_mesh(self) -> tuple[np.ndarray, np.ndarray]:
        """The grid's cells, as Mesh.locate gives them."""
        return self.mesh.locate(self.points)

    def place(self, frame: pd.DataFrame) -> np.ndarray:
        """Records' positions in km."""
        return self.projection.to_km(frame[list(self.keys.position)].to_numpy())

    def in_year(self, name: str, year: str) -> np.ndarray:
        """The grid's rows for one year."""
        return np.flatnonzero(self.grid[name] == year) if name in self.grid else np.arange(len(self.grid))

    def area_sizes(self, analysis: Analysis, year: str) -> dict[str, float] | None:
        if analysis.area is None:
            return None
        rows = self.in_year(analysis.year, year)
        return (
            pd.Series(self.sizes[rows])
            .groupby(self.grid[analysis.area].array[rows], observed=True)
            .sum()
            .to_dict()
        )

    @property
    def own_columns(self) -> dict[str, str]:
        """The names of our columns in the saved grid, which give way to the user's."""
        return {name: free_name(name, self.grid.columns) for name in ("x_km", "y_km", "size")}

    def with_fields(self, field: bool, by_year: str) -> "Region":
        return replace(self, keys=self.keys.model_copy(update={"field": field, "by_year": by_year}))


def settle_region(
    records: Records, analysis: Analysis, roles: Roles, base: Path
) -> tuple[Region, Records, list[Notice]]:
    """The region; the records, which take their areas from a grid if no term has the area; and warnings."""
    keys = analysis.space
    assert keys is not None
    warnings = check_positions(records, keys)
    _check_steps(records, keys)
    positions, years = records.frame[list(keys.position)].to_numpy(), len(records.timeline.labels)
    projection = Projection.about(positions) if keys.units == "degrees" else Projection()
    points = projection.to_km(positions)
    mesh, tables = read_mesh(keys.mesh, projection, base) if keys.mesh else (None, [])
    spacing = mesh.spacing if mesh else keys.spacing or choose_spacing(points)
    table = None
    if keys.grid is None:
        cells, square = squares(points, spacing / 2)
        places, sizes = projection.from_km(cells), np.full(len(cells), spacing**2 / 4)
        grid = _default_grid(records, analysis, roles, places, square)
    else:
        table = AuxiliaryTable.open(keys.grid, "space.grid", keys.position, base, analysis.columns)
        places, sizes, grid = _read_grid(table, records, analysis, roles)
        cells = projection.to_km(places)
        _check_reach(table, cells, points)
        records = _with_areas(records, analysis, grid, cells, points)
        tables.append(table)
        warnings += [*_layers(places, grid, analysis.year), *_cells_left_out(table, analysis)]
    if mesh is None:
        mesh = mesh_for(points, cells, spacing, years, keys.by_year)
    else:
        check_mesh_size(len(mesh.vertices), years, keys.by_year, spacing)
        advice = "Widen the mesh, or remove space.mesh to have one made."
        if (outside := mesh.locate(points)[0] < 0).any():
            raise DataError(
                f"space.mesh does not cover {name_rows(records, np.flatnonzero(outside))}. {advice}"
            )
        outside = mesh.locate(cells)[0] < 0
        if table:
            table.refuse(outside, "the position is outside the mesh", advice)
        elif outside.any():
            raise DataError(
                f"space.mesh does not cover the squares that hold the outermost records. {advice}"
            )
    inputs = [each for table in tables for each in table.inputs]
    region = Region(keys, projection, mesh, cells, places, sizes, grid, inputs)
    return region, records, warnings + [notice for table in tables for notice in table.notices]


def check_grid_levels(
    region: Region, records: Records, kept: Records, analysis: Analysis, roles: Roles
) -> None:
    """A level without `kept` records has no effect. An area that caught too little is left to the cells."""
    for name in fixed_columns(roles.terms):
        if name == analysis.year or name not in region.grid or not is_factor(column := region.grid[name]):
            continue
        known = (records if name == analysis.area else kept).frame[name].cat.categories
        if len(lost := column.cat.categories.difference(known)):
            raise DataError(
                f"space.grid has {name} {listing(lost)} in {column.isin(lost).sum():,} cells, but that level "
                "has no records, or too few positive ones, so the model has no effect for it. Merge it with "
                "another level, or remove those cells."
            )


def _check_steps(records: Records, keys: SpaceKeys) -> None:
    if keys.by_year in ("ar1", "rw"):
        timeline = records.timeline
        timeline.require_order(f'space.by_year = "{keys.by_year}"')
        gaps = np.diff(timeline.positions or ())
        if (gaps < 1).any() or (gaps % 1).any():
            raise DataError(
                f'space.by_year = "{keys.by_year}" needs the levels of {timeline.name} to be whole steps '
                'apart, in time order. Recode them as whole numbers, or use by_year = "iid".'
            )


def _default_grid(
    records: Records, analysis: Analysis, roles: Roles, places: np.ndarray, square: np.ndarray
) -> pd.DataFrame:
    """A square has its own position, and the area of most of its records."""
    assert analysis.space is not None
    used = [name for name in fixed_columns(roles.terms) if name not in analysis.at]
    grid = pd.DataFrame(index=pd.RangeIndex(len(places)))
    for name, values in zip(analysis.space.position, places.T, strict=True):
        if name in used:
            own = records.frame[name].groupby(square).first().to_numpy()
            is_degrees = analysis.space.units == "degrees"
            grid[name] = _as_longitudes(values, own) if is_degrees else values
    if analysis.area is not None:
        areas = records.frame[analysis.area].array
        counts = np.zeros((len(places), len(areas.categories)), dtype=np.int64)
        np.add.at(counts, (square, areas.codes), 1)
        grid[analysis.area] = pd.Categorical.from_codes(counts.argmax(axis=1), areas.categories)
    return grid


def _read_grid(
    table: AuxiliaryTable, records: Records, analysis: Analysis, roles: Roles
) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    keys = analysis.space
    assert keys is not None
    places = np.column_stack([table.number(name) for name in keys.position])
    if keys.units == "degrees":
        table.refuse(off_the_globe(places), "the position is not in degrees", "Correct it.")
    sizes = table.number(keys.cell_size) if keys.cell_size else np.ones(len(places))
    table.refuse(sizes <= 0, f"{keys.cell_size} is not above zero", "Correct it, or remove those rows.")
    grid = pd.DataFrame(index=pd.RangeIndex(len(places)))
    for name in dict.fromkeys([*analysis.index_factors, *fixed_columns(roles.terms)]):
        if name != analysis.area and not table.has(name):
            continue
        if name in analysis.at:
            raise AnalysisError(
                f"'{name}' is held by at, but space.grid has its own values of it. Remove it from one of "
                "them."
            )
        if name in roles.covariates:
            grid[name] = table.number(name)
        else:
            grid[name] = _as_in_records(table.factor(name), records.frame.get(name))
    if keys.units == "degrees" and (east := keys.position[0]) in grid:
        known = records.frame[east]
        grid[east] = _as_longitudes(grid[east].to_numpy(), (known.min() + known.max()) / 2)
    _check_terms(table, grid, analysis, roles)
    _check_years(table, grid, places, sizes, records, analysis)
    return places, sizes, grid


def _as_longitudes(east: np.ndarray, near: np.ndarray | float) -> np.ndarray:
    """230 and -130 are one place to a field, but not to a term: take the one that is `near`."""
    return east + 360 * np.round((near - east) / 360)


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


def _check_years(
    table: AuxiliaryTable,
    grid: pd.DataFrame,
    places: np.ndarray,
    sizes: np.ndarray,
    records: Records,
    analysis: Analysis,
) -> None:
    """An index compares years on one region, whose cells each count once."""
    year = analysis.year
    cells = pd.DataFrame(places).assign(
        size=sizes, **{f"_{name}": grid[name] for name in grid if name == analysis.area}
    )
    repeats = pd.concat([cells[[0, 1]], grid], axis=1).duplicated().to_numpy()
    table.refuse(repeats, "a cell is repeated, and would count twice,", "Keep one row for each cell.")
    if year not in grid:
        return
    by_year = {
        label: set(own.itertuples(index=False)) for label, own in cells.groupby(grid[year], observed=True)
    }
    first, *others = records.timeline.labels
    if odd := [
        label for label in (first, *others) if label not in by_year or by_year[label] != by_year.get(first)
    ]:
        raise DataError(
            f"space.grid has a column {year}, so it needs the same cells, sizes and areas in each year of "
            "the "
            f"records, but {listing(odd)} has none or others. Complete it, or remove that column and the "
            "repeats."
        )


def _layers(places: np.ndarray, grid: pd.DataFrame, year: str) -> list[Notice]:
    """Layers may be months to average over, or years under a name that the analysis does not know."""
    cells = [*places.T, *([grid[year].array.codes] if year in grid else [])]
    most = grid.groupby(cells).nunique().max()
    if not (changing := list(most.index[most > 1])):
        return []
    return [
        Notice.of(
            "grid-layers",
            "space.grid has several rows for one position, which differ in {columns}. Each counts as a cell "
            "in the mean for a {year}. If they stand for different times, and each belongs to one {year} "
            "only, give the grid a column {year}.",
            **public(columns=listing(changing), year=year),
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
                        "{key} leaves out the records of {name} {levels}, but space.grid has {count:,} "
                        "such cells, which are still in the index, at a guess. To leave that ground out "
                        "too, remove them from the grid.",
                        levels=listing(lost),
                        **public(key=key, name=name, count=column.isin(lost).sum()),
                    )


def _check_reach(table: AuxiliaryTable, cells: np.ndarray, points: np.ndarray) -> None:
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    table.refuse(
        ~(np.linalg.norm(cells - middle, axis=1) < 5 * extent(points)),
        "the position is far from every record",
        "Check that east comes first, and that the units are those of the records.",
    )


def _with_areas(
    records: Records, analysis: Analysis, grid: pd.DataFrame, cells: np.ndarray, points: np.ndarray
) -> Records:
    if analysis.area is None or analysis.area in records.frame:
        return records
    from scipy.spatial import KDTree

    areas = grid[analysis.area].array[KDTree(cells).query(points)[1]]
    return replace(records, frame=records.frame.assign(**{analysis.area: areas.remove_unused_categories()}))
