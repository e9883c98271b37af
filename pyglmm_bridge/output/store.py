"""The output folder: its tables and run.json, written and opened again."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, Protocol

import pandas as pd
import pyarrow as pa

from ..errors import AnalysisError, OutputError
from ..notices import warn
from .csv_files import column_kinds, read_csv, write_csv
from .variants import VARIANTS, check_names

FORMAT = 1
PRIVATE = "private"


def file_name(table: str) -> str:
    return "model_data.csv" if table == "records" else f"{table}.csv"


def write_tables(tables: dict[str, pd.DataFrame], info: dict[str, Any], folder: Path) -> None:
    for name, table in tables.items():
        write_csv(table, folder / file_name(name))
    kinds = {name: column_kinds(table) for name, table in tables.items()}
    text = json.dumps(
        {"format": FORMAT, **info, "tables": kinds}, indent=2, ensure_ascii=False, allow_nan=False
    )
    (folder / "run.json").write_text(text + "\n", encoding="utf-8")


class Source(Protocol):
    """An analysis that has just run, or a folder that one was saved in."""

    @property
    def info(self) -> dict[str, Any]: ...
    @property
    def fits(self) -> dict[str, Any]: ...
    def names(self, report: bool) -> list[str]: ...
    def table(self, name: str) -> pd.DataFrame: ...


def all_tables(source: Source, report: bool) -> dict[str, pd.DataFrame]:
    return {name: source.table(name) for name in source.names(report)}


@dataclass(frozen=True)
class Stored:
    """A result's record and tables, with no R behind them."""

    info: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    @property
    def fits(self) -> NoReturn:
        raise OutputError(
            "A saved result has its fits as tables only: see .coefficients, .variances and .parts. "
            "For the fits themselves, run the analysis again."
        )

    def names(self, report: bool) -> list[str]:
        return list(self.tables)

    def table(self, name: str) -> pd.DataFrame:
        if name in self.info.get("private_tables", ()) and name not in self.tables:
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
    place = private_folder(folder) if "private_tables" in public.info else None
    if place is None:
        return public
    private = open_public(place)
    ours, theirs = (each.tables.get("index", {}).get("index") for each in (public, private))
    if "private" not in private.info or theirs is None or not theirs.equals(ours):
        raise OutputError(
            f"{place} does not hold the same index as {folder}. Restore them from the same run, or move "
            f"{PRIVATE}/ away to open the rest."
        )
    return Stored(private.info, public.tables | private.tables)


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
        tables = {}
        for name, kinds in info.pop("tables").items():
            if not name.isidentifier():
                raise ValueError(f"{name!r} is not the name of a table")
            path = folder / file_name(name)
            tables[name] = read_csv(path, kinds)
        for name, levels in info["records"]["levels"].items() if "private_tables" not in info else ():
            tables["records"][name] = pd.Categorical(tables["records"][name], levels)
    except (OSError, ValueError, KeyError, TypeError, AttributeError, pa.ArrowException) as error:
        raise OutputError(
            f"{path} is missing or damaged ({error}). Restore it, or run the analysis again."
        ) from None
    return Stored(info, tables)


def open_variants(folder: Path, info: dict[str, Any]) -> dict[str, Stored]:
    """Those that ran. One that is missing or damaged is warned of, since the rest stands without it."""
    try:
        names = [name for name, outcome in info.get("variants", {}).items() if not outcome["error"]]
        check_names(names)
    except (AnalysisError, AttributeError, KeyError, TypeError) as error:
        raise OutputError(f"{folder / 'run.json'} is damaged ({error}). Restore it.") from None
    found = {}
    for name in names:
        try:
            found[name] = open_folder(folder / VARIANTS / name)
        except OutputError as error:
            warn(f"The variant {name} was not loaded. {error}")
    return found
