"""The script's steps for one part of the model: its records, its fit and its least-squares means."""

from .design_steps import direct_means, marks
from .field_steps import field_fit
from .mode_steps import mode_steps
from .r_source import call, comment, lines, number, snippet, string, wrapped
from .saved_run import Part, SavedRun, one_of
from .smooth_steps import gam_arguments, gam_terms

_TITLES = {"model": "The model", "presence": "The presence part", "positive": "The positive part"}


def part_steps(part: Part, run: SavedRun) -> str:
    column, definition = _response(part, run)
    data, rows = _rows(part, run)
    response = run.symbol(column)
    offset = [f"offset(log({run.symbol(run.own('effort'))}))"] if run.models_catch else []
    changed = snippet("changed_formula", formula=comment(str(part.asked))) if part.asked != part.terms else ""
    needs_start = part.fitter == "glm" and part.family == "Gamma"
    mirrored = needs_start and run.reaches_gamma_optimum
    start = f"{response} / fitted(mirror)" if mirrored else f"ave({response})"
    if run.weights:
        names = {"weight": run.symbol(run.own("weight")), "column": run.symbol(run.weights)}
        rows = lines([rows, snippet("part_weights", data=data, **names)])
    if part.zeros:
        counts, zeros = (" + ".join(run.terms(side.fixed_part)) for side in (part.terms, part.zeros))
        counts = " + ".join([counts, *offset])
        rows = lines([rows, snippet("inflated_start", y=response, counts=counts, zeros=zeros, data=data)])
    opening = {
        "title": _TITLES[part.name],
        "response": snippet("response", name=response, value=definition) if definition else "",
        "rows": rows,
        "changes": lines([changed, _gamma_start(part, run, response, data) if needs_start else ""]),
    }
    if part.fitter == "space":
        return field_fit(part, run, data, response, **opening)
    terms = gam_terms(part.terms, run) if part.fitter == "gam" else run.terms(part.terms)
    return snippet(
        "part",
        **opening,
        part=part.name,
        fitter=part.fitter,
        formula=f"{response} ~ " + wrapped([*terms, *offset], " +", indent="  "),
        arguments=wrapped(
            [
                f"data = {data}",
                *[f"mustart = {start}"] * needs_start,
                *_arguments(part, run),
            ],
            ",",
        ),
        restart=_restart(part, run) if part.fitter == "glm" and not mirrored else "",
        means=(_by_emmeans if run.uses_emmeans(part) else direct_means)(part, run, data),
        modes=mode_steps(part, run, data),
        psi=_psi(part, run),
    )


def _restart(part: Part, run: SavedRun) -> str:
    or_stuck = "" if run.has_first_rules else f"!{part.name}_fit$converged || "
    return snippet("restart", part=part.name, or_stuck=or_stuck)


def _gamma_start(part: Part, run: SavedRun, y: str, data: str) -> str:
    if not run.reaches_gamma_optimum:
        return snippet("first_gamma_start")
    arguments = ["poisson", data, f"offset = log({y})", *_weights(run), "control = glm.control(maxit = 200)"]
    terms = wrapped(run.terms(part.terms), " +", indent="  ")
    return snippet("gamma_start", y=y, terms=terms, arguments=wrapped(arguments, ","))


def _by_emmeans(part: Part, run: SavedRun, data: str) -> str:
    by = [name for name in run.index_factors if name in part.terms.fixed_part.columns]
    lost = [name for name in run.index_factors if name in part.asked.fixed_part.columns and name not in by]
    return snippet(
        "emmeans",
        part=part.name,
        specs=run.strings(by) if by else "~ 1",
        grid=wrapped([f"data = {data}", *_grid(part, run, by)], ","),
        null_basis=_null_basis(part, run, data),
        unseen=lines(snippet("unseen", part=part.name, name=run.symbol(name), data=data) for name in lost),
    )


def _response(part: Part, run: SavedRun) -> tuple[str, str]:
    """The response's column, and the code that makes it if the records do not have it."""
    cpue = f"records${run.symbol(run.own('cpue'))}"
    if part.family == "binomial":
        return run.own("present"), f"as.numeric({cpue} > 0)"
    if part.name == "presence":
        return run.own("log_present"), f"log(({cpue} > 0) + 1)"
    if part.family == "gaussian":
        return run.own("log_cpue"), f"log({cpue}{' + constant' if run.analysis['constant'] else ''})"
    return run.own("catch" if run.models_catch else "cpue"), ""


