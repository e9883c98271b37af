"""Name records in a message as the user knows them: by file and row."""

import numpy as np

from ...errors import listing
from ..kept import Records

_MOST_FILES = 3


def name_rows(records: Records, places: np.ndarray) -> str:
    """Such as "row 7", "rows 7, 9" or "rows 7, 9 of a.csv and row 2 of b.csv". `places` count from 0."""
    origin = records.origin.take(places)
    if "file" not in origin:
        return _rows(list(origin["row"]))
    files = [f"{_rows(list(rows))} of {file}" for file, rows in origin.groupby("file", sort=False)["row"]]
    more = ["others in further files"] if len(files) > _MOST_FILES else []
    return " and ".join(files[:_MOST_FILES] + more)


def _rows(numbers: list[object]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {listing(numbers, 5)}"
