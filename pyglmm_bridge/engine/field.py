"""Spatial fields: what the engine needs to fit them, and their values afterwards."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..space.mesh import Mesh, extent
from ..space.projection import Projection

# The fields' names in tables, by the names of their variances.
FIELDS = {"constant": "spatial field", "yearly": "fields by year"}


@dataclass(frozen=True)
class Field:
    """The columns `position` and `year` place a record. `steps` are the places of `years` in the calendar.

    `constant` says whether one field lasts through all years, and `by_year` how each year's own are linked.
    """

    mesh: Mesh
    projection: Projection
    position: tuple[str, str]
    year: str
    years: tuple[str, ...]
    steps: np.ndarray
    constant: bool
    by_year: str

    @property
    def asked(self) -> list[str]:
        """As keys of FIELDS."""
        return [name for name, has in zip(FIELDS, (self.constant, self.by_year != "off"), strict=True) if has]

    def in_km(self, frame: pd.DataFrame) -> np.ndarray:
        return self.projection.to_km(frame[list(self.position)].to_numpy())

    def locate(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The corners of each row's triangle, and their weights."""
        triangle, shares = self.mesh.locate(self.in_km(frame))
        if (outside := triangle < 0).any():
            east, north = frame[list(self.position)].to_numpy()[outside][0]
            raise DataError(
                f"{outside.sum():,} of the positions lie outside the mesh, where the fields have no value; "
                f"the first is at {self.position[0]} {east:g}, {self.position[1]} {north:g}. Leave them out, "
                "or run the analysis with a space.grid that covers them."
            )
        return self.mesh.triangles[triangle], shares

    def year_of(self, frame: pd.DataFrame) -> np.ndarray:
        return frame[self.year].cat.set_categories(self.years).cat.codes.to_numpy(int)

    def for_r(self, cells: pd.DataFrame) -> dict[str, Any]:
        """See r_scripts/engine/blocks/field.R."""
        (corners, shares), (least, most) = self.locate(cells), range_bounds(self.mesh)
        return {
            "vertices": self.mesh.vertices,
            "triangles": self.mesh.triangles + 1,
            "corners": corners + 1,
            "shares": shares,
            "time": self.year_of(cells) + 1,
            "steps": self.steps.astype(float),
            "constant": self.constant,
            "by_year": self.by_year,
            "ranges": np.array([least, max(3 * self.mesh.spacing, extent(self.in_km(cells)) / 10), most]),
        }


def range_bounds(mesh: Mesh) -> tuple[float, float]:
    """A mesh cannot tell a shorter range from none, nor a longer one from a plane."""
    return mesh.spacing / 2, 3 * extent(mesh.vertices)


@dataclass(frozen=True)
class FittedField:
    """`parameters` has those of range, constant, yearly (both variances) and rho that the fit kept.

    `layers` is vertices x fields, with the constant field first. A field whose variance was zero has none.
    """

    field: Field
    parameters: dict[str, float]
    layers: np.ndarray

    @property
    def vanished(self) -> list[str]:
        return [name for name in self.field.asked if name not in self.parameters]

    def at(self, frame: pd.DataFrame, by_year: bool = True) -> np.ndarray:
        """The sum of the fields in each row; or only the one that all years share."""
        (corners, shares), total = self.field.locate(frame), np.zeros(len(frame))
        if has_constant := "constant" in self.parameters:
            total += (self.layers[corners, 0] * shares).sum(axis=1)
        if by_year and "yearly" in self.parameters:
            total += (self.layers[corners, has_constant + self.field.year_of(frame)[:, None]] * shares).sum(
                axis=1
            )
        return total
