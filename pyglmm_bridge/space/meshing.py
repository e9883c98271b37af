"""Make a mesh and a grid from positions. Neither depends on their order, and no vertex is one of them."""

import numpy as np

from .mesh import Mesh, extent, triangle_areas

# The vertices among the records: one to so many records, within these bounds.
_RECORDS_TO_A_VERTEX, _FEWEST, _MOST = 10, 40, 250


def squares(points: np.ndarray, side: float) -> tuple[np.ndarray, np.ndarray]:
    """The centres of the squares that hold a point, from west to east, and each point's square."""
    places = np.floor(points / side).astype(np.int64)
    low, height = places.min(axis=0), np.ptp(places[:, 1]) + 1
    keys, square = np.unique((places - low) @ [height, 1], return_inverse=True)
    return (np.column_stack(np.divmod(keys, height)) + low + 0.5) * side, square


def choose_spacing(points: np.ndarray) -> float:
    """A round number of km that gives about as many vertices as these records can inform."""
    wanted = np.clip(len(points) // _RECORDS_TO_A_VERTEX, _FEWEST, _MOST)
    low, high = extent(points) / 2000, extent(points) / 4
    wanted = min(wanted, len(squares(points, low)[0]) * 0.8)
    for _ in range(10):
        middle = np.sqrt(low * high)
        low, high = (
            (middle, high) if len(inner_vertices(points, middle, 2 * _MOST)) > wanted else (low, middle)
        )
    return float(f"{high:.2g}")


def inner_vertices(points: np.ndarray, spacing: float, most: int) -> np.ndarray:
    """The vertices among the points. It stops once there are over `most`."""
    return _thinned(squares(points, spacing / 4)[0], spacing, np.empty((0, 2)), most)


def make_mesh(inner: np.ndarray, spacing: float, covered: np.ndarray) -> Mesh:
    """A fringe goes around the `inner` vertices, and a coarse margin around all that must be `covered`.

    A field's variance is too large near a mesh's edge, so the margin keeps that away from the index.
    """
    from scipy.spatial import ConvexHull, Delaunay

    covered = squares(covered, spacing)[0]
    fringe = np.vstack([(inner[:, None] + 2 * spacing * _compass(12)).reshape(-1, 2), covered])
    vertices = np.vstack([inner, _thinned(np.unique(fringe, axis=0), 1.8 * spacing, inner)])
    both = np.vstack([vertices, covered])
    hull = ConvexHull(both)
    coarse = max(4 * spacing, np.sqrt(hull.volume / 40), hull.area / 40)
    ring = _ring(both[hull.vertices], 0.8 * coarse, coarse)
    axes = (np.arange(low, high, coarse / 2) for low, high in zip(both.min(0), both.max(0), strict=True))
    lattice = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    lattice = lattice[(lattice @ hull.equations[:, :2].T + hull.equations[:, 2] < 0).all(axis=1)]
    vertices = np.vstack([vertices, _thinned(lattice, 0.8 * coarse, vertices), ring])
    triangles = Delaunay(vertices).simplices
    # Along a straight stretch of the ring, rounding leaves slivers that have no area.
    is_outer = (triangles >= len(vertices) - len(ring)).all(axis=1)
    triangles = triangles[~(is_outer & (triangle_areas(vertices, triangles) < 1e-3 * coarse**2))]
    return Mesh(vertices, np.unique(np.sort(triangles, axis=1), axis=0).astype(np.int64), spacing)


def _thinned(candidates: np.ndarray, distance: float, taken: np.ndarray, most: float = np.inf) -> np.ndarray:
    """Each candidate in turn that is this far from those `taken`, and from those chosen before it."""
    left = candidates @ [1, 1j]
    chosen: list[complex] = []
    for point in taken @ [1, 1j]:
        left = left[np.abs(left - point) >= distance * (1 - 1e-9)]
    while len(left) and len(chosen) <= most:
        chosen.append(left[0])
        left = left[np.abs(left - left[0]) >= distance * (1 - 1e-9)]
    return np.column_stack([np.real(chosen), np.imag(chosen)])


def _compass(count: int) -> np.ndarray:
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _ring(corners: np.ndarray, distance: float, step: float) -> np.ndarray:
    """Evenly spaced points at this distance outside a convex outline."""
    ways = _compass(180)
    curve = corners[(ways @ corners.T).argmax(axis=1)] + distance * ways
    curve = np.vstack([curve, curve[0]])
    along = np.concatenate([[0], np.linalg.norm(np.diff(curve, axis=0), axis=1).cumsum()])
    stops = np.linspace(0, along[-1], int(np.ceil(along[-1] / step)), endpoint=False)
    return np.column_stack([np.interp(stops, along, axis) for axis in curve.T])
