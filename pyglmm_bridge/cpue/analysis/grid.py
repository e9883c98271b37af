"""The grid that an index is averaged over, and the squares that stand in for one that the user lacks."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...confidential.policy import Policy
from ...engine.grouping import free_name, is_factor
from ...errors import DataError, listing
from ...notices import Notice, public
from ...records import Records
from ...records.vocabulary import has_word
from ...space.squares import are_mostly_degrees, mappable, middles_of
from .definition import Analysis
from .roles import Roles, cyclic_columns, fixed_columns

# A year's design is held at once, and so is the table of every cell in every year.
MAX_CELLS, MAX_CELL_YEARS = 500_000, 10_000_000
_EARTH_RADIUS = 6371.007  # km, of the sphere with the Earth's area


@dataclass(frozen=True)
class Grid:
    """`frame` has those of the formula's variables that the cells have, the area if there is one, and the
    year if the cells change by year. Its factors have the records' labels.

    `positions` are east and north in the user's units, where they are known. `key` names the grid in
    messages. A grid that `is_of_records` is made of their squares, and in a confidential analysis counts
    each one's `vessels`. `inputs` are the files that were read.
    """

    key: str
    frame: pd.DataFrame
    sizes: np.ndarray
    positions: np.ndarray | None
    in_degrees: bool
    is_of_records: bool = False
    vessels: np.ndarray | None = None
    inputs: list[dict[str, str | None]] = field(default_factory=list)

    def in_year(self, name: str, year: str) -> np.ndarray:
        """The rows for one year."""
        return np.flatnonzero(self.frame[name] == year) if name in self.frame else np.arange(len(self.frame))

    def area_sizes(self, analysis: Analysis, year: str) -> dict[str, float]:
        """Without an area factor, the whole grid is one area that has no name."""
        rows = self.in_year(analysis.year, year)
        if analysis.area is None:
            return {"": float(self.sizes[rows].sum())}
        areas = self.frame[analysis.area].array[rows]
        return pd.Series(self.sizes[rows]).groupby(areas, observed=True).sum().to_dict()

    @property
    def own_columns(self) -> dict[str, str]:
        """The names of our columns in the saved grid, which give way to the user's."""
        return {name: free_name(name, self.frame.columns) for name in ("x_km", "y_km", "size")}


