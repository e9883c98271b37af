"""Opening what the user gave: a DataFrame, or files, each known by its content."""

import hashlib
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path

from ...errors import AnalysisError, DataError, suggest
from ..keys import ReadingKeys
from ..table import RawTable, is_frame
from . import limits, r_objects
from .delimited import read_delimited
from .frames import as_pandas, content_hash, frame_table, read_parquet
from .missing import with_missing
from .r_files import read_r_file

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PACKERS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY": "bz2", rb"\xfd7zXZ": "lzma"}

_Opened = tuple[list[RawTable], list[dict[str, str | None]]]
_CACHE: ContextVar["SourceCache | None"] = ContextVar("cache", default=None)


@dataclass
class SourceCache:
    """Lets several analyses share one reading. An entry is a source, how it was read, and what it held."""

    entries: list[tuple[object, list[object], _Opened]] = field(default_factory=list)

    @property
    def tables(self) -> list[RawTable]:
        return [table for _, _, (tables, _) in self.entries for table in tables]

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = _CACHE.set(self)
        try:
            yield
        finally:
            _CACHE.reset(token)

    def find(self, source: object, reading: list[object]) -> _Opened | None:
        for known, as_read, opened in self.entries:
            same = known is source if is_frame(known) or is_frame(source) else known == source
            if same and as_read == reading:
                return opened
        return None

    def __getstate__(self) -> dict[str, object]:
        """A worker gets the cells of files, not the functions that read them. It converts a frame itself."""
        entries = []
        for source, reading, (tables, inputs) in self.entries:
            if not is_frame(source):
                with suppress(DataError):  # The worker will read it, and need not touch the faulty column.
                    entries.append((source, reading, ([_plain(table) for table in tables], inputs)))
        return {"entries": entries}


def _plain(table: RawTable) -> RawTable:
    return replace(table, cells=[table.cells(column) for column in range(len(table.names))].__getitem__)


def open_source(source: object, keys: ReadingKeys, wanted: Collection[str], base: Path) -> _Opened:
    """The tables to stack, and the name and hash of each input. `wanted` helps to find the header.

    While a SourceCache is in use, each source is opened once, so the first caller's columns find its header.
    """
    cache = _CACHE.get()
    if cache is None:
        return _open(source, keys, wanted, base)
    reading = [base, *(getattr(keys, name) for name in ReadingKeys.model_fields)]
    opened = cache.find(source, reading)
    if opened is None:
        opened = _open(source, keys, wanted, base)
        cache.entries.append((source, reading, opened))
    # A preparation adds to these, and the next must not inherit that.
    tables = [
        replace(table, names=[*table.names], notices=[*table.notices], set_aside={**table.set_aside})
        for table in opened[0]
    ]
    return tables, [{**entry} for entry in opened[1]]


def _open(source: object, keys: ReadingKeys, wanted: Collection[str], base: Path) -> _Opened:
    tables, inputs = _as_saved(source, keys, wanted, base)
    return [with_missing(table, keys.missing) if keys.missing else table for table in tables], inputs


def _as_saved(source: object, keys: ReadingKeys, wanted: Collection[str], base: Path) -> _Opened:
    if is_frame(source):
        frame = as_pandas(source)
        table = frame_table(frame, "the DataFrame", frame.index.to_flat_index())
        return [table], [{"file": None, "sha256": content_hash(frame)}]
    paths = list(source) if isinstance(source, list | tuple) else [source]
    if source is None or not paths:
        raise AnalysisError("No records were given. Name a file with the key `data`.")
    tables: list[RawTable] = []
    seen: dict[str, str] = {}
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise AnalysisError(
                f"The records must be a DataFrame, a path or a list of paths, not {type(path).__name__}."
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
) -> list[RawTable]:
    """A file's table, or one for each sheet asked for."""
    data = _unpacked(data, name)
    if data.startswith((_ZIP, _OLD_EXCEL)):
        from .workbook import read_workbook

        with _reporting_damage(name):
            return read_workbook(data, name, keys, wanted, headed=headed)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:4096]):
        return [read_parquet(data, name)]
    if r_objects.START.match(data):
        return [read_r_file(data, name, keys)]
    return [read_delimited(data, name, keys, wanted, headed=headed)]


def _unpacked(data: bytes, name: str) -> bytes:
    """What a gzip, bzip2 or xz file holds, or a zip file with one file in it. Other data is unchanged."""
    packer = next((module for mark, module in _PACKERS.items() if re.match(mark, data, re.DOTALL)), None)
    with _reporting_damage(name):
        if packer:
            stream = import_module(packer).open(io.BytesIO(data))
        elif data.startswith(_ZIP):
            archive = zipfile.ZipFile(io.BytesIO(data))
            parts = [part for part in archive.namelist() if not re.search(r"/$|^__MACOSX/", part)]
            if {"[Content_Types].xml", "content.xml"} & set(parts):
                return data
            if len(parts) != 1:
                raise DataError(
                    f"{name} holds {len(parts)} files. Unpack it, and list those needed in `data`."
                )
            stream = archive.open(parts[0])
        else:
            return data
        unpacked = io.BytesIO()
        with stream:
            while chunk := stream.read(1 << 24):
                unpacked.write(chunk)
                limits.check_bytes(name, unpacked.tell(), limits.MAX_BYTES, unpacked=True)
        return unpacked.getvalue()


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        raise DataError(
            f"{name} cannot be unpacked ({error}). It may be damaged or cut short: save or copy it again."
        ) from None
