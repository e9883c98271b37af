"""The script's steps for a model with spatial fields, and for its mean over the grid."""

from ..formula.smooths import independent_effects, parametric, smooths_of
from .r_source import call, comment, label, lines, number, snippet, string, vector, wrapped
from .saved_run import Part, SavedRun, one_of
from .smooth_steps import gam_terms, knots

_SDMTMB_FAMILIES = {"Gamma": 'Gamma("log")', "tweedie": "tweedie()", "nbinom2": "nbinom2()"}


def field_functions(run: SavedRun) -> str:
    if not (space := run.space):
        return ""
    parts, (least, most) = run.parts.values(), map(number, space["range_bounds"])
    place = {"x": run.symbol(run.own("x_km")), "y": run.symbol(run.own("y_km")), "year": run.symbol(run.year)}
    steps = [
        snippet("mesh", steps=vector([number(step) for step in space["steps"]])),
        snippet("laplace", **place, least_range=least, most_range=most),
        snippet("random_columns") if any(part.terms.random for part in parts) else "",
        snippet("tweedie_series") if any(part.family == "tweedie" for part in parts) else "",
    ]
    return lines(steps, "\n\n")


def field_fit(part: Part, run: SavedRun, data: str, y: str, **slots: str) -> str:
    """`slots` are what every part's step starts with."""
    fields = run.space["parts"]["main" if part.name == "model" else part.name]
    by_year = one_of(fields["by_year"], "iid", "ar1", "rw", "off")
    smooths, setup = smooths_of(part.terms), ""
    if smooths:
        formula = f"{y} ~ " + wrapped(gam_terms(part.terms.fixed_part, run), " +", indent="  ")
        arguments = wrapped([f"data = {data}", *knots(run), "fit = FALSE"], ",")
        setup = snippet("gam_setup", formula=formula, arguments=arguments)
    factors = [name for name in part.asked.fixed_part.columns if name in run.levels]
    random = [
        call("random_columns", [f"{data}[{run.strings(term.group.columns)}]", *slope])
        for term in part.terms.random
        for effect in independent_effects(term)
        for slope in [[f"{data}${run.symbol(piece.value)}" for piece in effect.pieces]]
    ]
    return snippet(
        "part_fields",
        **slots,
        **_family(part, run),
        sdmtmb=_as_sdmtmb(part, run, data, y, bool(fields["field"]), by_year),
        part=part.name,
        data=data,
        y=y,
        setup=setup,
        fixed=wrapped(run.terms(parametric(part.terms).fixed_part), " +", indent="  "),
        arguments=wrapped([data, run.strings(factors), "setup$smooth" if smooths else "list()"], ","),
        offset=f"log({data}${run.symbol(run.own('effort'))})" if run.models_catch else "0",
        weight=f"{data}${run.symbol(run.own('weight'))}" if run.weights else "1",
        random=call("list", random),
        field=str(bool(fields["field"])).upper(),
        by_year=string(by_year),
        reml=str(part.reml).upper(),
    )


def _family(part: Part, run: SavedRun) -> dict[str, str]:
    """The family's own parameter is `a`: sigma, the shape, the size or the dispersion."""
    family, power = part.family, run.analysis.get("tweedie_power")
    start = {
        "gaussian": "a = log(sd(y))",
        "Gamma": "a = 0",
        "nbinom2": "a = 0",
        "tweedie": "a = log(sd(y)) / 2",
    }
    parameters = ['a <- exp(theta[["a"]])'] * (family in start)
    if family == "tweedie":
        parameters.append(f"p <- {number(power)}" if power else 'p <- 1 + plogis(theta[["p"]])')
        parameters.append("series <- tweedie_series(y, a, p)")
        start[family] += "" if power else ", p = 0"
    levels = {"gaussian": "mean(y)", "binomial": "0"}
    return {
        "loss": snippet(f"loss_{part.link if family == 'binomial' else family}"),
        "parameters": lines(parameters),
        "given": ", ".join(["y = y", *["a = a"] * (family in start), *["p = p"] * (family == "tweedie")]),
        "series": "found$f <- found$f - series" * (family == "tweedie"),
        "start": f"c({start.get(family, '')})",
        "level": levels.get(family, "log(mean(y / exp(offset)))"),
    }


