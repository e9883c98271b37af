"""Predictions for new rows, with all, some or none of the random effects."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import as_list, choose, confidence_level, flag
from ...engine.fitted import FittedModel
from ...errors import AnalysisError, DataError, suggest
from ...families.links import LINKS
from ...formula.kinds import is_call
from ...formula.syntax import Node, parse
from ...formula.terms import RandomTerm, expand
from ...notices import Notice, public, warn
from ..inputs.column_types import as_pandas
from ..inputs.data import ModelData, prepare_new
from ..inputs.expressions import check_finite, evaluate
from ..model import Model
from .components import Component, components

# For each part, the terms behind each of R's names for a group.
_Groups = dict[str, dict[str, list[RandomTerm]]]
_FIELDS = "fields"


def predict(
    model: Model, new: Any, scale: str, random: Any, allow_new_levels: bool, se: bool, level: float
) -> pd.Series | pd.DataFrame:
    """See Fit.predict."""
    component, link = _component(model, scale)
    se, allow_new_levels = flag("se", se), flag("allow_new_levels", allow_new_levels)
    level = confidence_level(level)
    groups = _groups(model, component.parts, random)
    if se and model.fitted and any(groups.values()):
        raise AnalysisError(
            "No R package here has this model, and its fit does not keep the covariance of its random "
            "effects or fields. Pass random=False with se=True."
        )
    rows = model.data if new is None else _new_rows(model, as_pandas(new, "new"), groups, allow_new_levels)
    if rows.kept.any() and model.fitted:
        found = _by_engine(model.fitted, rows.frame, component, groups, allow_new_levels, se)
    elif rows.kept.any():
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
        values = LINKS[link].inverse(found["estimate"])
        return pd.Series(rows.spread(values), index=rows.index, name="prediction")
    table = component.report(found, level, LINKS[link])
    return pd.DataFrame(
        {name: rows.spread(table[name]) for name in ("estimate", "se", "lower", "upper")}, rows.index
    )


def _component(model: Model, scale: str) -> tuple[Component, str]:
    """What R's name for a type of prediction means, and the link to undo."""
    known = components(model.specification)
    by_scale = {"link": known["cond"], "response": known["response"]}
    if model.specification.fitter == "glmmTMB" or model.fitted:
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
    names = _group_names(model)
    labelled = {
        ("" if part == "cond" else f"{part}~") + model.names.restore(name): (part, name)
        for part, found in names.items()
        for name in found
    }
    for label in labelled if random is True else as_list(random):
        if label not in labelled:
            raise AnalysisError(f"random: the fit has no group {label!r}. {suggest(label, labelled)}")
        part, name = labelled[label]
        if part in groups:
            columns = set(name.split(":") if model.fitted else parse(model.names.terms([name])[0]).columns)
            groups[part][name] = [
                term for term in sides[part].terms.random if set(term.group.columns) == columns
            ]
    return groups


def _group_names(model: Model) -> dict[str, list[str]]:
    """Each predictor's, as the model itself has them."""
    if fitted := model.fitted:
        names = {part: list(fit.estimates.ranef) for part, fit in fitted.fits.items()}
        return names | {"cond": [*names["cond"], _FIELDS]} if fitted.field else names
    has_random = any(side.terms.random for side in model.specification.formula.sides.values())
    return model.ask("group_names") if has_random else {}


def _new_rows(model: Model, table: pd.DataFrame, groups: _Groups, allow_new_levels: bool) -> ModelData:
    formula = model.specification.formula
    sides = [formula.sides[part] for part in groups if part in formula.sides]
    trees = [side.fixed for side in sides]
    trees += [term.node for found in groups.values() for terms in found.values() for term in terms]
    names = list(dict.fromkeys(name for tree in trees for name in tree.columns))
    if model.fitted and (field := model.fitted.field) and _FIELDS in groups.get("cond", ()):
        names += [name for name in field.field.columns if name not in names]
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

    return model.ask(
        "predict_rows",
        new=model.names.frame(rows.frame),
        component=component.name,
        groups={
            part: {name: formulas(terms) for name, terms in found.items()} for part, found in groups.items()
        },
        allow_new_levels=allow_new_levels,
        df_method=model.specification.df_method if se else None,
    )


def _by_engine(
    model: FittedModel,
    frame: pd.DataFrame,
    component: Component,
    groups: _Groups,
    allow_new_levels: bool,
    se: bool,
) -> dict[str, np.ndarray]:
    """What R's predict_rows gives, from the coefficients, modes and fields themselves."""
    etas, designs = [], []
    for name in component.parts:
        predictor, side = model.predictors[name], model.specification.formula.sides[name]
        rows = predictor.design.rows_of(frame)
        eta = np.where(predictor.is_unknown(rows), np.nan, rows.times(predictor.beta)) + np.zeros(len(frame))
        for term in (term for term in side.terms.fixed if is_call(term.node, "offset")):
            eta += np.asarray(evaluate(term.node.children[0], frame))
        for grouping in (each for each in model.groupings[name] if ":".join(each.columns) in groups[name]):
            level = grouping.level_of(frame)
            if (level < 0).any() and not allow_new_levels:
                label = ":".join(frame[list(grouping.columns)].iloc[level.argmin()])
                raise DataError(
                    f"new: the fit has no level '{label}' of '{':'.join(grouping.columns)}'. Pass "
                    "allow_new_levels=True to give a new group an effect of zero."
                )
            eta += np.where(
                level < 0, 0, (grouping.modes.to_numpy()[level] * grouping.effects(frame)).sum(axis=1)
            )
        if model.field and _FIELDS in groups[name]:
            eta += model.field.at(frame)
        etas.append(eta)
        designs.append(rows.within(predictor.start, len(model.coefficients)))
    estimate, slopes = (
        model.family.mean(np.array(etas)) if len(etas) > 1 else (etas[0], np.ones((1, len(frame))))
    )
    if not se:
        return {"estimate": estimate}
    pairs = product(zip(slopes, designs, strict=True), repeat=2)
    variance = sum(a * b * x.products(model.vcov, y) for (a, x), (b, y) in pairs)
    return {"estimate": estimate, "se": np.sqrt(variance) + 0 * estimate, "df": np.full(len(frame), np.inf)}
