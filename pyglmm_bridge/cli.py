"""The pyglmm command. Each subcommand imports what it needs, since start-up is much of a small run."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from . import __version__
from .errors import OutputError, PyglmmError, PyglmmWarning, RSetupError, VerificationError
from .report.drawer import drawing
from .resources import set_up_process
from .stopping import exit_on_termination

app = typer.Typer(
    help="Turn catch and effort records into a standardised index of abundance.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Out = Annotated[
    Path, typer.Option(metavar="DIR", help="The folder to write: new, empty, or written by pyglmm.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip the report, its figures and their refits.")]
Docx = Annotated[bool, typer.Option("--docx", help="Write the report as a Word file too.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pyglmm {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(out: Out = Path("pyglmm-demo"), no_report: NoReport = False, docx: Docx = False) -> None:
    """Simulate a fishery, and take it from records to report."""
    with _importing():
        from .demo import write_demo
        from .output.folder import writing

    with drawing(not no_report), writing(out) as staging:
        text = write_demo(staging, not no_report, docx)
    print(text)
    _say_where(out, not no_report)


@app.command()
def init(
    data: Annotated[list[Path], typer.Argument(help="A file of records, then any tables to join to it.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The file to write. [default: the first DATA's name with .toml, here]"
        ),
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    header_row: Annotated[
        int | None, typer.Option(min=1, help="The row that holds the column names.")
    ] = None,
    section: Annotated[int | None, typer.Option(min=1, help="The table, in a file of several.")] = None,
    frame: Annotated[str | None, typer.Option("--object", help="The data frame of an R workspace.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1252.")] = None,
    separator: Annotated[str | None, typer.Option(help="Such as ; or tab.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,")] = None,
    date_format: Annotated[str | None, typer.Option(help="Such as %d/%m/%Y.")] = None,
) -> None:
    """Draft an analysis file from the data files' columns."""
    from .records import draft_analysis

    if decimal not in (None, ".", ","):
        raise typer.BadParameter("it must be . or ,", param_hint="--decimal")
    target = out or Path(f"{data[0].stem}.toml")
    reading = {"sheet": sheet, "header_row": header_row, "encoding": encoding, "separator": separator}
    reading |= {"section": section, "object": frame}
    files = data[0] if len(data) == 1 else data
    draft = draft_analysis(files, target.parent, **reading, decimal=decimal, date_format=date_format)
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(draft.text)
    except OSError as error:
        raise OutputError(f"Cannot write {target}: {error.strerror}. Name another file with --out.") from None
    print(f"Wrote {target}. It is a guess, so read it first.")
    for guess in draft.guesses:
        _tell("Guessed", guess)
    for choice in draft.open_choices:
        _tell("Left for you to settle", choice)
    print(f"Then: pyglmm run {target} --out results")


@app.command()
def run(
    analysis: Annotated[Path, typer.Argument(metavar="ANALYSIS.toml", help="The analysis file.")],
    out: Out,
    jobs: Annotated[
        int, typer.Option(metavar="N", help="Workers for variants and refits; -1 for one to a core.")
    ] = 1,
    no_report: NoReport = False,
    docx: Docx = False,
) -> None:
    """Run an analysis, and write its output folder."""
    with _importing():
        from . import api, batch  # noqa: F401 - api would import it on first use
        from .bridge import import_ahead
        from .cpue.analysis.files import read_analysis
        from .output.folder import check_target
        from .saving import check_docx

    check_docx(not no_report, docx)
    check_target(out, [analysis, *(analysis.parent / name for name in read_analysis(analysis).files)])
    import_ahead([f"{__package__}.cpue.checks.rivals"])
    if not no_report:
        import_ahead([f"{__package__}.report.page.sections", "scipy.special"])
    with drawing(not no_report):
        result = api.run(analysis, jobs=jobs)
        with suppress(OSError):  # A closed pipe must not cost the folder. It is reported by the next print.
            print(result, flush=True)
        result.save(out, report=not no_report, docx=docx)
    if result.variants:
        _show_comparison(out)
    _say_where(out, not no_report)
    manifest = result._source.manifest
    if manifest.private:
        print(f"{out / 'private'} has the names and the records. To pass on the rest, and only that:")
        print(f"pyglmm share {out} --out FOLDER")
    failed = {name: each for name, each in manifest.variants.items() if each.error}
    if failed:
        _tell("Error", f"These variants failed, and the rest was saved: {', '.join(failed)}.")
        raise typer.Exit(next(iter(failed.values())).exit_status)


