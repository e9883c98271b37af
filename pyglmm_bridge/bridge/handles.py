"""Keep R environments for Python objects, and free them only while R is ours to use.

Python's garbage collector runs in any thread at any time, and rpy2 frees an R object without a
lock. So a Handle holds only a key, and the R object waits here for the next call.
"""

from collections import deque
from itertools import count
from typing import Any, NoReturn

_KEYS = count()
_KEPT: dict[int, Any] = {}
_ABANDONED: deque[int] = deque()


class Handle:
    """An R environment that stays in R. It lives as long as this object does."""

    def __init__(self, environment: Any) -> None:
        self._key = next(_KEYS)
        self._abandoned = _ABANDONED  # the module's own names may be gone when the interpreter exits
        _KEPT[self._key] = environment

    @property
    def environment(self) -> Any:
        return _KEPT[self._key]

    def __del__(self) -> None:
        self._abandoned.append(self._key)

    def __reduce__(self) -> NoReturn:
        raise TypeError("an R environment cannot be copied or pickled")


def free_abandoned() -> None:
    """Let R collect what no Handle refers to. Call it under the lock."""
    while _ABANDONED:
        del _KEPT[_ABANDONED.popleft()]
