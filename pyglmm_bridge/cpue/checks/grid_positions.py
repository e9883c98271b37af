"""A grid that does not lie where the records do, or whose cells are not the size that they are taken for."""

from collections.abc import Iterator

import numpy as np

from ...notices import Notice, public
from ...space.projection import Projection, off_the_globe
from ..analysis.study import Study
from .refit import Estimated

# A record is off the grid at so many cells' sides from the middle of the nearest.
_OFF, _MOST_OFF = 1.5, 0.5
_UNEVEN_SIZES = 1.2
_MOST_JUDGED = 200


def on_plane(study: Study) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The grid's cells and the records, in km if they were in degrees; and which records have a position."""
    grid, names = study.grid, study.analysis.position
    assert grid and grid.positions is not None and names
    positions = study.frame[list(names)].to_numpy(dtype=float)
    known = np.isfinite(positions).all(axis=1) & ~(grid.in_degrees & off_the_globe(positions))
    projection = Projection.about(grid.positions) if grid.in_degrees else Projection()
    return projection.to_km(grid.positions), projection.to_km(positions[known]), known


def grid_position_notices(found: Estimated) -> Iterator[Notice]:
    study, grid = found.study, found.study.grid
    if grid is None or grid.positions is None or grid.is_of_records:
        return
    rows = grid.in_year(study.analysis.year, study.years[0])
    cells, records, _ = on_plane(study)
    if (off := _share_off(np.unique(cells[rows], axis=0), records)) > _MOST_OFF:
        yield Notice.of(
            "records-off-grid",
            "About {off:.0%} of the records lie off {key}, so the index is of a part of the fished ground, "
            "or of another. Unless that is meant, check that the grid's positions have the records' units "
            "and projection.",
            off=off,
            **public(key=grid.key),
        )
    widths = np.cos(np.radians(grid.positions[rows, 1]))
    is_uneven = grid.in_degrees and widths.max() > _UNEVEN_SIZES * widths.min()
    if is_uneven and np.ptp(grid.sizes) == 0 and _is_lattice(grid.positions[rows]):
        yield Notice.of(
            "grid-without-sizes",
            "{key} is regular in degrees, so its cells nearest the pole have {least:.0%} of the area of the "
            "largest. But all count the same, and a stock that moves north or south seems to change. Give "
            "the grid a column of sizes, such as the cosine of the latitude, and name it in cell_size.",
            **public(key=grid.key, least=widths.min() / widths.max()),
        )


def _share_off(cells: np.ndarray, records: np.ndarray) -> float:
    """Each cell has its own side, as a grid may be finer in some places."""
    if len(cells) < 4 or not len(records):
        return 0.0
    some = records[np.lexsort(records.T)][:: len(records) // _MOST_JUDGED + 1]
    places, off = cells @ [1, 1j], 0
    for record in some @ [1, 1j]:
        nearest = places[np.abs(places - record).argmin()]
        # After a cell itself and its two nearest, the next is a longer side away.
        off += abs(record - nearest) > _OFF * np.partition(np.abs(places - nearest), 3)[3]
    return off / len(some)


def _is_lattice(degrees: np.ndarray) -> bool:
    """Whether the cells stand in rows, and are as many degrees apart in the north as in the south."""
    north, east = np.unique(np.round(degrees[:, ::-1], 4), axis=0).T
    in_row = np.diff(north) == 0
    if in_row.sum() < len(north) / 3:
        return False
    steps = np.diff(east)[in_row]
    return bool((steps < 1.02 * steps.min()).mean() > 0.5)
