"""An analysis file, read into a plan."""

from pathlib import Path
from typing import Any

from ...errors import AnalysisError
from .definition import Analysis
from .toml_file import read_keys
from .variants import Plan, make_plan


def read_analysis(path: Path) -> Plan:
    """The analysis in a TOML file, with its variants."""
    keys = read_keys(path)
    _check_placement(keys, path)
    if "data" not in keys:
        raise AnalysisError(
            f'{path} does not say where the records are. Add a line such as data = "tows.csv".'
        )
    return make_plan(keys)


def _check_placement(keys: dict[str, Any], path: Path) -> None:
    """In TOML a key written below a [table] heading belongs to that table, which is rarely meant."""
    for heading in ("columns", "variants"):
        for name, table in _table(keys.get(heading)).items():
            if name in Analysis.model_fields and not isinstance(table, dict):
                raise _misplaced(path, name, heading)
    variants = {f"variants.{name}": own for name, own in _table(keys.get("variants")).items()}
    # A stratified mean has no formula, though its variants may.
    required = ("data", "model") if keys.get("model") == "stratified" else ("data", "model", "formula")
    for name in required:
        for heading, table in (keys | variants).items():
            if name not in keys and name in _table(table) and heading not in ("catches", "join"):
                raise _misplaced(path, name, heading)


def _table(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _misplaced(path: Path, name: str, heading: str) -> AnalysisError:
    return AnalysisError(f"{path}: the key {name} stands below [{heading}]. Move it above that heading.")
