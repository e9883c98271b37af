"""Call one of our R functions, keeping its warnings and messages, and honouring signals to stop."""

import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import Any

from ..errors import DataError, FitError
from ..stopping import TERMINATIONS
from .handles import Handle, free_abandoned
from .installation import missing_package
from .startup import Embedded, exclusive


@dataclass(frozen=True)
class Reply:
    """What an R function returned, and all that it said on the way."""

    value: Any
    warnings: tuple[str, ...]
    messages: tuple[str, ...]


def call(function: str, /, *, translate: Callable[[str], str] = str, **arguments: Any) -> Reply:
    """Call `function` of r_scripts/ with named arguments.

    An R error becomes a FitError, or a DataError where our R code says that the data is at fault.
    `translate` puts the user's names back into whatever R says.
    """
    with exclusive() as running:
        free_abandoned()
        try:
            outcome = _exchange(running, function, arguments)
        except BaseException as error:
            # The traceback would carry R objects out from under the lock.
            traceback.clear_frames(error.__traceback__)
            raise
    if outcome["interrupted"]:
        # R takes the signal itself while it waits. It was meant for the program, so pass it on.
        signal.raise_signal(signal.SIGINT)
        raise FitError("R was interrupted.")
    if outcome["missing_package"]:
        raise missing_package(outcome["missing_package"][0])
    said = [tuple(translate(text).strip() for text in outcome[kind]) for kind in ("warnings", "messages")]
    if outcome["data_error"]:
        raise DataError(translate(outcome["data_error"][0]))
    if outcome["error"]:
        before = "".join(f"\nBefore that, R warned: {text}" for text in said[0])
        raise FitError(f"R stopped: {translate(outcome['error'][0]).strip()}{before}")
    return Reply(outcome["value"], *said)


def fetch(handle: Handle, name: str) -> Any:
    """An object in a kept environment, unconverted, for users who work with rpy2 themselves."""
    with exclusive():
        return handle.environment[name]


def _exchange(running: Embedded, function: str, arguments: dict[str, Any]) -> dict[str, Any]:
    from .convert import from_r, to_r  # It imports pandas, which ahead.py must not wait for.

    converted = to_r(arguments, running.rinterface)
    with _interruptible():
        answer = running.functions["guarded_call"](function, converted)
    return from_r(answer, running.rinterface)


@contextmanager
def _interruptible() -> Iterator[None]:
    """Let the program's own handlers of SIGINT, SIGTERM and SIGHUP stop R.

    Python runs handlers only in the callback by which R polls for events, where an exception
    would be lost. So the exception is held, R is told to unwind, and it is raised afterwards.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    from rpy2.rinterface_lib import openrlib

    numbers = (signal.SIGINT, *TERMINATIONS)
    previous = {int(number): handler for number in numbers if callable(handler := signal.getsignal(number))}
    held: list[BaseException] = []

    def relay(number: int, frame: FrameType | None) -> None:
        try:
            previous[number](number, frame)
        except BaseException as stop:
            held.append(stop)
            openrlib.rlib.R_interrupts_pending = 1

    for number in previous:
        signal.signal(number, relay)
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        if held:
            openrlib.rlib.R_interrupts_pending = 0
            raise held[0]
