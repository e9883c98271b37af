"""From longitude and latitude to kilometres on a plane, and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

EARTH_KM = 6371.0
# The projection draws the whole globe within a disc, whose edge is all the point opposite its centre.
_DISC_KM = 2 * EARTH_KM


def off_the_globe(positions: np.ndarray) -> np.ndarray:
    """The rows that cannot be a longitude and a latitude."""
    return (np.abs(positions) > [360, 90]).any(axis=1)


@dataclass(frozen=True)
class Projection:
    """Lambert's equal-area projection about `centre`. Without a centre, positions are in km already."""

    centre: tuple[float, float] | None = None

    @classmethod
    def about(cls, degrees: np.ndarray) -> "Projection":
        """Centred on the middle of these positions' span, which may cross the date line."""
        east = np.unique(degrees[:, 0] % 360)
        gaps = np.diff(east, append=east[0] + 360)
        middle = east[gaps.argmax()] + gaps.max() / 2 + 180
        middle = middle % 360 if degrees[:, 0].max() > 180 else (middle + 180) % 360 - 180
        return cls((round(float(middle), 2), round(float(degrees[:, 1].min() + degrees[:, 1].max()) / 2, 2)))

    @property
    def definition(self) -> str | None:
        """As PROJ and R's sf write it."""
        return self.centre and "+proj=laea +lon_0={} +lat_0={} +ellps=WGS84 +units=km".format(*self.centre)

    def to_km(self, positions: np.ndarray) -> np.ndarray:
        return positions if self.centre is None else np.column_stack(self._proj(*positions.T))

    def from_km(self, points: np.ndarray) -> np.ndarray:
        """Longitudes run on past the date line, and so stay within 180 degrees of the centre.

        The margin of a mesh over a whole ocean may reach beyond the globe. Such points move to its edge.
        """
        if self.centre is None:
            return points
        beyond = (np.hypot(*points.T) / (0.99 * _DISC_KM)).clip(min=1)
        east, north = self._proj(*points.T / beyond, inverse=True)
        return np.column_stack([(east - self.centre[0] + 180) % 360 - 180 + self.centre[0], north])

    def stretch(self, positions: np.ndarray) -> np.ndarray:
        """At each, the factor by which distances around the centre are stretched, and radial ones shrunk."""
        radius = np.hypot(*self.to_km(positions).T) * (self.centre is not None)
        return 1 / np.sqrt(1 - (radius / _DISC_KM).clip(max=0.99) ** 2)

    @property
    def _proj(self) -> Any:
        from pyproj import Proj

        return Proj(self.definition)
