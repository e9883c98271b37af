"""Tables as CSV files that keep every digit, and in which no text opens as a spreadsheet formula."""

import re
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

# A spreadsheet would run text that starts so, unless it is a plain number. An apostrophe in front stops
# that, and one that was there already is doubled, so that the text can be had back.
_RISKY = re.compile(r"(?![-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?\Z)(?:\s*[-=+@\uff0b\uff0d\uff1d\uff20]|['\t\r\n])")
_TYPES = {"text": pa.string(), "integer": pa.int64(), "number": pa.float64(), "boolean": pa.bool_()}


def guard(text: str) -> str:
    return "'" + text if _RISKY.match(text) else text


def column_kinds(table: pd.DataFrame) -> dict[str, str]:
    kinds = {"i": "integer", "u": "integer", "f": "number", "b": "boolean"}
    return {name: kinds.get(dtype.kind, "text") for name, dtype in table.dtypes.items()}


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """UTF-8, with text in quotes and a blank for what is missing."""
    _write(_as_arrow(table), path)


@contextmanager
def writing_csvs(tables: Mapping[Path, pd.DataFrame]) -> Iterator[None]:
    """Write these in other threads while the block runs. Arrow lets Python go on while it formats numbers."""
    with ThreadPoolExecutor(2) as threads:
        writes = [threads.submit(_write, _as_arrow(table), path) for path, table in tables.items()]
        yield
    for each in writes:
        each.result()


def _as_arrow(table: pd.DataFrame) -> pa.Table:
    columns = {}
    for name, kind in column_kinds(table).items():
        if kind == "text":
            codes, labels = pd.factorize(table[name])
            texts = pa.array([*(guard(str(label)) or None for label in labels), None], pa.string())
            columns[guard(name)] = texts.take(np.where(codes < 0, len(labels), codes))
        else:
            columns[guard(name)] = pa.array(table[name], from_pandas=True)
    return pa.table(columns)


def _write(table: pa.Table, path: Path) -> None:
    with path.open("wb") as file:
        file.write((",".join(map(_heading, table.column_names)) + "\n").encode())
        csv.write_csv(table, file, csv.WriteOptions(include_header=False, batch_size=65_536))


def read_csv(path: Path, kinds: dict[str, str]) -> pd.DataFrame:
    """The table that `write_csv` was given. Blank text comes back as empty text."""
    types = {guard(name): _TYPES[kind] for name, kind in kinds.items()}
    with path.open("rb") as file:
        found = csv.read_csv(
            file,
            parse_options=csv.ParseOptions(newlines_in_values=True),
            convert_options=csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=[""]
            ),
        )
    table = found.rename_columns(list(kinds)).to_pandas()
    for name in (name for name, kind in kinds.items() if kind == "text" and len(table)):
        table[name] = table[name].str.removeprefix("'")
    return table


def _heading(name: str) -> str:
    return name if re.fullmatch(r"[\w.]+", name) else '"' + name.replace('"', '""') + '"'
