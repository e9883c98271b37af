"""Draw a report's figures on a second core, while this process refits the model.

The second process is a fresh interpreter: R cannot be forked, and multiprocessing would run the user's script
again. It is sent each table as that is made, and sends back images; it writes no file. It only saves time.
Whatever it does not deliver is drawn here, so every failure and warning arises in this process.
"""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

    from ..manifest import Manifest

_PROGRAM = (
    "import gc, json, os, sys; gc.disable(); sys.path[:] = json.loads(sys.argv[1]); "
    "hasattr(os, 'nice') and os.nice(5); "  # The index comes first, while R's packages load on this core.
    f"from {__package__}.drawer_process import serve; serve(int(sys.argv[2]))"
)
_PIPE_BYTES = 2**19  # A whole figure, so that the second process need not wait for it to be read.
_CURRENT: ContextVar["Drawer | None"] = ContextVar("drawer", default=None)


class Images(NamedTuple):
    png: bytes
    svg: bytes


class Drawer:
    """The second process, which works on one report at a time. A thread keeps it busy."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._process = process
        self._changed = threading.Condition()
        self._is_open = True
        self._manifest: Manifest | None = None
        self._awaited: set[str] = set()
        self._unsent: deque[bytes] = deque()
        self._drawable: list[str] = []
        self._taken: set[str] = set()
        self._in_hand: str | None = None
        self._delivered: dict[str, Images] = {}
        self._thread = threading.Thread(target=self._keep_busy, daemon=True)
        self._thread.start()

    def expect(self, manifest: "Manifest", tables: Iterable[str]) -> None:
        """Begin the report that will have these tables, unless it is the one in hand."""
        if manifest is not self._manifest:
            self.collect()
            self._manifest, self._awaited = manifest, set(tables)
            self._send("expect", manifest, self._awaited)

    def give(self, tables: Mapping[str, "pd.DataFrame"]) -> None:
        """Send those that it does not have yet."""
        if new := {name: table for name, table in tables.items() if name in self._awaited}:
            self._awaited -= set(new)
            self._send("give", new)

    def take(self, figure: str) -> bool:
        """Keep a figure for this process to draw. False if the second has begun it."""
        with self._changed:
            is_free = figure not in self._taken
            self._taken.add(figure)
            return is_free

    def collect(self) -> dict[str, Images]:
        """End the report: wait for the figure in hand, and return all that were drawn."""
        with self._changed:
            self._manifest, self._drawable = None, []
            self._unsent.clear()
            self._changed.wait_for(lambda: self._in_hand is None)
            delivered, self._delivered, self._taken = self._delivered, {}, set()
        return delivered

    def close(self) -> None:
        with self._changed:
            self._is_open = False
            self._changed.notify_all()
        self._process.kill()
        self._process.wait()

    def _send(self, *request: Any) -> None:
        """It is pickled now, as pandas does not let another thread read a table that this one is using."""
        if self._is_open:
            message = pickle.dumps(request, pickle.HIGHEST_PROTOCOL)
            with self._changed:
                self._unsent.append(message)
                self._changed.notify_all()

    def _keep_busy(self) -> None:
        if hasattr(signal, "pthread_sigmask"):  # R's handlers must not run in this thread.
            signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        assert self._process.stdin and self._process.stdout
        with suppress(Exception), self._process.stdin, self._process.stdout:
            while self._is_open:
                self._exchange()
        with self._changed:
            self._is_open, self._in_hand = False, None
            self._unsent.clear()
            self._changed.notify_all()

    def _exchange(self) -> None:
        """Send any tables and learn which figures they allow; or else have the next figure drawn."""
        with self._changed:
            self._changed.wait_for(lambda: self._unsent or self._drawable or not self._is_open)
            manifest, messages = self._manifest, list(self._unsent)
            self._unsent.clear()
            if not messages and self._drawable and self.take(figure := self._drawable.pop(0)):
                self._in_hand = figure
        if messages:
            drawable = self._ask(*messages, pickle.dumps(("drawable",)))
            with self._changed:
                self._drawable = drawable if manifest is self._manifest else []
        elif self._in_hand:
            images = self._ask(pickle.dumps(("draw", self._in_hand)))
            with self._changed:
                self._delivered |= {self._in_hand: images} if images else {}
                self._in_hand = None
                self._changed.notify_all()

    def _ask(self, *messages: bytes) -> Any:
        assert self._process.stdin and self._process.stdout
        self._process.stdin.writelines(messages)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


@contextmanager
def drawing(wanted: bool) -> Iterator[Drawer | None]:
    """A drawer for the block, if there is a core for one. An inner block shares the outer one's.

    So a command can start it before the fit, which then hides the time that it takes to import matplotlib.
    """
    drawer = _CURRENT.get()
    if drawer or not wanted or (process := _start()) is None:
        yield drawer if wanted else None
        return
    drawer = Drawer(process)
    token = _CURRENT.set(drawer)
    try:
        yield drawer
    finally:
        _CURRENT.reset(token)
        drawer.close()


def _start() -> "subprocess.Popen[bytes] | None":
    from joblib import cpu_count  # It knows a container's share of the cores.

    if cpu_count() < 2 or not sys.executable or getattr(sys, "frozen", False):
        return None
    path = json.dumps([str(folder) for folder in sys.path])
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, path, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            pipesize=_PIPE_BYTES,
        )
    except OSError:
        return None
