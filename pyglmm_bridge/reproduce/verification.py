"""`pyglmm verify`: refit a saved run in plain R, and say whether its index stands."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from .. import __version__
from ..compat import first_rules
from ..errors import AnalysisError, OutputError, listing
from ..manifest import Manifest
from ..output.store import PRIVATE, Stored, open_folder, open_public, private_folder
from ..output.terminal import printable
from ..output.variants import VARIANTS
from .agreement import Largest, against_itself, against_r, change_between, tolerance_for
from .contents import Review, check_contents, check_hashes
from .likelihoods import gains, logliks
from .rscript import run_script
from .run import Run, unknown_families
from .script import SCRIPT, script_text, stated_keys


@dataclass(frozen=True)
class Verification:
    text: str
    ok: bool


def verify_folder(folder: str | PathLike[str]) -> Verification:
    """The folder may be a stranger's, so its own script is never run: the one from its run.json is."""
    folder = Path(folder)
    stored = open_public(folder)
    manifest = stored.manifest
    records = private_folder(folder) if manifest.private_tables else folder
    if records is None:
        raise OutputError(
            f"{folder} is a confidential run without its folder {PRIVATE}/, which holds the records. Only "
            "someone who has that can refit it."
        )
    with _reading(folder):
        if unknown := unknown_families(manifest):
            fault = f"This result cannot be checked: there is no R code for its family, {listing(unknown)}."
            return Verification(_verdict([fault], []), ok=False)
        run, script = Run(manifest), script_text(manifest)
        replicates = None if run.is_analytic else open_folder(folder).tables["replicates"]
        faults = against_itself(stored.tables["index"], replicates, run)
        is_this_release = manifest.versions["pyglmm_bridge"] == __version__
        contents = check_contents(stored, open_public(records) if manifest.private_tables else None)
    reviews = [_scope(run, is_this_release), contents, check_hashes(folder)]
    in_r, said = run_script(script, [folder, records], run)
    largest, differences = against_r(stored.tables["index"], in_r, run)
    notes = [f"R said:\n{_indented(said)}"] if said else []
    if differences and (again := _at_better_estimates(stored, run, in_r, [folder, records])):
        run, in_r, note = again
        largest, differences = against_r(stored.tables["index"], in_r, run)
        notes.append(note)
    faults = differences + faults
    for path in dict.fromkeys([folder / SCRIPT, records / SCRIPT]):
        if (found := _text(path)) == script:
            continue
        differs = f"{path} is missing, or is not the script that run.json gives"
        if not is_this_release:
            notes.append(f"{differs} in this release; another release wrote the folder. It was not run.")
            break
        faults.append(f"{differs}. It was not run: read it before you run it yourself.")
        keys = [key for key, text in stated_keys(manifest).items() if f"\n{text}\n" not in found]
        if found and keys:
            faults.append(f"It does not state {listing(keys)} as run.json does.")
    faults += [fault for review in reviews for fault in review.faults]
    if manifest.variants:
        notes.append(f"Its variants were not refitted. Give verify each folder in {folder / VARIANTS}.")

    def effect_of(other: Manifest) -> str:
        return change_between(in_r, run_script(script_text(other), [folder, records], run)[0], run)

    corrected: list[str] = []
    if first_rules.applies(manifest.index):
        with _reading(folder):
            notes += first_rules.cautions(manifest)
            corrected = first_rules.corrections(manifest, (in_r["index"] == 0).any(), effect_of)
    if run.has_laplace:
        gain = in_r["gain"].iloc[0]
        notes.insert(
            0, f"R started from the saved estimates. Nearby parameters gain {gain:.1e} in log likelihood."
        )
    sections = [_differences(largest, in_r, run), _account(reviews), *notes, _verdict(faults, corrected)]
    return Verification(printable("\n\n".join(sections)), not faults)


