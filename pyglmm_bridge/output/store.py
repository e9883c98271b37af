"""The output folder: its tables and run.json, written and opened again."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, Protocol

import pandas as pd
import pyarrow as pa
from pydantic import ValidationError

from ..compat.folders import read_manifest, with_manifest
from ..compat.notices import keep_redactions
from ..errors import AnalysisError, OutputError
from ..manifest import Manifest
from ..notices import Notice, public, warn
from .csv_files import column_kinds, read_csv, writing_csvs
from .inventory import PRIVATE
from .variants import VARIANTS, check_names

FORMAT = 1


def file_name(table: str) -> str:
    return "model_data.csv" if table == "records" else f"{table}.csv"


@contextmanager
def writing_tables(tables: dict[str, pd.DataFrame], manifest: Manifest, folder: Path) -> Iterator[None]:
    """They are written, with run.json, by the end of the block."""
    kinds = {name: column_kinds(table) for name, table in tables.items()}
    info = {"format": FORMAT, **manifest.as_dict(), "tables": kinds}
    text = json.dumps(info, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / "run.json").write_text(text + "\n", encoding="utf-8")
    with writing_csvs({folder / file_name(name): table for name, table in tables.items()}):
        yield


class Source(Protocol):
    """An analysis that has just run, or a folder that one was saved in."""

    @property
    def manifest(self) -> Manifest: ...
    @property
    def fits(self) -> dict[str, Any]: ...
    def names(self, report: bool) -> list[str]: ...
    def table(self, name: str) -> pd.DataFrame: ...


def all_tables(source: Source, report: bool) -> dict[str, pd.DataFrame]:
    return {name: source.table(name) for name in source.names(report)}


@dataclass(frozen=True)
class Stored:
    """A result's manifest and tables, with no R behind them."""

    manifest: Manifest
    tables: dict[str, pd.DataFrame]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(with_manifest(state))

    @property
    def fits(self) -> NoReturn:
        raise OutputError(
            "A saved result has its fits as tables only: see .coefficients, .variances and .parts. "
            "For the fits themselves, run the analysis again."
        )

    def names(self, report: bool) -> list[str]:
        return list(self.tables)

    def table(self, name: str) -> pd.DataFrame:
        if name in self.manifest.private_tables and name not in self.tables:
            raise OutputError(
                f"This run is confidential, so its table of {name} is in {PRIVATE}/, which is not here."
            )
        if name not in self.tables:
            raise OutputError(
                f"This result was saved without a table of {name}. Run the analysis again, with its report "
                "and with any key that the table needs."
            )
        return self.tables[name]


def private_folder(folder: Path) -> Path | None:
    """Where a confidential run's own part is, if it is here. One folder holds its variants' too."""
    whole = folder.resolve()
    places = [folder / PRIVATE]
    if whole.parent.name == VARIANTS:
        places.append(whole.parents[1] / PRIVATE / VARIANTS / whole.name)
    return next((place for place in places if (place / "run.json").is_file()), None)


def open_folder(folder: Path) -> Stored:
    """The whole of a run, with what is in private/ if that is here."""
    public = open_public(folder)
    place = private_folder(folder) if public.manifest.private_tables else None
    if place is None:
        return public
    private = open_public(place)
    ours, theirs = (each.tables.get("index", {}).get("index") for each in (public, private))
    if not private.manifest.private or theirs is None or not theirs.equals(ours):
        raise OutputError(
            f"{place} does not hold the same index as {folder}. Restore them from the same run, or move "
            f"{PRIVATE}/ away to open the rest."
        )
    keep_redactions(private.manifest, public.manifest, public.tables.get("checks", {}).get("found", ()))
    return Stored(private.manifest, public.tables | private.tables)


def open_public(folder: Path) -> Stored:
    """The files of this folder itself."""
    path = folder / "run.json"
    if not path.is_file():
        raise OutputError(f"{folder} is not the output folder of a run: it has no run.json. Check the path.")
    try:
        info = json.loads(path.read_text(encoding="utf-8-sig"))
        if info["format"] > FORMAT:
            raise OutputError(
                f"{folder} is in format {info['format']}, from a later release. Upgrade pyglmm-bridge."
            )
        del info["format"]
        columns = info.pop("tables")
        manifest, tables = read_manifest(info), {}
        for name, kinds in columns.items():
            if not name.isidentifier():
                raise ValueError(f"{name!r} is not the name of a table")
            path = folder / file_name(name)
            tables[name] = read_csv(path, kinds)
        if not manifest.private_tables:
            for name, levels in manifest.records.levels.items():
                tables["records"][name] = pd.Categorical(tables["records"][name], levels)
    except (OSError, ValueError, KeyError, TypeError, AttributeError, pa.ArrowException) as error:
        raise OutputError(
            f"{path} is missing or damaged ({_fault(error)}). Restore it, or run the analysis again."
        ) from None
    return Stored(manifest, tables)


def _fault(error: Exception) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    first = error.errors()[0]
    return f"{'.'.join(map(str, first['loc']))}: {first['msg']}"


def open_variants(folder: Path, manifest: Manifest) -> dict[str, Stored]:
    """Those that ran. One that is missing or damaged is warned of, since the rest stands without it."""
    names = [name for name, outcome in manifest.variants.items() if not outcome.error]
    try:
        check_names(names)
    except AnalysisError as error:
        raise OutputError(f"{folder / 'run.json'} is damaged ({error}). Restore it.") from None
    found = {}
    for name in names:
        try:
            found[name] = open_folder(folder / VARIANTS / name)
        except OutputError as error:
            warn(
                Notice.of(
                    "variant-not-loaded",
                    "The variant {name} was not loaded. {error}",
                    error=error,
                    **public(name=name),
                )
            )
    return found
