"""reproduce.R, a plain R script that recomputes a run's index, and the check that runs it."""

from pathlib import Path
from typing import Any

import pandas as pd

from .script import SCRIPT, script_text


def write_script(tables: dict[str, pd.DataFrame], info: dict[str, Any], folder: Path) -> None:
    """The script follows from run.json alone, so that no result of ours can find its way into it."""
    (folder / SCRIPT).write_text(script_text(info), encoding="utf-8", newline="\n")
