"""Check a gam's smooths, knots and random terms, since mgcv's messages name neither term nor column."""

import math
from collections.abc import Mapping

import pandas as pd

from ...arguments import as_list
from ...engine.design_size import MAX_COLUMNS
from ...errors import AnalysisError, DataError, suggest
from ...formula.sides import Formula
from ...formula.smooths import BASES, Smooth, independent_effects, smooths_of
from ...notices import Notice, public, warn
from .column_types import pick
from .expressions import check_types, is_factor


def read_knots(knots: object, formula: Formula) -> dict[str, list[float]]:
    if knots is None:
        return {}
    if not isinstance(knots, Mapping):
        raise AnalysisError(f'knots must be a dict, such as {{"month": [0.5, 12.5]}}, not {knots!r}.')
    smooths = smooths_of(formula.sides["cond"].terms)
    smoothed = [each.value for smooth in smooths for each in smooth.variables if each.kind == "column"]
    found = {}
    for name, given in knots.items():
        if name not in smoothed:
            raise AnalysisError(f"knots names '{name}', which no smooth has. {suggest(name, smoothed)}")
        found[name] = pd.to_numeric(pd.Series(as_list(given)), errors="coerce").astype(float).tolist()
        if len(found[name]) < 2 or not all(map(math.isfinite, found[name])):
            raise AnalysisError(f"knots: '{name}' needs two or more numbers, such as [0.5, 12.5].")
    return found


def ordered_by(formula: Formula, table: pd.DataFrame) -> tuple[str, ...]:
    """The ordered categoricals in `by`. As in mgcv, each smooths the differences from its first level."""
    columns = pick(
        table, dict.fromkeys(each.by for each in smooths_of(formula.sides["cond"].terms) if each.by)
    )
    return tuple(name for name, column in columns.items() if getattr(column.dtype, "ordered", False))


def check_smooths(formula: Formula, knots: Mapping[str, list[float]], frame: pd.DataFrame) -> None:
    terms = formula.sides["cond"].terms
    for smooth in smooths_of(terms):
        for variable in smooth.variables:
            check_types(variable, frame)
            if is_factor(variable, frame):
                raise AnalysisError(
                    f"{smooth.node} needs numbers, but '{variable}' is a factor. For a curve in each level, "
                    f"write {variable} + s(x, by = {variable})."
                )
        check_size(smooth, frame)
        for name in (name for name in smooth.cyclic if name not in knots):
            warn(
                Notice.of(
                    "no-knots",
                    "{smooth} has no knots, so {low:g} and {high:g} are made equal. Give the cycle's true "
                    'ends, as in knots={{"{name}": [0.5, 12.5]}} for months.',
                    **public(smooth=smooth.node, low=frame[name].min(), high=frame[name].max(), name=name),
                )
            )
    for term in terms.random:
        if not all(piece.kind == "column" and is_factor(piece, frame) for piece in term.group.pieces):
            raise AnalysisError(f"In gam(), {term.label} must group by factors. Name its columns in factors.")
        for effect in independent_effects(term):
            if effect.pieces and (effect.node.kind != "column" or is_factor(effect.node, frame)):
                raise AnalysisError(
                    f"In gam(), a random slope must be a numeric column, unlike {effect.label}."
                )
        if (count := math.prod(len(frame[name].cat.categories) for name in term.group.columns)) > MAX_COLUMNS:
            raise DataError(
                f"mgcv gives {term.label} {count:,} dense columns; the limit is {MAX_COLUMNS:,}. Use "
                "glmmtmb(), with ns() for the curves."
            )


def check_size(smooth: Smooth, frame: pd.DataFrame) -> None:
    """Whether each of a smooth's bases has no more functions than its variables have values."""
    if smooth.is_by_step:
        return
    if smooth.bases[0] == "sos":
        _check_latitude_first(smooth, frame)
    if smooth.node.value == "s":
        margins = [
            (smooth.columns, (*smooth.k, BASES[smooth.bases[0]].sizes[min(len(smooth.variables), 3)])[0])
        ]
    else:
        sizes = (smooth.k or (5,)) * len(smooth.variables)
        margins = [(variable.columns, k) for variable, k in zip(smooth.variables, sizes, strict=False)]
    for columns, k in margins:
        if (count := len(frame[list(columns)].drop_duplicates())) < k:
            advice = f"Set k = {count} or less" if count >= 4 else "Use it as a factor"
            raise DataError(
                f"{smooth.node} has k = {k}, but {' x '.join(columns)} has {count} values. {advice}."
            )


def _check_latitude_first(smooth: Smooth, frame: pd.DataFrame) -> None:
    """mgcv takes any numbers for a latitude, and everywhere else east comes first."""
    north, east = smooth.variables
    is_beyond = north.kind == "column" and frame[north.value].abs().max() > 90
    if is_beyond or ("lon" in str(north).casefold() and "lat" in str(east).casefold()):
        raise AnalysisError(
            f"{smooth.node}: a spline on the sphere takes latitude first, in degrees, and {north} is not "
            f'that. If {east} is, write s({east}, {north}, bs = "sos").'
        )
