"""A column as it was written, for the readers of values that are more than a number."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import DataError
from ..table import NO_VALUE, Note, matching
from .numbers import looks_numeric


@dataclass(frozen=True)
class Texts:
    name: str
    codes: np.ndarray
    """Each row's position among `distinct`."""
    distinct: pa.Array
    live: np.ndarray
    place: Callable[[int], str]
    note: Note
    typed: bool
    """Whether the source stores dates as dates, and so writes midnight as the date alone."""

    def present(self) -> np.ndarray:
        """Which rows have a value."""
        return ~matching(self.distinct, NO_VALUE)[self.codes]

    def are_numbers(self) -> bool:
        """Whether all the live rows' values are plain numbers."""
        return bool(looks_numeric(self.distinct)[self.codes[self.present() & self.live]].all())

    def extract(self, pattern: str) -> dict[str, pa.Array]:
        """By name, a pattern's groups in each distinct text: "" if left out, and null without a match."""
        found = pc.extract_regex(self.distinct, f"(?i){pattern}")
        return {field.name: group for field, group in zip(found.type, found.flatten(), strict=True)}

    def numbers(self, group: pa.Array) -> np.ndarray:
        """A group of digits in each row, with either decimal mark. NaN where there is none."""
        digits = pc.if_else(pc.equal(group, ""), None, pc.replace_substring(group, ",", "."))
        return np.array(pc.cast(digits, pa.float64()), dtype=np.float64)[self.codes]

    def matches(self, group: pa.Array, pattern: str) -> np.ndarray:
        return matching(group, pattern)[self.codes]

    def refuse(self, wrong: np.ndarray, fault: str) -> None:
        """Raise an error at the first live row that is `wrong`."""
        positions = np.flatnonzero(wrong & self.live)
        if positions.size:
            text = self.distinct[self.codes[positions[0]]].as_py()
            others = f" ({positions.size:,} records in all)" if positions.size > 1 else ""
            raise DataError(
                f"{self.place(positions[0])}, column '{self.name}': '{text[:60]}'{others} {fault}"
            )
