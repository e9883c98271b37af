"""Put reproduce.R together from the steps that one analysis needs, starting with its records."""

import json
import textwrap
from collections.abc import Collection

from ..compat import first_rules
from ..formula.terms import expand
from ..manifest import Manifest
from .design_steps import design_functions, unfitted_presence
from .index_steps import index_steps, value_steps
from .laplace_steps import laplace_functions
from .part_steps import model_steps
from .r_source import as_read, comment, fill, labels, lines, number, one_of, read_snippets
from .robust_steps import clusters, sandwich_steps
from .run import Run, unknown_families

SCRIPT = "reproduce.R"

# The order of levels decides which one coefficients are measured from, but not the index.
_MOST_LEVELS_LISTED = 30
# Defaults of keys that most analyses have no use for.
_IDLE = {"presence_link": "logit", "select_threshold": 1, "replicates": 1000, "retrospective": 0}


def script_text(manifest: Manifest, at_estimates: Collection[str] = ()) -> str:
    if unknown := unknown_families(manifest):
        return fill("unchecked", read_snippets(), {"family": ", ".join(unknown)}) + "\n"
    run = Run(manifest, at_estimates=at_estimates)
    steps = [
        records_step(run),
        _reference(run),
        _cells(run),
        design_functions(run),
        laplace_functions(run),
        clusters(run),
        unfitted_presence(run),
    ]
    body = lines([*steps, model_steps(run), value_steps(run), sandwich_steps(run), index_steps(run)], "\n\n")
    ascii_only = (
        body.isascii() and "\\U" not in body and all("".join(v).isascii() for v in run.levels.values())
    )
    stated = lines(stated_keys(manifest).values())
    keys = "" if first_rules.applies(run.index) else run.snippet("keys", keys=stated)
    return lines([_heading(run), "" if ascii_only else run.snippet("unicode"), body, keys], "\n\n") + "\n"


def stated_keys(manifest: Manifest) -> dict[str, str]:
    """A comment for each key that has a value. This is the only other record of some, such as `per`."""
    stated = {}
    for key, value in manifest.as_dict()["analysis"].items():
        if value not in (None, [], {}, _IDLE.get(key)):
            text = comment(f"{key} = {json.dumps(value, ensure_ascii=False)}")
            stated[key] = textwrap.fill(text, 100, initial_indent="# ", subsequent_indent="#   ")
    return stated


def _heading(run: Run) -> str:
    analysis, parts = run.analysis, run.parts.values()
    fitters = {part.fitter for part in parts}
    calls = {node.value for side in run.sides for node in side.node.walk() if node.kind == "call"}
    libraries = {
        "splines": calls & {"ns", "bs"},
        "lme4": fitters & {"lmer", "glmer"},
        "glmmTMB": "glmmTMB" in fitters,
        "mgcv": run.has_smooths,
        "Matrix": run.has_laplace or run.as_grid or any(map(run.needs_effects, parts)),
        "emmeans": any(map(run.uses_emmeans, parts)),
    }
    direction = "forward" if analysis.select == "deviance" else "backward"
    return run.snippet(
        "heading",
        title=comment(analysis.title or ""),
        selection=direction if analysis.select else "",
        chose_distribution=analysis.model == "delta-auto",
        uncertainty=one_of(analysis.uncertainty, "analytic", "robust", "bootstrap", "jackknife"),
        libraries=lines(f"library({name})" for name, needed in libraries.items() if needed),
    )


def records_step(run: Run) -> str:
    factors = [name for name in run.predictors if name in run.levels]
    has_effort = run.analysis.cpue is None
    measured = ["catch", "effort"] if has_effort else ["cpue"]
    measured += ["x_km", "y_km"] if run.space else []
    shown = [*run.index.years, *run.index.area_weights, *(v for name in factors for v in run.levels[name])]
    constant = run.analysis.constant
    if isinstance(constant, str):
        percent = number(float(constant.strip().removesuffix("%")))
        constant = f"{percent} / 100 * mean(records${run.symbol(run.own('cpue'))})"
    else:
        constant = number(constant)
    return run.snippet(
        "records",
        classes=run.classes([*run.predictors, *map(run.own, measured)]),
        renamed=run.renaming("records", run.predictors),
        guarded=any(as_read(text).startswith("'") for text in shown),
        years=labels(run.index.years),
        areas=labels(list(run.index.area_weights)),
        factors=lines(_factor(name, run) for name in factors),
        has_effort=has_effort,
        constant=constant,
    )


def _reference(run: Run) -> str:
    columns = [name for name in run.predictors if name in run.index.reference_columns]
    if not columns:
        return ""
    return run.snippet("reference", classes=run.classes(columns), renamed=run.renaming("reference", columns))


def _factor(name: str, run: Run) -> str:
    column = f"records${run.symbol(name)}"
    if name in run.index_factors:
        return f"{column} <- factor({column}, {'years' if name == run.analysis.year else 'areas'})"
    has_slopes = any(name in expand(term.effects).columns for side in run.sides for term in side.random)
    is_fixed = any(name in side.fixed_part.columns for side in run.sides)
    # A Laplace fit sets its coefficients beside the saved ones, so it needs the same reference levels.
    if has_slopes or (is_fixed and (run.has_laplace or len(run.levels[name]) <= _MOST_LEVELS_LISTED)):
        return f"{column} <- factor({column}, {labels(run.levels[name])})"
    return f"{column} <- factor({column})"


def _cells(run: Run) -> str:
    margins = zip(run.index_factors, ("years", "areas"), strict=False)
    return run.snippet(
        "cells",
        margins=", ".join(f"{run.symbol(name)} = {levels}" for name, levels in margins),
        delicate=any(run.uses_emmeans(part) and run.is_delicate(part) for part in run.parts.values()),
        needs_finney="lo" in map(run.correction, run.parts.values()),
    )
