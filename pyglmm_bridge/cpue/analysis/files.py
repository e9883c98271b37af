"""An analysis file, read into its keys."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from ...errors import AnalysisError
from .definition import Analysis
from .variants import Plan, make_plan

_MAX_FILE_BYTES = 5_000_000


def read_analysis(path: Path) -> Plan:
    """The analysis in a TOML file, with its variants, as any editor may have saved it."""
    try:
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise AnalysisError(
                f"{path} is too large to be an analysis file. For a data file, try: pyglmm init {path}"
            )
        raw = path.read_bytes()
    except OSError as error:
        raise AnalysisError(
            f"The analysis file {path} cannot be opened: {error.strerror}. Check the path."
        ) from None
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
        keys = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise AnalysisError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise AnalysisError(
            f"{path} is not a valid analysis file: {error}. Text goes in straight double quotes, with / in "
            "paths. To draft an analysis from a data file, use: pyglmm init DATA"
        ) from None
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
