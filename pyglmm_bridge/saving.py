"""Write everything that a result saves."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from .confidential.names import Secrets, refuse_names
from .confidential.public import FOR_THE_PAGE, public_run
from .confidential.tables import Published
from .errors import AnalysisError, OutputError, PyglmmError
from .manifest import Manifest
from .notices import Notice, notices_table, warn
from .output.store import PRIVATE, Source, all_tables, write_tables
from .output.variants import COMPARISON, VARIANTS, relaying
from .reproduce import write_script


class _Place(NamedTuple):
    """Where in the output folder a run goes, and which runs are there already."""

    root: Path
    within: Path
    published: Published


def check_docx(report: bool, docx: bool) -> None:
    """Refuse now a Word file that could not be written after a long run."""
    if docx and not report:
        raise AnalysisError("The Word file is a copy of the report, which was turned off. Ask for both.")
    if docx and find_spec("docx") is None:
        raise OutputError('A Word file needs python-docx. Install it with: pip install "pyglmm-bridge[docx]"')


def write_result(
    tables: dict[str, pd.DataFrame],
    manifest: Manifest,
    folder: Path,
    report: bool,
    docx: bool = False,
    variants: Mapping[str, Source] | None = None,
) -> None:
    """Fill an empty folder."""
    published, variants = Published(), variants or {}
    with relaying(manifest.analysis.accept):
        public = _write_run(tables, manifest, _Place(folder, Path(), published), report, docx)
        for name, variant in variants.items():
            with relaying(variant.manifest.analysis.accept, name, manifest.warnings):
                own, with_report = _tables_of_variant(variant, report)
                place = _Place(folder, Path(VARIANTS, name), published)
                _write_run(own, variant.manifest, place, with_report, docx)
        if variants:
            from .report.compare import compare_variants

            indices = {name: variant.table("index") for name, variant in variants.items()}
            compare_variants(tables["index"], indices, public, folder / COMPARISON, report)
    if manifest.private:
        refuse_names(folder, Secrets(manifest.private))


def _tables_of_variant(variant: Source, report: bool) -> tuple[dict[str, pd.DataFrame], bool]:
    """A refit that fails for one variant's report must not cost the user the whole folder."""
    try:
        return all_tables(variant, report), report
    except PyglmmError as error:
        if not report:
            raise
        warn(Notice.of("report-failed", "It is saved without a report. {error}", error=error))
        return all_tables(variant, False), False


def _write_run(
    tables: dict[str, pd.DataFrame], manifest: Manifest, place: _Place, report: bool, docx: bool
) -> Manifest:
    """Returns what the run's public run.json holds."""
    folder, private = place.root / place.within, place.root / PRIVATE / place.within
    folder.mkdir(parents=True, exist_ok=True)
    tables, unpublished = tables | {"notices": notices_table(manifest.notices)}, {}
    if manifest.private:
        shown, public = public_run(tables, manifest, place.published)
        kept = {
            name: table for name, table in tables.items() if shown.get(name) is not table or name == "index"
        }
        private.mkdir(parents=True, exist_ok=True)
        write_tables(kept, manifest, private)
        write_script(public, private)
        unpublished = {name: tables[name] for name in FOR_THE_PAGE if name in tables}
        tables, manifest = shown, public
    elif manifest.analysis.confidential and not manifest.private_tables:
        raise OutputError("This confidential result was made without codes for its vessels. Run it again.")
    elif report and manifest.private_tables:
        raise OutputError(
            f"The report is drawn from the records, which are in {PRIVATE}/, and this result was loaded "
            "without that. Save it with report=False."
        )
    write_tables(tables, manifest, folder)
    write_script(manifest, folder)
    if report:
        from .report.page import write_page

        write_page(tables | unpublished, manifest, folder, docx=docx)
    return manifest
