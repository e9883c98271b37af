"""Spatial fields: what the engine needs to fit them, and their values afterwards."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..space.mesh import Mesh, extent
from ..space.projection import Projection

# The names of the fields, and of their parameters other than variances, as variances.csv has them.
LASTING, YEARLY = "spatial field", "fields by year"
RANGE, YEARLY_RANGE, RHO = "range", "range by year", "rho"
RATIO, BEARING = "anisotropy ratio", "anisotropy bearing"


def slope_field(covariate: str) -> str:
    return f"varying {covariate}"


@dataclass(frozen=True)
class FieldTerm:
    """One field, or one for each year, with a variance of its own. It multiplies any `covariate`."""

    name: str
    range: str = RANGE
    by_year: str = "off"
    covariate: str | None = None


@dataclass(frozen=True)
class Field:
    """One predictor's fields. The columns `position` and `year` place a record.

    `steps` are the places of `years` in the calendar. `constant` says whether one field lasts through all
    years, and `by_year` how each year's own are linked. The slopes of the covariates `varying` are fields.
    """

    mesh: Mesh
    projection: Projection
    position: tuple[str, str]
    year: str
    years: tuple[str, ...]
    steps: np.ndarray
    constant: bool
    by_year: str
    varying: tuple[str, ...] = ()
    share_range: bool = True
    anisotropy: bool = False

    @property
    def terms(self) -> list[FieldTerm]:
        terms = [FieldTerm(LASTING)] if self.constant else []
        terms += [FieldTerm(slope_field(name), covariate=name) for name in self.varying]
        if self.by_year != "off":
            terms.append(
                FieldTerm(YEARLY, YEARLY_RANGE if terms and not self.share_range else RANGE, self.by_year)
            )
        return terms

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that give the fields' value in a row."""
        return (*self.position, self.year, *self.varying)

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
        # The early steps of a report have no fields yet, and need no row's place in the mesh.
        corners, shares = self.locate(cells if self.terms else cells.head(0))
        least, most = range_bounds(self.mesh)
        return {
            "vertices": self.mesh.vertices,
            "triangles": self.mesh.triangles + 1,
            "corners": corners + 1,
            "shares": shares,
            "time": self.year_of(cells) + 1,
            "steps": self.steps.astype(float),
            "ranges": np.array([least, max(3 * self.mesh.spacing, extent(self.in_km(cells)) / 10), most]),
            "anisotropy": self.anisotropy,
            "multipliers": np.column_stack([np.ones(len(cells)), *(cells[name] for name in self.varying)]),
            "terms": [self._term_for_r(term) for term in self.terms],
        }

    def from_r(self, value: Mapping[str, Any]) -> "FittedField":
        """R has the layers of the terms that it kept, in the order in which it was given them."""
        values = {name: float(found[0]) for name, found in dict(value["parameters"] or {}).items()}
        parameters: dict[str, float] = {}
        layers, used = {}, 0
        for term in self.terms:
            if (variance := values.get(self._term_for_r(term)["variance"])) is not None:
                count = 1 if term.by_year == "off" else len(self.years)
                layers[term.name], used = value["layers"][:, used : used + count], used + count
                parameters |= {term.name: variance, term.range: values[term.range]}
        others = {RHO: "rho", RATIO: "ratio", BEARING: "bearing"}
        parameters |= {name: values[in_r] for name, in_r in others.items() if in_r in values}
        return FittedField(self, parameters, layers)

    def _term_for_r(self, term: FieldTerm) -> dict[str, Any]:
        """A covariate goes by its surface's number, as no name of the user's goes to R."""
        surface = (None, *self.varying).index(term.covariate) + 1
        variance = slope_field(str(surface)) if term.covariate else term.name
        return {"surface": surface, "variance": variance, "range": term.range, "by_year": term.by_year}


def range_bounds(mesh: Mesh) -> tuple[float, float]:
    """A mesh cannot tell a shorter range from none, nor a longer one from a plane."""
    return mesh.spacing / 2, 3 * extent(mesh.vertices)


@dataclass(frozen=True)
class FittedField:
    """`parameters` has each term's variance under the term's name, and the others under theirs.

    `layers` has each term's values, as vertices x years, or x 1. A term with no variance is in neither.
    """

    field: Field
    parameters: dict[str, float]
    layers: dict[str, np.ndarray]

    @property
    def terms(self) -> list[FieldTerm]:
        return [term for term in self.field.terms if term.name in self.layers]

    @property
    def vanished(self) -> list[FieldTerm]:
        return [term for term in self.field.terms if term.name not in self.layers]

    @property
    def ranges(self) -> dict[str, float]:
        """In km. Under anisotropy, each is the geometric mean of its longest and its shortest."""
        return {term.range: self.parameters[term.range] for term in self.terms}

    @property
    def stretch(self) -> float:
        """What a range is multiplied by along the bearing, and divided by across it."""
        return float(np.sqrt(self.parameters.get(RATIO, 1.0)))

    def at(self, frame: pd.DataFrame, only: str | None = None) -> np.ndarray:
        """What the fields add to each row's predictor; or what `only` the term of that name does."""
        (corners, shares), total = self.field.locate(frame), np.zeros(len(frame))
        for term in (term for term in self.terms if only in (None, term.name)):
            layer = 0 if term.by_year == "off" else self.field.year_of(frame)[:, None]
            values = (self.layers[term.name][corners, layer] * shares).sum(axis=1)
            total += values * frame[term.covariate].to_numpy() if term.covariate else values
        return total
