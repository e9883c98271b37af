"""`pyglmm verify`: refit a saved run in plain R, and say whether its index stands."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from ... import __version__
from ...errors import AnalysisError, OutputError
from ..store import open_folder
from ..terminal import printable
from .comparison import Largest, against_itself, against_r, key_columns, tolerance_for
from .rscript import run_script
from .run import Run
from .script import SCRIPT, script_text


@dataclass(frozen=True)
class Verification:
    text: str
    ok: bool


def verify_folder(folder: str | PathLike[str]) -> Verification:
    """The folder may be a stranger's, so its own script is never run: the one from its run.json is."""
    folder = Path(folder)
    stored = open_folder(folder)
    try:
        run, script = Run(stored.record), script_text(stored.record)
        replicates = None if run.is_analytic else stored.tables["replicates"]
        faults = against_itself(stored.tables["index"], replicates, run)
        is_this_release = stored.record["versions"]["pyglmm_bridge"] == __version__
    except (AnalysisError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise OutputError(
            f"{folder / 'run.json'} is damaged ({type(error).__name__}: {error}). "
            "Restore it, or run the analysis again."
        ) from None
    in_r, said = run_script(script, folder, key_columns(run))
    largest, differences = against_r(stored.tables["index"], in_r, run)
    faults, notes = differences + faults, [f"R said:\n{_indented(said)}"] if said else []
    if not _holds(folder / SCRIPT, script):
        differs = f"The folder's {SCRIPT} is missing, or is not the script that its run.json gives"
        if is_this_release:
            faults.append(f"{differs}. It was not run: read it before you run it yourself.")
        else:
            notes.append(f"{differs} in this release; another release wrote the folder. It was not run.")
    verdict = (
        "NOT VERIFIED\n" + _indented("\n".join(faults)) if faults else "Verified: plain R gives this index."
    )
    sections = [_differences(largest, in_r, run), _scope(run), *notes, verdict]
    return Verification(printable("\n\n".join(sections)), not faults)


def _holds(path: Path, script: str) -> bool:
    """Line ends may have changed on the way between systems."""
    try:
        return path.read_text(encoding="utf-8-sig") == script
    except (OSError, UnicodeDecodeError):
        return False


def _differences(largest: list[Largest], in_r: pd.DataFrame, run: Run) -> str:
    fitters = ", ".join(dict.fromkeys(part.fitter for part in run.parts.values()))
    rows = [
        f"{found.column:<5}  {found.difference:.1e} (tolerance {found.tolerance:.0e}) for {found.row}: "
        f"{found.saved:.9g} in index.csv, {found.in_r:.9g} in R"
        for found in largest
    ]
    return (
        f"Refitted with {fitters} and emmeans in a separate R process, and compared {len(in_r):,} rows.\n"
        f"Largest relative differences:\n{_indented(chr(10).join(rows) or 'none could be taken')}\n"
        f"The tolerance: {tolerance_for(run).reason}."
    )


def _scope(run: Run) -> str:
    if run.is_analytic:
        return "The limits and relative values were checked against index and se."
    return (
        f"The {run.analysis['uncertainty']} was not repeated: R reproduces the point estimates only.\n"
        "The standard errors, limits and relative values were checked against replicates.csv."
    )


def _indented(text: str) -> str:
    return "\n".join(f"  {line}" for line in text.splitlines())
