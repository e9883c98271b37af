"""Checks of a spatial index: of each part's fields, and of the mesh."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...engine.field import RATIO
from ...errors import DataError, listing
from ...notices import Phrase, public
from ...space.mesh import extent
from ..analysis.meshes import mesh_for
from ..analysis.study import Study
from ..checks.fields import (
    FEWEST_SPACINGS,
    finer_spacing,
    fitted_ranges,
    vanished_fields,
)
from ..checks.refit import try_instead
from ..parts.fitted import FittedPart
from ..pipeline import Standardised
from .smooth_checks import Check

_COARSER, _LARGEST_CHANGE, _LARGEST_RATIO = 1.3, 0.1, 10


def of_fields(fit: FittedPart, study: Study) -> Iterator[Check]:
    if (region := study.region) is None:
        return
    lost = vanished_fields(fit)
    yield (
        "No field's variance is zero",
        not lost,
        f"it is for the {listing(name for name, _ in lost)}" if lost else "none is",
        "That field was left out of this part. If no part needs it, turn it off under [space].",
    )
    if ranges := fitted_ranges(fit):
        found, longest = min(ranges), max(ranges)
        spacing, span = region.mesh.spacing, extent(region.place(fit.part.frame))
        yield (
            f"The range is at least {FEWEST_SPACINGS} spacings of the mesh",
            found >= FEWEST_SPACINGS * spacing,
            f"{found:.3g} km, which is {found / spacing:.1f} spacings",
            f"The patches are too small for the mesh. Try {finer_spacing(region, found)}, and compare.",
        )
        yield (
            "The range is shorter than the region",
            longest < span,
            Phrase.of(
                "{found:.3g} km, where the records span {span:.3g} km", span=span, **public(found=longest)
            ),
            "The field is little more than a slope, and is hard to tell from the year effects. Try a "
            "covariate for that slope, or an area factor in place of the field.",
        )
    if fit.model.field and (ratio := fit.model.field.parameters.get(RATIO)):
        yield (
            f"The longest range is at most {_LARGEST_RATIO} times the shortest",
            ratio <= _LARGEST_RATIO,
            f"{ratio:.1f} times",
            "The mesh may be too coarse across the patches, or the records may lie along a line. Make the "
            "spacing smaller, and compare with anisotropy = false.",
        )


def of_region(done: Standardised) -> Iterator[Check]:
    study = done.study
    if (region := study.region) is None:
        return
    if not any(map(fitted_ranges, done.fits.values())):
        return
    spacing = float(np.format_float_positional(_COARSER * region.mesh.spacing, 2, fractional=False))
    try:
        mesh = mesh_for(
            region.place(study.frame), region.points, spacing, len(study.years), region.keys.fullest_by_year
        )
    except DataError as error:
        change, outcome = None, Phrase.of("no mesh could be made. {error}", error=error)
    else:
        coarser = replace(study, region=replace(region, mesh=mesh), is_rough=True)
        trial = try_instead(coarser, done.index.value)
        change, outcome = trial.change, trial.outcome
    what = "index" if study.is_absolute else "relative index"
    yield (
        f"A second mesh moves the {what} by {_LARGEST_CHANGE:.0%} at most",
        change is not None and change <= _LARGEST_CHANGE,
        Phrase.of("at a spacing of {spacing:g} km, {outcome}", outcome=outcome, **public(spacing=spacing)),
        "Make the spacing smaller until the index settles, and report how much it depends on the mesh.",
    )
