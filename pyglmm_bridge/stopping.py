"""End in good order when told to stop, and leave no process behind even when killed."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from types import FrameType
from typing import Any

# How a scheduler, a container or a closed terminal stops a job. Windows has no SIGHUP.
TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_SECONDS_TO_CLEAN_UP = 5
# Its input closes when its parent ends, however that happens.
_WATCHER = "import os, signal, sys; sys.stdin.read(); os.kill(int(sys.argv[1]), signal.SIGTERM)"


def exit_on_termination() -> None:
    """Make those signals unwind the stack, as Ctrl-C does. Only the command may: a program owns its handlers.

    A signal that is ignored stays so, as `nohup` needs.
    """
    quiet_until = 0.0

    def stop(number: int, frame: FrameType | None) -> None:
        nonlocal quiet_until
        # `timeout` and a closing terminal each signal twice, which must not cut the cleaning up short.
        if time.monotonic() >= quiet_until:
            quiet_until = time.monotonic() + _SECONDS_TO_CLEAN_UP
            sys.exit(128 + number)

    for number in TERMINATIONS:
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, stop)


def end_with(parent: int) -> None:
    """In a worker: end this process once `parent` has. R lets other threads run, so a fit is no obstacle."""

    def watch() -> None:
        if sys.platform == "win32":  # There, an orphan keeps its parent's id.
            from multiprocessing import parent_process

            process = parent_process()
            if process is None:
                return
            process.join()
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run_child(command: Sequence[str], **options: Any) -> subprocess.CompletedProcess[bytes]:
    """As subprocess.run with the output captured, for a program that must not outlive this process."""
    pipe, nothing = subprocess.PIPE, subprocess.DEVNULL
    with subprocess.Popen(command, stdin=nothing, stdout=pipe, stderr=pipe, **options) as child:
        try:
            watch = [sys.executable, "-I", "-S", "-c", _WATCHER, str(child.pid)]
            with subprocess.Popen(watch, stdin=pipe, stdout=nothing, stderr=nothing) as watcher:
                try:
                    printed, said = child.communicate()
                finally:
                    watcher.kill()
                    watcher.wait()
        finally:
            child.kill()
    return subprocess.CompletedProcess(command, child.returncode, printed, said)
