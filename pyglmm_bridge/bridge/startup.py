"""Start R on first use, and load r_scripts/ into a private R environment."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import RSetupError
from .embedding import embed
from .installation import check_installation, explain_import_failure

# R is single-threaded: every use of it, conversion included, happens under this lock.
LOCK = threading.RLock()
# The process that started R, once one has.
_OWNER: set[int] = set()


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


@cache
def _start() -> Embedded:
    home = check_installation()
    _OWNER.add(os.getpid())
    try:
        rinterface = embed(home)
    except Exception as error:
        raise explain_import_failure(error) from error
    base = rinterface.baseenv
    loader = base["new.env"](parent=base)
    base["sys.source"](str(scripts_folder() / "load.R"), envir=loader)
    return Embedded(rinterface, loader["load_scripts"](str(scripts_folder())))
