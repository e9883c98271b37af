"""analysis-as-run.toml: a run's keys, with every default filled in, as an analysis file."""

from collections.abc import Iterator, Mapping
from math import inf
from pathlib import Path
from typing import Any

from ..manifest import Manifest
from ..spelling import as_toml, toml_key

AS_RUN = "analysis-as-run.toml"

# A variant's table of these joins the base's, entry by entry.
_JOINED = ("columns", "space")
_HEADING = """\
# The analysis that pyglmm {version} ran, with every default filled in.
# Its paths are as they were given. To run it again, copy it to the folder that they start from.
"""
_NO_FILE = '# The records were a DataFrame. Save them, and name the file: data = "records.csv"'


def write_as_run(manifest: Manifest, variants: Mapping[str, Manifest], folder: Path) -> None:
    """`variants` are those that ran."""
    keys = manifest.as_dict()["analysis"]
    asked = keys.pop("variants", {})
    lines = [_HEADING.format(version=manifest.versions["pyglmm_bridge"])]
    lines += [] if keys["data"] else [_NO_FILE]
    lines += _entries({key: value for key, value in keys.items() if key not in _JOINED and value != {}})
    for key in filter(keys.get, _JOINED):
        lines += ["", f"[{key}]", *_entries(keys[key])]
    for name, changes in asked.items():
        own = _changes(keys, variants[name].as_dict()["analysis"]) if name in variants else changes
        lines += ["", f"[variants.{toml_key(name)}]", *_entries(_with_false(own))]
    (folder / AS_RUN).write_text("\n".join(lines) + "\n", encoding="utf-8")


def key_text(key: str, value: object) -> str:
    """A key's value from run.json, in TOML. JSON has None where TOML has no entry, or an infinite end."""
    if key == "ranges" and isinstance(value, dict):
        value = {
            name: [-inf if low is None else low, inf if high is None else high]
            for name, (low, high) in value.items()
        }
    return as_toml(_without_none(value))


def _entries(keys: Mapping[str, Any]) -> Iterator[str]:
    return (f"{toml_key(key)} = {key_text(key, value)}" for key, value in keys.items() if value is not None)


def _without_none(value: object) -> object:
    if isinstance(value, dict):
        return {key: _without_none(each) for key, each in value.items() if each is not None}
    return list(map(_without_none, value)) if isinstance(value, list) else value


def _changes(base: dict[str, Any], variant: dict[str, Any]) -> dict[str, Any]:
    """All that differs, since a default that the base filled in may not be the variant's."""
    changes = {key: value for key, value in variant.items() if value != base.get(key)}
    changes.pop("previous", None)
    for key in (key for key in _JOINED if key in changes and changes[key] is not None and base[key]):
        own = {name: changes[key].get(name) for name in base[key] | changes[key]}
        changes[key] = {name: value for name, value in own.items() if value != base[key].get(name)}
    return changes


def _with_false(changes: dict[str, Any]) -> dict[str, Any]:
    """In a variant, false takes back what the base has."""

    def filled(table: dict[str, Any]) -> dict[str, Any]:
        return {key: False if value is None else value for key, value in table.items()}

    return filled(changes) | {key: filled(changes[key]) for key in _JOINED if changes.get(key)}
