"""Run independent refits through joblib: here, in spawned workers, or on a cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from typing import Any, TypeVar

from ..errors import FitError
from ..progress import progress
from ..stopping import end_with

Answer = TypeVar("Answer")


def run_tasks(
    task: Callable[..., Answer], arguments: Sequence[tuple[Any, ...]], jobs: int | None, description: str
) -> list[Answer]:
    """`task` on each tuple of arguments, in order. `jobs=None` defers to joblib.parallel_config."""
    from joblib import Parallel, delayed

    try:
        with _reporting_lost_tasks():
            pool = Parallel(n_jobs=jobs, return_as="generator", max_nbytes=None, **_ending_with_us())
            answers = pool(delayed(task)(*each) for each in arguments)
            return list(progress(answers, description, len(arguments)))
    except Exception as error:
        # Dask is optional, so its error is known by name only.
        if not isinstance(error, BrokenExecutor) and type(error).__name__ != "KilledWorker":
            raise
        raise FitError(
            f"A worker process died during: {description}. The usual cause is a lack of memory, since each "
            "worker runs its own R. Try again with fewer jobs."
        ) from error


def _ending_with_us() -> dict[str, Any]:
    """The options by which joblib's own workers end with this process. A cluster's are not ours to end."""
    from joblib.parallel import LokyBackend, get_active_backend

    backend, _ = get_active_backend()
    if not isinstance(backend, LokyBackend) or "initializer" in backend.backend_kwargs:
        return {}
    return {"initializer": end_with, "initargs": (os.getpid(),)}


@contextmanager
def _reporting_lost_tasks() -> Iterator[None]:
    """When a worker dies, joblib's Dask backend tells nobody, and joblib would wait for ever."""
    from joblib.parallel import get_active_backend

    backend, _ = get_active_backend()
    if type(backend).__name__ != "DaskDistributedBackend":
        yield
        return

    def submit(batch: Callable[[], Any], callback: Callable[[Any], None]) -> Future[Any]:
        def report(done: Future[Any]) -> None:
            if done.exception() is not None:
                callback(done.exception())

        future = type(backend).submit(backend, batch, callback)
        future.add_done_callback(report)
        return future

    backend.submit = submit
    try:
        yield
    finally:
        vars(backend).pop("submit", None)
