"""Every figure of a result, by name. A figure is drawn from saved tables alone."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator

from matplotlib.figure import Figure

from ...errors import AnalysisError, listing, suggest
from ...notices import Notice, warn
from ..view import Run
from . import (
    cell_plots,
    effect_plots,
    fishery_plots,
    implied_plots,
    index_plots,
    influence_plots,
    residual_plots,
    space_plots,
    square_plots,
    targeting_plots,
)
from .canvas import Plate, draw

# What makes the figures of each kind, and what an analysis needs to have any.
_KINDS: dict[str, tuple[Callable[[Run], Iterator[Plate]], str]] = {
    "index": (index_plots.index_plates, "an index"),
    "relative": (index_plots.relative_plates, "a positive index in the years of relative_to"),
    "records": (cell_plots.record_plates, "records"),
    "coverage": (cell_plots.coverage_plates, "the key area"),
    "fishery": (fishery_plots.fishery_plates, "catch and effort, or vessels"),
    "fleet": (fishery_plots.fleet_plates, "a factor that is named as a vessel is"),
    "core": (fishery_plots.core_plates, "the key core_vessels"),
    "clusters": (targeting_plots.cluster_plates, "a cluster recipe"),
    "components": (targeting_plots.component_plates, "a component recipe"),
    "targeting": (targeting_plots.targeting_plates, "the key stephens_maccall"),
    "effort": (square_plots.effort_plates, "the key map, or [space]"),
    "nominal": (square_plots.nominal_plates, "the key map, or [space]"),
    "misfit": (square_plots.misfit_plates, "the key map, or [space]"),
    "surface": (space_plots.surface_plates, "a smooth of two variables"),
    "mesh": (space_plots.mesh_plates, "[space], without confidential"),
    "density": (space_plots.density_plates, "[space]"),
    "cv": (space_plots.cv_plates, "[space]"),
    "field": (space_plots.field_plates, "[space], and a field whose variance is not zero"),
    "spread": (space_plots.spread_plates, "[space], and a pattern that changes between years"),
    "implied": (implied_plots.implied_plates, "an area or a month that has no interaction with year"),
    "effects": (effect_plots.effect_plates, "a fixed term whose effects can be estimated"),
    "areas": (cell_plots.area_plates, "the key area"),
    "parts": (cell_plots.part_plates, "a delta model"),
    "residuals": (residual_plots.residual_plates, "residuals"),
    "boxes": (residual_plots.box_plates, "residuals"),
    "influence": (influence_plots.influence_plates, "a term besides year"),
    "cdi": (influence_plots.cdi_plates, "a term of one variable besides year"),
    "steps": (index_plots.step_plates, "a term besides year"),
    "retrospective": (index_plots.retrospective_plates, "three years or more"),
}


def plates(run: Run, kind: str) -> dict[str, Plate]:
    """The figures of one kind, each under a name that any file system takes."""
    named: dict[str, Plate] = {}
    for plate in _KINDS[kind][0](run):
        words = f"{kind} {plate.subject[:40]} {plate.part * (plate.part != 'main')}"
        plain = unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode().lower()
        name = stem = "-".join(re.findall(r"\w+", re.sub(r"\(1 \|", "", plain)))
        number = 1
        while name in named:
            number += 1
            name = f"{stem}-{number}"
        named[name] = plate
    return named


def figure_named(run: Run, name: str) -> Figure:
    """The figure that figures/ holds under this name."""
    kind = name.split("-")[0]
    if kind not in _KINDS:
        raise AnalysisError(f"There is no figure '{name}'. {suggest(kind, _KINDS)}")
    found = _some_plates(run, kind)
    if name not in found and (name != kind or len(found) > 1):
        raise AnalysisError(f"There is no figure '{name}'. The choices are: {listing(found, 30)}.")
    return _drawn(found.get(name) or next(iter(found.values())))


def figure_of(run: Run, kind: str, subject: str | None = None, part: str | None = None) -> Figure:
    """The figure of a variable or group, and of a part: by default the positive part, or the only one."""
    found = list(_some_plates(run, kind).values())
    for field, wanted in (("subject", subject), ("part", part)):
        choices = list(dict.fromkeys(getattr(plate, field) for plate in found))
        if wanted is not None and wanted not in choices:
            raise AnalysisError(f"There is no {kind} figure for '{wanted}'. {suggest(wanted, choices)}")
        found = [plate for plate in found if wanted in (None, getattr(plate, field))]
    return _drawn(found[-1])


def warn_of_missing(letters: Iterable[str]) -> None:
    if missing := sorted(letters):
        warn(
            Notice.of(
                "missing-font",
                "No installed font has {letters}, so PNG figures show boxes in their place. The report and "
                "its SVG figures use the reader's fonts. Install a font for that script.",
                letters=listing(missing, 5),
            )
        )


def _some_plates(run: Run, kind: str) -> dict[str, Plate]:
    found = plates(run, kind)
    if not found:
        raise AnalysisError(f"This result has no {kind} figure, which needs {_KINDS[kind][1]}.")
    return found


def _drawn(plate: Plate) -> Figure:
    figure, missing = draw(plate)
    warn_of_missing(missing)
    return figure
