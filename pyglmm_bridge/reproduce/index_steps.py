"""The script's steps from least-squares means to the cells' values, and from those to the index."""

from ..manifest import AreaGroup
from .grid_steps import over_grid
from .likelihoods import likelihood_steps
from .r_source import call, label, labels, lines, number, one_of, vector, wrapped
from .run import Run


def value_steps(run: Run) -> str:
    special, aside, by_records = run.index.special_cells, run.index.set_aside, run.average == "records"
    all_positive = run.models_zeros and bool(
        special["all_positive"] or by_records or run.marked or run.as_grid
    )
    barren = bool(special["no_catch"]) or run.index.years_unproven
    if run.analysis.is_stratified:
        unit = list(dict.fromkeys([*run.index_factors, *run.clustered_by]))
        value = run.snippet(
            "stratum_means",
            sampling_unit=run.strings(unit) if run.clustered_by else "",
            cpue_name=run.strings([run.own("cpue")]),
            index_factors=run.strings(run.index_factors),
        )
    elif run.as_grid:
        value = over_grid(run)
    elif by_records:
        value = _over_records(run)
    elif "model" in run.parts:
        value = run.snippet("single_value", run.parts["model"])
    else:
        value = run.snippet("delta_value", run.parts["positive"], all_positive=all_positive)
    if run.is_joint and run.is_analytic and not run.space:
        value = lines([value, run.snippet("joint_means", run.parts["positive"])], "\n\n")
    margins = [[cell.year for cell in aside], [cell.area for cell in aside]][: len(run.index_factors)]
    year = run.symbol(run.analysis.year)
    return run.snippet(
        "values",
        counted=all_positive or barren,
        index_factors=run.strings(run.index_factors),
        value=value,
        barren=barren,
        aside=lines(map(labels, margins), ",\n") if aside else "",
        aside_n=vector([number(cell.n) for cell in aside]),
        aside_n_positive=vector([number(cell.n_positive) for cell in aside]),
        fished=", fished" if aside else "",
        analysed=f" & cells${year} %in% records${year}" if run.index.years_left_out else "",
    )


def _over_records(run: Run) -> str:
    """A cell is a mean of predictions over all records."""
    results = ["value = if (any(counted)) weighted.mean(value[counted], size[counted]) else NA"]
    results += [f"{name} = gradient({name}, {name}_slope)" for name in run.parts if run.is_analytic]
    placed = {*run.index_factors, *run.index.at, *run.index.habitat, *run.yearly}
    sides = [*run.sides, *run.marked.values()]
    used = [name for side in sides for name in side.fixed_part.columns]
    used += [name for side in sides for term in filter(run.is_kept, side.random) for name in term.columns]
    others = dict.fromkeys(name for name in used if name not in placed)
    free = run.free_factors(run.marked["presence"]) if "presence" in run.marked else []
    return run.snippet(
        "over_records",
        run.parts.get("positive") or run.parts["model"],
        predictors=lines(run.snippet("record_predictor", part) for part in run.parts.values()),
        free=run.strings(free) if free else "",
        others=run.strings(list(others)),
        results=wrapped(results, ",", indent="     "),
        covariances=lines(run.snippet("record_covariance", part) for part in run.parts.values()),
    )


def index_steps(run: Run) -> str:
    special, groups = run.index.special_cells, [group for group in run.index.groups if group.name is not None]
    members = [f"{label(str(group.name))} = {labels(group.areas)}" for group in groups]
    laplace = [name for name, part in run.parts.items() if part.is_laplace]
    fits = [f"{name}_fit" for name in (run.fits if run.is_joint else laplace)]
    output = run.snippet(
        "output",
        members=call("list", members) if members else "",
        has_blanks=bool(special["no_catch"] or special["empty"]) or run.index.years_unproven,
        logliks=likelihood_steps(run),
        gains=", ".join(f"{fit}$gain" for fit in fits),
        gaps=", ".join(f"{fit}$gap" for fit in fits),
    )
    if run.analysis.total:
        size = run.symbol(run.grid.grid_columns["size"]) if run.grid else ""
        total = run.snippet("total", members=call("list", members) if members else "", grid_size=size)
        output = lines([total, output], "\n\n")
    if run.analysis.area is not None:
        return lines([_over_areas(run, groups), output], "\n\n")
    variances = lines((f"{name}_slope^2 * diag({name}_means$vcov)" for name in run.fits), ",\n")
    return lines([run.snippet("yearly", variances=variances), output], "\n\n")


def _over_areas(run: Run, groups: list[AreaGroup]) -> str:
    sizes = {area: size for area, size in run.index.area_weights.items() if size is not None}
    weights = call("c", [f"{label(area)} = {number(size)}" for area, size in sizes.items()])
    method = one_of(run.analysis.empty_cells, "error", "zero", "same", "proportional")
    fills = method != "error" and bool(run.index.special_cells["empty"])

    def donors(group: AreaGroup) -> list[str]:
        given = [f"{label(a)} = {labels(d)}" for a, d in group.donors.items() if a in group.areas]
        return [f"donors = {call('list', given)}"] if given and fills else []

    series = (call("series", [label(str(each.name)), labels(each.areas), *donors(each)]) for each in groups)
    return run.snippet(
        "over_areas",
        weights=weights
        if run.analysis.area_weights or run.grid
        else "setNames(rep(1, length(areas)), areas)",
        variances=" + ".join(f"variance({name}_means, {name}_slope)" for name in run.fits),
        copies=fills and method != "zero",
        zero=fills and method == "zero",
        same=fills and method == "same",
        follows=fills and method == "proportional",
        unweighted=0 in sizes.values(),
        left_out=bool(run.index.years_left_out),
        se="standard_error(gradient)" if run.is_analytic else "NA",
        groups=lines(series, ",\n"),
        arguments=", ".join(["areas", *donors(run.index.groups[0])]),
    )
