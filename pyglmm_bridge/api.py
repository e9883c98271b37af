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

    Parameters
    ----------
    data : DataFrame, path or list of paths
        The records: a pandas or Polars frame, a file, or several files to stack. Relative paths, here and in
        the keys, start from the working directory.
    jobs : int, optional
        The number of worker processes for variants, replicates, steps and retrospectives, or -1 for one to
        a core. By default joblib's configuration decides.
    **keys
        The keys of an analysis file, which the manual describes under Keys. A table of the file is a dict
        here. Most analyses need `model`, `formula`, and either `catch` and `effort` or `cpue`.

    Returns
    -------
    Result
        The index, with the tables and fits behind it. Nothing is written until you call its `save`.

    Raises
    ------
    AnalysisError
        If a key is unknown or its value is wrong. The message suggests the key that you may have meant.
    DataError
        If the records cannot be read, or cannot support the model.
    FitError
        If R cannot fit the model.

    Examples
    --------
    >>> tweedie = pg.standardize(logbook, model="tweedie", formula="year + area", catch="kg", effort="hours")
    >>> tweedie.index[["year", "nominal", "index", "lower", "upper"]].round(1)
       year  nominal  index  lower  upper
    0  2021      9.1    8.8    7.6   10.1
    1  2022      7.8    7.6    6.5    8.9
    2  2023      6.4    6.2    5.2    7.3
    3  2024      5.5    5.5    4.6    6.6
    """
    from .cpue.analysis.variants import make_plan

    paths = data if isinstance(data, list | tuple) else [data]
    if all(isinstance(path, str | PathLike) for path in paths):
        keys["data"] = data
    return _analyse(data, make_plan(keys), Path.cwd(), jobs)


def run(path: str | PathLike[str], *, jobs: int | None = None) -> Result:
    """Run an analysis file, and return its result without writing a folder.

    Parameters
    ----------
    path : str or Path
        The analysis file. Paths inside it start from its own folder.
    jobs : int, optional
        The number of worker processes, as in `standardize`.

    Returns
    -------
    Result
        As from `standardize`, which also raises the same errors.

    Examples
    --------
    >>> from pathlib import Path
    >>> logbook.to_csv("logbook.csv", index=False)
    >>> _ = Path("analysis.toml").write_text('''
    ... data = "logbook.csv"
    ... model = "delta-gamma"
    ... formula = "year + area"
    ... catch = "kg"
    ... effort = "hours"
    ... ''')
    >>> pg.run("analysis.toml").index["relative"].round(2).tolist()
    [1.24, 1.08, 0.89, 0.79]
    """
    from .cpue.analysis.files import read_analysis

    path = Path(path).expanduser()
    plan = read_analysis(path)
    return _analyse(plan.base.data, plan, path.absolute().parent, jobs)


def load(folder: str | PathLike[str]) -> Result:
    """Open a saved result. This needs no R.

    Parameters
    ----------
    folder : str or Path
        A folder that `pyglmm run` or `Result.save` wrote, in this release or an earlier one.

    Returns
    -------
    Result
        It has the tables that were saved, and draws its figures from them. It has no `fits`.

    Raises
    ------
    OutputError
        If the folder does not hold a result that can be read.

    Examples
    --------
    >>> result.save("saved", report=False)
    >>> pg.load("saved").index["relative"].round(2).tolist()
    [1.24, 1.08, 0.89, 0.79]
    """
    folder = Path(folder).expanduser()
    stored = open_folder(folder)
    return Result(stored, open_variants(folder, stored.manifest))


def _analyse(source: object, plan: "Plan", folder: Path, jobs: int | None) -> Result:
    from .batch import run_plan

    if jobs is not None and (not isinstance(jobs, int) or jobs == 0 or jobs < -1):
        raise AnalysisError(f"jobs is {jobs!r}. Give a number of workers, or -1 for one to a core.")
    return Result(*run_plan(source, plan, folder, jobs))
