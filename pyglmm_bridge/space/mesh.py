"""A mesh of triangles in km, and where positions lie in it."""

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
