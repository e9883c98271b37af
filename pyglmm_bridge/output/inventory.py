"""The list of the files that we wrote in a folder, with their hashes.

A hash can confirm a guess at a file, so those of the files in private/ are kept there.
"""

import codecs
import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ..errors import OutputError

PRIVATE = "private"
FILE_LIST = ".pyglmm-files.json"
_PRIVATE_HASHES = f"{PRIVATE}/.pyglmm-hashes.json"
_BINARY = (".png", ".docx")


@dataclass(frozen=True)
class Inventory:
    """`files` are in the order in which they arrived. Releases before 0.3 recorded no `hashes`."""

    folder: Path
    files: list[str]
    hashes: dict[str, str]

    def holds(self, name: str) -> bool:
        return inside(self.folder, name) and (self.folder / name).is_file()

    def edited(self, names: Iterable[str]) -> list[str]:
        """Those of these files that are still there, but not as they were written."""
        present = (name for name in names if name in self.hashes and self.holds(name))
        return [name for name in present if file_hash(self.folder / name) != self.hashes[name]]


def read_inventory(folder: Path) -> Inventory | None:
    folder = Path(os.path.realpath(folder))
    path = folder / FILE_LIST
    if not path.exists():
        return None
    try:
        listed = json.loads(path.read_text(encoding="utf-8-sig"))
        files, hashes = [str(name) for name in listed["files"]], dict(listed.get("sha256", {}))
        if (folder / _PRIVATE_HASHES).is_file():
            path = folder / _PRIVATE_HASHES
            hashes |= json.loads(path.read_text(encoding="utf-8-sig"))["sha256"]
    except (ValueError, KeyError, TypeError):
        raise damaged(path) from None
    return Inventory(folder, files, hashes)


def write_inventory(folder: Path, names: Iterable[str]) -> list[str]:
    """List and hash these files of the folder. Returns them with the inventory's own, which come first."""
    files = list(names)
    private = {name: file_hash(folder / name) for name in files if is_private(name)}
    public = {name: file_hash(folder / name) for name in files if not is_private(name)}
    if private:
        _write_json(folder / _PRIVATE_HASHES, sha256=private)
        files.insert(0, _PRIVATE_HASHES)
    _write_json(folder / FILE_LIST, files=files, sha256=public)
    return [FILE_LIST, *files]


def file_hash(path: Path) -> str:
    """SHA-256. Text is read without a byte order mark and with \\n for every line end, as systems differ."""
    digest, is_text = hashlib.sha256(), path.suffix not in _BINARY
    with path.open(encoding="latin-1", newline=None if is_text else "") as file:  # a character for each byte
        digest.update(file.read(len(codecs.BOM_UTF8)).encode("latin-1").removeprefix(codecs.BOM_UTF8))
        while chunk := file.read(2**20):
            digest.update(chunk.encode("latin-1"))
    return digest.hexdigest()


def is_private(name: str) -> bool:
    return PurePosixPath(name).parts[:1] == (PRIVATE,)


def inside(folder: Path, name: str) -> bool:
    """Whether the name leads straight to a place in the folder: not upwards, nor through a link."""
    path = folder / name
    return path.is_relative_to(folder) and Path(os.path.realpath(path)) == path


def damaged(path: Path) -> OutputError:
    return OutputError(
        f"{path} is damaged, so pyglmm cannot tell its own files from yours. "
        "Restore it, or run the analysis again into another folder."
    )


def _write_json(path: Path, **entries: object) -> None:
    path.write_text(json.dumps(entries, indent=1) + "\n", encoding="utf-8")
