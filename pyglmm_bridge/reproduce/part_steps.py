"""The script's steps for one part of the model: its records, its fit and its least-squares means."""

from .design_steps import designs, direct_means, gam_terms, knots, marks, modes, random_terms
from .laplace_steps import joint_fit, laplace_fit
from .r_source import call, comment, lines, logical, number, string, sum_of, wrapped
from .run import Part, Run

_TITLES = {"model": "The model", "presence": "The presence part", "positive": "The positive part"}


def model_steps(run: Run) -> str:
    """Each part in turn. Parts that are one fit are both set up before it, and read after it."""
    parts = run.parts.values()
    if not run.is_joint:
        return lines((lines([_fit_steps(part, run), _mean_steps(part, run)]) for part in parts), "\n\n")
    means = (lines([run.snippet("laplace_coefficients", part), _mean_steps(part, run)]) for part in parts)
    return lines([*(_fit_steps(part, run) for part in parts), joint_fit(run), *means], "\n\n")


def _fit_steps(part: Part, run: Run) -> str:
    is_positive, is_marked = part.name == "positive", part.name in run.marked
    is_separated = bool(part.saved.separated) and not is_positive and not is_marked
    both = part.name == "presence" and not run.has_poisson_link
    tests = (
        f"share({', '.join(run.strings([name]) for name in columns)}) {'%in% 0:1' if both else '== 0'}"
        for columns in run.factor_terms(part.asked)
    )
    return run.snippet(
        "part",
        part,
        title=_TITLES[part.name],
        response_value=_response_value(part, run),
        is_positive=is_positive,
        marks=marks(part.name, run) if is_marked else "",
        infinite=wrapped(tests, " |", indent="  ") if is_separated else "",
        infinite_kind="only zeros or only positives" if both else "no positive record",
        takes_all=bool(run.index.set_aside) and not is_positive and not part.saved.separated,
        weights_column=run.symbol(run.analysis.weights) if run.analysis.weights else "",
        asked=comment(str(part.asked)) if part.asked != part.terms else "",
        random=random_terms(part, run),
        fit=laplace_fit(part, run) if part.is_laplace else _literal_fit(part, run),
    )


def _mean_steps(part: Part, run: Run) -> str:
    correction = "" if run.space else run.correction(part)
    return run.snippet(
        "part_means",
        part,
        means=_means(part, run),
        psi_lognormal=correction == "lognormal",
        psi_lo=correction == "lo" and run.average != "records" and not run.as_grid,
    )


def _response_value(part: Part, run: Run) -> str:
    """The code that makes the response, if the records do not have it."""
    cpue = f"records${run.symbol(run.own('cpue'))}"
    if part.response == "presence":
        return f"as.numeric({cpue} > 0)"
    if part.name == "presence":
        return f"log(({cpue} > 0) + 1)"
    if part.response == "logarithm":
        return f"log({cpue} + constant)" if run.analysis.constant else f"log({cpue})"
    return ""


def _literal_fit(part: Part, run: Run) -> str:
    offset = [f"offset(log({run.symbol(run.own('effort'))}))"] if part.response == "catch" else []
    terms = gam_terms(part.terms, run) if part.fitter == "gam" else run.terms(part.terms)
    return run.snippet(
        "literal_fit",
        part,
        is_glm=part.fitter == "glm",
        terms=sum_of(terms),
        counts=" + ".join([*run.terms(part.terms.fixed_part), *offset]),
        extra=" + ".join(run.terms(part.zeros.fixed_part)) if part.zeros else "",
        formula=f"{run.symbol(run.response(part))} ~ {sum_of([*terms, *offset])}",
        arguments=wrapped(filter(None, _arguments(part, run)), ","),
    )


def _arguments(part: Part, run: Run) -> list[str]:
    arguments = [f"data = {run.data(part)}"]
    if part.fitter == "glm":
        arguments.append(run.snippet("glm_start_argument", part))
    if run.analysis.weights:
        arguments.append(f"weights = {run.symbol(run.own('weight'))}")
    if part.fitter == "gam":
        return [*arguments, f"family = {run.snippet('gam_family', part)}", 'method = "REML"', *knots(run)]
    if part.zeros:
        arguments += [f"ziformula = ~ {sum_of(run.terms(part.zeros))}", "start = start"]
    if power := run.analysis.tweedie_power:
        arguments += [f"start = list(psi = qlogis({number(power)} - 1))", "map = list(psi = factor(NA))"]
    if part.response != "logarithm":
        arguments.append(f"family = {part.saved.family}(link = {string(part.link)})")
    if part.fitter in ("lmer", "glmmTMB"):
        arguments.append(f"REML = {logical(part.saved.reml)}")
    if part.fitter in ("lmer", "glmer"):
        arguments.append(run.snippet("lme4_control", part))
    if part.fitter == "glm":
        arguments.append("control = glm.control(maxit = 200)")
    if part.fitter == "glmmTMB" and (part.saved.diagnostics.aliased or part.zeros):
        arguments.append('control = glmmTMBControl(rank_check = "adjust")')
    return arguments


def _means(part: Part, run: Run) -> str:
    if run.uses_emmeans(part):
        return _by_emmeans(part, run)
    if part.is_laplace:
        return "" if run.space else direct_means(part, run)
    vcov = run.snippet("literal_vcov", part, component="$cond" if part.fitter == "glmmTMB" else "")
    return lines([designs(part, run), vcov, direct_means(part, run)])


def _by_emmeans(part: Part, run: Run) -> str:
    data = run.data(part)
    by = [name for name in run.index_factors if name in part.terms.fixed_part.columns]
    lost = [name for name in run.index_factors if name in part.asked.fixed_part.columns and name not in by]
    needs_null_basis = part.fitter not in ("lm", "glm") and run.is_delicate(part)
    return run.snippet(
        "emmeans",
        part,
        specs=run.strings(by) if by else "~ 1",
        grid=wrapped([f"data = {data}", *_grid(part, run, by)], ","),
        fixed=sum_of(run.terms(part.terms.fixed_part)) if needs_null_basis else "",
        unseen=lines(
            f"{part.name}_means$eta[!cells${name} %in% {data}${name}] <- NA" for name in map(run.symbol, lost)
        ),
        modes=modes(part, run),
    )


def _grid(part: Part, run: Run, by: list[str]) -> list[str]:
    """The arguments that leave emmeans nothing to guess."""
    columns = part.terms.fixed_part.columns
    crossed = {name for term in part.terms.fixed if len(term.columns) > 1 for name in term.columns}
    nuisance = [name for name in columns if name not in {*by, *run.index.at, *crossed}]
    if len(nuisance) == len(columns):
        nuisance = nuisance[1:]  # emmeans cannot make a grid of nothing
    arguments = [f"at = {call('list', at)}"] if (at := run.held(columns)) else []
    if nuisance:
        arguments.append(f"nuisance = {run.strings(nuisance)}")
    arguments += ['weights = "equal"', "nesting = NULL"]
    if part.response == "catch":
        arguments.append("offset = 0")
    if part.fitter == "lmer":
        arguments.append('lmer.df = "asymptotic"')
    return arguments
