"""The names and the parameters of spatial fields, as the tables show them."""

import math
from collections.abc import Iterator

from ...engine.grouping import free_name
from ..analysis.region import Region
from ..analysis.study import Study
from .fitted import FittedPart

FIELDS = {"constant": "spatial field", "yearly": "fields by year"}


def asked_fields(region: Region) -> list[str]:
    """As keys of FIELDS."""
    return ["constant"] * region.keys.field + ["yearly"] * (region.keys.by_year != "off")


def field_variances(fit: FittedPart, study: Study) -> Iterator[tuple[str, float, float]]:
    """Rows of the table of variances: a name, a variance, and an SD, the range in km or rho."""
    if study.region is None or fit.posterior is None:
        return
    found = fit.posterior.parameters
    for name in asked_fields(study.region):
        yield FIELDS[name], found.get(name, 0.0), math.sqrt(found.get(name, 0.0))
    yield from ((name, math.nan, found[name]) for name in ("range", "rho") if name in found)


def grid_columns(region: Region) -> dict[str, str]:
    """The names of our columns in the saved grid, which give way to the user's."""
    return {name: free_name(name, region.grid.columns) for name in ("x_km", "y_km", "size")}
