"""report.html: one file that opens offline and prints, with its figures in figures/. And report.docx."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..view import Run
from . import headline
from .document import write_document


def write_page(
    tables: dict[str, pd.DataFrame], info: dict[str, Any], folder: Path, docx: bool = False
) -> None:
    from .sections import FOLDED, sections  # It imports matplotlib, which a notebook's table does not need.

    run = Run.of(tables, info)
    write_document(
        folder / "report.html", headline.title(run), headline.subtitle(run), sections(run), FOLDED, docx
    )
