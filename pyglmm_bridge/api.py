"""The functions that run an analysis, and that open a saved one."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import AnalysisError
from .output.store import open_folder, open_variants
from .result import Result
from .signature import standardize_arguments, with_signature

if TYPE_CHECKING:
    from .cpue.analysis.variants import Plan


@with_signature(standardize_arguments)
def standardize(data: Any, *, jobs: int | None = None, **keys: Any) -> Result:
    """Turn catch and effort records into an index of abundance.

    `data` is a pandas or polars DataFrame, a file, or a list of files. `keys` are those of an
    analysis file (docs/guides/analysis.md). `jobs` is the number of worker processes for variants,
    replicates, steps and retrospectives, or -1 for one to a core; by default joblib's configuration decides.
    """
    from .cpue.analysis.variants import make_plan

    paths = data if isinstance(data, list | tuple) else [data]
    if all(isinstance(path, str | PathLike) for path in paths):
        keys["data"] = data
    return _analyse(data, make_plan(keys), Path.cwd(), jobs)


def run(path: str | PathLike[str], *, jobs: int | None = None) -> Result:
    """Run an analysis file. Its paths are relative to its own folder. `jobs` is as in `standardize`."""
    from .cpue.analysis.files import read_analysis

    path = Path(path).expanduser()
    plan = read_analysis(path)
    return _analyse(plan.base.data, plan, path.absolute().parent, jobs)


def load(folder: str | PathLike[str]) -> Result:
    """Open an output folder. This needs no R."""
    folder = Path(folder).expanduser()
    stored = open_folder(folder)
    return Result(stored, open_variants(folder, stored.manifest))


def _analyse(source: object, plan: "Plan", folder: Path, jobs: int | None) -> Result:
    from .batch import run_plan

    if jobs is not None and (not isinstance(jobs, int) or jobs == 0 or jobs < -1):
        raise AnalysisError(f"jobs is {jobs!r}. Give a number of workers, or -1 for one to a core.")
    return Result(*run_plan(source, plan, folder, jobs))
