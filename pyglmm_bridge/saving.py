"""Write everything that a result saves."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from .errors import AnalysisError, OutputError, PyglmmError
from .notices import warn
from .output.store import Source, all_tables, write_tables
from .output.variants import COMPARISON, VARIANTS, warnings_of
from .reproduce import write_script


def check_docx(report: bool, docx: bool) -> None:
    """Refuse now a Word file that could not be written after a long run."""
    if docx and not report:
        raise AnalysisError("The Word file is a copy of the report, which was turned off. Ask for both.")
    if docx and find_spec("docx") is None:
        raise OutputError('A Word file needs python-docx. Install it with: pip install "pyglmm-bridge[docx]"')


def write_result(
    tables: dict[str, pd.DataFrame],
    info: dict[str, Any],
    folder: Path,
    report: bool,
    docx: bool = False,
    variants: Mapping[str, Source] | None = None,
) -> None:
    """Fill an empty folder."""
    _write_run(tables, info, folder, report, docx)
    if not variants:
        return
    from .report.compare import compare_variants

    for name, variant in variants.items():
        with warnings_of(name, info["warnings"]):
            own, with_report = _tables_of_variant(variant, report)
            _write_run(own, variant.info, folder / VARIANTS / name, with_report, docx)
    indices = {name: variant.table("index") for name, variant in variants.items()}
    compare_variants(tables["index"], indices, info, folder / COMPARISON, report)


def _tables_of_variant(variant: Source, report: bool) -> tuple[dict[str, pd.DataFrame], bool]:
    """A refit that fails for one variant's report must not cost the user the whole folder."""
    try:
        return all_tables(variant, report), report
    except PyglmmError as error:
        if not report:
            raise
        warn(f"It is saved without a report. {error}")
        return all_tables(variant, False), False


def _write_run(
    tables: dict[str, pd.DataFrame], info: dict[str, Any], folder: Path, report: bool, docx: bool
) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_tables(tables, info, folder)
    write_script(tables, info, folder)
    if report:
        from .report.page import write_page

        write_page(tables, info, folder, docx=docx)
