"""Signs of life during long work, on standard error, and only where that is a terminal."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

_PATIENCE_SECONDS = 2.0
# Held by whatever is drawing, so that the fits under a bar do not write over it.
_LINE = threading.Lock()


def progress(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
    """A bar that advances with each item."""
    with _line() as is_ours:
        if is_ours:
            from rich.console import Console
            from rich.progress import track

            items = track(items, description, total, console=Console(stderr=True), transient=True)
        yield from items


@contextmanager
def working(description: str) -> Iterator[None]:
    """A count of the seconds, for one step whose length is not known. A quick step shows nothing."""
    with _line() as is_ours:
        if not is_ours:
            yield
            return
        finished = threading.Event()
        clock = threading.Thread(target=_count_seconds, args=(description, finished), daemon=True)
        clock.start()
        try:
            yield
        finally:
            finished.set()
            clock.join()


def _count_seconds(description: str, finished: threading.Event) -> None:
    began, text = time.monotonic(), ""
    while not finished.wait(1 if text else _PATIENCE_SECONDS):
        text = f"{description}: {time.monotonic() - began:.0f} s"
        print(f"\r{text}", end="", file=sys.stderr, flush=True)
    if text:
        print(f"\r{' ' * len(text)}\r", end="", file=sys.stderr, flush=True)


@contextmanager
def _line() -> Iterator[bool]:
    is_watched = sys.stderr is not None and sys.stderr.isatty() and multiprocessing.parent_process() is None
    is_ours = is_watched and _LINE.acquire(blocking=False)
    try:
        yield is_ours
    finally:
        if is_ours:
            _LINE.release()
