"""Predictions for new rows, with all, some or none of the random effects."""

from typing import Any

import numpy as np
import pandas as pd

from ...arguments import as_list, choose, confidence_level, flag
from ...errors import AnalysisError, DataError, FitError, suggest
from ...formula.syntax import Node, parse
from ...formula.terms import RandomTerm, expand
from ...notices import Notice, public, warn
from ..inputs.column_types import as_pandas
from ..inputs.data import ModelData, prepare_new
from ..inputs.expressions import check_finite
from ..model import Model
from .components import Component, components
from .links import SCALES

# For each part, the terms behind each of R's names for a group.
_Groups = dict[str, dict[str, list[RandomTerm]]]


def predict(
    model: Model, new: Any, scale: str, random: Any, allow_new_levels: bool, se: bool, level: float
) -> pd.Series | pd.DataFrame:
    """See Fit.predict."""
    component, link = _component(model, scale)
    se, level, allow_new_levels = (
        flag("se", se),
        confidence_level(level),
        flag("allow_new_levels", allow_new_levels),
    )
    groups = _groups(model, component.parts, random)
    if se and any(groups.values()):
        raise AnalysisError("Standard errors are for the fixed part alone. Pass random=False with se=True.")
    rows = model.data if new is None else _new_rows(model, as_pandas(new, "new"), groups, allow_new_levels)
    if rows.kept.any():
        found = _ask(model, rows, component, groups, allow_new_levels, se)
    else:
        found = dict.fromkeys(["estimate", "se", "df"], np.empty(0))
    if unknown := int(np.isnan(found["estimate"]).sum()):
        warn(
            Notice.of(
                "not-estimable",
                "{count:,} predictions are NaN: the data cannot estimate them, as terms are aliased.",
                **public(count=unknown),
            )
        )
    if not se:
        values = SCALES[link].inverse(found["estimate"])
        return pd.Series(rows.spread(values), index=rows.index, name="prediction")
    table = component.report(found, level, SCALES[link])
    return pd.DataFrame(
        {name: rows.spread(table[name]) for name in ("estimate", "se", "lower", "upper")}, rows.index
    )


def _component(model: Model, scale: str) -> tuple[Component, str]:
    """What R's name for a type of prediction means, and the link to undo."""
    known = components(model.specification)
    by_scale = {"link": known["cond"], "response": known["response"]}
    if model.specification.fitter == "glmmTMB":
        by_scale["conditional"] = known.get("positive", known["cond"])
        by_scale |= {
            key: known[name] for key, name in (("zprob", "zi"), ("presence", "presence")) if name in known
        }
    scale = choose("scale", scale, by_scale)
    return by_scale[scale], "identity" if scale == "link" else by_scale[scale].link or "identity"


def _groups(model: Model, parts: tuple[str, ...], random: Any) -> _Groups:
    sides = model.specification.formula.sides
    groups: _Groups = {part: {} for part in parts}
    if random is False or random is None:
        return groups
    has_random = any(side.terms.random for side in sides.values())
    labelled = {
        ("" if part == "cond" else f"{part}~") + model.names.restore(name): (part, name)
        for part, found in (model.ask("group_names") if has_random else {}).items()
        for name in found
    }
    for label in labelled if random is True else as_list(random):
        if label not in labelled:
            raise AnalysisError(f"random: the fit has no group {label!r}. {suggest(label, labelled)}")
        part, name = labelled[label]
        if part in groups:
            columns = set(parse(model.names.terms([name])[0]).columns)
            groups[part][name] = [
                term for term in sides[part].terms.random if set(term.group.columns) == columns
            ]
    return groups


def _new_rows(model: Model, table: pd.DataFrame, groups: _Groups, allow_new_levels: bool) -> ModelData:
    formula = model.specification.formula
    sides = [formula.sides[part] for part in groups if part in formula.sides]
    trees = [side.fixed for side in sides]
    trees += [term.node for found in groups.values() for terms in found.values() for term in terms]
    names = list(dict.fromkeys(name for tree in trees for name in tree.columns))
    grouping = {name for side in sides for piece in side.groups for name in piece.columns}
    grouping -= {name for side in sides for piece in side.pieces for name in piece.columns}
    rows = prepare_new(table, model.data, names, frozenset(grouping), allow_new_levels)
    for side in sides:
        side.check_holds_for_new_data()
        for piece in side.pieces:
            if set(piece.columns) <= set(names):
                check_finite(piece, rows.frame, rows.rows)
    if not rows.kept.all():
        warn(
            Notice.of(
                "incomplete-rows",
                "{count:,} of the {total:,} new rows have missing values, and no prediction.",
                **public(count=(~rows.kept).sum(), total=len(table)),
            )
        )
    return rows


def _ask(
    model: Model, rows: ModelData, component: Component, groups: _Groups, allow_new_levels: bool, se: bool
) -> dict[str, np.ndarray]:
    def formulas(terms: list[RandomTerm]) -> list[str]:
        """With ||, each effect is coded as if it stood alone."""
        found = [term.effects for term in terms]
        alone = [effect.node for term in terms if term.bar == "||" for effect in expand(term.effects).fixed]
        found += [Node("operator", "+", (Node("literal", "0"), node)) for node in alone]
        return ["~" + model.names.code(node) for node in found]

    try:
        return model.ask(
            "predict_rows",
            new=model.names.frame(rows.frame),
            component=component.name,
            groups={
                part: {name: formulas(terms) for name, terms in found.items()}
                for part, found in groups.items()
            },
            allow_new_levels=allow_new_levels,
            df_method=model.specification.df_method if se else None,
        )
    except FitError as error:
        if "the fit has no level" not in str(error):
            raise
        raise DataError(str(error).replace("R stopped:", "new:")) from None
