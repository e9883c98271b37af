"""What the report says of spatial fields: their methods, and their parameters."""

from collections.abc import Iterator
from typing import Any

from ...engine.field import BEARING, RANGE, RATIO, RHO, YEARLY_RANGE
from ...manifest import PartFields
from ...options import of_part
from ..view import Run, in_part, joined
from .blocks import numbers

_BY_YEAR = {"iid": "independent of the others", "ar1": "first-order autoregressive", "rw": "a random walk"}
# How each parameter that is not a variance is written.
FIELD_UNITS = {
    RANGE: "{:,.1f} km",
    YEARLY_RANGE: "{:,.1f} km",
    RHO: "{:.2f}",
    RATIO: "{:.2f}",
    BEARING: "{:.0f}° from north",
}


def field_parameter(row: Any) -> str:
    """A sentence, after a space, for a row of the table `variances`."""
    return f" The fields' {row.group}{in_part(row.part)} is {FIELD_UNITS[row.group].format(row.sd_or_corr)}."


def field_methods(run: Run) -> Iterator[str]:
    if not (space := run.space) or not (keys := run.analysis.space):
        return
    plane = "projected to km by Lambert's equal-area projection" if space.units == "degrees" else "in km"
    yield f"Positions ({joined(space.position)}) were {plane}."
    mesh = "that was supplied" if keys.mesh else f"at least {space.spacing:.3g} km apart"
    yield (
        "Spatial fields were Matérn fields of smoothness 1, by the SPDE method (Lindgren, Rue and "
        f"Lindström 2011), on a mesh of {space.vertices:,} vertices {mesh}."
    )
    for name, part in space.parts.items():
        had = ["a field that was the same in all years"] if part.field else []
        had += [f"a field in the slope of {each}" for each in part.varying]
        if part.by_year != "off":
            had.append(f"a field for each {run.step} ({_BY_YEAR[part.by_year]})")
        said = f"There was {joined(had or ['no field'])}{in_part(name)}{_ranges(part, run.step)}"
        if len(had) < of_part(keys.field, name) + len(keys.varying) + (of_part(keys.by_year, name) != "off"):
            said += "; a field whose variance was zero was dropped"
        yield f"{said}."
    if stretched := [part for part in space.parts.values() if part.ratio]:
        yield (
            f"One geometric anisotropy served all fields{' of both parts' if len(stretched) > 1 else ''}: "
            f"each range was {stretched[0].ratio:.2f} times as long on a bearing of "
            f"{stretched[0].bearing:.0f}° as across it, and is given as the geometric mean of the two."
        )
    for name in dict.fromkeys(name for part in space.parts.values() for name in part.varying):
        if name in space.grid_variables:
            yield f"In the index, the field in the slope of {name} was multiplied by the grid's {name}."
        elif name in run.manifest.index.yearly:
            yield f"In the index, the field in the slope of {name} was multiplied by each {run.step}'s value."
        else:
            yield f"In the index, the field in the slope of {name} was multiplied by its held value."


def _ranges(part: PartFields, step: str) -> str:
    found = [f"{numbers('', [each]).cells[0]} km" for each in (part.range, part.yearly_range) if each]
    if len(found) == 2:
        return f", with a range of {found[1]} for the fields by {step} and {found[0]} otherwise"
    return f", with a range of {found[0]}" if found else ""