@app.command()
def verify(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's output folder.")]) -> None:
    """Refit a run in plain R, and compare with its index."""
    from .reproduce.verification import verify_folder

    found = verify_folder(folder)
    print(found.text)
    if not found.ok:
        raise typer.Exit(VerificationError.exit_status)


@app.command()
def share(
    results: Annotated[Path, typer.Argument(metavar="DIR", help="A confidential run's output folder.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to pass on: new or empty.")],
) -> None:
    """Copy a confidential run's public files, and nothing else."""
    from .output import share

    names = share.share(results, out)
    print(f"Copied {len(names):,} public files to {out}. Read them before you pass the folder on.")


@app.command()
def compare(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR DIR...", help="Runs' output folders, or files with year and index or fleets."
        ),
    ],
    out: Out,
    span: Annotated[
        tuple[str, str] | None,
        typer.Option(
            metavar="FIRST LAST", help="The years to normalise over. [default: all that are shared]"
        ),
    ] = None,
) -> None:
    """Overlay indices, on one scale, with each pair's correlation and drift."""
    from .report import compare

    print(compare.compare(inputs, out, span))
    print(f"\nWrote {out / 'comparison.html'}, with its figure and tables.")


class _Format(StrEnum):
    ss3 = "ss3"
    jabba = "jabba"
    spict = "spict"


class _Errors(StrEnum):
    absolute = "absolute"
    relative = "relative"


@app.command()
def export(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Runs' output folders, a fleet each.")
    ],
    to: Annotated[_Format, typer.Option(case_sensitive=False, help="The assessment program.")],
    out: Out,
    month: Annotated[
        float | None,
        typer.Option(help="ss3: the month; plus 1000 to hold a fishing fleet to it. [default: 7]"),
    ] = None,
    fleet: Annotated[
        int | None,
        typer.Option(min=1, help="ss3: the fleet; further runs and groups take the next ones. [default: 1]"),
    ] = None,
    years: Annotated[
        tuple[int, int] | None,
        typer.Option(metavar="FIRST LAST", help="jabba: the years of the catch series. [default: the run's]"),
    ] = None,
    yearly: Annotated[
        bool, typer.Option("--yearly", help="Give each year's mean of an index by quarter or month.")
    ] = False,
    errors: Annotated[
        _Errors,
        typer.Option(case_sensitive=False, help="relative leaves out the error that all years share."),
    ] = _Errors.absolute,
) -> None:
    """Write runs' indices as input for Stock Synthesis, JABBA or SPiCT."""
    from .output import export

    names = export.export(folders, to.value, out, month, fleet, years, yearly, errors.value)
    print(f"Wrote {' and '.join(str(out / name) for name in names)}.")


@app.command()
def schema() -> None:
    """Print an analysis file's JSON Schema, for an editor.

    Save it as analysis.schema.json, and start an analysis file with the line
    "#:schema ./analysis.schema.json". Taplo and Even Better TOML then complete and check its keys.
    """
    import json

    from .cpue.analysis.schema import analysis_schema

    print(json.dumps(analysis_schema(), indent=2))


@app.command()
def doctor() -> None:
    """Check R, its packages and rpy2, and say how to mend what is wrong."""
    from .doctor import examine

    found = examine()
    print(found.text)
    if not found.ok:
        raise typer.Exit(RSetupError.exit_status)


@contextmanager
def _importing() -> Iterator[None]:
    """Modules stay to the end, so the garbage collector need not look through them, now or later."""
    modules = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        gc.enable()


def _show_comparison(out: Path) -> None:
    from .output.variants import COMPARISON, VARIANTS

    compared = (
        f" They are compared in {out / COMPARISON}." if (out.expanduser() / COMPARISON).is_dir() else ""
    )
    print(f"\nEach is in {out / VARIANTS}.{compared}")


def _say_where(out: Path, report: bool) -> None:
    page = f" The report is {out / 'report.html'}" if report else ""
    print(f"\nWrote {out / 'index.csv'} and the other tables.{page}")


def _tell(kind: str, text: object) -> None:
    from .output.terminal import printable

    print(f"{kind}: {printable(str(text))}", file=sys.stderr)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    """The code is what the key `accept` takes."""
    _tell("Warning", f"{message} [{message.code}]" if isinstance(message, PyglmmWarning) else message)


def _load_r_ahead(arguments: list[str]) -> None:
    """R's packages take longer to load than Python's, so a run starts on them before it parses arguments."""
    files = [Path(each) for each in arguments if each.endswith(".toml")]
    if arguments[:1] == ["run"] and files:
        with _importing(), suppress(PyglmmError):  # `run` reports a file that cannot be read.
            from .bridge import load_ahead
            from .cpue.analysis.r_packages import sure_packages
            from .cpue.analysis.toml_file import read_keys

            load_ahead(sure_packages(read_keys(files[0])))


def main() -> None:
    atexit.register(gc.freeze)  # Python's last collections would free only what the system is about to.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = _show_warning
    exit_on_termination()
    set_up_process()
    try:
        try:
            _load_r_ahead(sys.argv[1:])
            app()
        finally:
            sys.stdout.flush()  # A full disk would otherwise show only as Python ends.
    except PyglmmError as error:
        _tell("Error", error)
        sys.exit(error.exit_status)
    except OSError as error:
        _tell("Error", f"Cannot read or write {error.filename or 'the output'}: {error.strerror or error}.")
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again as it ends
        sys.exit(OutputError.exit_status)
    except MemoryError:
        _tell("Error", "The machine ran out of memory. Use fewer levels, fewer records or fewer jobs.")
        sys.exit(3)
