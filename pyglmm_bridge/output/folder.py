"""Write an output folder whole or not at all.

The folder itself is never renamed or replaced, so it may be a mount point, a link or the current
directory. New files are made in a hidden work folder inside it. Then a journal is written, the old
files move out, the new ones move in, and the journal is removed. While the journal exists every
move can be undone: at once after an error, or by the next run after a kill.

Where the new files or the old are confidential, the work folder is inside private/. So whenever a
run is killed, removing private/ removes every name and record.
"""

import itertools
import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath

from ..errors import OutputError, listing
from ..notices import Notice, public, warn
from .inventory import FILE_LIST, PRIVATE, damaged, inside, is_private, read_inventory, write_inventory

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
        _make_work_folder(target, private=False)
        replaced = {target / name for name in _our_files(target)}
        at_risk = [path for path in inputs if Path(path).resolve() in replaced]
        if at_risk:
            raise OutputError(
                f"Writing to {folder} would remove {listing(at_risk)}, which an earlier command wrote "
                "there and this one reads. Choose another output folder."
            )


@contextmanager
def writing(folder: PathLike, private: bool = False) -> Iterator[Path]:
    """Yield an empty folder, whose files replace our earlier ones in `folder` if the block succeeds.

    `private` says that some of them are confidential.
    """
    with _claimed(folder) as target:
        work = _make_work_folder(target, private or any(map(is_private, _our_files(target))))
        yield work / "new"
        copies = _publish(target, work, private)
    for name, copy in copies.items():
        warn(
            Notice.of(
                "edited-file-kept",
                "{name} was edited after pyglmm wrote it. The edited file is kept as {copy}.",
                **public(name=name, copy=Path(folder, copy)),
            )
        )


@contextmanager
def _claimed(folder: PathLike) -> Iterator[Path]:
    """The real path of the folder: made if need be, locked, ours, and with no work folder left over."""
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
    if (target / FILE_LIST).exists():
        return
    others = sorted(name for name in os.listdir(target) if name[0] != "." and name not in _SYSTEM_FILES)
    if others:
        raise OutputError(
            f"{target} holds files that pyglmm did not write ({listing(others, 3)}), so it was left alone. "
            "Choose a new or empty output folder."
        )


def _make_work_folder(target: Path, private: bool) -> Path:
    if private:
        _refuse_if_in_the_way(target, [f"{PRIVATE}/{_WORK}"])
    work = target / PRIVATE / _WORK if private else target / _WORK
    (work / "new").mkdir(parents=True)
    return work


def _our_files(target: Path) -> list[str]:
    """The files that we wrote and that are still there, in the order in which they arrived."""
    inventory = read_inventory(target)
    if inventory is None:
        return []
    reproduced = [
        str(path.with_name("index_r.csv"))
        for path in map(PurePosixPath, inventory.files)
        if path.name == "reproduce.R"
    ]
    return list(filter(inventory.holds, dict.fromkeys([FILE_LIST, *reproduced, *inventory.files])))


def _publish(target: Path, work: Path, private: bool) -> dict[str, str]:
    """Returns the name of each edited file that was replaced, and that of its copy."""
    staging = work / "new"
    staged = {path.relative_to(staging).as_posix() for path in staging.rglob("*") if path.is_file()}
    # run.json leaves first and arrives last, so a folder that has one is whole.
    written = sorted(staged - {FILE_LIST}, key=lambda name: (name == _RUN, name))
    old, new = _our_files(target), write_inventory(staging, written)
    if _RUN in old and _RUN not in new:
        raise OutputError(
            f"{target} holds the results of a run, which this would remove. Choose another output folder."
        )
    copies = _copy_edited(target, staging, private)
    new[1:1] = copies.values()
    _refuse_if_in_the_way(target, new, old)
    (work / "draft").write_text(json.dumps({"old": old, "new": new}), encoding="utf-8")
    os.replace(work / "draft", work / _JOURNAL)
    for name in reversed(old):
        _move(name, target, work / "old")
    for name in new:
        _move(name, staging, target)
    (work / _JOURNAL).unlink()
    _prune(target, old)
    return copies


def _copy_edited(target: Path, staging: Path, private: bool) -> dict[str, str]:
    """The copies are the user's, and in no list. Nothing vouches for them, so they are private if any is."""
    inventory, copies = read_inventory(target), {}
    for name in inventory.edited(inventory.files) if inventory else ():
        path = PurePosixPath(PRIVATE if private and not is_private(name) else "", name)
        names = (str(path.with_stem(f"{path.stem}.edited-{n}")) for n in itertools.count(1))
        copy = next(each for each in names if not any(os.path.lexists(at / each) for at in (target, staging)))
        (staging / copy).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(target / name, staging / copy)
        copies[name] = copy
    return copies


def _refuse_if_in_the_way(target: Path, new: list[str], old: Iterable[str] = ()) -> None:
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
    for place in (_WORK, f"{PRIVATE}/{_WORK}"):
        work = target / place
        if not (inside(target, place) and work.exists()):
            continue
        if (work / _JOURNAL).exists():
            _undo_moves(target, work)
        # What cannot be cleared now stops the next run, with an error, and does not fail a finished one.
        shutil.rmtree(work, ignore_errors=True)
        _prune(target, [place])


def _undo_moves(target: Path, work: Path) -> None:
    try:
        journal = json.loads((work / _JOURNAL).read_text(encoding="utf-8"))
        old, new = ([str(name) for name in journal[key]] for key in ("old", "new"))
    except (ValueError, KeyError, TypeError):
        raise damaged(work / _JOURNAL) from None
    for name in reversed(new):
        if inside(target, name) and (target / name).is_file() and not (work / "new" / name).exists():
            _move(name, target, work / "new")
    for name in old:
        if inside(target, name) and (work / "old" / name).exists():
            _move(name, work / "old", target)
    _prune(target, new)
    (work / _JOURNAL).unlink()


def _move(name: str, source: Path, destination: Path) -> None:
    (destination / name).parent.mkdir(parents=True, exist_ok=True)
    os.replace(source / name, destination / name)


def _subfolders(names: list[str]) -> list[str]:
    """The folders that hold these files, the deepest first."""
    return sorted({str(parent) for name in names for parent in PurePosixPath(name).parents[:-1]})[::-1]


def _prune(target: Path, names: list[str]) -> None:
    for name in _subfolders(names):
        if inside(target, name):
            _remove_if_empty(target / name)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