def check_grid_size(key: str, cells: int, years: int) -> None:
    if cells > (most := min(MAX_CELLS, MAX_CELL_YEARS // years)):
        raise DataError(
            f"{key} has {cells:,} cells, and with {years} years the limit is {most:,} (no more than "
            f"{MAX_CELLS:,} cells, nor {MAX_CELL_YEARS:,} cells x years). Use larger cells, or trim it."
        )


def check_grid_levels(grid: Grid, records: Records, kept: Records, analysis: Analysis, roles: Roles) -> None:
    """A level without `kept` records has no effect. An area that caught too little is left to the cells."""
    for name in fixed_columns(roles.terms):
        if name == analysis.year or name not in grid.frame or not is_factor(column := grid.frame[name]):
            continue
        known = (records if name == analysis.area else kept).frame[name].cat.categories
        if len(lost := column.cat.categories.difference(known)):
            raise DataError(
                f"{grid.key} has {name} {listing(lost)} in {column.isin(lost).sum():,} cells, but that level "
                "has no records, or too few positive ones, so the model has no effect for it. Merge it with "
                "another level, or remove those cells."
            )


def as_longitudes(east: np.ndarray, near: np.ndarray | float) -> np.ndarray:
    """230 and -130 are one place to a field, but not to a term: take the one that is `near`."""
    return east + 360 * np.round((near - east) / 360)


def are_degrees(records: Records, analysis: Analysis) -> bool:
    """[space] says so. The columns of `map` are taken as degrees if most of them can be."""
    if analysis.space or analysis.map is None:
        return analysis.space is not None and analysis.space.units == "degrees"
    east, north = (records.frame[name].to_numpy(dtype=float) for name in analysis.map)
    return are_mostly_degrees(east, north)


def grid_by_rule(records: Records, analysis: Analysis, roles: Roles) -> tuple[Grid, list[Notice]]:
    """The squares that hold enough records over all years, with those records' mean covariates."""
    keys, key, names = analysis.grid_keys, analysis.grid_key, analysis.position
    assert keys and keys.square and names
    side, in_degrees = keys.square, are_degrees(records, analysis)
    east, north = (records.frame[name].to_numpy(dtype=float) for name in names)
    east, north = (middles_of(x, side) for x in mappable(east, north, "degrees" if in_degrees else "other"))
    square, middles = pd.factorize(east + 1j * north, sort=True)
    counts = np.bincount(square[square >= 0], minlength=1)
    if not (is_kept := counts >= keys.records).any():
        raise DataError(
            f"{key}: no square of side {side:g} holds {keys.records:,} records; the most is "
            f"{counts.max():,}. Give a larger square, in the units of {listing(names)}, or fewer records."
        )
    check_grid_size(key, int(is_kept.sum()), len(records.timeline.labels))
    square = np.where((square >= 0) & is_kept[square], np.cumsum(is_kept)[square] - 1, -1)
    positions = np.column_stack([middles.real, middles.imag])[is_kept]
    means = records.frame[_covariates_of_squares(records, analysis, roles)].groupby(square).mean().loc[0:]
    sizes = _areas_on_globe(positions[:, 1], side) if in_degrees else np.full(len(positions), side**2)
    grid = grid_of_squares(records, analysis, square, means, sizes, positions)
    is_guess = in_degrees and not analysis.space and not has_word(names[1], "lat|latitude")
    if not (is_guess and sizes.max() > 1.05 * sizes.min()):
        return grid, []
    return grid, [
        Notice.of(
            "squares-in-degrees",
            "map: {north} was taken as a latitude, so the squares of {key} count for less towards the pole. "
            "If it is not in degrees, give {key} a table of cells instead.",
            **public(north=names[1], key=key),
        )
    ]


def _covariates_of_squares(records: Records, analysis: Analysis, roles: Roles) -> list[str]:
    """Not those that are held or cyclic, nor those with one value a year, which belong to no place."""
    free = set(roles.covariates) - {*analysis.at, *cyclic_columns(roles.terms)}
    by_year = records.frame.groupby(analysis.year, observed=True)
    return [
        name
        for name in dict.fromkeys([*fixed_columns(roles.terms), *analysis.varying])
        if name in free and (by_year[name].max() > by_year[name].min()).any()
    ]


def grid_of_squares(
    records: Records,
    analysis: Analysis,
    square: np.ndarray,
    covariates: pd.DataFrame,
    sizes: np.ndarray,
    positions: np.ndarray,
) -> Grid:
    """`square` is each record's, or -1. A square is in the area of most of its records."""
    frame, inside, vessels = covariates.reset_index(drop=True), square >= 0, None
    if analysis.area is not None:
        areas = records.frame[analysis.area].array
        counts = np.zeros((len(sizes), len(areas.categories)), dtype=np.int64)
        np.add.at(counts, (square[inside], areas.codes[inside]), 1)
        frame[analysis.area] = pd.Categorical.from_codes(counts.argmax(axis=1), areas.categories)
    if (policy := Policy.of(analysis)).vessel:
        owners = records.frame[policy.vessel][inside]
        if not policy.has_enough(owners.nunique()):
            raise DataError(
                f"confidential: the squares of {analysis.grid_key} hold the records of fewer than "
                f"{policy.wording()}, so the index would be of their ground alone. Use larger squares, or "
                "ask for fewer records in each."
            )
        vessels = owners.groupby(square[inside]).nunique().to_numpy()
    return Grid(analysis.grid_key, frame, sizes, positions, are_degrees(records, analysis), True, vessels)


def _areas_on_globe(latitudes: np.ndarray, side: float) -> np.ndarray:
    """In km², of squares of `side` degrees with their middles at these latitudes."""
    south, north = np.sin(np.radians(np.clip([latitudes - side / 2, latitudes + side / 2], -90, 90)))
    return _EARTH_RADIUS**2 * np.radians(side) * (north - south)
