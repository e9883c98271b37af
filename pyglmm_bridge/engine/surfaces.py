"""A fitted model's fields at some points of one year, in terms of its posterior's quantities."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from .field import Field


@dataclass(frozen=True)
class Surfaces:
    """`triangle` and `shares` place the points, as Mesh.locate does. `values` has each varying covariate's.

    The lasting and the yearly fields add up to the first surface, and each slope is a further one.
    r_scripts/engine/laplace/posterior.R gives the order of the quantities.
    """

    field: Field
    year: int
    triangle: np.ndarray
    shares: np.ndarray
    values: Mapping[str, np.ndarray | float]

    @cached_property
    def weights(self) -> list[np.ndarray]:
        """For each surface, what each point multiplies the corners of its triangle by."""
        slopes = (self.shares * np.reshape(self.values[name], (-1, 1)) for name in self.field.varying)
        return [self.shares, *slopes]

    def entries(self, coefficients: int) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
        """Those of the `Rows` that take the quantities to what the fields add to the predictor."""
        mesh, found = self.field.mesh, list[tuple[np.ndarray, np.ndarray]]()
        for surface, weights in enumerate(self.weights):
            before = coefficients + (surface * len(self.field.years) + self.year) * len(mesh.vertices)
            found += zip((before + mesh.triangles[self.triangle]).T, weights.T, strict=True)
        return tuple(found)

    def covariance(self, local: np.ndarray, other: "Surfaces | None" = None) -> np.ndarray:
        """The inner variance of what the fields add at each point, or its covariance with another part's."""
        found = np.zeros(len(self.triangle))
        for (s, one), (t, two) in product(enumerate(self.weights), enumerate((other or self).weights)):
            found += np.einsum("ia,iab,ib->i", one, local[self.triangle, :, :, self.year, s, t], two)
        return found
