"""A progress bar for long work, on standard error, and only where that is a terminal."""

import multiprocessing
import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")


def progress(items: Iterable[Item], description: str, total: int) -> Iterable[Item]:
    if sys.stderr is None or not sys.stderr.isatty() or multiprocessing.parent_process() is not None:
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, description, total, console=Console(stderr=True), transient=True)
