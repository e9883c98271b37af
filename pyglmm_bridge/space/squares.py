"""The squares of a map."""

import numpy as np

from .coast import unwrapped


def on_earth(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    return (np.abs(east) <= 360) & (np.abs(north) <= 90)


def are_mostly_degrees(east: np.ndarray, north: np.ndarray) -> bool:
    """Whether at least half of the positions that are known can be a longitude and a latitude."""
    return bool(2 * on_earth(east, north).sum() >= np.isfinite(east + north).sum())


def mappable(east: np.ndarray, north: np.ndarray, units: str) -> tuple[np.ndarray, np.ndarray]:
    """The positions, NaN where they cannot be drawn."""
    usable = on_earth(east, north) if units == "degrees" else np.isfinite(east + north)
    east, north = (np.where(usable, each, np.nan) for each in (east, north))
    return unwrapped(east) if units == "degrees" else east, north


def middles_of(positions: np.ndarray, side: float) -> np.ndarray:
    """Along one axis, the middle of each position's square."""
    return ((np.floor(positions / side + 1e-9) + 0.5) * side).round(10)
