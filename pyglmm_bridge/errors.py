"""The errors and the warning that users see, each with the command's exit status."""

import difflib
from collections.abc import Iterable


class PyglmmError(Exception):
    """The base of every error that pyglmm_bridge raises on purpose."""

    exit_status = 2


class VerificationError(PyglmmError):
    """Plain R gave another index than the saved one."""

    exit_status = 1


class DataError(PyglmmError):
    """The records cannot be read, or cannot support the model."""


class AnalysisError(PyglmmError):
    """A key, an argument or a formula is wrong."""


class OutputError(PyglmmError):
    """An output folder cannot be written or opened."""


class FitError(PyglmmError):
    """R could not fit the model, or could not compute something from it."""

    exit_status = 3


class RSetupError(PyglmmError):
    """R, an R package or a matching rpy2 is missing."""

    exit_status = 4


class PyglmmWarning(UserWarning):
    """Something that bears on a result, R's own warnings included."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, saying how many more there are past `most`."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def suggest(name: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest choice, or lists the choices when none is near."""
    texts = [str(choice) for choice in choices]
    folded = {text.casefold(): text for text in texts}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    if nearest:
        return f"Did you mean '{folded[nearest[0]]}'?"
    return f"The choices are: {listing(texts, 20)}." if texts else "There are none to choose from."
