"""Have the C library keep the memory that R and NumPy free, as they soon ask for it again."""

import ctypes
import sys

# From glibc's malloc.h, and the largest block that it will take from its heap.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGEST_BLOCK = 2**25


def keep_freed_memory() -> None:
    """Otherwise each of R's collections hands its pages back, and a large fit faults them all in again.

    It holds for the whole process, so only the command does this, and never the library.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_BLOCK)
        mallopt(_M_TRIM_THRESHOLD, 2**29)
