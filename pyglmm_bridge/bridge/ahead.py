"""Keep two cores busy: load R's packages while Python imports, and import Python's modules while R fits."""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module

from ..errors import RSetupError
from .startup import exclusive

_TO_IMPORT: list[str] = []


def load_ahead(packages: Sequence[str]) -> None:
    """Return at once; the next call of R waits its turn, and reports whatever goes wrong here.

    R itself starts in this thread, since that sets signal handlers, warning filters and the environment.
    """
    if packages:
        with suppress(RSetupError), exclusive():
            threading.Thread(target=_load, args=(list(packages),)).start()


def import_ahead(modules: Sequence[str]) -> None:
    """Have the next `busy_in_r` import these. Whatever goes wrong is left to the import that needs them."""
    _TO_IMPORT.extend(modules)


@contextmanager
def busy_in_r() -> Iterator[None]:
    """For a block that hardly runs Python. The imports end with it, as they may change warning filters."""
    if not _TO_IMPORT:
        yield
        return
    with exclusive():
        thread = threading.Thread(target=_import)
        thread.start()
        try:
            yield
        finally:
            thread.join()


def _load(packages: list[str]) -> None:
    with suppress(Exception), exclusive() as running, _without_polls():
        running.functions["load_quietly"](running.rinterface.StrSexpVector(packages))


def _import() -> None:
    with _without_polls():
        while _TO_IMPORT:
            with suppress(Exception):
                import_module(_TO_IMPORT.pop())


@contextmanager
def _without_polls() -> Iterator[None]:
    """R polls for events through Python, and each time would wait for the busy thread to let it in."""
    if os.name == "nt":  # There, R has no such pointer.
        yield
        return
    from rpy2.rinterface_lib.openrlib import ffi, rlib

    poll, rlib.ptr_R_ProcessEvents = rlib.ptr_R_ProcessEvents, ffi.NULL
    try:
        yield
    finally:
        rlib.ptr_R_ProcessEvents = poll
