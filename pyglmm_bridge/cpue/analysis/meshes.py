"""An analysis's mesh: read from the user's files or made, and refused if it is unsound or too large."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...errors import DataError
from ...records.auxiliary import AuxiliaryTable
from ...space.mesh import Mesh, extent, inner_vertices, make_mesh, triangle_areas, usual_spacing
from ...space.projection import Projection, off_the_globe
from .space_keys import MeshFiles

MAX_VERTICES = 4000
# Bytes for each pair of vertices: in each year's field, and for the mesh itself.
_BYTES_A_YEAR, _BYTES_ONCE = {"off": 0, "iid": 40, "ar1": 120, "rw": 120}, 100


def read_mesh(files: MeshFiles, projection: Projection, base: Path) -> tuple[Mesh, list[AuxiliaryTable]]:
    """The mesh, and the tables that it came from. Its x and y are in the positions' units."""
    points = AuxiliaryTable.open(files.vertices, "space.mesh.vertices", ("x", "y"), base, {})
    corners = AuxiliaryTable.open(files.triangles, "space.mesh.triangles", ("v1", "v2", "v3"), base, {})
    given = np.column_stack([points.number("x"), points.number("y")])
    if projection.centre:
        points.refuse(off_the_globe(given), "x and y are not degrees", "Use the positions' units.")
    vertices = projection.to_km(given)
    numbers = np.column_stack([corners.number(name) for name in ("v1", "v2", "v3")])
    corners.refuse(
        ((numbers < 1) | (numbers > len(vertices)) | (numbers % 1 != 0)).any(axis=1),
        "a corner is no vertex",
        f"Count the vertices from 1 to {len(vertices):,}.",
    )
    triangles = numbers.astype(np.int64) - 1
    is_flat = triangle_areas(vertices, triangles) < 1e-12 * extent(vertices) ** 2
    corners.refuse(is_flat, "a triangle has no area", "Remove it.")
    is_first = np.zeros(len(triangles), dtype=bool)
    is_first[np.unique(np.sort(triangles), axis=0, return_index=True)[1]] = True
    corners.refuse(~is_first, "a triangle is repeated", "Remove it.")
    is_unused = np.bincount(triangles.ravel(), minlength=len(vertices)) == 0
    points.refuse(is_unused, "a vertex is in no triangle", "Remove it, and number the rest again.")
    return Mesh(vertices, triangles, usual_spacing(vertices, triangles)), [points, corners]


def mesh_for(points: np.ndarray, grid: np.ndarray, spacing: float, years: int, by_year: str) -> Mesh:
    inner = inner_vertices(points, spacing, MAX_VERTICES)
    check_mesh_size(len(inner), years, by_year, spacing)
    if len(inner) < 4:
        raise DataError(
            f"space.spacing is {spacing:g} km, but the records span only {extent(points):,.3g} km. Give a "
            "smaller spacing, or none; and check space.units."
        )
    mesh = make_mesh(inner, spacing, np.vstack([points, grid]))
    check_mesh_size(len(mesh.vertices), years, by_year, spacing)
    return mesh


def check_mesh_size(vertices: int, years: int, by_year: str, spacing: float) -> None:
    each, room = _BYTES_ONCE + years * _BYTES_A_YEAR[by_year], _memory()
    most = min(MAX_VERTICES, int(np.sqrt(room / each)))
    if vertices > most:
        count = f"over {MAX_VERTICES:,}" if vertices > MAX_VERTICES else f"at least {vertices:,}"
        raise DataError(
            f"The mesh has {count} vertices, at a spacing of {spacing:.3g} km. With {years} years and "
            "by_year "
            f'= "{by_year}", this machine\'s {room / 1e9:.1f} GB can take {most:,}. Use a coarser mesh: a '
            "larger space.spacing, or none to have it chosen."
        )


def _memory() -> int:
    """The machine's, or its container's if that is less. Where neither can be found, that of a laptop."""
    found = []
    with suppress(AttributeError, OSError, ValueError):
        found.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        found.append(int(Path("/sys/fs/cgroup/memory.max").read_text(encoding="ascii")))
    return min(found, default=8 * 10**9)
