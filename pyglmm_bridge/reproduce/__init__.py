"""reproduce.R, a plain R script that recomputes a run's index, and the check that runs it."""

from pathlib import Path

from ..manifest import Manifest
from .script import SCRIPT, script_text
from .sdmtmb import SDMTMB_SCRIPT, sdmtmb_text


def write_script(manifest: Manifest, folder: Path) -> None:
    """The script follows from run.json alone, so that `verify` can write it afresh."""
    (folder / SCRIPT).write_text(script_text(manifest), encoding="utf-8", newline="\n")
    if text := sdmtmb_text(manifest):
        (folder / SDMTMB_SCRIPT).write_text(text, encoding="utf-8", newline="\n")
