"""reproduce_sdmtmb.R, which fits a spatial analysis with sdmTMB, wherever that has the same model."""

from collections.abc import Iterator
from dataclasses import replace
from math import isclose

from ..formula.smooths import Smooth, smooths_of
from ..manifest import Manifest
from .design_steps import knots
from .r_source import call, comment, label, labels, lines, logical, number, one_of, string, sum_of, vector
from .run import Part, Run, unknown_families
from .script import records_step

SDMTMB_SCRIPT = "reproduce_sdmtmb.R"

# By our names for the families: sdmTMB's for a whole model, and for a delta model's positive part.
_ALONE = {
    "tweedie": "tweedie()",
    "poisson": "poisson()",
    "nbinom1": "nbinom1()",
    "nbinom2": "nbinom2()",
    "gaussian": "lognormal()",
}
_DELTA = {
    "Gamma": "delta_gamma",
    "gaussian": "delta_lognormal",
    "lognormal_mean": "delta_lognormal",
    "gengamma": "delta_gengamma",
}


def sdmtmb_text(manifest: Manifest) -> str | None:
    if manifest.space is None or unknown_families(manifest):
        return None
    run, space = Run(manifest, plain_names=True), manifest.space
    if any(_differences(run)):
        return None
    step, by_step = run.own("step"), _by_step(run)
    is_linked = "rw" in by_step or any(each.by_year in ("ar1", "rw") for each in space.parts.values())
    on_grid = [name for name in run.predictors if name in space.grid_variables]
    on_grid += [name for name in run.index_factors[not space.grid_by_year :] if name not in on_grid]
    calls = {node.value for side in run.sides for node in side.node.walk() if node.kind == "call"}
    groups = [f"{label(each.name)} = {labels(each.areas)}" for each in run.index.groups if each.name]
    ranges = [each for part in space.parts.values() for each in (part.range, part.yearly_range) if each]
    slots: dict[str, str | bool] = {
        "title": comment(run.analysis.title or ""),
        "splines": bool(calls & {"ns", "bs"}),
        "own_bases": len(run.parts) > 1 and bool(calls & {"ns", "bs", "s"}) and not _only_by_step(run),
        "on_bound": any(isclose(each, end, rel_tol=1e-6) for each in ranges for end in space.range_bounds),
        "records_step": records_step(run),
        "classes": run.classes([*space.grid_columns.values(), *on_grid]),
        "renamed": run.renaming("grid", on_grid),
        "grid_by_year": space.grid_by_year,
        "placed": lines(_placed(run, on_grid)),
        "averaged": run.strings(_averaged(run)) if _averaged(run) else "",
        "step": step,
        "steps": vector([number(each) for each in space.steps]),
        "if_linked": "min(steps):max(steps)" if is_linked else "steps",
        "position": run.strings([run.own("x_km"), run.own("y_km")]),
        "arguments": ",\n".join(_arguments(run, step)),
        "total": run.analysis.total,
        "size": run.symbol(space.grid_columns["size"]),
        "if_random": "re_form_iid = NA, " if any(side.random for side in run.sides) else "",
        "bias_correct": logical(space.bias_correct),
        "groups": call("list", groups) if groups else "",
        "area": run.symbol(run.analysis.area) if run.analysis.area else "",
    }
    is_ascii = all(str(each).isascii() for each in (*slots.values(), *map("".join, run.levels.values())))
    return run.snippet("sdmtmb", needs_unicode=not is_ascii, **slots) + "\n"


def _differences(run: Run) -> Iterator[bool]:
    """Each is true where sdmTMB would fit another model, or could not read this index from it."""
    assert run.space
    rate, parts, is_delta = _rate(run), list(run.parts.values()), "positive" in run.parts
    yield rate.zeros is not None or rate.saved.family not in (_DELTA if is_delta else _ALONE)
    yield is_delta and ("presence" not in run.parts or bool(run.analysis.weights))
    yield is_delta and run.analysis.presence_link not in ("logit", "cloglog", "poisson")
    yield bool(run.analysis.constant) or (
        rate.response == "logarithm" and run.correction(rate) != "lognormal"
    )
    # Levels that always or never catch have rules of ours, where sdmTMB's coefficients would be infinite.
    yield bool(run.index.set_aside or run.index.years_left_out or any(run.index.special_cells.values()))
    yield any(part.saved.separated or part.saved.diagnostics.aliased for part in parts)
    yield bool(run.cyclic)
    for side in run.sides:
        yield any(term.bar != "|" or len(term.group.columns) > 1 for term in side.random)
        yield any(len(term.columns) > 1 and set(term.columns) & set(_averaged(run)) for term in side.fixed)
        yield any(set(term.columns) & set(_averaged(run)) for term in side.random)
        yield bool(_averaged(run)) and (not side.intercept or bool(run.index.reference_columns))
        yield not all(_has_smooth(smooth, run) for smooth in smooths_of(side))
    yield run.has_smooths and parts[0].terms != parts[-1].terms
    fields = list(run.space.parts.values())
    if any(each.varying for each in fields):
        yield (fields[0].varying, fields[0].field) != (fields[-1].varying, fields[-1].field)


