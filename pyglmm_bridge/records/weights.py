"""A file of the areas' sizes. Its columns are known by what they hold, as it need have no header."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..errors import DataError, listing
from ..levels import find_level
from ..notices import Notice
from .keys import ReadingKeys
from .matching import fold, matches, tidy
from .read.layout import ONLY_TOTAL
from .read.sources import read_bytes, read_tables
from .table import RawTable, matching
from .values.factors import read_factor
from .values.numbers import looks_numeric, plain, read_numbers
from .vocabulary import has_word

_SIZE = "weights?|size|extent|surface|km|sqkm|nm|ha|hectares?|area"


def read_weights(
    path: str | Path, area: str = "area", areas: Collection[str] = ()
) -> tuple[dict[str, float], list[Notice]]:
    """Each area's size. `area` is what the records call the column, and `areas` are its levels there."""
    name = str(path)
    table = read_tables(read_bytes(name, Path()), name, ReadingKeys(), (), headed=False)[0]
    texts = [plain(table.cells(column).spelt()) for column in range(len(table.names))]
    filled = np.array([~matching(text, "^$") for text in texts])
    used = np.flatnonzero(filled.any(axis=1)).tolist()
    if len(used) < 2:
        raise DataError(f"{name} must have two columns, the area and its size; it has {len(used)}.")
    numeric = np.array([looks_numeric(text) for text in texts])
    known = np.array([_areas_in(text, areas) for text in texts])

    # Titles and headers have neither a number nor an area. A row of one cell is a note, unless it is an area.
    several = filled.sum(axis=0) > 1
    first = 0 if table.typed else int(np.argmax(several & (numeric | (known >= 0)).any(axis=0)))
    live = filled.any(axis=0) & (several | (numeric | (known >= 0)).any(axis=0) | (not areas))
    live[:first] = False
    for row in np.flatnonzero(several[:first]):
        table.names = [
            tidy(text[row].as_py()) or above for text, above in zip(texts, table.names, strict=True)
        ]
    label = _column_of_areas(table, used, known[:, live], area)
    live &= ~np.any([matching(texts[column], ONLY_TOTAL) for column in {label, used[0]}], axis=0)
    others = [column for column in used if column != label and 2 * numeric[column, live].sum() >= live.sum()]
    size = _column_of_sizes(table, others or [column for column in used if column != label][:1])
    table.names[label], table.names[size] = table.names[label] or "area", table.names[size] or "size"

    live &= filled[label] | filled[size]
    if not numeric[size, live].any():
        raise DataError(f"{name} has no column of sizes beside its areas.")
    sizes = read_numbers(table, size, None, live).values
    levels = read_factor([(table, label)], live, area, lambda *_, **__: None)  # as the records' notices say
    weights: dict[str, float] = {}
    for at in np.flatnonzero(live).tolist():
        level = levels[at] if levels.codes[at] >= 0 else tidy(table.cells(label).shown(at))
        _check(table, at, level, sizes[at], weights)
        weights[level] = float(sizes[at])
    return weights, table.notices


def _areas_in(text: pa.ChunkedArray, areas: Collection[str]) -> np.ndarray:
    """Each cell's position among the areas, or -1."""
    exact = {label: place for place, label in enumerate(areas)}
    found = {word: word if word in exact else find_level(word, areas) for word in set(text.to_pylist())}
    return np.array([exact.get(found[word] or "", -1) for word in text.to_pylist()], dtype=int)


def _column_of_areas(table: RawTable, used: list[int], known: np.ndarray, name: str) -> int:
    """That which has most of the records' areas. The name only settles a tie, as "area" may be a size."""
    counts = {column: len(set(known[column]) - {-1}) for column in used}
    best = [column for column in used if counts[column] == max(counts.values())]
    named = [column for column in matches(name, table.names) if column in best]
    if len(used) > 2 and len(best) > 1 and not named and counts[best[0]]:
        raise DataError(f"{table.source} has several columns that may hold the areas. Call one '{name}'.")
    return (named or best)[0]


def _column_of_sizes(table: RawTable, numeric: list[int]) -> int:
    sized = [column for column in numeric if has_word(table.names[column], _SIZE)]
    for found in (numeric, [column for column in sized if fold(table.names[column]) == "weight"], sized):
        if len(found) == 1:
            return found[0]
    names = listing(f"'{table.names[column]}' (column {column + 1})" for column in numeric)
    raise DataError(
        f"{table.source} has several columns that may hold the sizes: {names}. Call one 'weight'."
    )


def _check(table: RawTable, at: int, label: str, size: float, earlier: dict[str, float]) -> None:
    if not label:
        raise DataError(f"{table.place(at)} has a size but no area. Name the area, or remove the row.")
    if not 0 <= size < np.inf:
        raise DataError(f"{table.place(at)}: the size of '{label}' must be a number, zero or more.")
    if fold(label) in map(fold, earlier):
        raise DataError(f"{table.place(at)}: the area '{label}' is given twice. Keep one row for each area.")
