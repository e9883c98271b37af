"""The functions that run an analysis, and that open a saved one."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import AnalysisError
from .output.store import open_folder
from .result import Result

if TYPE_CHECKING:
    from .cpue.analysis.definition import Analysis


def standardize(data: Any, *, jobs: int | None = None, **keys: Any) -> Result:
    """Turn catch and effort records into an index of abundance.

    `data` is a pandas or polars DataFrame, a file, or a list of files. `keys` are those of an
    analysis file (docs/analysis-keys.md). `jobs` is the number of worker processes for replicates,
    steps and retrospectives, or -1 for one to a core; by default joblib's configuration decides.
    """
    from .cpue.analysis.definition import make_analysis

    paths = data if isinstance(data, list | tuple) else [data]
    if all(isinstance(path, str | PathLike) for path in paths):
        keys["data"] = data
    return _analyse(data, make_analysis(keys), Path.cwd(), jobs)


def run(path: str | PathLike[str], *, jobs: int | None = None) -> Result:
    """Run an analysis file. Its paths are relative to its own folder. `jobs` is as in `standardize`."""
    from .cpue.analysis.files import read_analysis

    path = Path(path).expanduser()
    analysis = read_analysis(path)
    return _analyse(analysis.data, analysis, path.absolute().parent, jobs)


def load(folder: str | PathLike[str]) -> Result:
    """Open an output folder. This needs no R."""
    return Result(open_folder(Path(folder).expanduser()))


def _analyse(source: object, analysis: "Analysis", base: Path, jobs: int | None) -> Result:
    from .cpue.catalogue import Catalogue
    from .cpue.pipeline import standardise

    if jobs is not None and (not isinstance(jobs, int) or jobs == 0 or jobs < -1):
        raise AnalysisError(f"jobs is {jobs!r}. Give a number of workers, or -1 for one to a core.")
    return Result(Catalogue(standardise(source, analysis, base, jobs)))
