"""Variants in an output folder: where they go, what they may be called, and how their warnings read."""

import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from ..errors import AnalysisError, PyglmmWarning
from ..notices import Notice, public, warn

VARIANTS, COMPARISON, BASE = "variants", "comparison", "base"

_NAME = re.compile(r"\w([\w .+-]{0,58}[\w+-])?")
_WINDOWS_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\..*)?")


def check_names(names: Iterable[object]) -> None:
    """Each name becomes a folder, on whatever system the results are opened."""
    seen = {BASE: "the analysis itself, in the comparison", "private": "a confidential run's own folder"}
    for name in names:
        if not isinstance(name, str) or not _NAME.fullmatch(name) or _WINDOWS_DEVICE.fullmatch(name):
            raise AnalysisError(
                f"The variant {name!r} needs a name that any system allows for a folder. Use up to 60 "
                "letters, digits, - and _, such as no_depth."
            )
        if taken := seen.get(name.casefold()):
            raise AnalysisError(f"The variant '{name}' has the name of {taken}. Rename it.")
        seen[name.casefold()] = f"the variant '{name}', on a system that ignores case"


@contextmanager
def relaying(
    accept: Collection[str], variant: str | None = None, known: Collection[str] = ()
) -> Iterator[None]:
    """Pass on the warnings raised within, but for the codes in `accept` and the texts `known` from the base.

    With a `variant`, each says that it is about that variant, and so not about the base's index.
    """
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PyglmmWarning)
            yield
    finally:
        for each in caught:
            said = each.message
            if isinstance(said, PyglmmWarning) and (said.code in accept or str(said) in known):
                continue
            if variant is None or not isinstance(said, PyglmmWarning):
                warnings.warn_explicit(said, each.category, each.filename, each.lineno)
            elif "in-variant" not in accept:
                warn(Notice.of("in-variant", "Variant {name}: {text}", text=said, **public(name=variant)))
