"""The script's steps that average design rows directly, where emmeans' reference grid will not do."""

from ..formula.smooths import parametric
from ..formula.terms import Terms
from .r_source import call, lines, snippet, wrapped
from .saved_run import Part, SavedRun


def design_functions(run: SavedRun) -> str:
    """The functions that the parts share, and only those."""
    direct = [part for part in run.parts.values() if not run.uses_emmeans(part)]
    if not (direct or run.marked or run.keeps_modes):
        return ""
    held = [f"{run.symbol(name)} = {run.held(name)}" for name in run.predictors if name in run.index["at"]]
    rows = snippet("parametric_rows")
    rows = snippet("smooth_rows", parametric=rows) if run.has_smooths else rows
    steps = [
        snippet("places", held=call("list", held)),
        snippet("design", rows=rows) if direct else "",
        snippet("smooth_design") if run.has_smooths or run.space else "",
        snippet("marks", cpue=run.symbol(run.own("cpue"))) if run.marked else "",
    ]
    if run.average != "records" and (direct or run.marked):
        steps += [
            snippet(f"{run.average}_shares"),
            snippet("blocks"),
            snippet("certain") if run.marked else "",
            _averages(run) if direct else "",
        ]
    modes = [
        "gam_modes" if part.fitter == "gam" else "modes" for part in run.parts.values() if run.kept(part)
    ]
    steps += [snippet(key) for key in dict.fromkeys([*modes, *["joint_vcov"] * bool(modes)])]
    return lines(steps, "\n\n")


def _averages(run: SavedRun) -> str:
    labels = "c(labels(design$terms), design$labels)" if run.has_smooths else "labels(design$terms)"
    if not run.cyclic:
        return snippet("averages", cyclic="", labels=labels, points=snippet("held_points"))
    cyclic = snippet("cyclic", names=run.strings(run.cyclic))
    return snippet("averages", cyclic=cyclic, labels=labels, points=snippet("cyclic_points"))


def marks(name: str, run: SavedRun) -> str:
    terms = [run.strings(columns) for columns in run.factor_terms(run.marked[name])]
    return snippet(
        "part_marks", part=name, terms=call("list", terms), chances="0:1" if name == "presence" else "0"
    )


def unfitted_presence(run: SavedRun) -> str:
    """The verdicts of a presence part to which no record is left."""
    if "presence" in run.parts or "presence" not in run.marked:
        return ""
    blocks = "" if run.average == "records" else _verdicts(run.marked["presence"], run)
    return snippet("marks_alone", marks=marks("presence", run), blocks=blocks)


def direct_means(part: Part, run: SavedRun, data: str) -> str:
    """The part's design and, unless the cells are means over records, its means on the link scale."""
    fit = f"{part.name}_fit"
    component = "$cond" if part.fitter == "glmmTMB" else ""
    coefficients = "coef" if part.fitter in ("lm", "glm") else "fixef"
    estimates = [f"{coefficients}({fit}){component}", f"vcov({fit}){component}"]
    factors = [name for name in part.asked.fixed_part.columns if name in run.levels]
    if part.fitter == "gam":
        estimates = [f"{fit}$smooth", f"coef({fit})", f"{fit}$Vp"]
    design = snippet(
        "part_smooth_design" if part.fitter == "gam" else "part_design",
        part=part.name,
        fixed=wrapped(run.terms(parametric(part.terms).fixed_part), " +", indent="  "),
        arguments=wrapped([data, run.strings(factors), *estimates], ","),
    )
    if run.average == "records":
        return design
    if part.name in run.marked:
        return lines([design, _verdicts(part.asked, run), snippet("regular_averages")])
    free = run.strings(run.free_factors(part.asked))
    return lines([design, snippet("part_averages", part=part.name, free=free), _extra_zeros(part, run, data)])


def _extra_zeros(part: Part, run: SavedRun, data: str) -> str:
    if part.zeros is None:
        return ""
    return snippet(
        "extra_zeros",
        fixed=wrapped(run.terms(part.zeros.fixed_part), " +", indent="  "),
        data=data,
        factors=run.strings([name for name in part.zeros.fixed_part.columns if name in run.levels]),
        free=run.strings(run.free_factors(part.zeros)),
    )


def _verdicts(terms: Terms, run: SavedRun) -> str:
    return snippet("part_verdicts", free=run.strings(run.free_factors(terms)))
