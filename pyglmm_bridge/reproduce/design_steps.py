"""The script's steps that work with design rows directly, where emmeans' reference grid will not do."""

from ..formula.smooths import independent_effects, parametric, smooths_of
from ..formula.terms import Terms
from ..formula.time_terms import time_copies
from .r_source import call, lines, logical, number, sum_of, vector, wrapped
from .run import Part, Run

_COMPONENTS = {"zeros": "zi"}


def design_functions(run: Run) -> str:
    """The functions that the parts share, and only those."""
    is_direct = not all(map(run.uses_emmeans, run.parts.values()))
    keeping = [part for part in run.parts.values() if run.needs_effects(part)]
    needed = {
        "time_steps": any(each.is_by_step for side in run.sides for each in smooths_of(side)),
        "places": is_direct or run.marked or keeping,
        "design": is_direct,
        "distinct": run.index.habitat,
        "marks": run.marked,
        "blocks": run.average != "records" and (is_direct or run.marked),
        "averages": run.average != "records" and is_direct,
        "random_tools": keeping or run.has_laplace,
        "modes": keeping,
        "gam_terms": any(part.fitter == "gam" for part in keeping),
        "mixed_terms": any(part.fitter != "gam" and not part.is_laplace for part in keeping),
    }
    held = call("list", run.held(run.predictors))
    by_year = {name: [each.get(year) for year in run.index.years] for name, each in run.yearly.items()}
    following = call(
        "list",
        [
            f"{run.symbol(name)} = {vector(['NA' if value is None else number(value) for value in values])}"
            for name, values in by_year.items()
        ],
    )
    wanted = (key for key, is_needed in needed.items() if is_needed)
    return lines((run.snippet(key, held=held, following=following) for key in wanted), "\n\n")


def marks(name: str, run: Run, key: str = "part_marks") -> str:
    return run.snippet(
        key,
        part=name,
        terms=call("list", [run.strings(columns) for columns in run.factor_terms(run.marked[name])]),
        chances="0:1" if name == "presence" and not run.has_poisson_link else "0",
        free=run.strings(run.free_factors(run.marked[name])),
    )


def unfitted_presence(run: Run) -> str:
    """The verdicts of a presence part to which no record is left."""
    is_unfitted = "presence" in run.marked and "presence" not in run.parts
    return marks("presence", run, "marks_alone") if is_unfitted else ""


def designs(part: Part, run: Run) -> str:
    """The design of each of the part's predictors. A literal fit gives them their coefficients."""
    found = []
    for name, terms in part.sides.items():
        arguments = [run.data(part), run.strings(run.factors(terms if name == "zeros" else part.asked))]
        setup = ""
        if not part.is_laplace:
            arguments.append(run.coefficients(part, _COMPONENTS.get(name, "cond")))
        if part.fitter == "gam":
            arguments.append(f"{part.name}_fit$smooth")
        elif smooths_of(terms):
            formula = f"{run.symbol(run.response(part))} ~ {sum_of(gam_terms(terms.fixed_part, run))}"
            given = wrapped([f"data = {run.data(part)}", *knots(run), "fit = FALSE"], ",")
            setup = run.snippet("gam_setup", formula=formula, arguments=given)
            arguments.append("smooths = setup$smooth")
        fixed = sum_of(run.terms(parametric(terms).fixed_part))
        found.append(
            run.snippet("side_design", side=name, setup=setup, fixed=fixed, arguments=wrapped(arguments, ","))
        )
    return lines(found)


def direct_means(part: Part, run: Run) -> str:
    """The part's kept modes and, unless the cells are means over points, its means on the link scale."""
    if run.average == "records" or run.as_grid:
        return modes(part, run)
    free, zeros_free = (
        run.strings(run.free_factors(terms)) for terms in (part.asked, part.zeros or part.asked)
    )
    return lines([modes(part, run), run.snippet("part_averages", part, free=free, zeros_free=zeros_free)])


