"""The arguments of a fit, read back from it and changed, to fit again."""

from typing import Any

import pandas as pd

from ..errors import AnalysisError, DataError, suggest
from ..formula.editing import DOT, rewrite, with_dot_as, without_offsets
from ..formula.sides import Formula, read_formula
from ..formula.syntax import Node, parse
from .assembly import fit_model
from .fit_tables import Tables
from .inputs.column_types import as_dates, as_pandas
from .inputs.options import given_as_values
from .model import Model

_COMMON = ("factors", "weights", "offset", "contrasts")
_FAMILY = (*_COMMON, "family", "link")
_ARGUMENTS = {
    "lmer": (*_COMMON, "reml", "df_method", "optimizer", "control", "engine"),
    "glmer": (*_FAMILY, "nagq", "optimizer", "control", "engine"),
    "glmmTMB": (*_FAMILY, "ziformula", "dispformula", "reml", "optimizer", "control", "engine"),
    "glm": (*_FAMILY, "control", "engine"),
    "gam": (*_FAMILY, "knots", "engine"),
}


def update(model: Model, formula: str | None, data: Any, changes: dict[str, Any]) -> tuple[Model, Tables]:
    """See Fit.update."""
    old = model.specification
    fitter = "glm" if old.fitter == "lm" else old.fitter
    if fitter not in _ARGUMENTS or old.power is not None:
        raise AnalysisError("Only an analysis can fit this model. Change its keys, and run it again.")
    for name in changes.keys() - _ARGUMENTS[fitter]:
        raise AnalysisError(f"update() has no argument '{name}' here. {suggest(name, _ARGUMENTS[fitter])}")
    source = str(_changed(old.formula, formula, "offset" in changes, fitter == "glmmTMB"))
    known = vars(old) | {"factors": None, "offset": None, "engine": "auto"} | model.given
    arguments: dict[str, Any] = {name: known[name] for name in _ARGUMENTS[fitter]}
    if "family" in changes:
        arguments["link"] = None
    arguments |= changes
    new = read_formula(source, arguments.get("ziformula"), arguments.get("dispformula"), fitter == "glmmTMB")
    needed = [*new.columns, *([old.weights] if old.weights and "weights" not in changes else [])]
    table = _table(model, data, needed)
    if "factors" not in changes:
        factors = set(model.data.levels) - old.formula.only_grouping - old.formula.relabelled
        arguments["factors"] = [
            name for name in map(str, table.columns) if name in {*factors, *model.given.get("factors", ())}
        ]
    if "contrasts" not in changes:
        pieces = {str(p): p for side in new.sides.values() for term in side.terms.fixed for p in term.pieces}
        arguments["contrasts"] = model.given.get("contrasts") or {
            pieces[name].value if pieces[name].kind == "column" else name: coding
            for name, coding in old.contrasts.items()
            if name in pieces
        }
    if "knots" in arguments and "knots" not in changes:
        arguments["knots"] = {name: at for name, at in old.knots.items() if name in new.columns}
    return fit_model(fitter, source, table, **arguments)


def _changed(old: Formula, formula: str | None, new_offset: bool, structures: bool) -> Node:
    """As in R, a dot is what stood on that side before."""
    side = without_offsets(old.sides["cond"].tree) if new_offset else old.sides["cond"].tree
    tree = DOT if formula is None else parse(formula, structures=structures)
    *left, right = tree.children if (tree.kind, tree.value) == ("operator", "~") else (tree,)
    before = old.response
    if left and left[0].kind == before.kind == "operator":
        before = Node("group", "", (before,))
    response = rewrite(left[0], lambda node: before if node == DOT else node) if left else before
    return Node("operator", "~", (response, side if right == DOT else with_dot_as(right, side)))


def _table(model: Model, data: Any, needed: list[str]) -> pd.DataFrame:
    if data is not None:
        for key in ("weights", "offset"):
            if given_as_values(key) in needed:
                raise DataError(f"The fit's {key} came as values for its own rows. Pass {key}= with data.")
        return as_pandas(data)
    if model.table is not None:
        return model.table
    rows, ordered = model.data, model.specification.ordered
    for name in (name for name in needed if name not in rows.frame and name not in ("T", "F")):
        raise DataError(f"This fit keeps only the columns that it used, and not '{name}'. Pass data=.")
    return (
        rows.frame.assign(**{name: as_dates(rows.frame[name]) for name in rows.dates})
        .assign(
            **{
                name: pd.Categorical.from_codes(rows.frame[name].cat.codes, levels, name in ordered)
                for name, levels in rows.levels.items()
            }
        )
        .set_axis(rows.rows)
    )
