"""Run independent refits through joblib: here, in spawned workers, or on a cluster."""

from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

from ..errors import FitError
from .progress import progress

Answer = TypeVar("Answer")


def run_tasks(
    task: Callable[..., Answer], arguments: Sequence[tuple[Any, ...]], jobs: int | None, description: str
) -> list[Answer]:
    """`task` on each tuple of arguments, in order. `jobs=None` defers to joblib.parallel_config."""
    from joblib import Parallel, delayed

    try:
        pool = Parallel(n_jobs=jobs, return_as="generator", max_nbytes=None)
        return list(progress(pool(delayed(task)(*each) for each in arguments), description, len(arguments)))
    except Exception as error:
        # Dask is optional, so its error is known by name only.
        if not isinstance(error, BrokenExecutor) and type(error).__name__ != "KilledWorker":
            raise
        raise FitError(
            f"A worker process died during: {description}. The usual cause is a lack of memory, since each "
            "worker runs its own R. Try again with fewer jobs."
        ) from error
