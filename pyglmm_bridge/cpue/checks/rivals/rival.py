"""What a rival is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....notices import Notice, Phrase


@dataclass(frozen=True)
class Estimate:
    """A rival's `index`, as groups x years.

    `errors` works out the standard errors of its two summaries' differences from the analysis's own, as
    groups x 2. It is called only for a rival that moves the index.
    """

    index: np.ndarray
    errors: Callable[[], np.ndarray]


@dataclass(frozen=True)
class Rival:
    """A model that relaxes one assumption of the analysis. `name` is that in the table.

    `screen` is its index after one scoring step, and `refit` works the index out in full, where that differs.
    The notice has this `code` and `subject`. It reads "<finding>, the change is ... <advice>".
    An `alarm` is a notice that the screen has raised already, and stands in place of that one.
    """

    name: str
    code: str
    subject: str
    finding: Phrase
    advice: str
    screen: Estimate
    refit: Callable[[], np.ndarray] | None = None
    alarm: Notice | None = None