def _at_better_estimates(
    stored: Stored, run: Run, in_r: pd.DataFrame, folders: list[Path]
) -> tuple[Run, pd.DataFrame, str] | None:
    """If the saved fit has a higher likelihood than R's search reached: R's index there, and a note.

    What parts.csv claims only prompts this. The script works the likelihood out for itself.
    """
    of_r, parts = logliks(in_r, run), stored.tables["parts"]
    with _reading(folders[0]):
        claimed = gains(dict(zip(parts["part"], parts["loglik"], strict=True)), of_r)
        again = Run(stored.manifest, at_estimates=claimed)
    if not claimed:
        return None
    found = run_script(script_text(stored.manifest, claimed), folders, again)[0]
    confirmed = gains(logliks(found, again), {name: of_r[name] for name in claimed})
    if confirmed.keys() != claimed.keys():
        return None
    where = {"main": "", "presence": " for presence", "positive": " for the positives"}
    each = (
        f"{stored.manifest.parts[name].fitter}'s{where[name]}, by {gain:.2g}"
        for name, gain in confirmed.items()
    )
    note = (
        f"The saved fit has a higher log likelihood than {'; and than '.join(each)}. So R's own search is no "
        f"reference, and the index was checked at the saved estimates. {SCRIPT} ends where that search "
        f"does, and there {change_between(found, in_r, run) or 'the index is the same'}."
    )
    return again, found, textwrap.fill(note, 110)


@contextmanager
def _reading(folder: Path) -> Iterator[None]:
    try:
        yield
    except (AnalysisError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise OutputError(
            f"{folder / 'run.json'} is damaged ({type(error).__name__}: {error}). "
            "Restore it, or run the analysis again."
        ) from None


def _verdict(faults: list[str], corrected: list[str]) -> str:
    if faults:
        verdict = "NOT VERIFIED\n" + _indented("\n".join(faults))
    else:
        by = " by the rules of the release that wrote it" if corrected else ""
        verdict = f"Verified: plain R gives this index{by}."
    if not corrected:
        return verdict
    rules = _indented("\n".join(corrected))
    return f"{verdict}\nOUT OF DATE: today's rules correct these results.\n{rules}\nRun the analysis again."


def _text(path: Path) -> str:
    """Empty if it cannot be read. Line ends may have changed on the way between systems."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeDecodeError):
        return ""


def _differences(largest: list[Largest], in_r: pd.DataFrame, run: Run) -> str:
    parts = run.parts.values()
    fitters = ", ".join(dict.fromkeys("Matrix" if part.is_laplace else part.fitter for part in parts))
    how = "Recomputed" if run.has_laplace or not parts else "Refitted"
    fitters = fitters or "means and variances"
    fitters += " and emmeans" if any(map(run.uses_emmeans, parts)) else ""
    rows = [
        f"{found.column:<5}  {found.difference:.1e} (tolerance {found.tolerance:.0e}) for {found.row}: "
        f"{found.saved:.9g} in index.csv, {found.in_r:.9g} in R"
        for found in largest
    ]
    return (
        f"{how} with {fitters} in a separate R process, "
        f"and compared {len(in_r):,} rows.\n"
        f"Largest relative differences:\n{_indented(chr(10).join(rows) or 'none could be taken')}\n"
        f"The tolerance: {tolerance_for(run).reason}."
    )


def _scope(run: Run, is_this_release: bool) -> Review:
    """What this file's own checks reach."""
    checked = ["the limits and relative values against index and se"]
    unchecked = ["that model_data.csv follows from the original records, by the filters, recipes and per"]
    if not run.is_analytic:
        checked = ["the standard errors, limits and relative values against replicates.csv"]
        unchecked.append(f"the {run.analysis.uncertainty}: R reproduces the point estimates only")
    if run.analysis.uncertainty != "bootstrap":
        unchecked.append("the width of the relative limits")
    if is_this_release:
        checked.append(f"every key in run.json against its copy in {SCRIPT}")
    else:
        unchecked.append("the other keys, such as per, since another release wrote the folder")
    return Review(
        [], checked, [*unchecked, "the report, the figures, the warnings and the fits' diagnostics"]
    )


def _account(reviews: list[Review]) -> str:
    lists = {
        "Also checked:": [item for review in reviews for item in review.checked],
        "Not checked, except by any hashes:": [item for review in reviews for item in review.unchecked],
    }
    wrapper = textwrap.TextWrapper(110, initial_indent="  ", subsequent_indent="    ")
    return "\n".join(line for title, items in lists.items() for line in (title, *map(wrapper.fill, items)))


def _indented(text: str) -> str:
    return "\n".join(f"  {line}" for line in text.splitlines())
