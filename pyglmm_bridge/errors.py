"""The errors and the warning that users see, each with the command's exit status."""

from collections.abc import Iterable

from .spelling import other_spellings, split_words

_MOST_CHOICES = 20


class PyglmmError(Exception):
    """The base of every error that pyglmm_bridge raises on purpose.

    Attributes
    ----------
    exit_status : int
        The status with which the command `pyglmm` ends on this kind of error: 2, unless said otherwise.

    Examples
    --------
    >>> try:
    ...     pg.lmer("score ~ agee + (1 | site)", df)
    ... except pg.PyglmmError as error:
    ...     print(error)
    data has no column 'agee'. Did you mean 'age'?
    """

    exit_status = 2


class VerificationError(PyglmmError):
    """Plain R gave another index than the saved one. `pyglmm verify` then ends with status 1.

    No function of the Python interface raises it, but a script can compare the command's status with it.

    Examples
    --------
    >>> pg.VerificationError.exit_status
    1
    """

    exit_status = 1


class DataError(PyglmmError):
    """The records cannot be read, or cannot support the model.

    Examples
    --------
    >>> pg.glm("score ~ age", df.assign(age=np.inf))
    Traceback (most recent call last):
    pyglmm_bridge.errors.DataError: 'age' is infinite or undefined in 300 of the rows, first at index 0,
    where age is inf. Correct those rows, or leave them out.
    """


class AnalysisError(PyglmmError):
    """A key, an argument or a formula is wrong.

    Parameters
    ----------
    *args
        The message.
    key : str, optional
        The analysis key to blame, if it is known. It is kept as the attribute `key`.

    Examples
    --------
    >>> pg.standardize(logbook, model="tweedie", formula="year", catch="kg", efort="hours")
    Traceback (most recent call last):
    pyglmm_bridge.errors.AnalysisError: 'efort' is not a key of an analysis. Did you mean 'effort'?
    """

    def __init__(self, *args: object, key: str | None = None) -> None:
        super().__init__(*args)
        self.key = key


class OutputError(PyglmmError):
    """An output folder cannot be written or opened, or a result lacks the table that was asked for.

    Examples
    --------
    >>> result.clusters
    Traceback (most recent call last):
    pyglmm_bridge.errors.OutputError: This result has no table of clusters, which needs a cluster recipe.
    """


class FitError(PyglmmError):
    """R could not fit the model, or could not compute something from it. The exit status is 3.

    Where a fit fails, the message gives the likely causes in your own column names, and then R's words. The
    next fit is unaffected.

    Examples
    --------
    >>> try:
    ...     pg.glm("visits ~ age", df, "poisson", link="identity", offset="-age^2")
    ... except pg.FitError:
    ...     print("R found no valid starting values.")
    R found no valid starting values.
    """

    exit_status = 3


class RSetupError(PyglmmError):
    """R, an R package or a matching rpy2 is missing. The exit status is 4.

    It is raised when R is first needed, and not on import. `pyglmm doctor` says what to install.

    Examples
    --------
    >>> try:
    ...     line = pg.glm("score ~ age", df)
    ... except pg.RSetupError as error:
    ...     print(f"R is not ready: {error}")
    """

    exit_status = 4


class PyglmmWarning(UserWarning):
    """Something that bears on a result, R's own warnings included.

    Attributes
    ----------
    code : str
        A stable name for the kind of warning. The manual explains each under Notices.
    affects : str
        What may be wrong: the "index", only its confidence "limits", or "nothing".

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", pg.PyglmmWarning)
    ...     aliased = pg.glm("score ~ age + I(2 * age)", df)
    >>> [each.message.code for each in caught if each.category is pg.PyglmmWarning]
    ['aliased']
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
