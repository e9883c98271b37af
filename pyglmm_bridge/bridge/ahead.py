"""Load R packages on another core, while Python reads the records. Matrix alone takes a second."""

import os
import threading
from collections.abc import Sequence
from contextlib import suppress

from .calls import call
from .startup import exclusive


def load_ahead(packages: Sequence[str]) -> None:
    """Return at once; the next call of R waits its turn. A package that has anything to say is left unloaded.

    R itself starts in this thread, since that sets signal handlers, warning filters and the environment.
    """
    if packages:
        with exclusive():
            threading.Thread(target=_load, args=(list(packages),)).start()


def _load(packages: list[str]) -> None:
    from rpy2.rinterface_lib.openrlib import ffi, rlib

    with suppress(Exception), exclusive():
        if os.name == "nt":  # There, R has no such pointer.
            call("load_quietly", packages=packages)
            return
        # R polls for events through Python, and each time would wait for the busy thread to let it in.
        poll, rlib.ptr_R_ProcessEvents = rlib.ptr_R_ProcessEvents, ffi.NULL
        try:
            call("load_quietly", packages=packages)
        finally:
            rlib.ptr_R_ProcessEvents = poll
