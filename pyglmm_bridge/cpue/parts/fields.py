"""The names and the parameters of spatial fields, as the tables show them."""

import math
from collections.abc import Iterator

from ...engine.grouping import free_name
from ..analysis.region import Region
from ..analysis.study import Study
from .fitted import FittedPart

FIELDS = {"constant": "spatial field", "yearly": "fields by year"}


def field_variances(fit: FittedPart, study: Study) -> Iterator[tuple[str, float, float]]:
    """Rows of the table of variances: a name, a variance, and an SD, the range in km or rho."""
    if study.region is None or fit.posterior is None:
        return
    found, keys = fit.posterior.parameters, study.region.keys
    for name, is_asked in (("constant", keys.field), ("yearly", keys.by_year != "off")):
        if is_asked:
            yield FIELDS[name], found.get(name, 0.0), math.sqrt(found.get(name, 0.0))
    yield from ((name, math.nan, found[name]) for name in ("range", "rho") if name in found)


def grid_columns(region: Region) -> dict[str, str]:
    """The names of our columns in the saved grid, which give way to the user's."""
    return {name: free_name(name, region.grid.columns) for name in ("x_km", "y_km", "size")}
