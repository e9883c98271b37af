"""How the command uses memory and cores. It holds for the whole process, so the library does none of this."""

import ctypes
import os
import sys

# From glibc's malloc.h, and the largest block that it will take from its heap.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGEST_BLOCK = 2**25


def set_up_process() -> None:
    """Call it before NumPy is imported or R starts. The user's own environment variables come first."""
    # R fills its heap before it collects, and bridge/startup.py sizes that for a long session of fits.
    os.environ.setdefault("R_NSIZE", "2100k")
    os.environ.setdefault("R_VSIZE", "248M")
    # Our matrices are too small for more threads to help, and idle ones spin on the core that draws figures.
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # so that R can reuse what Arrow frees
    # NumPy would set this as it is imported, which is not safe while R reads the environment in its thread.
    os.environ.setdefault("OPENBLAS_MAIN_FREE", "1")
    _keep_freed_memory()


def _keep_freed_memory() -> None:
    """Otherwise each of R's collections hands its pages back, and a large fit faults them all in again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)  # A fit can then reuse what loading R's packages freed in another thread.
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_BLOCK)
        mallopt(_M_TRIM_THRESHOLD, 2**29)
