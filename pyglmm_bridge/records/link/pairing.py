"""Which rows have the same key, however it is spelt. Keys stay in Arrow, as there may be millions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import DataError, listing
from ...notices import public
from ..columns import Stack
from ..table import NO_LABEL, distinct, end_to_end, matching
from ..values.numbers import plain

_EXAMPLES = 3


@dataclass(frozen=True)
class Keyed:
    """The rows of some tables, and the columns that identify them."""

    stack: Stack
    names: Sequence[str]

    @property
    def called(self) -> str:
        return " and ".join(self.names)

    @property
    def source(self) -> str:
        return listing((table.source for table in self.stack.tables), _EXAMPLES)

    def shown(self, position: int) -> str:
        """One row's key, for a message."""
        return " / ".join(f"'{self.stack.shown(name, position)}'" for name in self.names)

    def sample(self, rows: np.ndarray) -> str:
        """The first few keys of these rows."""
        positions = np.flatnonzero(rows)[:20].tolist()
        return ", ".join(list(dict.fromkeys(map(self.shown, positions)))[:_EXAMPLES])

    def examples(self, rows: np.ndarray) -> str:
        first = self.stack.place(int(np.argmax(rows)))
        return f"the first is {first}, and their values of {self.called} include {self.sample(rows)}"


def normalised(texts: pa.Array) -> pa.Array:
    """Keys without case, stray spaces, leading zeros, and a spreadsheet's ".0"."""
    bare = pc.utf8_lower(plain(texts))
    if matching(bare, r"\s").any():
        bare = pc.replace_substring_regex(bare, r"\s+", " ")
    if matching(bare, r"^0|[.,]0+$").any():
        bare = pc.replace_substring_regex(bare, r"^0*(\d+)(?:[.,](?:0|00|0{4,}))?$", r"\1")
    return bare


def key_codes(*sides: Keyed) -> list[np.ndarray]:
    """For each side, a number for each row's key, or -1 without one. Spellings that merge are a warning."""
    records = np.concatenate([side.stack.records for side in sides])
    codes = None
    for names in zip(*(side.names for side in sides), strict=True):
        texts = [side.stack.text(name) for side, name in zip(sides, names, strict=True)]
        own, twins = _column_codes(texts, records)
        if twins:
            sides[0].stack.note(
                "spellings-merged",
                "Spellings of {name} in {sources} were taken as one key: {twins}. If they are different "
                "keys, make them differ in more than case, spaces or zeros.",
                sources=" and ".join(side.source for side in sides),
                twins=twins,
                **public(name=names[0]),
            )
        if codes is not None:
            both = pd.factorize(codes.astype(np.int64) * (int(own.max(initial=0)) + 1) + own)[0]
            own = np.where((codes < 0) | (own < 0), -1, both)
        codes = own
    assert codes is not None
    return np.split(codes, np.cumsum([len(side.stack.records) for side in sides[:-1]], dtype=np.intp))


def _column_codes(texts: list[pa.ChunkedArray], records: np.ndarray) -> tuple[np.ndarray, str]:
    codes, written = distinct(end_to_end(texts))
    merged, bare = distinct(normalised(written))
    absent = matching(bare, NO_LABEL)
    if absent.any() and 2 * matching(bare, "^[a-z]{2}$").sum() > (~absent).sum() + 1:
        absent &= ~matching(bare, "^na$")  # among two-letter codes, NA is Namibia
    used = np.zeros(len(written), dtype=bool)
    used[codes[records]] = True
    used &= ~absent[merged]
    respelt = np.flatnonzero(np.bincount(merged[used]) > 1)
    twins = ", ".join(
        " = ".join(f"'{text}'" for text in written.filter(pa.array(used & (merged == key))).to_pylist())
        for key in respelt[:_EXAMPLES]
    )
    if len(respelt) > _EXAMPLES:
        twins += f" and {len(respelt) - _EXAMPLES:,} more"
    return np.where(records, np.where(used, merged, -1)[codes], -1), twins


def first_rows(among: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """For each of `codes`, the position of the first like it in `among`, or -1."""
    size = max(among.max(initial=0), codes.max(initial=0)) + 2
    first = np.full(size, len(among), dtype=np.int32)
    np.minimum.at(first, among, np.arange(len(among), dtype=np.int32))
    first[first == len(among)] = -1
    first[-1] = -1
    return first[codes]


def refuse_repeats(side: Keyed, codes: np.ndarray, advice: str) -> None:
    first = first_rows(codes, codes)
    again = np.flatnonzero((codes >= 0) & (first != np.arange(len(codes))))
    if again.size:
        at, earlier = again[0], first[again[0]]
        spelt = "" if side.shown(at) == side.shown(earlier) else f" as {side.shown(earlier)}"
        others = f", and {again.size - 1:,} more rows repeat one" if again.size > 1 else ""
        raise DataError(
            f"{side.stack.place(at)}: {side.called} {side.shown(at)} is also in "
            f"{side.stack.place(earlier)}{spelt}{others}. {advice}"
        )


def refuse_no_match(key: str, ours: Keyed, theirs: Keyed) -> None:
    raise DataError(
        f"{key}: no row of {theirs.source} matches a record. There, {theirs.called} is like "
        f"{theirs.sample(theirs.stack.records)}; in {ours.source}, {ours.called} is like "
        f"{ours.sample(ours.stack.records)}. Check `by`, and write the keys alike in both."
    )
