"""The script's steps from least-squares means to the cells' values, and from those to the index."""

from typing import Any

from .part_steps import is_corrected
from .r_source import call, label, labels, lines, number, snippet, string, vector
from .run import Run, one_of


def value_steps(run: Run) -> str:
    special, cpue = run.index["special_cells"], run.symbol(run.own("cpue"))
    always = run.record["records"]["positive"] == run.record["records"]["used"]
    all_positive = bool(special["all_positive"]) and not always
    steps = [snippet("values")]
    if all_positive or special["no_catch"]:
        factors = vector([run.string(name) for name in run.index_factors])
        steps.append(snippet("counts", factors=factors, cpue=cpue))
        steps.append("" if run.area is None else snippet("throughout"))
    if "model" in run.parts:
        constant = snippet("less_constant") if run.analysis["constant"] else ""
        steps.append(
            snippet(
                "single_part", psi=_psi("model", run), slope=_for_se("single_slope", run), constant=constant
            )
        )
    else:
        delta = [
            snippet("positive_part", psi=_psi("positive", run)),
            snippet("presence_always", cpue=cpue) if always else _presence(run),
            snippet(f"all_positive_{_unit(run)}") if all_positive else "",
            snippet("product", slope=_for_se("positive_slope", run)),
        ]
        steps.append(lines(delta))
    return lines([*steps, _no_catch(run) if special["no_catch"] else ""], "\n\n")


def index_steps(run: Run) -> str:
    special = run.index["special_cells"]
    blank = _for_se("blank", run) if special["no_catch"] or special["empty"] else ""
    return lines(
        [_yearly(run) if run.area is None else _over_areas(run), snippet("output", blank=blank)], "\n\n"
    )


def _for_se(key: str, run: Run, **slots: str) -> str:
    """A step that only the delta method needs."""
    return snippet(key, **slots) if run.is_analytic else ""


def _unit(run: Run) -> str:
    return "years" if run.area is None else "cells"


def _psi(name: str, run: Run) -> str:
    return f" * {name}_psi" if is_corrected(run.parts[name], run) else ""


def _presence(run: Run) -> str:
    part = run.parts.get("presence")
    if part is None:
        return snippet("presence_unfitted")
    if part.family == "gaussian":
        return snippet(
            "presence_log1p", psi=_psi("presence", run), slope=_for_se("presence_log1p_slope", run)
        )
    return snippet("presence_binomial", link=string(part.link), slope=_for_se("presence_binomial_slope", run))


def _no_catch(run: Run) -> str:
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


def _yearly(run: Run) -> str:
    variances = lines((snippet("yearly_variance", part=name) for name in run.parts), ",\n")
    return snippet("yearly", se=_for_se("yearly_se", run, variances=variances))


def _over_areas(run: Run) -> str:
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
        snippet("over_areas", weights=weights if run.analysis["area_weights"] else snippet("equal_weights")),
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
