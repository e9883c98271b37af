"""Write everything that a result saves."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from .confidential.names import Secrets, refuse_names
from .errors import AnalysisError, OutputError, PyglmmError
from .manifest import Manifest
from .notices import Notice, notices_table, warn
from .output.as_run import write_as_run
from .output.store import PRIVATE, Source, all_tables, writing_tables
from .output.variants import COMPARISON, VARIANTS, relaying
from .report.drawer import Drawer, drawing
from .reproduce import write_script

# The tables that need refits, those first that a figure waits for; and the checks, which come after them.
_MADE_LAST = ["steps", "retrospective", "deviance", "distributions", "checks"]


class _Run(NamedTuple):
    """The base or a variant. `drawn` has the tables that its report is drawn from, if it has one."""

    tables: dict[str, pd.DataFrame]
    manifest: Manifest
    drawn: dict[str, pd.DataFrame] | None


def check_docx(report: bool, docx: bool) -> None:
    """Refuse now a Word file that could not be written after a long run."""
    if docx and not report:
        raise AnalysisError("The Word file is a copy of the report, which was turned off. Ask for both.")
    if docx and find_spec("docx") is None:
        raise OutputError('A Word file needs python-docx. Install it with: pip install "pyglmm-bridge[docx]"')


def write_result(
    source: Source,
    folder: Path,
    report: bool,
    docx: bool = False,
    variants: Mapping[str, Source] | None = None,
    more_tables: Mapping[str, pd.DataFrame] | None = None,
) -> None:
    """Fill an empty folder."""
    with drawing(report) as drawer:
        # A confidential run's figures must wait until all its tables are made, and have been screened.
        early = None if source.manifest.analysis.confidential else drawer
        tables = _make_tables(source, report, more_tables or {}, early)
        _write_runs(tables, source.manifest, folder, report, docx, variants or {}, drawer)


def _make_tables(
    source: Source, report: bool, more: Mapping[str, pd.DataFrame], drawer: Drawer | None
) -> dict[str, pd.DataFrame]:
    """The quick ones come first, so that most figures can be drawn during the refits."""
    names = source.names(report)
    if drawer:
        drawer.expect(source.manifest, [*names, *more])
        drawer.give(more)
    for name in sorted(names, key=lambda name: _MADE_LAST.index(name) if name in _MADE_LAST else -1):
        table = source.table(name)
        if drawer:
            drawer.give({name: table})
    return {**all_tables(source, report), **more, "notices": notices_table(source.manifest.notices)}


def _write_runs(
    tables: dict[str, pd.DataFrame],
    manifest: Manifest,
    folder: Path,
    report: bool,
    docx: bool,
    variants: Mapping[str, Source],
    drawer: Drawer | None,
) -> None:
    with relaying(manifest.analysis.accept):
        runs: dict[str | None, _Run] = {None: _Run(tables, manifest, tables if report else None)}
        for name, variant in variants.items():
            with relaying(variant.manifest.analysis.accept, name, manifest.warnings):
                runs[name] = _run_of_variant(variant, report)
        if manifest.private:
            runs = _keep_private(runs, folder)
        for key, run in runs.items():
            with relaying(run.manifest.analysis.accept, key, manifest.warnings if key else ()):
                _write_run(run, folder / _place(key), docx, drawer)
        _write_keys(manifest, {name: each.manifest for name, each in variants.items()}, folder)
        if variants:
            from .report.compare import compare_variants

            indices = {name: runs[name].tables["index"] for name in variants}
            compare_variants(
                runs[None].tables["index"], indices, runs[None].manifest, folder / COMPARISON, report
            )
    if manifest.private:
        refuse_names(folder, Secrets(manifest.private))


def _place(variant: str | None) -> Path:
    return Path() if variant is None else Path(VARIANTS, variant)


def _write_keys(manifest: Manifest, variants: dict[str, Manifest], folder: Path) -> None:
    """A confidential run's keys may name vessels. One that was loaded without private/ has lost those."""
    if manifest.private or not manifest.analysis.confidential:
        folder = folder / PRIVATE if manifest.private else folder
        write_as_run(manifest, variants, folder)
        for name, own in variants.items():
            write_as_run(own, {}, folder / _place(name))


def _run_of_variant(variant: Source, report: bool) -> _Run:
    """A refit that fails for one variant's report must not cost the user the whole folder."""
    try:
        tables = all_tables(variant, report)
    except PyglmmError as error:
        if not report:
            raise
        warn(Notice.of("report-failed", "It is saved without a report. {error}", error=error))
        return _run_of_variant(variant, False)
    tables["notices"] = notices_table(variant.manifest.notices)
    return _Run(tables, variant.manifest, tables if report else None)


def _keep_private(runs: dict[str | None, _Run], folder: Path) -> dict[str | None, _Run]:
    """Write private/, and return the runs as anyone may see them."""
    from .confidential.public import public_runs

    if lacking := [name for name, run in runs.items() if not run.manifest.private]:
        raise OutputError(
            f"The variant {lacking[0]} was loaded without its part of {PRIVATE}/. Restore that."
        )
    found, published = {}, public_runs([(run.tables, run.manifest) for run in runs.values()])
    for (key, run), (shown, public, drawn) in zip(runs.items(), published, strict=True):
        kept = {
            name: own for name, own in run.tables.items() if shown.get(name) is not own or name == "index"
        }
        (private := folder / PRIVATE / _place(key)).mkdir(parents=True, exist_ok=True)
        with writing_tables(kept, run.manifest, private):
            write_script(public, private)
        found[key] = _Run(shown, public, run.drawn and drawn)
    return found


def _write_run(run: _Run, folder: Path, docx: bool, drawer: Drawer | None) -> None:
    tables, manifest, drawn = run
    if manifest.analysis.confidential and not manifest.private_tables:
        raise OutputError("This confidential result was made without codes for its vessels. Run it again.")
    if drawn and "records" not in drawn and manifest.private_tables:
        raise OutputError(
            f"The report is drawn from the records, which are in {PRIVATE}/, and this result was loaded "
            "without that. Save it with report=False."
        )
    folder.mkdir(parents=True, exist_ok=True)
    with writing_tables(tables, manifest, folder):
        write_script(manifest, folder)
        if drawn:
            from .report.page import write_page

            write_page(drawn, manifest, folder, docx, drawer)