def _has_smooth(smooth: Smooth, run: Run) -> bool:
    """A term in the year is sdmTMB's own only where the intercept is integrated out, as under REML."""
    if not smooth.is_by_step:
        is_fixed = any((child.kind, child.value) == ("argument", "fx") for child in smooth.node.children)
        return smooth.node.value == "s" and not is_fixed
    if smooth.by or not _rate(run).saved.reml:
        return False
    # Its predictions have every random term or none, and none for a level without records.
    return smooth.bases[0] == "rw" or not (any(side.random for side in run.sides) or run.analysis.extra_years)


def _rate(run: Run) -> Part:
    return run.parts.get("positive") or run.parts["model"]


def _by_step(run: Run) -> list[str]:
    """The basis, "rw" or "iid", of any term with an effect for each year."""
    return [smooth.bases[0] for smooth in smooths_of(_rate(run).terms) if smooth.is_by_step]


def _only_by_step(run: Run) -> bool:
    return run.has_smooths and len(_by_step(run)) == len(smooths_of(_rate(run).terms))


def _averaged(run: Run) -> list[str]:
    return list(dict.fromkeys(name for side in run.sides for name in run.free_factors(side)))


def _placed(run: Run, on_grid: list[str]) -> Iterator[str]:
    """The code that gives the points what the grid lacks. A random term's columns need only exist."""
    year = run.symbol(run.analysis.year)
    for name in run.predictors:
        column = f"points${run.symbol(name)}"
        if name in (*on_grid, *_averaged(run), run.analysis.year, run.analysis.weights):
            continue
        if name in run.yearly:
            values = vector([number(run.yearly[name][each]) for each in run.index.years])
            yield f"{column} <- {values}[match(points${year}, years)]"
        elif name in run.index.at:
            yield f"{column} <- {run.held([name])[0].removeprefix(f'{run.symbol(name)} = ')}"
        else:
            yield f"{column} <- records${run.symbol(name)}[1]  # random terms are set to zero"


def _arguments(run: Run, step: str) -> Iterator[str]:
    assert run.space
    rate, fields, analysis = _rate(run), list(run.space.parts.values()), run.analysis
    is_poisson_link = analysis.presence_link == "poisson"
    has_offset = rate.response == "catch" or (is_poisson_link and analysis.cpue is None)
    response = run.symbol(run.own("catch" if has_offset else "cpue"))
    yield _by_part([f"{response} ~ {_terms(part, run)}" for part in run.parts.values()])
    yield f"data = records, mesh = mesh, time = {string(step)}, extra_time = if (length(unsampled)) unsampled"
    if len(run.parts) == 1:
        yield f"family = {_ALONE[rate.saved.family]}"
    else:
        link = 'type = "poisson-link"' if is_poisson_link else f"link1 = {string(run.parts['presence'].link)}"
        yield f"family = {_DELTA[rate.saved.family]}({link})"
    yield "spatial = " + _by_part([string("on" if each.field else "off") for each in fields])
    kinds = [string(one_of(each.by_year, "iid", "ar1", "rw", "off")) for each in fields]
    yield f"spatiotemporal = {_by_part(kinds)}"
    if any(each.yearly_range for each in fields):
        yield "share_range = " + _by_part(
            [logical(not (each.range and each.yearly_range)) for each in fields]
        )
    if any(each.ratio for each in fields):
        yield "anisotropy = TRUE"
    if fields[0].varying:
        yield f"spatial_varying = ~ 0 + {' + '.join(map(run.symbol, fields[0].varying))}"
    if "rw" in _by_step(run):
        yield 'time_varying = ~ 1, time_varying_type = "rw0"'
    if has_offset:
        yield f"offset = log(records${run.symbol(run.own('effort'))})"
    if analysis.weights:
        yield "weights = {0} / mean({0})".format(f"records${run.symbol(analysis.weights)}")
    if analysis.knots:
        yield from knots(run)
    if power := analysis.tweedie_power:
        start = f"start = list(thetaf = qlogis({number(power)} - 1))"
        yield f"control = sdmTMBcontrol({start}, map = list(thetaf = factor(NA)))"
    yield f"reml = {logical(rate.saved.reml)}"


def _terms(part: Part, run: Run) -> str:
    by_step = [smooth.node for smooth in smooths_of(part.terms) if smooth.is_by_step]
    terms = replace(part.terms, fixed=tuple(term for term in part.terms.fixed if term.node not in by_step))
    random_year = [f"(1 | {run.symbol(run.analysis.year)})"] if "iid" in _by_step(run) else []
    return sum_of([*run.terms(terms), *random_year])


def _by_part(values: list[str]) -> str:
    return values[0] if len(set(values)) == 1 else call("list", values)
