"""Put reproduce.R together from the steps that one analysis needs, starting with its records."""

from typing import Any

from ..formula.terms import expand
from .design_steps import design_functions, unfitted_presence
from .field_steps import field_functions, grid_steps
from .index_steps import index_steps, value_steps
from .part_steps import part_steps
from .r_source import as_read, call, comment, label, labels, lines, number, snippet, string
from .saved_run import SavedRun, one_of

SCRIPT = "reproduce.R"

# The order of levels decides which one coefficients are measured from, but not the index.
_MOST_LEVELS_LISTED = 30


def script_text(info: dict[str, Any]) -> str:
    run = SavedRun(info)
    steps = [_records(run), _cells(run), design_functions(run), field_functions(run), unfitted_presence(run)]
    steps += [part_steps(part, run) for part in run.parts.values()]
    body = lines([*steps, grid_steps(run) if run.space else "", value_steps(run), index_steps(run)], "\n\n")
    ascii_only = (
        body.isascii() and "\\U" not in body and all("".join(v).isascii() for v in run.levels.values())
    )
    return lines([_heading(run), "" if ascii_only else snippet("unicode"), body], "\n\n") + "\n"


def _heading(run: SavedRun) -> str:
    analysis, parts = run.analysis, run.parts.values()
    fitters = {part.fitter for part in parts}
    sides = [side for part in parts for side in (part.terms, part.zeros) if side]
    calls = {node.value for side in sides for node in side.node.walk() if node.kind == "call"}
    libraries = {
        "splines": calls & {"ns", "bs"},
        "lme4": fitters & {"lmer", "glmer"},
        "glmmTMB": "glmmTMB" in fitters,
        "mgcv": run.has_smooths,
        "Matrix": run.keeps_modes or run.space,
        "emmeans": any(map(run.uses_emmeans, parts)),
    }
    given = {
        "records": True,
        "space": run.space,
        "selection": analysis["select"],
        "distribution": analysis["model"] == "delta-auto",
    }
    direction = "forward" if analysis["select"] == "deviance" else "backward"
    method = one_of(analysis["uncertainty"], "analytic", "bootstrap", "jackknife")
    loaded = lines(f"library({name})" for name, needed in libraries.items() if needed)
    return snippet(
        "heading",
        title=f"# {comment(analysis['title'])}\n#" if analysis["title"] else "",
        given=lines(
            snippet(f"given_{name}", direction=direction) for name, applies in given.items() if applies
        ),
        resampled="" if run.is_analytic else snippet("resampled", method=method),
        libraries=snippet("libraries", calls=loaded) if loaded else "",
    )


def _records(run: SavedRun) -> str:
    factors = [name for name in run.predictors if name in run.levels]
    has_effort = run.analysis["cpue"] is None
    measured = [run.own(name) for name in (("catch", "effort") if has_effort else ("cpue",))]
    measured += [run.own(name) for name in ("x_km", "y_km") if run.space]
    classes = [
        f"{label(name)} = {string('character' if name in factors else 'numeric')}"
        for name in [*run.predictors, *measured]
    ]
    shown = [
        *run.index["years"],
        *run.index["area_weights"],
        *(v for name in factors for v in run.levels[name]),
    ]
    own = {name: run.symbol(run.own(name)) for name in ("cpue", "catch", "effort")}
    records = snippet(
        "records",
        classes=call("c", classes),
        renamed=lines(
            snippet("renamed", old=label(old), new=string(new)) for old, new in run.renamed.items()
        ),
        guarded=snippet("guarded") if any(as_read(text).startswith("'") for text in shown) else "",
        years=labels(run.index["years"]),
        areas="" if run.area is None else snippet("areas", areas=labels(list(run.index["area_weights"]))),
        factors=lines(_factor(name, run) for name in factors),
        cpue=snippet("cpue", **own) if has_effort else "",
    )
    return lines([records, _constant(run)])


def _factor(name: str, run: SavedRun) -> str:
    if name in run.index_factors:
        return snippet("factor", name=run.symbol(name), levels="years" if name == run.year else "areas")
    sides = [side for part in run.parts.values() for side in (part.terms, part.zeros) if side]
    has_slopes = any(name in expand(term.effects).columns for side in sides for term in side.random)
    is_fixed = any(name in side.fixed_part.columns for side in sides)
    if has_slopes or (is_fixed and len(run.levels[name]) <= _MOST_LEVELS_LISTED):
        return snippet("factor", name=run.symbol(name), levels=labels(run.levels[name]))
    return snippet("factor_in_any_order", name=run.symbol(name))


def _constant(run: SavedRun) -> str:
    constant = run.analysis["constant"]
    if isinstance(constant, str):
        percent = number(float(constant.strip().removesuffix("%")))
        return snippet("constant_as_share", percent=percent, cpue=run.symbol(run.own("cpue")))
    return snippet("constant", value=number(constant)) if constant else ""


def _cells(run: SavedRun) -> str:
    margins = zip(run.index_factors, ("years", "areas"), strict=False)
    by_emmeans = list(filter(run.uses_emmeans, run.parts.values()))
    cells = snippet(
        "cells" if by_emmeans else "cells_alone",
        margins=", ".join(f"{run.symbol(name)} = {levels}" for name, levels in margins),
        estimability=snippet("estimability") if any(map(run.is_delicate, by_emmeans)) else "",
        rows=snippet("rows_of_means") if any(map(run.kept, by_emmeans)) else "",
    )
    needs_series = run.analysis["bias_correction"] == "lo" and any(
        part.family == "gaussian" for part in run.parts.values()
    )
    return lines([cells, snippet("finney") if needs_series else ""], "\n\n")
