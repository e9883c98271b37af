"""What in a model and its data can make R stop or stray. Nothing here reads R's own messages."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...engine.design_size import count_columns
from ...engine.grouping import combine
from ...engine.specification import Specification
from ...errors import listing
from ...families.family import REAL
from ...formula.kinds import is_call, is_discrete, operands
from ...formula.smooths import smooths_of
from ...formula.syntax import Node
from ...formula.terms import expand
from .expressions import evaluate


def badly_scaled(
    specification: Specification, frame: pd.DataFrame, failed: bool, singular: bool = False
) -> tuple[str, ...]:
    """The values whose units may have misled R's own search: extreme ones always, and others if it `failed`.

    R searches for a slope's variance from a start, and by steps, that suit values near 1.
    """
    formula, fitter = specification.formula, specification.fitter
    slopes = [
        piece
        for side in formula.sides.values()
        for random in side.terms.random
        for term in expand(random.effects).fixed
        for piece in term.pieces
    ]
    others = []
    if fitter not in ("glm", "lmer"):  # which solve for the fixed effects in any units
        others = [piece for side in formula.sides.values() for piece in side.pieces]
    if specification.distribution.support == REAL and (fitter, specification.link) != ("glm", "identity"):
        others.append(formula.response)
    is_searched = failed and fitter in ("glmer", "glmmTMB")
    found = [each for each in slopes if _is_awkward(each, frame, failed or singular, 1e-3, 1e3)]
    found += [each for each in others if _is_awkward(each, frame, is_searched, 1e-4, 1e7)]
    if fitter == "lmer" and specification.weights and not 1e-3 < frame[specification.weights].mean() < 1e3:
        found.append(Node("column", specification.weights))
    return tuple(dict.fromkeys(map(str, found)))


def _is_awkward(node: Node, frame: pd.DataFrame, is_suspect: bool, least: float, most: float) -> bool:
    values = None if is_call(node, "offset") or is_discrete(node) else evaluate(node, frame)
    if values is None or not (spread := values.std()):
        return False
    if is_suspect:
        return not 0.02 < spread < 20 or abs(values.mean()) > 5 * spread
    return not least < spread < most


def unlogged_offsets(specification: Specification, frame: pd.DataFrame) -> Iterator[tuple[Node, np.ndarray]]:
    """Offsets that look like an exposure itself, where the link needs its logarithm.

    Such a one is huge; or it varies widely, and the response is nearer in proportion to it than to either
    its exponential or a constant.
    """
    if specification.link not in ("log", "cloglog"):
        return
    y = evaluate(specification.formula.response, frame)
    for piece in specification.formula.sides["cond"].pieces:
        if not is_call(piece, "offset") or any(is_call(node, "log", "log1p") for node in piece.walk()):
            continue
        values = evaluate(piece, frame)
        if values is None or not piece.columns or values.min() <= 0:
            continue
        if values.max() > 30:
            yield piece.children[0], values
        elif y is not None and y.min() >= 0 and values.max() > 3 * values.min() and values.std() > 0.5:
            # A Poisson's log-likelihood, with one rate for every row.
            own, *rivals = (y @ np.log(size / size.mean()) for size in (values, np.exp(values), values**0))
            if own > max(rivals):
                yield piece.children[0], values


def explain_failure(specification: Specification, frame: pd.DataFrame) -> str:
    """The likely reasons why R could not fit a model, each with what to do."""
    found = [*_too_few_rows(specification, frame), *_too_few_values(specification, frame)]
    found += _link_trouble(specification, frame)
    for offset, values in unlogged_offsets(specification, frame):
        found.append(
            f"The offset '{offset}' runs from {values.min():.3g} to {values.max():.3g}, and is probably not "
            f"logged: write log({offset})."
        )
    if not found and (awkward := badly_scaled(specification, frame, failed=True)):
        found.append(f"The units of {listing(awkward)} may be the cause: bring the values near 1.")
    if specification.control or specification.optimizer:
        found.append("Try it without control and optimizer, too.")
    return " ".join(found) or (
        "Fit a simpler model, and add terms until you find the one at fault. Levels with few rows, or with "
        "only zeros, are the usual cause: merge them."
    )


def _too_few_rows(specification: Specification, frame: pd.DataFrame) -> Iterator[str]:
    terms, rows = specification.formula.sides["cond"].terms, len(frame)
    columns = count_columns(terms, frame)[0]
    columns += sum(int(np.prod(smooth.k or (10,))) - 2 for smooth in smooths_of(terms))
    for term in terms.random:
        levels = int(combine(frame, term.group.columns)[0].max()) + 1
        effects = levels * count_columns(expand(term.effects), frame)[0]
        if levels == 1:
            yield f"{term.label} has only one group. Leave it out."
        elif specification.fitter == "gam":
            columns += effects
        elif effects > rows or (effects == rows and specification.distribution.has_dispersion):
            advice = "Leave it out" if effects == levels else "Drop a slope, or keep only the intercept"
            yield (
                f"{term.label} has {effects:,} effects for {rows:,} rows, so its variance cannot be told "
                f"from the residual's. {advice}."
            )
    if columns >= rows:
        yield f"The model has about {columns:,} coefficients for {rows:,} rows. Drop terms, or lower a k."


def _too_few_values(specification: Specification, frame: pd.DataFrame) -> Iterator[str]:
    for piece in (piece for side in specification.formula.sides.values() for piece in side.pieces):
        for node in (node for node in piece.walk() if node.kind == "call" and node.columns):
            count = len(frame[list(node.columns)].drop_duplicates())
            if node.value != "offset" and count == 1:
                yield f"'{node}' is the same in every row. Leave it out."
            elif is_call(node, "poly", "ns", "bs"):
                sizes = [evaluate(each, frame) for each in operands(node) if each.kind == "literal"]
                if any(size is not None and size >= count for size in sizes):
                    yield f"'{node}' has only {count} distinct values. Give it {count - 1} df or fewer."


def _link_trouble(specification: Specification, frame: pd.DataFrame) -> Iterator[str]:
    support, link, response = (
        specification.distribution.support,
        specification.link,
        specification.formula.response,
    )
    if support == REAL:
        y = evaluate(response, frame)
        if link != "identity" and y is not None and y.min() <= 0:
            yield (
                f"'{response}' is 0 or less in {(y <= 0).sum():,} of the rows, where the {link} link gives R "
                'no place to start. Use link="identity", or a family that allows those values.'
            )
    elif link not in (safe := ("logit", "probit", "cloglog", "cauchit") if support.upper == 1 else ("log",)):
        yield (
            f"The {link} link allows means that the {specification.family} family does not, and the search "
            f'can stray among them. Use link="{safe[0]}".'
        )
