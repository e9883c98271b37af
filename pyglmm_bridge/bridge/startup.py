"""Start R on first use, as an ordinary session that the user's own rpy2 code can share, and load r_scripts/.

Left to itself, rpy2 first runs two other R processes, only to read their environment variables. That takes
longer than starting R, and fails if .Rprofile prints anything or a variable is not UTF-8. rpy2 3.6 has no
initr_simple() to avoid it with, so the two functions that would run them are replaced while R starts.
"""

import atexit
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import RSetupError
from .installation import check_installation, conda_r_home, explain_import_failure, shipped

# R is single-threaded: every use of it, conversion included, happens under this lock.
LOCK = threading.RLock()
# The process that started R, once one has.
_OWNER: set[int] = set()
# R's starting heap. With less, R enlarges it after some hundred lme4 fits, which looks like a leak.
_HEAP = {"R_NSIZE": "5000k", "R_VSIZE": "192M"}


@dataclass(frozen=True)
class Embedded:
    """The running R: rpy2's low-level interface, and our functions."""

    rinterface: Any
    functions: Any


@contextmanager
def exclusive() -> Iterator[Embedded]:
    """The running R, started if need be, and closed to other threads, the user's own rpy2 calls too."""
    # Checked before waiting: a fork copies the lock as it was, and no thread is left to release it.
    if _OWNER and os.getpid() not in _OWNER:
        raise RSetupError(
            "This process was forked from one in which R was already running, and R cannot survive that. "
            'Start workers with multiprocessing.get_context("spawn"), or with joblib.'
        )
    with LOCK:
        running = _start()
        from rpy2.rinterface_lib import openrlib

        with openrlib.rlock:
            yield running


@cache
def _start() -> Embedded:
    home = check_installation()
    _OWNER.add(os.getpid())
    try:
        rinterface = _embed(home)
    except Exception as error:
        raise explain_import_failure(error) from error
    base = rinterface.baseenv
    loader = base["new.env"](parent=base)
    scripts = shipped("r_scripts")
    base["sys.source"](str(scripts / "load.R"), envir=loader)
    return Embedded(rinterface, loader["load_scripts"](str(scripts)))


def _embed(home: Path) -> Any:
    """rpy2's low-level interface, with the R in `home` started unless an R is running already."""
    with _starting_environment(home):
        from rpy2 import situation

        with _replaced(situation, "r_ld_library_path_from_subprocess", lambda _: str(home / "lib")):
            from rpy2 import rinterface
        from rpy2.rinterface_lib import embedded

        if embedded.isready():
            return rinterface
        with _own_interrupts(), _replaced(rinterface, "_setrenvvars", lambda _: _export_folders(home)):
            started_here = rinterface.initr()
    if started_here:
        atexit.unregister(embedded.endr)
        atexit.register(_end, os.getpid())
    return rinterface


@contextmanager
def _starting_environment(home: Path) -> Iterator[None]:
    """The variables that only R's start should see.

    From its usual small heap, R spends a third of a short run collecting garbage. And rpy2 puts
    R's libraries on the loader's path, where a worker could find the wrong ones.
    """
    before = {name: os.environ.get(name) for name in (*_HEAP, "LD_LIBRARY_PATH")}
    os.environ.update({name: before[name] or size for name, size in _HEAP.items()})
    os.environ["R_HOME"] = str(home)  # R needs it for good, and it saves rpy2 a search of its own
    if (
        os.name == "nt" and home == conda_r_home()
    ):  # Windows finds R's libraries by PATH, as activation sets it.
        folders = [
            home / "bin" / "x64",
            *(Path(sys.prefix, "Library", each, "bin") for each in ("", "mingw-w64")),
        ]
        os.environ["PATH"] = os.pathsep.join([*map(str, folders), os.environ.get("PATH", "")])
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ[name] = value or ""  # R may have set it behind the back of os.environ
            if value is None:
                del os.environ[name]


@contextmanager
def _replaced(module: Any, name: str, answer: Callable[[Any], Any]) -> Iterator[None]:
    """Stand in for a function of rpy2's. Not on Windows, where R finds its libraries by what rpy2 reads."""
    original = getattr(module, name, None)
    if original is None or os.name == "nt":
        yield
        return
    setattr(module, name, answer)
    try:
        yield
    finally:
        setattr(module, name, original)


def _export_folders(home: Path) -> None:
    """Set what the shell script bin/R would: Debian keeps these folders outside R's own."""
    try:
        script = os.fsdecode((home / "bin" / "R").read_bytes())
    except OSError:
        return
    for name, value in re.findall(r"^(R_(?:SHARE|INCLUDE|DOC)_DIR)=(.+)$", script, re.MULTILINE):
        folder = os.path.expandvars(value.strip("\"'"))
        if os.path.isdir(folder):
            os.environ[name] = folder


@contextmanager
def _own_interrupts() -> Iterator[None]:
    """Keep the program's SIGINT handler. rpy2 warns if it cannot replace it, or if R sets a variable."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=UserWarning, module=r"rpy2\.rinterface$")
            yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)


def _end(owner: int) -> None:
    """End R as it ends itself, temporary folder and all. rpy2's ending adds a slow garbage collection."""
    from rpy2.rinterface_lib import embedded, openrlib

    # A fork shares the temporary folder with its parent, and a daemon thread may still be in R.
    if os.getpid() == owner and embedded.isready() and openrlib.rlock.acquire(blocking=False):
        try:
            openrlib.rlib.R_dot_Last()
            openrlib.rlib.Rf_endEmbeddedR(0)
        finally:
            openrlib.rlock.release()
