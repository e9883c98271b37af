"""Call one of our R functions, keeping its warnings and messages, and honouring Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import Any

from ..errors import FitError
from .convert import from_r, to_r
from .installation import missing_package
from .startup import LOCK, embedded


@dataclass(frozen=True)
class Reply:
    """What an R function returned, and all that it said on the way."""

    value: Any
    warnings: tuple[str, ...]
    messages: tuple[str, ...]


def call(function: str, /, *, translate: Callable[[str], str] = str, **arguments: Any) -> Reply:
    """Call `function` of r_scripts/ with named arguments.

    An R error becomes a FitError. `translate` puts the user's names back into whatever R says.
    """
    with LOCK:
        running = embedded()
        converted = to_r(arguments, running.rinterface)
        with _interruptible():
            answer = running.functions["guarded_call"](function, converted)
        outcome = from_r(answer, running.rinterface)
    if outcome["missing_package"]:
        raise missing_package(outcome["missing_package"][0])
    said = [tuple(translate(text).strip() for text in outcome[kind]) for kind in ("warnings", "messages")]
    if outcome["error"]:
        before = "".join(f"\nBefore that, R warned: {text}" for text in said[0])
        raise FitError(f"R stopped: {translate(outcome['error'][0]).strip()}{before}")
    return Reply(outcome["value"], *said)


@contextmanager
def _interruptible() -> Iterator[None]:
    """Let the program's own SIGINT handler stop R.

    Python runs handlers only in the callback by which R polls for events, where an exception
    would be lost. So the exception is held, R is told to unwind, and it is raised afterwards.
    """
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return
    from rpy2.rinterface_lib import openrlib

    held: list[BaseException] = []

    def relay(number: int, frame: FrameType | None) -> None:
        try:
            previous(number, frame)
        except BaseException as stop:
            held.append(stop)
            openrlib.rlib.R_interrupts_pending = 1

    signal.signal(signal.SIGINT, relay)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if held:
            openrlib.rlib.R_interrupts_pending = 0
            raise held[0]