def _rows(part: Part, run: SavedRun) -> tuple[str, str]:
    """The name of the part's data frame, and the code that makes it."""
    data, cpue = f"{part.name}_data", run.symbol(run.own("cpue"))
    if part.name == "positive":
        return data, snippet("positive_rows", data=data, cpue=cpue)
    if part.name in run.marked:
        return data, lines([marks(part.name, run), snippet("unmarked_rows", data=data, part=part.name)])
    if part.separated:
        both = part.name == "presence"
        tests = (
            f"share({', '.join(map(run.string, columns))}) {'%in% 0:1' if both else '== 0'}"
            for columns in run.factor_terms(part.asked)
        )
        kind = "only zeros or only positives" if both else "no positive record"
        return data, snippet(
            "finite_rows", data=data, cpue=cpue, kind=kind, tests=wrapped(tests, " |", indent="  ")
        )
    if run.index["set_aside"]:
        return data, snippet("all_rows", data=data)
    return "records", ""


def _weights(run: SavedRun) -> list[str]:
    return [f"weights = {run.symbol(run.own('weight'))}"] if run.weights else []


def _arguments(part: Part, run: SavedRun) -> list[str]:
    arguments = _weights(run)
    if part.fitter == "gam":
        return arguments + gam_arguments(part, run)
    if part.zeros:
        arguments.append("ziformula = ~ " + wrapped(run.terms(part.zeros), " +", indent="  "))
        arguments.append("start = start")
    if power := run.analysis.get("tweedie_power"):
        arguments += [f"start = list(psi = qlogis({number(power)} - 1))", "map = list(psi = factor(NA))"]
    if part.family != "gaussian":
        arguments.append(f"family = {part.family}(link = {string(part.link)})")
    if part.fitter in ("lmer", "glmmTMB"):
        arguments.append(f"REML = {str(part.reml).upper()}")
    if part.fitter in ("lmer", "glmer") and not run.has_first_rules:
        arguments.append(f"control = {part.fitter}Control(calc.derivs = TRUE)")
    if part.fitter == "glm":
        arguments.append("control = glm.control(maxit = 200)")
    if part.fitter == "glmmTMB" and (part.aliased or part.zeros):
        arguments.append('control = glmmTMBControl(rank_check = "adjust")')
    return arguments


def _grid(part: Part, run: SavedRun, by: list[str]) -> list[str]:
    """The arguments that leave emmeans nothing to guess."""
    columns, held = part.terms.fixed_part.columns, run.index["at"]
    at = [f"{run.symbol(name)} = {run.held(name)}" for name in columns if name in held]
    crossed = {name for term in part.terms.fixed if len(term.columns) > 1 for name in term.columns}
    nuisance = [name for name in columns if name not in {*by, *held, *crossed}]
    if len(nuisance) == len(columns):
        nuisance = nuisance[1:]  # emmeans cannot make a grid of nothing
    arguments = [f"at = {call('list', at)}"] if at else []
    if nuisance:
        arguments.append(f"nuisance = {run.strings(nuisance)}")
    arguments += ['weights = "equal"', "nesting = NULL"]
    if run.models_catch:
        arguments.append("offset = 0")
    if part.fitter == "lmer":
        arguments.append('lmer.df = "asymptotic"')
    return arguments


def _null_basis(part: Part, run: SavedRun, data: str) -> str:
    if part.fitter in ("lm", "glm") or not run.is_delicate(part):
        return ""
    fixed = wrapped(run.terms(part.terms.fixed_part), " +", indent="  ")
    return snippet("null_basis", fixed=fixed, data=data)


def _psi(part: Part, run: SavedRun) -> str:
    by_record = run.average == "records" and run.analysis["bias_correction"] == "lo"
    if by_record or not run.is_corrected(part):
        return ""
    return snippet(
        "psi_" + one_of(run.analysis["bias_correction"], "lognormal", "lo"),
        part=part.name,
        **run.psi_terms(part),
    )
