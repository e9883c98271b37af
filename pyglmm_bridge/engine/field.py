"""Spatial fields: what the engine needs to fit them, and what it says of them afterwards."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..bridge import Handle, call
from ..space.mesh import Mesh, extent


@dataclass(frozen=True)
class Field:
    """`points` are the distinct rows' positions in km, and `time` their years' places in `steps`."""

    mesh: Mesh
    points: np.ndarray
    time: np.ndarray
    steps: np.ndarray
    constant: bool
    by_year: str

    def for_r(self) -> dict[str, Any]:
        """See r_scripts/engine/laplace_field.R."""
        mesh = self.mesh
        triangle, shares = mesh.locate(self.points)
        assert (triangle >= 0).all(), "a record lies outside the mesh"
        least, most = range_bounds(mesh)
        return {
            "vertices": mesh.vertices,
            "triangles": mesh.triangles + 1,
            "corners": mesh.triangles[triangle] + 1,
            "shares": shares,
            "time": self.time + 1,
            "steps": self.steps.astype(float),
            "constant": self.constant,
            "by_year": self.by_year,
            "ranges": np.array([least, max(3 * mesh.spacing, extent(self.points) / 10), most]),
        }


def range_bounds(mesh: Mesh) -> tuple[float, float]:
    """A mesh cannot tell a shorter range from none, nor a longer one from a plane."""
    return mesh.spacing / 2, 3 * extent(mesh.vertices)


@dataclass(frozen=True)
class Posterior:
    """The arrays of r_scripts/engine/field_posterior.R, which says what each holds.

    `parameters` has those of range, constant, yearly (both variances) and rho that the fit kept. `layers`
    is vertices x fields, and `variances` are those of the distinct rows' linear predictors.
    """

    mode: np.ndarray
    cross: np.ndarray
    local: np.ndarray
    drift: np.ndarray
    moves: np.ndarray
    parameters: dict[str, float]
    layers: np.ndarray | None
    variances: np.ndarray
    handle: Handle

    @classmethod
    def of(cls, value: dict[str, Any]) -> "Posterior":
        arrays = (value[name] for name in ("mode", "cross", "local", "drift", "moves"))
        parameters = {name: float(found[0]) for name, found in dict(value["parameters"] or {}).items()}
        return cls(*arrays, parameters, value["layers"], value["variances"], value["private"])  # type: ignore[call-arg]

    def covariance(self, gradients: np.ndarray) -> np.ndarray:
        """Among functions of the quantities, whose gradients are the columns."""
        return call("field_covariance", private=self.handle, gradients=gradients, with_rows=False).value

    def covariance_with_rows(self, gradients: np.ndarray) -> np.ndarray:
        """Between the distinct rows' linear predictors and such functions."""
        return call("field_covariance", private=self.handle, gradients=gradients, with_rows=True).value
