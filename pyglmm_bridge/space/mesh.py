"""A mesh of triangles in km: how it is made from positions, and where positions lie in it.

A mesh does not depend on the order of the positions, and no vertex is one of them.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Mesh:
    """`triangles` count from 0. `spacing` is the least distance between vertices, or else a usual one."""

    vertices: np.ndarray
    triangles: np.ndarray
    spacing: float

    @property
    def anticlockwise(self) -> np.ndarray:
        """The triangles as fmesher needs them: it takes any other for one of negative area."""
        corners = self.vertices[self.triangles]
        is_turned = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
        return np.where(is_turned[:, None], self.triangles[:, ::-1], self.triangles)

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's triangle, or -1 outside the mesh, and the weights of that triangle's corners."""
        order = np.argsort(points[:, 0], kind="stable")
        east, north = points[order].T
        found, shares = np.full(len(points), -1), np.zeros((len(points), 3))
        corners, slack = self.vertices[self.triangles], 1e-6 * self.spacing
        lows, highs = corners.min(axis=1) - slack, corners.max(axis=1) + slack
        firsts, lasts = np.searchsorted(east, lows[:, 0]), np.searchsorted(east, highs[:, 0], "right")
        inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
        for number, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
            strip = north[first:last]
            near = order[first:last][(strip >= lows[number, 1]) & (strip <= highs[number, 1])]
            along = (points[near] - corners[number, 0]) @ inverses[number]
            weights = np.column_stack([1 - along.sum(axis=1), along])
            inside = (weights > -1e-9).all(axis=1)
            found[near[inside]], shares[near[inside]] = number, weights[inside]
        return found, shares


def triangle_areas(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    corners = vertices[triangles]
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2


def usual_spacing(vertices: np.ndarray, triangles: np.ndarray) -> float:
    """The median of each vertex's shortest edge."""
    ends = np.roll(triangles, 1, axis=1)
    lengths = np.linalg.norm(vertices[triangles] - vertices[ends], axis=-1)
    shortest = np.full(len(vertices), np.inf)
    for side in (triangles, ends):
        np.minimum.at(shortest, side, lengths)
    return float(np.median(shortest))


def extent(points: np.ndarray) -> float:
    """The diagonal of the box that holds the points."""
    return float(np.hypot(*np.ptp(points, axis=0)))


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
