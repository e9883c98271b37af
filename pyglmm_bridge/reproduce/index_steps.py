"""The script's steps from least-squares means to the cells' values, and from those to the index."""

from typing import Any

from .field_steps import grid_values
from .r_source import call, label, labels, lines, number, snippet, string, vector
from .record_steps import over_records
from .saved_run import SavedRun, one_of


def value_steps(run: SavedRun) -> str:
    special, cpue = run.index["special_cells"], run.symbol(run.own("cpue"))
    by_records = run.average == "records"
    all_positive = run.models_zeros and bool(special["all_positive"] or by_records or run.marked or run.space)
    barren = special["no_catch"] or run.has_unproven_years
    steps = [snippet("values")]
    if all_positive or barren:
        steps.append(snippet("counts", factors=run.strings(run.index_factors), cpue=cpue))
        steps.append("" if run.area is None else snippet("throughout"))
    if run.space:
        steps.append(grid_values(run))
    elif by_records:
        steps.append(over_records(run))
    elif "model" in run.parts:
        constant = snippet("less_constant") if run.analysis["constant"] else ""
        steps.append(
            snippet(
                "single_part", psi=run.psi("model"), slope=_for_se("single_slope", run), constant=constant
            )
        )
    else:
        delta = [
            snippet("positive_part", psi=run.psi("positive")),
            _presence(run) if run.models_zeros else snippet("presence_always", cpue=cpue),
            snippet(f"all_positive_{_unit(run)}") if all_positive else "",
            snippet("product", slope=_for_se("positive_slope", run)),
        ]
        steps.append(lines(delta))
    unproven = snippet("unproven", year=run.symbol(run.year)) if run.has_unproven_years else ""
    return lines([*steps, _no_catch(run) if barren else "", unproven], "\n\n")


def index_steps(run: SavedRun) -> str:
    special = run.index["special_cells"]
    has_blanks = special["no_catch"] or special["empty"] or run.has_unproven_years
    steps = [
        _yearly(run) if run.area is None else _over_areas(run),
        _unproven(run) if run.has_unproven_years and run.area is not None else "",
        snippet("output", blank=_for_se("blank", run) if has_blanks else ""),
    ]
    return lines(steps, "\n\n")


def _unproven(run: SavedRun) -> str:
    groups = [group for group in run.index["groups"] if group["name"] is not None]
    members = call("list", [f"{label(group['name'])} = {labels(group['areas'])}" for group in groups])
    return lines([snippet("unproven_years"), snippet("unproven_groups", members=members) if groups else ""])


def _for_se(key: str, run: SavedRun, **slots: str) -> str:
    """A step that only the delta method needs."""
    return snippet(key, **slots) if run.is_analytic else ""


def _unit(run: SavedRun) -> str:
    return "years" if run.area is None else "cells"


def _presence(run: SavedRun) -> str:
    part = run.parts.get("presence")
    if run.marked:
        return snippet(
            "presence_certain",
            link=snippet("link", link=string(part.link)) if part else "",
            chance=snippet("regular_chance") if part else "NA",
            slope=_for_se("presence_certain_slope", run) if part else "",
        )
    if part is None:
        return snippet("presence_unfitted")
    if part.family == "gaussian":
        return snippet("presence_log1p", psi=run.psi("presence"), slope=_for_se("presence_log1p_slope", run))
    return snippet("presence_binomial", link=string(part.link), slope=_for_se("presence_binomial_slope", run))


def _no_catch(run: SavedRun) -> str:
    aside = run.index["set_aside"]
    counted = snippet("nothing_set_aside")
    if aside:
        margins = ["year"] if run.area is None else ["year", "area"]
        counted = snippet(
            "set_aside",
            labels=lines((labels([cell[name] for cell in aside]) for name in margins), ",\n"),
            **{name: vector([number(cell[name]) for cell in aside]) for name in ("n", "n_positive")},
        )
    analysed = (
        snippet("analysed_years_only", year=run.symbol(run.year)) if run.index["years_left_out"] else ""
    )
    found = snippet(f"no_catch_{_unit(run)}", fished=", fished" if aside else "", analysed=analysed)
    slope = _for_se("no_catch_slope", run) if "model" in run.parts else ""
    return lines([counted, found, snippet("no_catch", slope=slope)])


def _yearly(run: SavedRun) -> str:
    variances = lines((snippet("yearly_variance", part=name) for name in run.parts), ",\n")
    return snippet("yearly", se=_for_se("yearly_se", run, variances=variances))


def _over_areas(run: SavedRun) -> str:
    sizes = {area: size for area, size in run.index["area_weights"].items() if size is not None}
    weights = call("c", [f"{label(area)} = {number(size)}" for area, size in sizes.items()])
    method = one_of(run.analysis["empty_cells"], "error", "zero", "same", "proportional")
    fills = method != "error" and run.index["special_cells"]["empty"]
    mean = snippet(
        f"mean_{method}" if fills else "mean",
        weighted=snippet("weighted") if 0 in sizes.values() else "",
        left_out=snippet("left_out", year=run.symbol(run.year)) if run.index["years_left_out"] else "",
        gradient=_for_se("gradient", run),
        se="standard_error(gradient)" if run.is_analytic else "NA",
    )
    variances = " + ".join(snippet("variance", part=name) for name in run.parts)
    steps = [
        snippet(
            "over_areas",
            weights=weights if run.analysis["area_weights"] or run.space else snippet("equal_weights"),
        ),
        _for_se("standard_error", run, variances=variances),
        snippet("source_year") if fills and method != "zero" else "",
        mean,
        _series(run.index["groups"], with_donors=bool(fills)),
    ]
    return lines(steps, "\n\n")


def _series(groups: list[dict[str, Any]], with_donors: bool) -> str:
    def donors(group: dict[str, Any]) -> list[str]:
        given = [f"{label(a)} = {labels(d)}" for a, d in group["donors"].items() if a in group["areas"]]
        return [f"donors = {call('list', given)}"] if given and with_donors else []

    if groups[0]["name"] is None:
        return snippet("one_series", arguments=", ".join(["areas", *donors(groups[0])]))
    series = (
        call("series", [label(group["name"]), labels(group["areas"]), *donors(group)]) for group in groups
    )
    return snippet("groups", series=lines(series, ",\n"))
