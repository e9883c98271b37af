"""Opening what the user gave: a DataFrame, or files, each known by its content."""

import hashlib
import os
from collections.abc import Collection
from pathlib import Path

from ..errors import AnalysisError, DataError, suggest
from . import limits
from .delimited import read_delimited
from .frames import as_pandas, content_hash, frame_table, is_frame
from .keys import ReadingKeys
from .table import Table


def open_source(
    source: object, keys: ReadingKeys, wanted: Collection[str], base: Path
) -> tuple[list[Table], list[dict[str, str | None]]]:
    """The tables to stack, and the name and hash of each input. `wanted` helps to find the header."""
    if is_frame(source):
        frame = as_pandas(source)
        table = frame_table(frame, "the DataFrame", frame.index.to_flat_index())
        return [table], [{"file": None, "sha256": content_hash(frame)}]
    paths = list(source) if isinstance(source, list | tuple) else [source]
    if source is None or not paths:
        raise AnalysisError("No records were given. Name a file with the key `data`.")
    tables: list[Table] = []
    seen: dict[str, str] = {}
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise AnalysisError(
                f"The records must be a DataFrame, a file's path or a list of paths, not {type(path).__name__}."
            )
        name = os.fspath(path)
        data = read_bytes(name, base)
        digest = hashlib.sha256(data).hexdigest()
        if digest in seen:
            raise DataError(
                f"{seen[digest]} and {name} have the same content, so each record would count twice. "
                "Take one out of `data`."
            )
        seen[digest] = name
        tables += read_tables(data, name, keys, wanted)
    return tables, [{"file": name, "sha256": digest} for digest, name in seen.items()]


def read_bytes(name: str, base: Path) -> bytes:
    path = base / os.path.expanduser(name)
    try:
        if path.is_dir():
            raise DataError(f"{name} is a folder. Name a file in it, or a list of files.")
        limits.check_bytes(name, path.stat().st_size, limits.MAX_BYTES)
        if path.is_file():
            return path.read_bytes()
        with path.open("rb") as stream:  # a pipe has no size to check beforehand
            data = stream.read(limits.MAX_BYTES + 1)
        limits.check_bytes(name, len(data), limits.MAX_BYTES)
        return data
    except FileNotFoundError:
        nearby = sorted(other.name for other in path.parent.glob("*.*"))
        hint = f" {suggest(path.name, nearby)}" if nearby else ""
        raise DataError(f"There is no file {path}.{hint}") from None
    except (OSError, ValueError) as error:
        raise DataError(f"{name} cannot be opened: {getattr(error, 'strerror', error)}.") from None


def read_tables(
    data: bytes, name: str, keys: ReadingKeys, wanted: Collection[str], *, headed: bool = True
) -> list[Table]:
    """A file's table, or one for each sheet asked for."""
    return [read_delimited(data, name, keys, wanted, headed=headed)]
