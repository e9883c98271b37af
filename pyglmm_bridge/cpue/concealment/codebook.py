"""Codes that say nothing of the names, or of their order."""

import hashlib
import hmac
from collections.abc import Iterable
from itertools import count

import numpy as np
import pandas as pd

from ...output.confidential.names import words_of

# Without vowels and digits, a code is never a word, a number or R's NA.
_LETTERS = "BCDFGHJKLMNPQRSTVWXZ"


class Codebook:
    """Its key is a hash of the single records, which only those who may know the names have.

    So the same records give the same codes, and a seeded bootstrap the same limits.
    """

    def __init__(self, vessels: pd.Categorical, catch: np.ndarray, effort: np.ndarray) -> None:
        order = np.lexsort((effort, catch, vessels.codes))
        digest = hashlib.sha256("\0".join(["vessel codes", *vessels.categories]).encode(errors="replace"))
        for values in (vessels.codes.astype(np.int64), catch, effort):
            digest.update(values[order].tobytes())
        self._key = digest.digest()
        self._width = next(
            width for width in count(3) if len(_LETTERS) ** width > 40 * len(vessels.categories)
        )
        self.names: dict[str, str] = {}
        """What each code stands for."""
        self._codes: dict[str, str] = {}

    def codes(self, labels: Iterable[str], names: Iterable[str]) -> dict[str, str]:
        """A label keeps its code for as long as the book lasts. No code is one of the `names`."""
        labels, spelt = list(labels), {"".join(words_of(name)).upper() for name in names}
        for label in self.shuffled(set(labels) - set(self._codes)):
            tries = (self._candidate(label, attempt) for attempt in count())
            code = next(
                code for code in tries if code not in self.names and spelt.isdisjoint({code, code[1:]})
            )
            self._codes[label], self.names[code] = code, label
        return {label: self._codes[label] for label in labels}

    def shuffled(self, labels: Iterable[str]) -> list[str]:
        return sorted(labels, key=lambda label: self._hash(f"order {label}"))

    def _candidate(self, label: str, attempt: int) -> str:
        digest = self._hash(f"{attempt} {label}")
        return "V" + "".join(_LETTERS[byte % len(_LETTERS)] for byte in digest[: self._width + attempt // 8])

    def _hash(self, text: str) -> bytes:
        return hmac.digest(self._key, text.encode(errors="replace"), "sha256")
