"""Start R on first use, and load r_scripts/ into a private R environment."""

import os
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import RSetupError
from .installation import check_installation, explain_import_failure

# R is single-threaded: every use of it, conversion included, happens under this lock.
LOCK = threading.RLock()
# The process that started R, once one has.
_OWNER: set[int] = set()
# With fewer cells and lme4 loaded, R enlarges its heap after some hundred fits, which looks like a leak.
_HEAP = {"R_NSIZE": "5000k", "R_VSIZE": "192M"}


@dataclass(frozen=True)
class Embedded:
    """The running R: rpy2's low-level interface, and our functions."""

    rinterface: Any
    functions: Any


def scripts_folder() -> Path:
    """r_scripts/, which is beside the package in a checkout and inside it in a wheel."""
    package = Path(__file__).resolve().parent.parent
    inside = package / "r_scripts"
    return inside if inside.is_dir() else package.parent / "r_scripts"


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


@contextmanager
def _starting_environment() -> Iterator[None]:
    """The variables that only R's start should see.

    From its usual small heap, R spends a third of a short run collecting garbage. And rpy2 puts
    the system's libraries on the loader's path, where a worker would find the wrong libpython.
    """
    before = {name: os.environ.get(name) for name in (*_HEAP, "LD_LIBRARY_PATH")}
    os.environ.update({name: before[name] or size for name, size in _HEAP.items()})
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ[name] = value or ""  # R may have set it behind the back of os.environ
            if value is None:
                del os.environ[name]


@cache
def _start() -> Embedded:
    check_installation()
    _OWNER.add(os.getpid())
    interrupt_handler = signal.getsignal(signal.SIGINT)
    try:
        with warnings.catch_warnings(), _starting_environment():
            warnings.filterwarnings("ignore", "R is not initialized by the main thread")
            warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
            from rpy2 import rinterface
            from rpy2.rinterface_lib import embedded

            if not embedded.isready():
                rinterface.initr()
    except Exception as error:
        raise explain_import_failure(error) from error
    finally:
        if interrupt_handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, interrupt_handler)
    base = rinterface.baseenv
    loader = base["new.env"](parent=base)
    base["sys.source"](str(scripts_folder() / "load.R"), envir=loader)
    return Embedded(rinterface, loader["load_scripts"](str(scripts_folder())))
