"""Nearest neighbours by brute force. For some thousands of points that is quicker than importing a tree."""

import numpy as np

_PAIRS_AT_ONCE = 2**18


def nearest(points: np.ndarray, others: np.ndarray, skip: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Each point's distance from the nearest of the others, once `skip` are passed over; and which it is."""
    found = []
    for some in np.array_split(points, len(points) * len(others) // _PAIRS_AT_ONCE + 1):
        squares = (some[:, :1] - others[:, 0]) ** 2 + (some[:, 1:] - others[:, 1]) ** 2
        found.append(np.argpartition(squares, skip, axis=1)[:, skip] if skip else squares.argmin(axis=1))
    places = np.concatenate(found)
    return np.linalg.norm(points - others[places], axis=1), places
