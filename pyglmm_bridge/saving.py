"""Write everything that a result saves."""

from pathlib import Path
from typing import Any

import pandas as pd

from .output.store import write_tables
from .reproduce import write_script


def write_result(tables: dict[str, pd.DataFrame], info: dict[str, Any], folder: Path, report: bool) -> None:
    """Fill an empty folder."""
    write_tables(tables, info, folder)
    write_script(tables, info, folder)
    if report:
        from .report.page import write_page

        write_page(tables, info, folder)
