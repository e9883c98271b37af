"""Find what is wrong with a model and its data before R does, so that the error names the column and row."""

import numpy as np

from ...bridge import call
from ...engine.design_size import check_design_size, count_values
from ...engine.encoding import Encoding
from ...engine.specification import Specification
from ...errors import AnalysisError, DataError, listing
from ...formula.kinds import is_call, makes_factor
from ...formula.sides import PART_KEYS
from ...formula.smooths import is_smooth
from ...formula.syntax import WALK, Node
from ...notices import Notice, public, warn
from .causes import unlogged_offsets
from .data import ModelData
from .expressions import check_finite, check_types, evaluate, is_factor


def check_terms(specification: Specification) -> None:
    """Whether the fitter suits the formula."""
    fitter, random = specification.fitter, specification.formula.sides["cond"].terms.random
    if fitter == "glm" and random:
        raise AnalysisError(f"glm() cannot fit the random term {random[0].label}. Use lmer() or glmer().")
    if fitter in ("lmer", "glmer") and not random:
        raise AnalysisError(f"{fitter}() needs a random term, such as (1 | group). Without one, use glm().")
    if fitter == "glmer" and (specification.family, specification.link) == ("gaussian", "identity"):
        raise AnalysisError("A normal response with the identity link is a linear mixed model. Use lmer().")
    for side in specification.formula.sides.values():
        if fitter != "gam" and (smooth := next(filter(is_smooth, side.tree.walk()), None)):
            raise AnalysisError(
                f"{fitter}() cannot fit the smooth {smooth}. Use pg.gam(), which takes random terms too; or, "
                "for a spline with a fixed number of df, write ns(x, 4)."
            )
        if walk := next((node for node in side.tree.walk() if is_call(node, WALK)), None):
            raise AnalysisError(
                f"{walk} is for the time of a CPUE index, in pg.standardize(). Here, use a smooth in "
                "pg.gam(), or ar1() in pg.glmmtmb()."
            )
        crossed = [term for term in side.terms.fixed if len(term.pieces) > 1]
        if any(piece.kind == "call" and piece.value == "offset" for term in crossed for piece in term.pieces):
            raise AnalysisError("An offset cannot be part of an interaction. Add it as a term of its own.")


def check_data(specification: Specification, data: ModelData) -> None:
    """Whether the data suit the model."""
    frame, formula = data.frame, specification.formula
    for part, side in formula.sides.items():
        for piece in (*side.pieces, *side.groups):
            if not is_smooth(piece):
                check_types(piece, frame, PART_KEYS[part])
            check_finite(piece, frame, data.rows)
            if piece.kind == "column" and piece.value in data.levels and len(data.levels[piece.value]) < 2:
                raise DataError(
                    f"The factor '{piece.value}' has only the level '{data.labels(piece.value)[0]}' in the "
                    "rows used. Leave it out of the formula."
                )
        check_design_size(side.terms, frame, dense=False)
        for piece in side.pieces:
            _check_has_levels(piece, data)
    if specification.weights:
        weights = Node("column", specification.weights)
        check_finite(weights, frame, data.rows)
        _require(weights, frame[specification.weights].to_numpy() > 0, "0 or more, to be weights", data)
    _check_response(specification, data)
    for offset, values in unlogged_offsets(specification, frame):
        warn(
            Notice.of(
                "offset-not-logged",
                "The offset '{name}' runs from {low:.3g} to {high:.3g}, and is probably not logged. Under "
                "the {link} link an offset is the logarithm of an exposure: write log({name}).",
                low=values.min(),
                high=values.max(),
                **public(name=offset, link=specification.link),
            )
        )


def _check_has_levels(piece: Node, data: ModelData) -> None:
    """R drops in silence a row that is outside the breaks of cut(), or the levels of factor()."""
    for node in piece.walk():
        if makes_factor(node) and is_call(node, "cut", "factor", "ordered") and len(node.children) > 1:
            names = Encoding()
            frame = names.frame(data.frame[list(node.columns)])
            good = call("has_level", translate=names.restore, code=names.code(node), data=frame).value
            wanted = "one of the levels"
            if node.value == "cut":
                wanted = "within the breaks: end them with -Inf and Inf, or add include.lowest = TRUE"
            _require(node, good, wanted, data)


def _check_response(specification: Specification, data: ModelData) -> None:
    response, family, frame = specification.formula.response, specification.distribution, data.frame
    check_types(response, frame)
    check_finite(response, frame, data.rows)
    if specification.formula.has_counts_of_both_outcomes:
        if not family.has_trials or len(response.children) != 2:
            raise AnalysisError(f"'{response}' must be cbind(successes, failures), with a binomial family.")
        for counts in response.children:
            if (values := evaluate(counts, frame)) is not None and counts.columns:
                _require(counts, values >= 0, "0 or more, to be a count", data)
    elif is_factor(response, frame):
        if not family.has_trials:
            raise DataError(
                f"The response '{response}' is a factor, but the {family.name} family needs numbers."
            )
        labels = data.labels(response.value) if response.kind == "column" else None
        if (count := len(labels) if labels else count_values(response, frame)) != 2:
            raise DataError(
                f"The response '{response}' must have two levels, a failure and then a success, but has"
                f"{': ' + listing(labels) if labels else f' {count}'}. Recode it as 0 and 1."
            )
    elif (values := evaluate(response, frame)) is not None:
        is_allowed, wanted = family.support.holds(values), family.support.words
        if specification.ziformula and family.support.lacks_zeros:
            is_allowed |= values == 0
            wanted = wanted if family.support.upper == 1 else "0 or more"
        _require(response, is_allowed, f"{wanted} (the family is {family.name})", data)
        if not family.support.discrete and (values == values[0]).all():
            raise DataError(
                f"The response '{response}' is {values[0]:g} in every row, so nothing can be fitted."
            )


def _require(node: Node, good: np.ndarray, wanted: str, data: ModelData) -> None:
    if not good.all():
        raise DataError(
            f"'{node}' is out of range in {(~good).sum():,} of the rows, first at index "
            f"{data.rows[np.argmin(good)]}. It must be {wanted}."
        )
