"""A fit as plain dicts, arrays and frames, so that a pickle names none of our private modules."""

import sys
from dataclasses import fields, replace
from types import ModuleType
from typing import Any

from ..engine.estimates import Diagnostics, Estimates
from ..engine.specification import Specification
from ..engine.stand_ins import Names
from ..errors import OutputError
from .fit_tables import Predictor, Tables
from .inputs.data import ModelData
from .model import Model

FORMAT = 2


def pack(model: Model, tables: Tables) -> dict[str, Any]:
    estimates = _plain(tables.estimates) | {"diagnostics": _plain(tables.estimates.diagnostics)}
    parts = {name: _plain(part) for name, part in tables.parts.items()}
    return {
        "format": FORMAT,
        "specification": _plain(model.specification),
        "data": _plain(model.data),
        "names": _plain(model.names),
        "tables": _plain(tables) | {"estimates": estimates, "parts": parts},
    }


def unpack(state: dict[str, Any]) -> tuple[Model, Tables]:
    if "format" not in state:
        model = state["_model"]
        model.specification = Specification(
            **vars(model.specification), settled=vars(model).pop("start_at_estimates")
        )
        model.given = {}
        tables = state["_tables"]
        if tables.residuals is None:  # a part of an analysis, which did not note its engine
            diagnostics = replace(tables.estimates.diagnostics, engine="unknown")
            tables = replace(tables, estimates=replace(tables.estimates, diagnostics=diagnostics))
        return model, tables
    if state["format"] > FORMAT:
        raise OutputError("This fit was pickled by a later release. Upgrade pyglmm-bridge.")
    tables, found = state["tables"], state["tables"]["estimates"]
    estimates = Estimates(**found | {"diagnostics": Diagnostics(**found["diagnostics"])})
    parts = {name: Predictor(**part) for name, part in tables["parts"].items()}
    specification, data = Specification(**state["specification"]), ModelData(**state["data"])
    model = Model(specification, data, estimates, Names(**state["names"]))
    return model, Tables(**tables | {"estimates": estimates, "parts": parts})


def _plain(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def admit_first_format() -> None:
    """Release 0.1 pickled the classes themselves. These modules stand where it looks for them."""
    homes: dict[str, dict[str, type]] = {
        "data": {"ModelData": ModelData},
        "estimates": {"Diagnostics": Diagnostics, "Estimates": Estimates},
        "names": {"Names": Names},
        "specification": {"Specification": Specification},
        "tables": {"Part": Predictor, "Tables": Tables},
    }
    for name, classes in homes.items():
        module = ModuleType(f"{__package__}.{name}")
        vars(module).update(classes)
        sys.modules[module.__name__] = module
