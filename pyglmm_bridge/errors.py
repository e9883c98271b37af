"""The errors and the warning that users see, each with the command's exit status."""

from collections.abc import Iterable

from .spelling import other_spellings, split_words

_MOST_CHOICES = 20


class PyglmmError(Exception):
    """The base of every error that pyglmm_bridge raises on purpose."""

    exit_status = 2


class VerificationError(PyglmmError):
    """Plain R gave another index than the saved one."""

    exit_status = 1


class DataError(PyglmmError):
    """The records cannot be read, or cannot support the model."""


class AnalysisError(PyglmmError):
    """A key, an argument or a formula is wrong. `key` names the analysis key to blame, if it is known."""

    def __init__(self, *args: object, key: str | None = None) -> None:
        super().__init__(*args)
        self.key = key


class OutputError(PyglmmError):
    """An output folder cannot be written or opened."""


class FitError(PyglmmError):
    """R could not fit the model, or could not compute something from it."""

    exit_status = 3


class RSetupError(PyglmmError):
    """R, an R package or a matching rpy2 is missing."""

    exit_status = 4


class PyglmmWarning(UserWarning):
    """Something that bears on a result, R's own warnings included.

    `code` is one of those in docs/guides/warnings.md, and `affects` is "index", "limits" or "nothing".
    """

    code = ""
    affects = "nothing"


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, saying how many more there are past `most`."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def suggest(name: object, choices: Iterable[object]) -> str:
    """A sentence that offers the choice that `name` misspells, or else lists the choices."""
    typed, texts = str(name), list(dict.fromkeys(map(str, choices)))
    if not texts:
        return "There are none to choose from."

    def shown(text: str) -> str:
        """A line break is shown as the space that stands for it, unless a space was just refused."""
        spaced = " ".join(text.splitlines())
        return repr(text)[1:-1] if spaced == typed != text else spaced

    if 0 < len(meant := other_spellings(typed, texts)) <= 3:
        return "Did you mean " + " or ".join(f"'{shown(text)}'" for text in meant) + "?"
    if len(texts) > _MOST_CHOICES:  # those that share a word with the name must not be cut off
        words = set(split_words(typed))
        texts.sort(key=lambda text: words.isdisjoint(split_words(text)))
    return f"The choices are: {listing(map(shown, texts), _MOST_CHOICES)}."
