"""The tables of a spatial index: its cells, their spread, the fields, and the mesh and grid behind them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...errors import AnalysisError
from ..analysis.grid import Grid
from ..analysis.labels import by_group_and_year, typed
from ..analysis.region import Region
from ..index.over_grid import grid_years
from ..pipeline import Standardised


def space_table(done: Standardised) -> pd.DataFrame:
    """A cell's CV allows for all that the index's does. The index is the size-weighted mean of `value`."""
    study, region, grid, tables = done.study, _region(done), _cells(done), []
    assert grid.positions is not None
    years, areas, cells = typed(study.years), typed(study.areas.labels), done.index.cells
    for year, own in enumerate(grid_years(study, done.fits, corrected=True)):
        density, variance, outer = own.points.density, np.zeros(len(own.rows)), []
        for name, part in own.points.parts.items():
            slopes, posterior = density.slopes[name], done.fits[name].model.field_posterior
            assert posterior and part.moments
            by_predictor = zip(slopes, part.rows, strict=True)
            outer.append(sum(s[:, None] * x.times(posterior.outer_root) for s, x in by_predictor))
            variance += np.einsum("ki,kmi,mi->i", slopes, part.moments[1], slopes)
        if done.fits[study.rate_part].model.joint:  # the parts have the same outer parameters
            outer = [sum(outer)]
            variance += 2 * own.points.across * np.prod([each[0] for each in density.slopes.values()], axis=0)
        variance += sum(np.square(each).sum(axis=1) for each in outer)
        value = density.value if region.keys.bias_correct else density.at_modes
        is_zero, is_blank = cells.no_catch[year, own.area], np.isnan(cells.value[year, own.area])
        east, north = grid.positions[own.rows].T
        columns = {"year": years[year], "east": east, "north": north, "area": areas[own.area]} | {
            "size": grid.sizes[own.rows],
            "value": np.select([is_zero, is_blank], [0, np.nan], value),
            "cv": np.sqrt(variance)
            / np.where((density.at_modes > 0) & ~is_zero & ~is_blank, density.at_modes, np.nan),
        }
        tables.append(pd.DataFrame(columns | ({} if grid.vessels is None else {"vessels": grid.vessels})))
    return pd.concat(tables, ignore_index=True).drop(columns=[] if study.analysis.area else ["area"])


def spread_table(done: Standardised) -> pd.DataFrame:
    """The centre of gravity, and the effective area of Thorson et al. (2016), without a bias correction."""
    study, region = done.study, _region(done)
    found = np.full((2, 3, *done.index.value.shape), np.nan)
    for year, own in enumerate(grid_years(study, done.fits, corrected=False)):
        for place, group in enumerate(study.areas.groups):
            sizes = _cells(done).sizes[own.rows] * np.isin(own.area, group.members)
            density = np.where(sizes > 0, own.points.density.at_modes + study.constant, 0)
            if not (done.index.value[place, year] > 0 and (total := sizes @ density) > 0):
                continue
            points = region.points[own.rows]
            centre, crowding = (sizes * density) @ points / total, sizes @ density**2 / total
            slopes = np.column_stack([(points - centre) / total, 2 / crowding * (1 - density / crowding)])
            gradients = np.vstack(
                [own.points.gradients(sizes * each, np.zeros(1, int), 1) for each in slopes.T]
            )
            errors = done.index.cells.covariance.standard_errors(gradients)
            found[:, :, place, year] = [*centre, total / crowding], errors
    (x, y, area), (x_se, y_se, area_se) = found
    known = ~np.isnan(x)
    east, north = np.full((2, *x.shape), np.nan)
    east[known], north[known] = region.projection.from_km(np.column_stack([x[known], y[known]])).T
    columns = {"east": east, "north": north, "east_km": x, "north_km": y, "east_se": x_se, "north_se": y_se}
    return by_group_and_year(study, columns | {"area_occupied": area, "area_occupied_se": area_se})


def fields_table(done: Standardised) -> pd.DataFrame:
    """A field with a `covariate` is that one's slope, less what the formula gives it."""
    vertices, tables = np.arange(1, len(_region(done).mesh.vertices) + 1), []
    for name, fit in done.fits.items():
        if field := fit.model.field:
            for term in field.terms:
                years = [""] if term.by_year == "off" else field.field.years
                own = {"part": name, "covariate": term.covariate or "", "vertex": vertices}
                tables += [
                    pd.DataFrame(own | {"year": year, "value": layer})
                    for year, layer in zip(years, field.layers[term.name].T, strict=True)
                ]
    columns = ["part", *(["covariate"] if done.study.analysis.varying else []), "year", "vertex", "value"]
    return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)


def _vertices(done: Standardised) -> pd.DataFrame:
    points = _region(done).mesh.vertices
    both = np.hstack([_region(done).projection.from_km(points), points])
    return pd.DataFrame(both, columns=["east", "north", "x", "y"])


def _triangles(done: Standardised) -> pd.DataFrame:
    return pd.DataFrame(_region(done).mesh.anticlockwise + 1, columns=["v1", "v2", "v3"])


def _grid(done: Standardised) -> pd.DataFrame:
    grid, region = _cells(done), done.study.region
    own = {"x_km": region.points[:, 0], "y_km": region.points[:, 1]} if region else {}
    columns = {grid.own_columns[name]: values for name, values in (own | {"size": grid.sizes}).items()}
    return pd.DataFrame({**columns, **grid.frame})


def _cells(done: Standardised) -> Grid:
    if done.study.grid is None:
        raise AnalysisError("Only an analysis with a grid has this table. See docs/guides/surveys.md.")
    return done.study.grid


def _region(done: Standardised) -> Region:
    if done.study.region is None:
        raise AnalysisError("Only an analysis with [space] has this table. See docs/guides/space.md.")
    return done.study.region


SPACE_TABLES: dict[str, Callable[[Standardised], pd.DataFrame]] = {
    "space": space_table,
    "spread": spread_table,
    "fields": fields_table,
    "mesh_vertices": _vertices,
    "mesh_triangles": _triangles,
    "space_grid": _grid,
}