def _as_sdmtmb(part: Part, run: SavedRun, data: str, y: str, field: bool, by_year: str) -> str:
    """A comment. sdmTMB's years are numbers, and it is told of those without records."""
    place = run.strings([run.own("x_km"), run.own("y_km")])
    arguments = [
        f"{y} ~ {' + '.join(run.terms(part.terms))}",
        f"data = transform({data}, step = steps[match({run.symbol(run.year)}, years)])",
        f"mesh = make_mesh({data}, {place}, mesh = fmesher::fm_rcdt_2d_inla(vertices, triangles))",
        f"family = {_SDMTMB_FAMILIES.get(part.family, f'{part.family}({string(part.link)})')}",
        f"spatial = {string('on' if field else 'off')}",
        f"spatiotemporal = {string(by_year)}",
        'time = "step"',
        *[f"extra_time = setdiff(0:max(steps), steps[years %in% {data}${run.symbol(run.year)}])"]
        * (by_year in ("ar1", "rw")),
        *[f"offset = log({data}${run.symbol(run.own('effort'))})"] * run.models_catch,
        *[f"weights = {data}${run.symbol(run.own('weight'))}"] * bool(run.weights),
        *(" ".join(each.split()) for each in knots(run)),
        *[
            f"control = sdmTMBcontrol(start = list(thetaf = qlogis({number(power)} - 1)), "
            "map = list(thetaf = factor(NA)))"
            for power in filter(None, [run.analysis.get("tweedie_power")])
        ],
        f"reml = {str(part.reml).upper()}",
    ]
    differences = {
        "It has no te() or ti(); its nearest is t2(), whose penalties differ.": any(
            smooth.node.value != "s" for smooth in smooths_of(part.terms)
        ),
        "Version 0.7.4 takes no fx in a smooth.": any(
            (child.kind, child.value) == ("argument", "fx")
            for smooth in smooths_of(part.terms)
            for child in smooth.node.children
        ),
        "Version 0.7.4 takes no || in a random term.": any(term.bar == "||" for term in part.terms.random),
        "It needs a grouping such as a:b to be made a column first.": any(
            len(term.group.columns) > 1 for term in part.terms.random
        ),
    }
    code = (f"#   {comment(line)}" for line in call("sdmTMB", arguments).split("\n"))
    return lines([*code, *(f"# {text}" for text, applies in differences.items() if applies)])


def grid_steps(run: SavedRun) -> str:
    space = run.space
    own, year = {name: str(column) for name, column in space["grid_columns"].items()}, run.symbol(run.year)
    variables = [name for name in run.predictors if name in space["grid_variables"]]
    factors = list(dict.fromkeys([*run.index_factors, *(name for name in variables if name in run.levels)]))
    covariates = [name for name in variables if name not in run.levels]
    saved = factors[not space["grid_by_year"] :]
    classes = [
        f"{label(name)} = {string('character' if name in factors else 'numeric')}"
        for name in [*own.values(), *covariates, *saved]
    ]
    renamed = (
        f"names(grid)[names(grid) == {label(old)}] <- {string(new)}"
        for old, new in run.renamed.items()
        if old in (*covariates, *saved)
    )
    return snippet(
        "over_grid",
        classes=call("c", classes),
        renamed=lines(renamed),
        points=snippet("points_by_year" if space["grid_by_year"] else "points_in_every_year", year=year),
        covariates=run.strings(covariates),
        factors=run.strings(factors),
        year=year,
        size=run.symbol(own["size"]),
        x=run.symbol(own["x_km"]),
        y=run.symbol(own["y_km"]),
        epsilon=snippet("epsilon") if space["bias_correct"] else "",
    )


def grid_values(run: SavedRun) -> str:
    rate, presence = run.parts.get("positive") or run.parts["model"], run.parts.get("presence")
    psi = 'exp(exp(outer[["a"]])^2 / 2)  # from the median to the mean' if run.is_corrected(rate) else "1"
    steps = [snippet("grid_rate", part=rate.name, free=run.strings(run.free_factors(rate.asked)), psi=psi)]
    if presence:
        free = run.strings(run.free_factors(presence.asked))
        all_positive = snippet("all_positive_by_" + ("year" if run.area is None else "cell"))
        steps += [
            snippet("grid_verdicts" if run.marked else "grid_regular", free=free),
            snippet("grid_presence", inverse=snippet(f"inverse_{presence.link}"), all_positive=all_positive),
        ]
    value = snippet(
        "grid_value",
        part=rate.name,
        biases=" + ".join(f"{name}_means$bias" for name in run.parts),
        slopes=" <- ".join(f"{name}_slope" for name in run.parts),
        constant=snippet("less_constant") if run.analysis["constant"] else "",
    )
    return lines([*steps, value])
