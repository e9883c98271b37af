"""Check a fit's optional arguments, and put each in the one form that a Specification holds."""

import math
import numbers
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import choose
from ...engine.specification import Specification
from ...errors import AnalysisError, DataError, suggest
from ...families import FAMILIES
from ...formula.sides import Formula
from ...formula.syntax import Node, parse
from ...levels import level_text
from .data import ModelData
from .expressions import is_factor

MAX_KENWARD_ROGER_ROWS = 10_000

_LME4_OPTIMIZERS = ("nloptwrap", "bobyqa", "Nelder_Mead", "nlminbwrap")
_TMB_OPTIMIZERS = ("nlminb", "BFGS", "L-BFGS-B", "CG", "Nelder-Mead")
_CODINGS = ("treatment", "sum", "helmert", "poly", "SAS")
_SPELLINGS = {
    "beta": "beta_family",
    "t": "t_family",
    "nb": "nbinom2",
    "tw": "tweedie",
    "normal": "gaussian",
    "inverse_gaussian": "inverse.gaussian",
}
_LINKS = ("identity", "log", "logit", "probit", "cloglog", "inverse", "sqrt")


def family_and_link(fitter: str, family: object, link: object) -> tuple[str, str]:
    """R's names for a family and its link, which is R's default unless given."""
    spelt = _SPELLINGS.get(family.casefold(), family) if isinstance(family, str) else family
    offered = [name for name, each in FAMILIES.items() if fitter in each.fitters]
    if (
        isinstance(spelt, str)
        and spelt not in offered
        and spelt in FAMILIES
        and "glmmTMB" in FAMILIES[spelt].fitters
    ):
        raise AnalysisError(f"{fitter}() has no family '{spelt}'. Use glmmtmb().")
    name = choose("family", spelt, offered)
    if link is None:
        return name, FAMILIES[name].link
    return name, choose("link", link, _LINKS if fitter == "glmmTMB" else (*_LINKS, "cauchit", "1/mu^2"))


def with_column(table: pd.DataFrame, key: str, values: Any) -> tuple[pd.DataFrame, str]:
    """A table that has `values` as a column, unless they already name one; and that column's name."""
    if isinstance(values, str):
        return table, values
    if isinstance(values, pd.Series) and not values.index.equals(table.index):
        raise DataError(f"{key} has another index than data. Align them, or pass {key}.to_numpy().")
    if np.ndim(values) != 1 or len(values) != len(table):
        raise DataError(f"{key} must name a column, or have a value for each of the {len(table):,} rows.")
    name = given_as_values(key)
    return table.assign(**{name: values if isinstance(values, pd.Series) else np.asarray(values)}), name


def given_as_values(key: str) -> str:
    """The name of the column that holds weights or an offset which came as values."""
    return f"({key})"


def offset_term(table: pd.DataFrame, offset: str) -> Node:
    """`offset` names a column, or else is an expression."""
    inner = Node("column", offset) if offset in table.columns else parse(offset, "offset")
    return Node("call", "offset", (inner,))


def read_optimizer(fitter: str, optimizer: object) -> str | None:
    choices = _TMB_OPTIMIZERS if fitter == "glmmTMB" else _LME4_OPTIMIZERS
    return None if optimizer is None else choose("optimizer", optimizer, choices)


def read_control(fitter: str, control: object) -> dict[str, float]:
    if control is None:
        return {}
    if not isinstance(control, Mapping):
        raise AnalysisError(f'control must be a dict, such as {{"maxfun": 100000}}, not {control!r}.')
    for name, value in control.items():
        if fitter == "glm" and name not in ("epsilon", "maxit"):
            raise AnalysisError(f"control has no setting {name!r}. {suggest(name, ['epsilon', 'maxit'])}")
        if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_.]*", name):
            raise AnalysisError(f"control: {name!r} is not the name of an optimiser's setting.")
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise AnalysisError(f"control: {name} must be a finite number, not {value!r}.")
    return {name: float(value) for name, value in control.items()}


def default_df_method(fitter: str, family: str) -> str:
    if fitter == "lmer":
        return "satterthwaite"
    scaled = fitter in ("glm", "gam") and not FAMILIES[family].support.discrete
    return "residual" if scaled else "asymptotic"


def read_df_method(method: object, specification: Specification, rows: int) -> str:
    """The method asked for, or else the fit's own. It never changes with the number of rows."""
    if method is None:
        return specification.df_method
    choices = (
        ("satterthwaite", "kenward-roger") if specification.fitter == "lmer" else (specification.df_method,)
    )
    chosen = choose("df_method", method, dict.fromkeys([*choices, "asymptotic"]))
    if chosen == "kenward-roger":
        problems = {
            "needs a REML fit": not specification.reml,
            "ignores weights in R": specification.weights,
            f"can take hours past {MAX_KENWARD_ROGER_ROWS:,} rows": rows > MAX_KENWARD_ROGER_ROWS,
        }
        for problem, found in problems.items():
            if found:
                raise AnalysisError(f'Kenward-Roger {problem}. Use df_method="satterthwaite".')
    return chosen


def read_contrasts(contrasts: object, formula: Formula, data: ModelData) -> dict[str, str | pd.DataFrame]:
    """Each factor's coding: the name of an R function, or a matrix with a row for each level."""
    if contrasts is None:
        return {}
    pieces = (piece for side in formula.sides.values() for term in side.terms.fixed for piece in term.pieces)
    factors = {
        piece.value if piece.kind == "column" else str(piece): piece
        for piece in pieces
        if is_factor(piece, data.frame)
    }
    if isinstance(contrasts, str):
        contrasts = dict.fromkeys(factors, _named_coding(contrasts))
    if not isinstance(contrasts, Mapping):
        raise AnalysisError('contrasts must be a name such as "sum", or a dict such as {"dose": "poly"}.')
    found: dict[str, str | pd.DataFrame] = {}
    for name, coding in contrasts.items():
        if name not in factors:
            raise AnalysisError(f"contrasts: '{name}' is not a fixed factor. {suggest(name, factors)}")
        if isinstance(coding, str):
            found[str(factors[name])] = _named_coding(coding)
        elif factors[name].kind == "column":
            found[str(factors[name])] = _coding_matrix(name, coding, data.labels(name))
        else:
            raise AnalysisError(f"contrasts: to give '{name}' a matrix, make it a column first.")
    return found


def _named_coding(name: str) -> str:
    return "contr." + choose("contrasts", name.removeprefix("contr."), _CODINGS)


def _coding_matrix(name: str, coding: Any, labels: list[str]) -> pd.DataFrame:
    """A DataFrame's rows are matched to the levels by its index, and other rows by their order."""
    try:
        table = pd.DataFrame(coding).astype(float)
    except (TypeError, ValueError):
        raise AnalysisError(
            f"contrasts: the coding of '{name}' must be a name or a matrix of numbers."
        ) from None
    numbered = isinstance(table.columns, pd.RangeIndex)
    table.columns = [str(column + 1 if numbered else column) for column in table.columns]
    if len(table) == len(labels) and not isinstance(table.index, pd.RangeIndex):
        table = table.set_axis([level_text(level) for level in table.index])
        table = table[~table.index.duplicated()].reindex(labels)
    if (
        len(table) != len(labels)
        or not 0 < table.shape[1] < len(labels)
        or not np.isfinite(table).all(axis=None)
    ):
        raise AnalysisError(
            f"contrasts: the matrix of '{name}' needs a row of numbers for each level ({', '.join(labels)}), "
            f"and from 1 to {len(labels) - 1} columns."
        )
    return table
