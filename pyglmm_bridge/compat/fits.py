"""Pickled fits of earlier formats, as today's plain data. models/pickles.py describes that."""

from typing import Any

from .relics import admit

admit("models.data models.estimates models.names models.specification models.tables")


def as_format_3(state: dict[str, Any]) -> dict[str, Any]:
    if "format" not in state:
        state = _from_first(state["_model"], state["_tables"])
    return _from_second(state) if state["format"] == 2 else state


def _from_first(model: Any, tables: Any) -> dict[str, Any]:
    """Release 0.1 pickled the objects themselves, which now load as relics."""
    diagnostics = vars(tables.estimates.diagnostics)
    if tables.residuals is None:  # a part of an analysis, which did not note its engine
        diagnostics = diagnostics | {"engine": "unknown"}
    estimates = vars(tables.estimates) | {"diagnostics": diagnostics}
    return {
        "format": 2,
        "specification": vars(model.specification) | {"settled": model.start_at_estimates},
        "data": _fields(model.data, "frame", "index", "kept", "levels", "dates"),
        "names": vars(model.names),
        "tables": vars(tables)
        | {"estimates": estimates, "parts": {k: vars(v) for k, v in tables.parts.items()}},
    }


def _fields(relic: Any, *names: str) -> dict[str, Any]:
    return {name: value for name, value in vars(relic).items() if name in names}


def _from_second(state: dict[str, Any]) -> dict[str, Any]:
    """Format 2 had the fields without their tags."""
    tables, specification = state["tables"], dict(state["specification"])
    specification["for_index"] = specification.pop("settled")
    estimates = tables["estimates"] | {"diagnostics": ("diagnostics", tables["estimates"]["diagnostics"])}
    parts = {name: ("predictor tables", part) for name, part in tables["parts"].items()}
    return {
        "format": 3,
        "specification": ("specification", specification),
        "data": ("data", state["data"]),
        "names": ("names", state["names"]),
        "tables": ("tables", tables | {"estimates": ("estimates", estimates), "parts": parts}),
        "fitted": None,
    }
