"""All that `verify` checks without R, and its account of what it did not check."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import listing
from ..notices import WITHHELD
from ..output.inventory import FILE_LIST, PRIVATE, read_inventory
from ..output.store import Stored, file_name
from .agreement import ROUNDING
from .findings import Findings
from .run import Run
from .stated import compare_keys
from .tables import check_tables

_ENTRIES = ("analysis", "records", "index", "parts", "space", "grid", "replicates")


@dataclass(frozen=True)
class Review:
    faults: list[str]
    checked: list[str]
    unchecked: list[str]


def check_hashes(folder: Path) -> Review:
    """A variant's files are in the list of the run that holds it, and so are those of private/."""
    folder = folder.resolve()
    for root in (folder, *folder.parents[:3]):
        inventory, within = read_inventory(root), folder.relative_to(root)
        if inventory and (within / "run.json").as_posix() in inventory.hashes:
            break
    else:
        return Review(
            [], [], [f"the files' hashes: there is no {FILE_LIST} with them, as before release 0.3"]
        )
    listed = dict.fromkeys([*inventory.files, *inventory.hashes])
    names = [name for name in listed if any(map(Path(name).is_relative_to, (within, PRIVATE / within)))]
    missing = [name for name in names if not inventory.holds(name)]
    edited = inventory.edited(names)
    faults = []
    if missing:
        faults.append(f"The run wrote files that are missing: {listing(missing)}.")
    if edited:
        faults.append(f"These files differ from the hashes that the run recorded: {listing(edited)}.")
    count = len(inventory.hashes.keys() & names)
    return Review(faults, [f"{count:,} files against the hashes that the run recorded"], [])


def check_contents(public: Stored, private: Stored | None) -> Review:
    """The whole tables and manifest are checked, and then any public ones against those."""
    manifest = (private or public).manifest
    found = check_tables(public.tables | (private.tables if private else {}), Run(manifest))
    if private:  # A vessel that `at` names is fitted under its code, which the public keys have.
        manifest = manifest.model_copy(deep=True)
        manifest.analysis.at = public.manifest.analysis.at
    verdicts = compare_keys(Run(manifest), found.tables)
    faults = [
        f"The key {key} in run.json is not what was fitted." for key, agrees in verdicts.items() if not agrees
    ]
    reached = list(dict.fromkeys(table for table, _ in found.reached))
    given = (key for key in verdicts if getattr(manifest.analysis, key))
    checked = [
        f"these keys against what was fitted: {', '.join(given)}",
        f"these tables against each other: {', '.join(_stem(name) for name in reached)}",
    ]
    if private:
        faults += _against_private(public, private)
        checked.append(f"the public tables and run.json against those in {PRIVATE}/")
    return Review(faults + found.faults, checked, list(_unreached(found, reached)))


def _unreached(found: Findings, reached: list[str]) -> Iterator[str]:
    for name in reached:
        table = found.tables[name]
        columns = [
            column if rows.sum() == table[column].count() else f"{column} (in part)"
            for column, rows in found.unreached(name).items()
        ]
        if columns:
            yield f"in {file_name(name)}: {', '.join(columns)}"
    if others := [_stem(name) for name in found.tables if name not in reached]:
        yield f"these tables: {', '.join(others)}"


def _stem(table: str) -> str:
    return file_name(table).removesuffix(".csv")


def _against_private(public: Stored, private: Stored) -> Iterator[str]:
    shown, whole = public.manifest.model_dump(), private.manifest.model_dump()
    for name in private.manifest.private.columns if private.manifest.private else ():
        shown["analysis"]["at"].pop(name, None)
    for entry in _ENTRIES:
        for path in dict.fromkeys(_differing(shown[entry], whole[entry], entry)):
            yield f"run.json and {PRIVATE}/run.json differ in {path}."
    for name in (name for name in public.tables if name in private.tables):
        for column, values in public.tables[name].select_dtypes("number").items():
            if not _is_shown_of(values, private.tables[name].get(column)):
                yield f"{file_name(name)} and {PRIVATE}/{file_name(name)} differ in {column}."


def _differing(shown: Any, whole: Any, path: str) -> Iterator[str]:
    """The places at which public data says something other than the whole, and does not merely say less."""
    if isinstance(shown, dict) and isinstance(whole, dict):
        for key in (key for key in shown if not _is_masked(key)):
            yield from _differing(shown[key], whole.get(key), f"{path}.{key}")
    elif isinstance(shown, list) and isinstance(whole, list) and len(shown) == len(whole):
        for one, other in zip(shown, whole, strict=True):
            yield from _differing(one, other, path)
    elif shown not in (whole, None, []) and not _is_masked(shown):
        yield path


def _is_masked(shown: object) -> bool:
    """Such as "[withheld]", or "[file 1, withheld]"."""
    return WITHHELD.removeprefix("[") in str(shown)


def _is_shown_of(shown: pd.Series, whole: pd.Series | None) -> bool:
    """A public column has the private one's numbers, with some of them blank or some rows left out."""
    if whole is None or whole.dtype.kind not in "if":
        return bool(shown.isna().all())
    if len(shown) != len(whole):
        return bool(shown.dropna().isin(whole).all())
    return bool((shown.isna() | np.isclose(shown, whole, rtol=ROUNDING, atol=0)).all())
