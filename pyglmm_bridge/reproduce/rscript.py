"""Run a script in an R process of its own, in a folder that holds only the script and its records."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

from ..bridge.installation import check_installation, missing_package, r_home
from ..errors import FitError, RSetupError
from ..output.csv_files import read_csv
from ..output.store import file_name
from .script import SCRIPT

_SPATIAL_TABLES = ("mesh_vertices", "mesh_triangles", "space_grid")


def run_script(script: str, folder: Path, keys: list[str]) -> tuple[pd.DataFrame, str]:
    """The index that the script writes from the records in `folder`, and R's warnings and messages.

    R never enters `folder`, so neither an old index_r.csv nor an .Rprofile there is read.
    """
    command = [_rscript(), "--no-save", "--no-restore", "--no-init-file", SCRIPT]
    with tempfile.TemporaryDirectory(prefix="pyglmm-verify-") as name:
        scratch = Path(name)
        (scratch / SCRIPT).write_text(script, encoding="utf-8")
        shutil.copyfile(folder / file_name("records"), scratch / file_name("records"))
        for table in map(file_name, _SPATIAL_TABLES):
            if (folder / table).is_file():
                shutil.copyfile(folder / table, scratch / table)
        done = subprocess.run(
            command, cwd=scratch, env=_environment(), stdin=subprocess.DEVNULL, capture_output=True
        )
        said = done.stderr.decode(errors="replace").strip()
        if absent := re.search(r"there is no package called .([\w.]+)", said):
            raise missing_package(absent[1])
        if done.returncode:
            raise FitError(f"{SCRIPT} stopped with status {done.returncode}, so nothing is verified.\n{said}")
        return read_index(scratch / "index_r.csv", keys), said


def read_index(path: Path, keys: list[str]) -> pd.DataFrame:
    return read_csv(path, dict.fromkeys(keys, "text") | {"index": "number", "se": "number"})


def _rscript() -> str:
    """The Rscript of the R that fits our models."""
    home = r_home()
    found = home and shutil.which("Rscript", path=home / "bin")
    if not found:
        check_installation()
        raise RSetupError(f"The R in {home} has no bin/Rscript. Install R again, then run: pyglmm doctor")
    return found


def _environment() -> dict[str, str]:
    """Messages in English, since one of them is looked for."""
    return {**os.environ, "LANGUAGE": "en"}
