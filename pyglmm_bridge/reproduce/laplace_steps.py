"""The script's steps for a model that no R package fits, block by block."""

from ..formula.smooths import smooths_of
from .design_steps import designs, knots
from .r_source import call, comment, label, lines, logical, number, one_of, string, vector
from .run import Part, Run

_ZEROS = "zi~"


def laplace_functions(run: Run) -> str:
    parts = [part for part in run.parts.values() if part.is_laplace]
    if not parts:
        return ""
    laplace = run.snippet(
        "laplace",
        confidential=run.analysis.confidential is not None,
        random_terms=any(side.random for part in parts for side in part.sides.values()),
        edf="lo" in map(run.correction, parts),
    )
    if run.space is None:
        return laplace
    least, most = map(number, run.space.range_bounds)
    steps = vector([number(step) for step in run.space.steps])
    return lines([laplace, run.snippet("fields", steps=steps, least_range=least, most_range=most)], "\n\n")


def laplace_fit(part: Part, run: Run) -> str:
    data, field, by_year = run.data(part), False, "off"
    if run.space:
        fields = run.space.parts[part.saved_name]
        field, by_year = fields.field, one_of(fields.by_year, "iid", "ar1", "rw", "off")
    arguments = f"field = {logical(field)}, by_year = {string(by_year)}" if field or by_year != "off" else ""
    predictors = (
        run.snippet(
            "laplace_predictor",
            part,
            side=name,
            saved_name=string(part.saved_name if name == part.name else name),
            integrated=logical(part.saved.reml and name == part.name),
            lambdas=_lambdas(part, of_zeros=name != part.name),
            random=bool(terms.random),
            fields=arguments if name == part.name else "",
        )
        for name, terms in part.sides.items()
    )
    return run.snippet(
        "laplace_part",
        part,
        sdmtmb=_as_sdmtmb(part, run, field, by_year) if run.space and not part.zeros else "",
        designs=designs(part, run),
        saved_name=string(part.saved_name),
        offset=f"log({data}${run.symbol(run.own('effort'))})" if part.response == "catch" else "0",
        weights=f"{data}${run.symbol(run.own('weight'))}" if run.analysis.weights else "1",
        predictors=lines(predictors, ",\n"),
    )


def _lambdas(part: Part, of_zeros: bool) -> str:
    """The weights of one predictor's penalties, as a further argument. Release 0.2 did not save them."""
    each = [
        f"{label(name.removeprefix(_ZEROS))} = {vector([number(one) for one in lambdas])}"
        for name, lambdas in part.saved.penalties.items()
        if lambdas and name.startswith(_ZEROS) == of_zeros
    ]
    return f", lambdas = {call('list', each)}" if each else ""


def _as_sdmtmb(part: Part, run: Run, field: bool, by_year: str) -> str:
    """A comment. sdmTMB's years are numbers, and it is told of those without records."""
    data, year = run.data(part), run.symbol(run.analysis.year)
    place = run.strings([run.own("x_km"), run.own("y_km")])
    arguments = [
        f"{run.symbol(run.response(part))} ~ {' + '.join(run.terms(part.terms))}",
        f"data = transform({data}, step = steps[match({year}, years)])",
        f"mesh = make_mesh({data}, {place}, mesh = fmesher::fm_rcdt_2d_inla(vertices, triangles))",
        f"family = {part.saved.family}({string(part.link)})",
        f"spatial = {string('on' if field else 'off')}",
        f"spatiotemporal = {string(by_year)}",
        'time = "step"',
    ]
    if by_year in ("ar1", "rw"):
        arguments.append(f"extra_time = setdiff(0:max(steps), steps[years %in% {data}${year}])")
    if part.response == "catch":
        arguments.append(f"offset = log({data}${run.symbol(run.own('effort'))})")
    if run.analysis.weights:
        arguments.append(f"weights = {data}${run.symbol(run.own('weight'))}")
    arguments += [" ".join(each.split()) for each in knots(run)]
    if power := run.analysis.tweedie_power:
        start = f"start = list(thetaf = qlogis({number(power)} - 1))"
        arguments.append(f"control = sdmTMBcontrol({start}, map = list(thetaf = factor(NA)))")
    arguments.append(f"reml = {logical(part.saved.reml)}")

    smooths, random = [smooth.node for smooth in smooths_of(part.terms)], part.terms.random
    differences = {
        "It has no te() or ti(); its nearest is t2(), whose penalties differ.": any(
            node.value != "s" for node in smooths
        ),
        "Version 0.7.4 takes no fx in a smooth.": any(
            (child.kind, child.value) == ("argument", "fx") for node in smooths for child in node.children
        ),
        "Version 0.7.4 takes no || in a random term.": any(term.bar == "||" for term in random),
        "It needs a grouping such as a:b to be made a column first.": any(
            len(term.group.columns) > 1 for term in random
        ),
    }
    code = (f"#   {comment(line)}" for line in call("sdmTMB", arguments).split("\n"))
    return lines([*code, *(f"# {text}" for text, applies in differences.items() if applies)])
