"""Where an index is read: the grid and, for a model with fields, the projection and the mesh."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import AnalysisError, DataError
from ...notices import Notice
from ...records import Records
from ...records.auxiliary import AuxiliaryTable
from ...records.kept import name_rows
from ...space.mesh import Mesh, choose_spacing, extent, squares
from ...space.projection import Projection
from .definition import Analysis
from .grid import Grid, as_longitudes, grid_by_rule, grid_of_squares
from .grid_file import open_grid, read_grid
from .meshes import check_mesh_size, mesh_for, read_mesh
from .positions import check_positions
from .roles import Roles, fixed_columns
from .space_keys import SpaceKeys


@dataclass(frozen=True)
class Region:
    """What fields need. `points` are the grid's cells in km, and `inputs` the mesh's files."""

    keys: SpaceKeys
    projection: Projection
    mesh: Mesh
    points: np.ndarray
    inputs: list[dict[str, str | None]]

    @cached_property
    def in_mesh(self) -> tuple[np.ndarray, np.ndarray]:
        """The grid's cells, as Mesh.locate gives them."""
        return self.mesh.locate(self.points)

    def place(self, frame: pd.DataFrame) -> np.ndarray:
        """Records' positions in km."""
        return self.projection.to_km(frame[list(self.keys.position)].to_numpy())

    def with_keys(self, **keys: object) -> "Region":
        return replace(self, keys=self.keys.model_copy(update=keys))


def without_yearly_fields(records: Records, analysis: Analysis) -> Analysis:
    """In a single survey, a yearly field cannot be told from the lasting one. By default there is none."""
    keys = analysis.space
    if keys is None or len(records.timeline.labels) > 1 or keys.fullest_by_year == "off":
        return analysis
    if "by_year" in keys.model_fields_set or keys.field is not True or not keys.share_range:
        raise AnalysisError(
            f"The records cover one {analysis.year} only, so there can be no fields by {analysis.year}. Set "
            'by_year = "off" under [space], and leave the pattern to field = true.'
        )
    return analysis.model_copy(update={"space": keys.model_copy(update={"by_year": "off"})})


def settle_region(
    records: Records, analysis: Analysis, roles: Roles, base: Path, grid: Grid | None = None
) -> tuple[Grid | None, Region | None, Records, list[Notice]]:
    """Also the records, which under [space] take their areas from a grid if no term has the area.

    A `grid` that is given, which is an earlier run's, takes the place of what the keys ask for.
    """
    keys = analysis.space
    warnings = check_positions(records, keys) if keys else []
    table = None
    if grid is None and (asked := analysis.grid_keys):
        table = None if asked.square else open_grid(analysis, roles, base)
        grid, said = (
            read_grid(table, records, analysis, roles) if table else grid_by_rule(records, analysis, roles)
        )
        warnings += said
    if keys is None:
        return grid, None, records, warnings
    _check_steps(records, keys)
    positions, years = records.frame[list(keys.position)].to_numpy(), len(records.timeline.labels)
    projection = Projection.about(positions) if keys.units == "degrees" else Projection()
    points = projection.to_km(positions)
    mesh, tables = read_mesh(keys.mesh, projection, base) if keys.mesh else (None, [])
    spacing = mesh.spacing if mesh else keys.spacing or choose_spacing(points)
    if grid is None:
        cells, square = squares(points, spacing / 2)
        grid = _default_grid(records, analysis, roles, projection.from_km(cells), square, spacing / 2)
    else:
        assert grid.positions is not None
        cells = projection.to_km(grid.positions)
        _check_reach(table, grid, cells, points)
        records = _with_areas(records, analysis, grid.frame, cells, points)
    if mesh is None:
        mesh = mesh_for(points, cells, spacing, years, keys.fullest_by_year)
    else:
        check_mesh_size(len(mesh.vertices), years, keys.fullest_by_year, spacing)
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
    region = Region(keys, projection, mesh, cells, [each for table in tables for each in table.inputs])
    return grid, region, records, warnings + [notice for table in tables for notice in table.notices]


def _check_steps(records: Records, keys: SpaceKeys) -> None:
    if (by_year := keys.fullest_by_year) in ("ar1", "rw"):
        timeline = records.timeline
        timeline.require_order(f'space.by_year = "{by_year}"')
        gaps = np.diff(timeline.positions or ())
        if (gaps < 1).any() or (gaps % 1).any():
            raise DataError(
                f'space.by_year = "{by_year}" needs the levels of {timeline.name} to be whole steps '
                'apart, in time order. Recode them as whole numbers, or use by_year = "iid".'
            )


def _default_grid(
    records: Records, analysis: Analysis, roles: Roles, places: np.ndarray, square: np.ndarray, side: float
) -> Grid:
    """Of the covariates, a square has only its own position."""
    assert analysis.space is not None
    used = [name for name in (*fixed_columns(roles.terms), *analysis.varying) if name not in analysis.at]
    frame = pd.DataFrame(index=pd.RangeIndex(len(places)))
    for name, values in zip(analysis.space.position, places.T, strict=True):
        if name in used:
            own = records.frame[name].groupby(square).first().to_numpy()
            frame[name] = as_longitudes(values, own) if analysis.space.units == "degrees" else values
    return grid_of_squares(records, analysis, square, frame, np.full(len(places), side**2), places)


def _check_reach(table: AuxiliaryTable | None, grid: Grid, cells: np.ndarray, points: np.ndarray) -> None:
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    is_far = ~(np.linalg.norm(cells - middle, axis=1) < 5 * extent(points))
    if table:
        advice = "Check that east comes first, and that the units are those of the records."
        table.refuse(is_far, "the position is far from every record", advice)
    elif is_far.any():
        raise DataError(
            f"{grid.key}.square is far wider than the records' span. Give it in the units of space.position."
        )


def _with_areas(
    records: Records, analysis: Analysis, grid: pd.DataFrame, cells: np.ndarray, points: np.ndarray
) -> Records:
    if analysis.area is None or analysis.area in records.frame:
        return records
    from scipy.spatial import KDTree

    areas = grid[analysis.area].array[KDTree(cells).query(points)[1]]
    return replace(records, frame=records.frame.assign(**{analysis.area: areas.remove_unused_categories()}))
