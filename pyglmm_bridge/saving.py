"""Write everything that a result saves."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from .errors import AnalysisError, OutputError
from .output.store import write_tables
from .reproduce import write_script


def check_docx(report: bool, docx: bool) -> None:
    """Refuse now a Word file that could not be written after a long run."""
    if docx and not report:
        raise AnalysisError("The Word file is a copy of the report, which was turned off. Ask for both.")
    if docx and find_spec("docx") is None:
        raise OutputError('A Word file needs python-docx. Install it with: pip install "pyglmm-bridge[docx]"')


def write_result(
    tables: dict[str, pd.DataFrame], info: dict[str, Any], folder: Path, report: bool, docx: bool = False
) -> None:
    """Fill an empty folder."""
    write_tables(tables, info, folder)
    write_script(tables, info, folder)
    if report:
        from .report.page import write_page

        write_page(tables, info, folder, docx=docx)
