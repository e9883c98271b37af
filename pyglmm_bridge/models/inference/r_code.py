"""Write the R call that gives a fit, in the user's own names. It is for reading, and is never run here."""

import json
from collections.abc import Iterable

import pandas as pd

from ...engine.fitters import FITTERS
from ...engine.specification import Specification
from ...formula.editing import as_gam
from ...formula.syntax import r_name
from ..inputs.data import ModelData


def r_code(specification: Specification, data: ModelData) -> str:
    """Lines that load the package, prepare `data` as we did, and assign the fit to `model`."""
    formula = specification.formula
    if FITTERS[specification.fitter].is_ours:
        return "# No one call of R fits this model. The result's reproduce.R checks it."
    package = {"lmer": "lme4", "glmer": "lme4", "glmmTMB": "glmmTMB", "gam": "mgcv"}.get(specification.fitter)
    if specification.fitter == "lmer" and specification.df_method != "asymptotic":
        package = "lmerTest"
    lines = [f"library({package})"] if package else []
    calls = {
        node.value for side in formula.sides.values() for node in side.tree.walk() if node.kind == "call"
    }
    if calls & {"ns", "bs"}:
        lines.append("library(splines)")
    if not data.kept.all():
        lines.append(f"data <- na.omit(data[{_vector(map(_text, data.frame.columns))}])")
        if specification.weights:
            lines.append(f"data <- data[data${r_name(specification.weights)} > 0, ]")
    for column in (f"data${r_name(name)}" for name in data.dates):
        lines.append(f'{column} <- as.numeric(as.POSIXct({column}, tz = "UTC")) / 86400')
    for name, levels in data.levels.items():
        column = f"data${r_name(name)}"
        numeric = pd.api.types.is_numeric_dtype(levels) and not pd.api.types.is_bool_dtype(levels)
        order = _vector(data.labels(name) if numeric else map(_text, data.labels(name)))
        arguments = column if name in formula.only_grouping else f"{column}, levels = {order}"
        lines.append(f"{column} <- factor({arguments})")
    if specification.fitter == "gam":
        for name, coding in specification.contrasts.items():
            size = "" if isinstance(coding, str) else f", {coding.shape[1]}"
            lines.append(f"contrasts(data${name}{size}) <- {_coding(coding)}")
    if specification.family == "gaussian" and "disp" in formula.sides:
        lines.append("# From glmmTMB 1.1.9, R's dispformula is for the log SD: half of our log variance.")
    tree = as_gam(formula) if specification.fitter == "gam" else formula.tree
    call = ", ".join([str(tree), "data = data", *_arguments(specification)])
    return "\n".join([*lines, f"model <- {specification.fitter}({call})"])


def _arguments(specification: Specification) -> Iterable[str]:
    fitter, sides = specification.fitter, specification.formula.sides
    family, power = f"{specification.family}(", specification.power
    if fitter == "gam":
        own = {"nbinom2": "nb(", "tweedie": "tw(" if power is None else f"Tweedie({power}, "}
        family = own.get(specification.family, family)
    if fitter not in ("lm", "lmer"):
        yield f"family = {family}link = {_text(specification.link)})"
    if fitter == "gam":
        yield 'method = "REML"'
    elif power is not None:
        yield f"start = list(psi = qlogis({power} - 1)), map = list(psi = factor(NA))"
    if knots := [f"{r_name(name)} = {_vector(map(str, at))}" for name, at in specification.knots.items()]:
        yield f"knots = list({', '.join(knots)})"
    yield from (f"{part}formula = ~{sides[part].tree}" for part in ("zi", "disp") if part in sides)
    if fitter in ("lmer", "glmmTMB"):
        yield f"REML = {str(specification.reml).upper()}"
    if specification.weights:
        yield f"weights = {r_name(specification.weights)}"
    if specification.nagq != 1:
        yield f"nAGQ = {specification.nagq}"
    if specification.contrasts and fitter != "gam":
        codings = (f"{_factor_name(name)} = {_coding(c)}" for name, c in specification.contrasts.items())
        yield f"contrasts = list({', '.join(codings)})"
    if control := ", ".join(_control(specification)):
        yield f"control = {'list' if fitter == 'glm' else fitter + 'Control'}({control})"


def _factor_name(piece: str) -> str:
    return piece if piece.startswith("`") else r_name(piece)


def _control(specification: Specification) -> Iterable[str]:
    settings = [f"{name} = {value:.15g}" for name, value in specification.control.items()]
    if specification.fitter == "glm":
        yield from settings
        return
    if specification.fitter == "glmmTMB":
        yield 'rank_check = "adjust"'
        if specification.optimizer not in (None, "nlminb"):
            yield f'optimizer = optim, optArgs = list(method = "{specification.optimizer}")'
    elif specification.fitter in ("lmer", "glmer"):
        yield "calc.derivs = TRUE"
        if specification.optimizer:
            yield f'optimizer = "{specification.optimizer}"'
    if settings:
        yield f"optCtrl = list({', '.join(settings)})"


def _coding(coding: str | pd.DataFrame) -> str:
    if isinstance(coding, str):
        return _text(coding)
    columns = (f"{r_name(name)} = {_vector(f'{x:.15g}' for x in values)}" for name, values in coding.items())
    return f"cbind({', '.join(columns)})"


def _text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _vector(items: Iterable[str]) -> str:
    return f"c({', '.join(items)})"
