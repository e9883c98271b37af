"""Every figure of a result, by name. A figure is drawn from saved tables alone."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator

from matplotlib.figure import Figure

from ...errors import AnalysisError, listing, suggest
from ...notices import Notice, warn
from ..view import Run
from . import (
    data_plots,
    effect_plots,
    index_plots,
    influence_plots,
    residual_plots,
    space_plots,
    square_plots,
    survey_plots,
    targeting_plots,
    update_plots,
)
from .canvas import Plot, draw

# What makes the figures of each kind, and what an analysis needs to have any.
KINDS: dict[str, tuple[Callable[[Run], Iterator[Plot]], str]] = {
    "index": (index_plots.index, "an index"),
    "relative": (index_plots.relative, "a positive index in the years of relative_to"),
    "rivals": (index_plots.rivals, "a model that has a rival"),
    "stratified": (
        survey_plots.stratified,
        "a model whose areas have weights, and a year with records in all",
    ),
    "survey": (survey_plots.survey, "a single year, and the key area"),
    "bridge": (update_plots.bridge, "the key previous"),
    "records": (data_plots.records, "records"),
    "coverage": (data_plots.coverage, "the key area"),
    "fishery": (data_plots.fishery, "catch and effort, or vessels"),
    "fleet": (data_plots.fleet, "a factor that is named as a vessel is"),
    "core": (data_plots.core, "the key core_vessels"),
    "clusters": (targeting_plots.clusters, "a cluster recipe"),
    "components": (targeting_plots.components, "a component recipe"),
    "targeting": (targeting_plots.targeting, "the key stephens_maccall"),
    "effort": (square_plots.effort, "the key map, or [space]"),
    "nominal": (square_plots.nominal, "the key map, or [space]"),
    "misfit": (square_plots.misfit, "the key map, or [space]"),
    "surface": (space_plots.surface, "a smooth of two variables"),
    "mesh": (space_plots.mesh, "[space], without confidential"),
    "density": (space_plots.density, "[space]"),
    "cv": (space_plots.cv, "[space]"),
    "field": (space_plots.field, "[space], and a field whose variance is not zero"),
    "slope": (space_plots.slope, "space.varying, and a slope whose variance is not zero"),
    "ranges": (space_plots.ranges, "space.anisotropy"),
    "spread": (space_plots.spread, "[space], and a pattern that changes between years"),
    "implied": (residual_plots.implied, "an area or a month that has no interaction with year"),
    "effects": (effect_plots.effects, "a fixed term whose effects can be estimated"),
    "areas": (index_plots.areas, "the key area"),
    "parts": (index_plots.parts, "a delta model"),
    "residuals": (residual_plots.residuals, "residuals"),
    "boxes": (residual_plots.boxes, "residuals"),
    "influence": (influence_plots.influence, "a term besides year"),
    "cdi": (influence_plots.cdi, "a term of one variable besides year"),
    "steps": (index_plots.steps, "a term besides year"),
    "retrospective": (index_plots.retrospective, "three years or more"),
}
# These have the years along an axis. A single survey has none of them.
_OF_SERIES = {"relative", "records", "coverage", "fishery", "fleet", "spread", "implied", "areas", "parts"}
_OF_SERIES |= {"influence", "cdi", "steps", "retrospective", "rivals"}


def plots(run: Run, kind: str) -> dict[str, Plot]:
    """The figures of one kind, each under a name that any file system takes."""
    named: dict[str, Plot] = {}
    for plot in () if run.is_one_year and kind in _OF_SERIES else KINDS[kind][0](run):
        words = f"{kind} {plot.subject[:40]} {'' if plot.part == 'main' else plot.part}"
        plain = unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode().lower()
        name = stem = "-".join(re.findall(r"\w+", re.sub(r"\(1 \|", "", plain)))
        number = 1
        while name in named:
            number += 1
            name = f"{stem}-{number}"
        named[name] = plot
    return named


def figure_named(run: Run, name: str) -> Figure:
    """The figure that figures/ holds under this name."""
    kind = name.split("-")[0]
    if kind not in KINDS:
        raise AnalysisError(f"There is no figure '{name}'. {suggest(kind, KINDS)}")
    found = _some_plots(run, kind)
    if name not in found and (name != kind or len(found) > 1):
        raise AnalysisError(f"There is no figure '{name}'. The choices are: {listing(found, 30)}.")
    return _drawn(found.get(name) or next(iter(found.values())))


def figure_of(run: Run, kind: str, subject: str | None = None, part: str | None = None) -> Figure:
    """The figure of a variable or group, and of a part: by default the positive part, or the only one."""
    found = list(_some_plots(run, kind).values())
    for field, wanted in (("subject", subject), ("part", part)):
        choices = list(dict.fromkeys(getattr(plot, field) for plot in found))
        if wanted is not None and wanted not in choices:
            raise AnalysisError(f"There is no {kind} figure for '{wanted}'. {suggest(wanted, choices)}")
        found = [plot for plot in found if wanted in (None, getattr(plot, field))]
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


def _some_plots(run: Run, kind: str) -> dict[str, Plot]:
    found = plots(run, kind)
    if not found:
        needs = "two or more years" if run.is_one_year and kind in _OF_SERIES else KINDS[kind][1]
        raise AnalysisError(f"This result has no {kind} figure, which needs {needs}.")
    return found


def _drawn(plot: Plot) -> Figure:
    figure, missing = draw(plot)
    warn_of_missing(missing)
    return figure
