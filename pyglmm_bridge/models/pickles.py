"""A fit as plain dicts, arrays and frames, so that a pickle names none of our private modules."""

from dataclasses import fields, replace
from typing import Any

from ..compat.fits import as_format_3
from ..engine.encoding import Encoding
from ..engine.estimates import Diagnostics, Estimates, Smooths
from ..engine.field import Field, FittedField
from ..engine.fitted import FittedModel, PredictorFit
from ..engine.specification import Specification
from ..errors import OutputError
from ..space.mesh import Mesh
from ..space.projection import Projection
from .fit_tables import PredictorTables, Tables
from .inputs.data import ModelData
from .model import Model

FORMAT = 3

# An object is stored as a pair: its tag here, and its fields. Tags and fields are part of the format.
_TYPES: dict[str, type] = {
    "specification": Specification,
    "data": ModelData,
    "names": Encoding,
    "tables": Tables,
    "predictor tables": PredictorTables,
    "estimates": Estimates,
    "diagnostics": Diagnostics,
    "fitted model": FittedModel,
    "predictor fit": PredictorFit,
    "smooths": Smooths,
    "fitted field": FittedField,
    "field": Field,
    "mesh": Mesh,
    "projection": Projection,
}
_TAGS = {kind: tag for tag, kind in _TYPES.items()}


def pack(model: Model, tables: Tables) -> dict[str, Any]:
    """A fitted model's family is left out, as its specification has it."""
    fitted = model.fitted and replace(model.fitted, family=None)  # type: ignore[arg-type]
    parts = {"specification": model.specification, "data": model.data, "names": model.names, "fitted": fitted}
    return _packed({"format": FORMAT, "tables": tables, **parts})


def unpack(state: dict[str, Any]) -> tuple[Model, Tables]:
    if state.get("format", 1) > FORMAT:
        raise OutputError("This fit was pickled by a later release. Upgrade pyglmm-bridge.")
    found = _unpacked(as_format_3(state))
    specification, tables = found["specification"], found["tables"]
    fitted = found["fitted"] and replace(found["fitted"], family=specification.distribution)
    return Model(specification, found["data"], tables.estimates, found["names"], fitted=fitted), tables


def _packed(value: Any) -> Any:
    if type(value) in _TAGS:
        return _TAGS[type(value)], _packed({each.name: getattr(value, each.name) for each in fields(value)})
    return {key: _packed(each) for key, each in value.items()} if isinstance(value, dict) else value


def _unpacked(value: Any) -> Any:
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], dict):
        return _TYPES[value[0]](**_unpacked(value[1]))
    return {key: _unpacked(each) for key, each in value.items()} if isinstance(value, dict) else value
