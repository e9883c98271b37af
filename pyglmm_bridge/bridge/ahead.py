"""Load R packages on another core, while Python imports its own and reads the records."""

import os
import threading
from collections.abc import Sequence
from contextlib import suppress

from ..errors import RSetupError
from .startup import exclusive


def load_ahead(packages: Sequence[str]) -> None:
    """Return at once; the next call of R waits its turn, and reports whatever goes wrong here.

    R itself starts in this thread, since that sets signal handlers, warning filters and the environment.
    """
    if packages:
        with suppress(RSetupError), exclusive():
            threading.Thread(target=_load, args=(list(packages),)).start()


def _load(packages: list[str]) -> None:
    from rpy2.rinterface_lib.openrlib import ffi, rlib

    with suppress(Exception), exclusive() as running:
        load, names = running.functions["load_quietly"], running.rinterface.StrSexpVector(packages)
        if os.name == "nt":  # There, R has no such pointer.
            load(names)
            return
        # R polls for events through Python, and each time would wait for the busy thread to let it in.
        poll, rlib.ptr_R_ProcessEvents = rlib.ptr_R_ProcessEvents, ffi.NULL
        try:
            load(names)
        finally:
            rlib.ptr_R_ProcessEvents = poll
