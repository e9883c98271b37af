"""report.html: one file that opens offline and prints, with its figures in figures/. And report.docx."""

from pathlib import Path

import pandas as pd

from ...manifest import Manifest
from ..drawer import Drawer
from ..view import Run
from . import headline
from .document import write_document


def write_page(
    tables: dict[str, pd.DataFrame],
    manifest: Manifest,
    folder: Path,
    docx: bool = False,
    drawer: Drawer | None = None,
) -> None:
    if drawer:
        drawer.expect(manifest, tables)
        drawer.give(tables)
    from .sections import FOLDED, sections  # It imports matplotlib, which a notebook's table does not need.

    run = Run.of(tables, manifest)
    write_document(
        folder / "report.html",
        headline.title(run),
        headline.subtitle(run),
        sections(run),
        FOLDED,
        docx,
        drawer,
    )
