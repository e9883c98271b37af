"""Write everything that a result saves."""

from pathlib import Path
from typing import Any

import pandas as pd

from .reproduce import write_script
from .store import write_tables


def write_result(tables: dict[str, pd.DataFrame], record: dict[str, Any], folder: Path, report: bool) -> None:
    """Fill an empty folder."""
    write_tables(tables, record, folder)
    write_script(tables, record, folder)
    if report:
        from .page import write_page

        write_page(tables, record, folder)
