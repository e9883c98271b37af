"""Write the R call that gives a fit, in the user's own names. It is for reading, and is never run here."""

import json
from collections.abc import Iterable

import pandas as pd

from ...engine.specification import Specification
from ...formula.syntax import r_name
from ..inputs.data import ModelData


def r_code(specification: Specification, data: ModelData) -> str:
    """Lines that load the package, prepare `data` as we did, and assign the fit to `model`."""
    formula = specification.formula
    package = {"lmer": "lme4", "glmer": "lme4", "glmmTMB": "glmmTMB"}.get(specification.fitter)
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
    call = ", ".join([str(formula.tree), "data = data", *_arguments(specification)])
    return "\n".join([*lines, f"model <- {specification.fitter}({call})"])


def _arguments(specification: Specification) -> Iterable[str]:
    fitter, sides = specification.fitter, specification.formula.sides
    if fitter not in ("lm", "lmer"):
        yield f"family = {specification.family}(link = {_text(specification.link)})"
    yield from (f"{part}formula = ~{sides[part].tree}" for part in ("zi", "disp") if part in sides)
    if fitter in ("lmer", "glmmTMB"):
        yield f"REML = {str(specification.reml).upper()}"
    if specification.weights:
        yield f"weights = {r_name(specification.weights)}"
    if specification.nagq != 1:
        yield f"nAGQ = {specification.nagq}"
    if specification.contrasts:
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
