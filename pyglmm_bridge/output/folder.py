"""Write an output folder whole or not at all.

The folder itself is never renamed or replaced, so it may be a mount point, a link or the current
directory. New files are made in a hidden work folder inside it. Then a journal is written, the old
files move out, the new ones move in, and the journal is removed. While the journal exists every
move can be undone: at once after an error, or by the next run after a kill.
"""

import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath

from ..errors import OutputError, listing

_FILE_LIST = ".pyglmm-files.json"
_WORK = ".pyglmm-work"
_JOURNAL = "journal.json"
_RUN = "run.json"
_SYSTEM_FILES = {"lost+found", "Thumbs.db", "desktop.ini"}

PathLike = str | os.PathLike[str]


def check_target(folder: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Raise now the OutputError that `writing` would raise only after a long run.

    `inputs` are the files that the run reads; none may be among those that it would replace.
    """
    with _claimed(folder) as target:
        replaced = {target / name for name in _our_files(target)}
        at_risk = [path for path in inputs if Path(path).resolve() in replaced]
        if at_risk:
            raise OutputError(
                f"Writing to {folder} would remove {listing(at_risk)}, which an earlier command wrote "
                "there and this one reads. Choose another output folder."
            )


@contextmanager
def writing(folder: PathLike) -> Iterator[Path]:
    """Yield an empty folder, whose files replace our earlier ones in `folder` if the block succeeds."""
    with _claimed(folder) as target:
        yield target / _WORK / "new"
        _publish(target)


@contextmanager
def _claimed(folder: PathLike) -> Iterator[Path]:
    """The real path of the folder: made if need be, locked, ours, and with a fresh work folder."""
    try:
        with ExitStack() as cleanup:
            target = Path(os.path.realpath(Path(folder).expanduser()))
            if target.exists() and not target.is_dir():
                raise OutputError(f"{folder} is a file, not a folder. Choose another output folder.")
            for missing in reversed([path for path in (target, *target.parents) if not path.exists()]):
                missing.mkdir(exist_ok=True)
                cleanup.callback(_remove_if_empty, missing)
            cleanup.enter_context(_locked(target))
            _roll_back(target)
            _refuse_if_foreign(target)
            cleanup.callback(_roll_back, target)
            (target / _WORK / "new").mkdir(parents=True)
            yield target
    except OSError as error:
        raise OutputError(
            f"Cannot write to {folder}: {error.strerror or error}. Any earlier results there are kept. "
            "Check its free space and permissions, and close programs that have its files open; "
            "or choose another output folder."
        ) from error


@contextmanager
def _locked(target: Path) -> Iterator[None]:
    """Keep other runs out, where the system can. The lock dies with its process."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(target, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OutputError(
                f"Another run is writing to {target}. Wait for it, or choose another output folder."
            ) from None
        except OSError:
            pass  # Some network file systems cannot lock a folder.
        yield
    finally:
        os.close(descriptor)


def _refuse_if_foreign(target: Path) -> None:
    if (target / _FILE_LIST).exists():
        return
    others = sorted(name for name in os.listdir(target) if name[0] != "." and name not in _SYSTEM_FILES)
    if others:
        raise OutputError(
            f"{target} holds files that pyglmm did not write ({listing(others, 3)}), so it was left alone. "
            "Choose a new or empty output folder."
        )


def _our_files(target: Path) -> list[str]:
    """The files that we wrote and that are still there, in the order in which they arrived."""
    if not (target / _FILE_LIST).exists():
        return []
    written = _read_lists(target / _FILE_LIST, "files")[0]
    reproduced = [
        str(path.with_name("index_r.csv"))
        for path in map(PurePosixPath, written)
        if path.name == "reproduce.R"
    ]
    names = dict.fromkeys([_FILE_LIST, *reproduced, *written])
    return [name for name in names if _inside(target, name) and (target / name).is_file()]


def _publish(target: Path) -> None:
    work = target / _WORK
    staged = {path.relative_to(work / "new").as_posix() for path in work.glob("new/**/*") if path.is_file()}
    # run.json leaves first and arrives last, so a folder that has one is whole.
    written = sorted(staged - {_FILE_LIST}, key=lambda name: (name == _RUN, name))
    old, new = _our_files(target), [_FILE_LIST, *written]
    _refuse_if_harmful(target, old, new)
    (work / "new" / _FILE_LIST).write_text(json.dumps({"files": written}, indent=1) + "\n", encoding="utf-8")
    (work / "draft").write_text(json.dumps({"old": old, "new": new}), encoding="utf-8")
    os.replace(work / "draft", work / _JOURNAL)
    for name in reversed(old):
        _move(name, target, work / "old")
    for name in new:
        _move(name, work / "new", target)
    (work / _JOURNAL).unlink()
    _prune(target, old)


def _refuse_if_harmful(target: Path, old: list[str], new: list[str]) -> None:
    if _RUN in old and _RUN not in new:
        raise OutputError(
            f"{target} holds the results of a run, which this would remove. Choose another output folder."
        )
    in_the_way = {name for name in set(new) - set(old) if os.path.lexists(target / name)}
    for name in _subfolders(new):
        if (target / name).is_symlink() or (target / name).is_file():
            in_the_way.add(name)
    if in_the_way:
        raise OutputError(
            f"The results would overwrite {listing(sorted(in_the_way))} in {target}, which pyglmm did not "
            "write. Nothing was changed. Move that away, or choose another output folder."
        )


def _roll_back(target: Path) -> None:
    """Undo an unfinished publication and clear the work folder. It can be cut short and run again."""
    work = target / _WORK
    if (work / _JOURNAL).exists():
        old, new = _read_lists(work / _JOURNAL, "old", "new")
        for name in reversed(new):
            if _inside(target, name) and (target / name).is_file() and not (work / "new" / name).exists():
                _move(name, target, work / "new")
        for name in old:
            if _inside(target, name) and (work / "old" / name).exists():
                _move(name, work / "old", target)
        _prune(target, new)
        (work / _JOURNAL).unlink()
    # What cannot be cleared now stops the next run, with an error, and does not fail a finished one.
    shutil.rmtree(work, ignore_errors=True)


def _read_lists(path: Path, *keys: str) -> list[list[str]]:
    try:
        lists = json.loads(path.read_text(encoding="utf-8"))
        return [[str(name) for name in lists[key]] for key in keys]
    except (ValueError, KeyError, TypeError):
        raise OutputError(
            f"{path} is damaged, so pyglmm cannot tell its own files from yours. "
            "Choose another output folder, or remove this one yourself."
        ) from None


def _inside(target: Path, name: str) -> bool:
    """Whether the name leads straight to a place in the folder: not upwards, nor through a link."""
    path = target / name
    return path.is_relative_to(target) and Path(os.path.realpath(path)) == path


def _move(name: str, source: Path, destination: Path) -> None:
    (destination / name).parent.mkdir(parents=True, exist_ok=True)
    os.replace(source / name, destination / name)


def _subfolders(names: list[str]) -> list[str]:
    """The folders that hold these files, the deepest first."""
    return sorted({str(parent) for name in names for parent in PurePosixPath(name).parents[:-1]})[::-1]


def _prune(target: Path, names: list[str]) -> None:
    for name in _subfolders(names):
        if _inside(target, name):
            _remove_if_empty(target / name)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
