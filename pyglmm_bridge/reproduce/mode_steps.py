"""The script's steps that add the conditional modes of the kept random terms."""

from ..formula.syntax import write
from .r_source import call, lines, snippet, string
from .saved_run import Part, SavedRun


def mode_steps(part: Part, run: SavedRun, data: str) -> str:
    kept = [
        f"list(group = {run.strings(term.group.columns)}, effects = ~ {write(term.effects, run.symbol)})"
        for term in run.kept(part)
    ]
    if not kept:
        return ""
    weight = f"{data}${run.symbol(run.own('weight'))} * " if run.weights else ""
    groups = call("list", [run.strings(term.group.columns) for term in run.kept(part)])
    modes = snippet(
        "part_gam_modes" if part.fitter == "gam" else "part_modes",
        part=part.name,
        data=data,
        pieces=snippet("glmmTMB_pieces" if part.fitter == "glmmTMB" else "lme4_pieces", part=part.name),
        weights=weight + snippet(f"weights_{part.family}", part=part.name, link=string(part.link)),
        kept=groups if part.fitter == "gam" else call("list", kept),
    )
    if run.average == "records":
        return modes
    vcov = "means@V" if run.uses_emmeans(part) else f"{part.name}_design$vcov"
    return lines([modes, snippet("add_modes", part=part.name, vcov=vcov)])