def random_terms(part: Part, run: Run) -> str:
    """Each predictor's random terms, as a list that the script's own functions read."""
    found = []
    for name, terms in part.sides.items():
        each = [
            f"list(group = {run.strings(term.group.columns)}, effects = ~ {run.code(term.effects)}, "
            f"correlated = {logical(term.bar == '|')}, kept = {logical(run.is_kept(term))})"
            for term in terms.random
        ]
        if run.needs_effects(part) or (part.is_laplace and each):
            found.append(f"{name}_random <- {call('list', each)}")
    return lines(found)


def modes(part: Part, run: Run) -> str:
    """The part's coefficients and random effects together, for kept modes and for robust errors."""
    if not run.needs_effects(part):
        return ""
    fit, data = f"{part.name}_fit", run.data(part)
    random = []
    for place, (name, terms) in enumerate(part.sides.items(), 1):
        if not terms.random:
            fitted = "list()"
        elif part.is_laplace:
            fitted = f"{fit}$terms[[{place}]]"
        elif part.fitter == "gam":
            fitted = f"gam_terms({fit}, {data})"
        elif part.fitter == "glmmTMB":
            b = "bzi" if name == "zeros" else "b"
            fitted = run.snippet("glmmTMB_terms", part, component=_COMPONENTS.get(name, "cond"), b=b)
        else:
            fitted = run.snippet("lme4_terms", part)
        random.append(f"random_effects({name}_random, {fitted}, {data})")

    x = ", ".join(f"{name}_design$x" for name in part.sides)
    found = run.snippet(
        "part_modes",
        part,
        random=lines(random, ",\n"),
        x=f'getME({fit}, "X")' if run.uses_emmeans(part) else x,
        w=_working_weights(part) or _of_family(f"{part.name}_family$information(", part, run),
        vcov="means@V" if run.uses_emmeans(part) else f"{part.name}_vcov",
    )
    has_family = part.is_laplace or _working_weights(part)
    return lines(["" if has_family else run.snippet("part_family", part), found])


def scores(part: Part, run: Run) -> str:
    """The slope of each record's log-likelihood, in each predictor."""
    if weights := _working_weights(part):
        return f"{weights} * working_residuals({part.name}_fit)"
    response = f"{run.data(part)}${run.symbol(run.response(part))}"
    return _of_family(f"scores_of({part.name}_family, {response}, ", part, run)


def _working_weights(part: Part) -> str:
    """Those that a glm or a gam has in its own covariance. Empty for any other fit."""
    fit = f"{part.name}_fit"
    dispersion = {"gam": f"{fit}$sig2", "glm": f"summary({fit})$dispersion"}.get(part.fitter)
    return f"{fit}$weights / {dispersion}" if dispersion else ""


def _of_family(start: str, part: Part, run: Run) -> str:
    """Ends a call with the fit's predictors and its family's parameters, and weights the result."""
    fit = f"{part.name}_fit"
    eta = f'cbind(predict({fit}), predict({fit}, type = "zlink"))' if part.zeros else f"predict({fit})"
    given = f"{fit}$eta, {fit}$theta" if part.is_laplace else f"{eta}, {part.name}_family$fitted({fit})"
    weight = f"{run.data(part)}${run.symbol(run.own('weight'))} * " if run.analysis.weights else ""
    return f"{weight}{start}{given})"


def gam_terms(terms: Terms, run: Run) -> list[str]:
    """The terms as mgcv takes them. A random effect is a smooth too, and comes last."""
    smooths = (run.code(smooth.node) for smooth in smooths_of(terms))
    random = (
        call("s", [*(run.code(piece) for piece in (*term.group.pieces, *effect.pieces)), 'bs = "re"'])
        for term in terms.random
        for effect in independent_effects(term)
    )
    return [*run.terms(parametric(terms).fixed_part), *smooths, *random]


def knots(run: Run) -> list[str]:
    step = time_copies(run.analysis.year)[1]
    given = run.analysis.knots | ({step: list(run.yearly[step].values())} if step in run.yearly else {})
    each = [f"{run.symbol(name)} = {vector(list(map(number, at)))}" for name, at in given.items()]
    return [f"knots = {call('list', each)}"] if each else []
