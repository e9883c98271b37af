"""The run.json of any release, as today's manifest."""

from copy import deepcopy
from typing import Any

from ..levels.times import read_timeline
from ..manifest import Manifest
from .notices import notices_from

# Keys that an earlier release did not write, each with the value that describes what that release did.
# These are history, and stay as they are when a default changes.
_ANALYSIS: dict[str, Any] = {
    "missing": None,
    "section": None,
    "object": None,
    "record_id": None,
    "repeats": "error",
    "catches": None,
    "join": [],
    "include": {},
    "where": [],
    "core_vessels": None,
    "stephens_maccall": None,
    "knots": {},
    "space": None,
    "tweedie_power": None,
    "weights": None,
    "select_threshold": 1.0,
    "average": "equal",
    "habitat": [],
    "keep_random": None,
    "per": 1.0,
    "map": None,
    "confidential": None,
    "accept": [],
}
_INDEX = {
    "rules": 1,
    "cyclic": [],
    "kept": [],
    "certain_levels": False,
    "years_unproven": False,
    "step": "year",
}
_DIAGNOSTICS = {"engine": "literal", "handover": None}


def read_manifest(written: dict[str, Any]) -> Manifest:
    """Fill in what an earlier release did not write. `as_dict` leaves that out again."""
    info = deepcopy(written)
    index = _INDEX if "ordered" in info["index"] else _INDEX | {"ordered": _in_order(info["index"]["years"])}
    filled_in = {
        **_fill(info, {"space": None, "notices": notices_from(info["warnings"])}),
        "analysis": _fill(info["analysis"], _ANALYSIS),
        "index": _fill(info["index"], index),
        "parts": {
            name: {"diagnostics": _fill(part["diagnostics"], _DIAGNOSTICS)}
            for name, part in info["parts"].items()
        },
    }
    manifest = Manifest.model_validate(info)
    manifest._filled_in = filled_in
    return manifest


def with_manifest(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a pickled source of tables. In release 0.2 it held run.json as the dict `info`."""
    if "info" not in state:
        return state
    manifest = read_manifest(state["info"])
    return {name: value for name, value in state.items() if name != "info"} | {"manifest": manifest}


def _fill(entry: dict[str, Any], values: dict[str, Any]) -> dict[str, bool]:
    """Add the keys that `entry` lacks, and return them in the form that pydantic's `exclude` takes."""
    lacking = {key: value for key, value in values.items() if key not in entry}
    entry.update(deepcopy(lacking))
    return dict.fromkeys(lacking, True)


def _in_order(years: list[str]) -> bool:
    timeline = read_timeline(years)
    return timeline.ordered and list(timeline.labels) == years
