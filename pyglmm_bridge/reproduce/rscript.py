"""Run a script in an R process of its own, in a folder that holds only the script and its tables."""

import os
import shutil
import tempfile
from pathlib import Path

import pandas as pd

from ..bridge.installation import check_installation, missing_package, r_home
from ..errors import FitError, RSetupError
from ..output.csv_files import read_csv
from ..output.store import file_name
from ..stopping import run_child
from .run import Run
from .script import SCRIPT

_TABLES = (
    *("records", "reference_records", "mesh_vertices", "mesh_triangles", "space_grid"),
    *("parts", "variances", "coefficients"),
)
# This takes the place of the user's own .Rprofile, and writes down a package that R cannot find.
_PROFILE = (
    'globalCallingHandlers(packageNotFoundError = function(error) cat(error$package, file = "absent"))\n'
)


def run_script(script: str, folders: list[Path], run: Run) -> tuple[pd.DataFrame, str]:
    """The index that the script writes from the tables in `folders`, and R's warnings and messages.

    A later folder's table replaces an earlier one's. R never enters them, so neither an old index_r.csv
    nor an .Rprofile there is read.
    """
    command = [_rscript(), "--no-save", "--no-restore", SCRIPT]
    with tempfile.TemporaryDirectory(prefix="pyglmm-verify-") as name:
        scratch = Path(name)
        (scratch / SCRIPT).write_text(script, encoding="utf-8")
        (scratch / "profile").write_text(_PROFILE, encoding="utf-8")
        paths = (folder / file_name(table) for folder in folders for table in _TABLES)
        for path in {path.name: path for path in paths if path.is_file()}.values():
            try:  # A copy of the records would outlast a kill.
                (scratch / path.name).symlink_to(path.resolve())
            except OSError:  # Windows lets few users make links.
                shutil.copyfile(path, scratch / path.name)
        # R's own temporary folder must go even if R is killed.
        settings = {"LANGUAGE": "en", "TMPDIR": name, "R_PROFILE_USER": "profile"}
        done = run_child(command, cwd=scratch, env=os.environ | settings)
        said = done.stderr.decode(errors="replace").strip()
        if done.returncode and (scratch / "absent").exists():
            raise missing_package((scratch / "absent").read_text())
        if done.returncode:
            raise FitError(f"{SCRIPT} stopped with status {done.returncode}, so nothing is verified.\n{said}")
        return read_index(scratch / "index_r.csv", run), said


def read_index(path: Path, run: Run) -> pd.DataFrame:
    numbers = ["index", "se", "gain", "gap"] if run.has_laplace else ["index", "se"]
    numbers += [f"loglik_{part.name}" for part in run.searched]
    return read_csv(path, dict.fromkeys(run.key_columns, "text") | dict.fromkeys(numbers, "number"))


def _rscript() -> str:
    """The Rscript of the R that fits our models."""
    home = r_home()
    found = home and shutil.which("Rscript", path=home / "bin")
    if not found:
        check_installation()
        raise RSetupError(f"The R in {home} has no bin/Rscript. Install R again, then run: pyglmm doctor")
    return found
