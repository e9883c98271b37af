"""The sizes of areas, from a two-column file."""

from pathlib import Path

import numpy as np

from ..errors import DataError
from .matching import fold, tidy
from .read.layout import ONLY_TOTAL
from .read.sources import read_bytes, read_tables
from .reading_keys import ReadingKeys
from .table import Table, matching
from .values.factors import read_factor
from .values.numbers import looks_numeric, plain, read_numbers


def read_weights(path: str | Path, *, decimal: str | None = None) -> dict[str, float]:
    """Each area's size. A header, titles above it and a total beneath are passed over."""
    name = str(path)
    keys = ReadingKeys.model_validate({"decimal": decimal})
    table = read_tables(read_bytes(name, Path()), name, keys, (), headed=False)[0]
    texts = [plain(table.cells(column).spelt()) for column in range(len(table.names))]
    filled = [~matching(text, "^$") for text in texts]
    used = [column for column, mask in enumerate(filled) if mask.any()]
    if len(used) != 2:
        raise DataError(f"{name} must have two columns, the area and then its size; it has {len(used)}.")
    area, size = used
    table.names[area], table.names[size] = "area", "size"

    live = (filled[area] | filled[size]) & ~matching(texts[area], ONLY_TOTAL)
    numeric = live & looks_numeric(texts[size])
    if not numeric.any():
        raise DataError(f"{name} has no sizes in its second column.")
    # The first row with two cells is a header unless its second is a number; rows above it are titles.
    first = int(np.argmax(filled[area] & filled[size]))
    if not table.typed:
        live[: first + (not numeric[first])] = False
    sizes = read_numbers(table, size, decimal, live).values
    areas = read_factor([(table, area)], live, "area", table.notices.append)

    weights: dict[str, float] = {}
    for at in np.flatnonzero(live).tolist():
        label = areas[at] if areas.codes[at] >= 0 else tidy(table.cells(area).shown(at))
        _check(table, at, label, sizes[at], weights)
        weights[label] = float(sizes[at])
    return weights


def _check(table: Table, at: int, label: str, size: float, earlier: dict[str, float]) -> None:
    if not label:
        raise DataError(f"{table.place(at)} has a size but no area. Name the area, or remove the row.")
    if not 0 <= size < np.inf:
        raise DataError(f"{table.place(at)}: the size of '{label}' must be a number, zero or more.")
    if fold(label) in map(fold, earlier):
        raise DataError(f"{table.place(at)}: the area '{label}' is given twice. Keep one row for each area.")
