"""The output folder: its tables and run.json, written and opened again."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd
import pyarrow as pa

from ..errors import OutputError
from .csv_files import column_kinds, read_csv, write_csv

FORMAT = 1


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
        if name not in self.tables:
            raise OutputError(
                f"This result was saved without a table of {name}. Run the analysis again, with its report "
                "and with any key that the table needs."
            )
        return self.tables[name]


def open_folder(folder: Path) -> Stored:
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
        for name, levels in info["records"]["levels"].items():
            tables["records"][name] = pd.Categorical(tables["records"][name], levels)
    except (OSError, ValueError, KeyError, TypeError, AttributeError, pa.ArrowException) as error:
        raise OutputError(
            f"{path} is missing or damaged ({error}). Restore it, or run the analysis again."
        ) from None
    return Stored(info, tables)
